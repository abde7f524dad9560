"""The pull-in measurement: its results as they come in, and the simulated way of making it.

Simulated steps and steps heard over a cable (`heard.py`) go into the same `PullInResults`.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from dsp.channels.cable import Cable, Channel
from dsp.core.arrays import Array, power
from dsp.core.limits import MAX_SWEEP_POINTS, SettingError, number
from dsp.core.spelling import spelt
from rt.measure.bench import Bench, build, lanes_of, loop_names
from rt.measure.pullin.curve import LoopResults, runs_of, runs_text
from rt.measure.pullin.plan import DOWN, UP, PullInPlan
from rt.measure.pullin.tracking import RampJudge, measure_steady
from rt.measure.pullin.trials import Judge, Outcome, Step

_JITTER_SNR = 20.0
_LONG_SECONDS, _LONG_SAMPLES = 64, 2**21  # the most that a step with more data may have
_STEPS_KEPT = 8  # for more trials, should one of them turn out to be the end of a range
_STEPS_AHEAD, _MOST_SAMPLES_AHEAD = 32, 2**17  # so many steps of at most this length wait in memory
_THREADS = 2  # a quarter of their work needs the interpreter, so more would mostly wait for it

T = TypeVar("T")


def _confirmed(outcome: Outcome, judge: Judge, step: Step) -> Outcome:
    """Return the verdict on a carrier whose failure would end the range.

    A step's trials overlap, so one unlucky run of symbols can fail most of them. A failure therefore
    has to show on other data too, where other data can be had.
    """
    return judge.outcome(step.longer(), sure=True) if step.longer and not outcome.locked else outcome


class PullInResults:
    """One curve for each loop of the bench. They are worth reading at any moment of a sweep."""

    def __init__(self, plan: PullInPlan, bench: Bench) -> None:
        if len(plan.carriers) * len(bench.loops) > MAX_SWEEP_POINTS:
            raise SettingError(
                f"the sweep has over {MAX_SWEEP_POINTS} points: "
                f"use a larger {spelt('step')} or fewer bandwidths"
            )
        self.plan, self.total = plan, len(plan.carriers) + 2
        self.jitter_noise = "in the cable's own noise"
        self.problems: list[str] = []
        """Warnings about the input, as against those about a loop."""
        self.restart(bench)

    def restart(self, bench: Bench) -> None:
        """Forget what has been measured, and go on with these loops."""
        designs = bench.designs
        self.bench = bench
        self.curves = [
            LoopResults(self.plan, *pair) for pair in zip(designs, loop_names(designs), strict=True)
        ]
        self.steps_done: set[float] = set()
        self.ramps_done: set[int] = set()
        self.done = 0
        self._recent: dict[float, Step] = {}
        self._ended: list[set[int]] = [set() for _ in designs]  # the sides on which a loop has failed
        self._judges = [
            Judge(
                self.plan,
                bench.link.carrier,
                *build(bench.link, loop),
                bench.fewest_trials,
                lanes_of(bench.link, loop),
            )
            for loop in bench.loops
        ]

    def _first_outcome(self, judge: Judge, carrier: float, step: Step) -> Outcome:
        return judge.outcome(step, sure=carrier == self.plan.link.carrier or carrier in self.plan.traps)

    @property
    def can_work_ahead(self) -> bool:
        """Whether every loop will be tried on every step, in a way that several threads can share."""
        has_lanes = all(judge.lanes for judge in self._judges)
        return has_lanes and self.bench.whole_band and len(self.plan.message) <= _MOST_SAMPLES_AHEAD

    def work_ahead(self, carrier: float, step: Step) -> list[Outcome]:
        """Do the part of `add_step` that does not depend on the steps before."""
        outcomes = [self._first_outcome(judge, carrier, step) for judge in self._judges]
        step.shared.clear()
        return outcomes

    def add_step(self, carrier: float, step: Step, ahead: Sequence[Outcome] = ()) -> None:
        """Try each loop on the step that was planned for `carrier`. `ahead` is from `work_ahead`."""
        nominal = self.plan.link.carrier
        sides = {way for way in (DOWN, UP) if (carrier - nominal) * way >= 0}
        if self._judges[0].fewest_trials < self._judges[0].sure_trials:
            self._recent[carrier] = step
        if len(self._recent) > _STEPS_KEPT:
            del self._recent[next(iter(self._recent))]
        for loop, (curve, judge) in enumerate(zip(self.curves, self._judges, strict=True)):
            ended = self._ended[loop]
            past_the_range = sides <= ended
            if past_the_range and not self.bench.whole_band:
                continue
            outcome = ahead[loop] if ahead else self._first_outcome(judge, carrier, step)
            if not past_the_range:
                outcome = _confirmed(outcome, judge, step)
            curve.outcomes[carrier] = outcome
            if not (past_the_range or outcome.locked):
                ended |= {way for way in sides if self._confirm_edge(curve, judge, way)}
        step.shared.clear()
        self.steps_done.add(carrier)
        self.done += 1

    def _confirm_edge(self, curve: LoopResults, judge: Judge, direction: int) -> bool:
        """Give the range's last carrier more trials if it had few. Return whether the range has ended."""
        while (edge := curve.pull_in(direction)).carrier in self._recent:
            if edge.carrier is None or curve.outcomes[edge.carrier].trials >= judge.sure_trials:
                break
            step = self._recent[edge.carrier]
            curve.outcomes[edge.carrier] = _confirmed(judge.outcome(step, sure=True), judge, step)
        return edge.limit == "failure"

    def add_steady(self, step: Step) -> None:
        """Measure each loop's jitter and settling time, on a step at the nominal carrier."""
        for curve, judge in zip(self.curves, self._judges, strict=True):
            curve.steady = measure_steady(judge, step)

    def begin_ramp(self, best_correlation: float = 1.0) -> list[RampJudge]:
        """Return a judge for each loop. Give them a ramp's pieces, then pass them to `add_ramp`."""
        return [RampJudge(judge, best_correlation) for judge in self._judges]

    def add_ramp(self, direction: int, judges: list[RampJudge]) -> None:
        for curve, judge in zip(self.curves, judges, strict=True):
            curve.holds[direction] = judge.result(self.plan.end(direction))
        self.ramps_done.add(direction)
        self.done += 1

    @property
    def missed_carriers(self) -> list[float]:
        return sorted(set(self.plan.carriers) - self.steps_done)

    @property
    def missed_text(self) -> str:
        """The parts of the sweep that have not been measured, in words; empty if there are none."""
        missed = self.missed_carriers
        steps = (
            f"the step{'s' if missed[1:] else ''} at {runs_text(runs_of(set(missed), self.plan.carriers))} Hz"
        )
        ramps = [
            f"the ramp {word}" for way, word in ((DOWN, "down"), (UP, "up")) if way not in self.ramps_done
        ]
        return " and ".join([steps, *ramps] if missed else ramps)

    @property
    def warnings(self) -> list[str]:
        found = [f"not measured: {self.missed_text}"] if self.missed_text else []
        found += self.problems
        for curve in self.curves:
            found += [f"{curve.name}: {text}" if self.curves[1:] else text for text in curve.warnings()]
        return found

    def rows(self) -> list[dict[str, Any]]:
        """Return the rows of the CSV file: one for each loop at each carrier, traps included."""
        return [
            {"bandwidth_hz": curve.design.bandwidth, **point, "damping": curve.design.damping}
            for curve in self.curves
            for point in sorted(curve.points() + curve.points(on_grid=False), key=lambda p: p["carrier_hz"])
        ]

    def summary_rows(self) -> list[dict[str, Any]]:
        """Return a row for each loop, with its JSON values. "bounds" names those that are only bounds."""
        return [
            {key: value for key, value in curve.as_json().items() if not isinstance(value, list)}
            | {"bounds": " ".join(curve.as_json()["bounds"])}
            for curve in self.curves
        ]

    def as_json(self) -> dict[str, Any]:
        """Describe the first loop. If there are several, "curves" has them all."""
        curves = [curve.as_json() for curve in self.curves]
        facts = {"amplitude": self.bench.amplitude, "missed_hz": self.missed_carriers}
        return curves[0] | facts | {"warnings": self.warnings} | ({"curves": curves} if curves[1:] else {})


def _best_correlation(snr: float | None) -> float:
    """In lock, c1 holds twice the input's signal power but only its noise power."""
    return 1.0 if snr is None else float((1 + 0.5 * 10 ** (-snr / 10)) ** -0.5)


def _in_threads(work: Callable[[float], T], carriers: Sequence[float]) -> Iterator[T]:
    """Like `map`, but other threads work some steps ahead."""
    pool, waiting = ThreadPoolExecutor(_THREADS, "trials"), deque[Future[T]]()
    try:
        for carrier in carriers:
            waiting.append(pool.submit(work, carrier))
            if len(waiting) > _STEPS_AHEAD:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def simulate(
    plan: PullInPlan, bench: Bench, snr: float | None = None, in_parallel: bool = False
) -> Iterator[PullInResults]:
    """Measure on a simulated signal, and yield the results so far after each piece of work.

    Args:
        plan: The carriers and the ramps.
        bench: The loops. The signal has the amplitude that their gains are made for.
        snr: Adds noise for this SNR in dB, taken over 0 to rate/2.
        in_parallel: Whether to use a second core, which live audio could not spare. The results are the same.
    """
    link, amplitude = plan.link, bench.amplitude
    jitter_snr = _JITTER_SNR if snr is None else number("snr", snr, -20, 200)
    signal_power = amplitude**2 * power(plan.message) / 2

    def cable(snr: float | None, part: int) -> Channel | None:
        seed = plan.seed * 2**24 + part
        return None if snr is None else Channel(link.rate, Cable(snr=snr), signal_power, seed)

    def heard(audio: Array, noise: Channel | None) -> Array:
        return noise.process(amplitude * audio) if noise else np.asarray(amplitude * audio)

    def step(carrier: float, snr: float | None, plan: PullInPlan = plan) -> Step:
        audio = heard(plan.step_audio(carrier), cable(snr, 2 + round(16 * carrier)))
        return Step(audio, plan.message, carrier, _best_correlation(snr))

    more_data = replace(
        plan, spread=max(min(_LONG_SECONDS, _LONG_SAMPLES / link.rate) - plan.seconds, plan.spread)
    )
    results = PullInResults(plan, bench)
    results.jitter_noise = f"at {jitter_snr:g} dB SNR"
    yield results
    results.add_steady(step(link.carrier, jitter_snr))

    in_parallel = in_parallel and results.can_work_ahead

    def prepare(carrier: float) -> tuple[float, Step, list[Outcome]]:
        made = step(carrier, snr)
        made.longer = partial(step, carrier, snr, more_data)
        return carrier, made, results.work_ahead(carrier, made) if in_parallel else []

    for prepared in (_in_threads if in_parallel else map)(prepare, plan.carriers):
        results.add_step(*prepared)
        yield results
    for part, direction in enumerate((DOWN, UP)):
        judges, noise = results.begin_ramp(_best_correlation(snr)), cable(snr, part)
        for piece in plan.ramp_towards(direction).pieces():
            if not (holding := [judge for judge in judges if not judge.lost]):
                break
            arrived = piece._replace(audio=heard(piece.audio, noise))
            for judge in holding:
                judge.process(arrived)
            yield results
        results.add_ramp(direction, judges)
        yield results


def measure_pull_in(plan: PullInPlan, bench: Bench, snr: float | None = None) -> PullInResults:
    """Run `simulate` to its end, and return the results."""
    for results in simulate(plan, bench, snr, in_parallel=True):  # noqa: B007 - the last one counts
        pass
    return results
