"""What a pull-in measurement does with each part of a sweep that comes over a cable."""

import math
from collections.abc import Callable, Iterator

from dsp.core.arrays import power
from dsp.core.spelling import spelt
from dsp.link.settings import Link
from rt.errors import Fault
from rt.measure.bench import Bench
from rt.measure.pullin.alignment import Cut, measure_clock_ratio, take_ramp, take_step
from rt.measure.pullin.plan import DOWN, UP, PullInPlan
from rt.measure.pullin.run import PullInResults, measure_pull_in
from rt.measure.pullin.sweep import GAP_SECONDS, read_label
from rt.measure.pullin.trials import CORRELATION
from rt.measure.sweep.follower import Measurement
from rt.measure.sweep.labels import Label
from rt.measure.sweep.tape import LabelledInput

_AMPLITUDE_TOLERANCE = 0.05


class HeardPullIn(Measurement[PullInPlan, PullInResults]):
    """Tries the loops on each step and ramp that arrives whole.

    Args:
        make_bench: Gives the loops to measure, once the signal is known.
        expected: The signal to warm up on.
    """

    sent_with = "sweep"
    read_label = staticmethod(read_label)

    def __init__(self, make_bench: Callable[[Link], Bench], expected: Link) -> None:
        self._make_bench, self._expected = make_bench, expected
        self._ratio: float | None = None  # the sender's clock rate over ours, once a step has shown it
        self._usual_power = 0.0
        self._damaged: set[int] = set()

    def warm_up(self) -> None:
        link = self._expected
        plan = PullInPlan(link, step=1, first=0, last=0, seconds=0.1)
        measure_pull_in(plan, self._make_bench(link))
        measure_clock_ratio(lambda _, count: plan.step_audio(link.carrier)[:count], 0, plan, link.carrier)

    def begin(self, plan: PullInPlan, input_rate: int) -> str:
        if plan.end(UP) >= input_rate / 2:
            raise Fault(
                f"the sweep goes up to {plan.end(UP):g} Hz, which a rate of {input_rate} cannot hold: "
                f"listen with {spelt('rate', plan.link.rate)}"
            )
        self.results = PullInResults(plan, self._make_bench(plan.link))
        span = f"from {plan.end(DOWN):g} to {plan.end(UP):g} Hz in steps of {plan.step:g} Hz"
        return f"a sweep: {plan.link.mode.name} {span}"

    def hear(self, label: Label[PullInPlan], ended: float, tape: LabelledInput[PullInPlan]) -> Iterator[None]:
        due = tape.sample_at(ended + GAP_SECONDS[label.format])
        if label.format == 1:
            yield from self._hear_format_1(tape.cut, due)
            raise EOFError  # no label follows
        if not self._is_measured(label.part):
            hear_part = self._hear_step if label.part < len(label.plan.carriers) else self._hear_ramp
            hear_part(tape.cut, due, label.part)
        yield

    def _is_measured(self, part: int) -> bool:
        carriers = self.results.plan.carriers
        if part < len(carriers):
            return carriers[part] in self.results.steps_done
        return (DOWN, UP)[part - len(carriers)] in self.results.ramps_done

    def _hear_step(self, cut: Cut, due: int, part: int, judged: bool = True) -> int:
        """Measure a step if it is whole, and return the sample number of its end.

        The first whole step shows the amplitude and the clocks' ratio. If the step on the nominal carrier
        comes later, in a repeat, and shows another amplitude, the measurement starts again from there.
        """
        results, plan = self.results, self.results.plan
        carrier, nominal = plan.carriers[part], part == 0
        calibrating = self._ratio is None or nominal
        ratio = measure_clock_ratio(cut, due, plan, carrier) if calibrating else self._ratio or 1.0
        step, likeness, start = take_step(cut, due, plan, carrier, ratio)
        if likeness.damaged(self._usual_power) or (calibrating and not likeness.recognised):
            self._damaged.add(part)
            return start + len(step.audio)
        if calibrating:
            amplitude = min(max(math.sqrt(2 * likeness.power / power(step.message)), 1e-7), 1e3)
            # A trap is under 1 Hz wide, so the loops must rest on the nominal carrier as it arrives.
            if self._ratio is None or abs(amplitude / results.bench.amplitude - 1) > _AMPLITUDE_TOLERANCE:
                results.restart(results.bench.calibrated(amplitude, plan.link.carrier * ratio))
                self._ratio, self._usual_power = ratio, likeness.power
        if judged:
            if nominal:
                results.add_steady(step)
            sent_power = results.bench.amplitude**2 * power(plan.step_audio(carrier))
            for curve in results.curves:
                curve.losses_db[carrier] = 10 * math.log10(sent_power / (likeness.power + 1e-30))
            results.add_step(carrier, step)
            if nominal and likeness.correlation < CORRELATION:
                results.problems.append("the cable adds too much noise or echo: check it, or raise the level")
        return start + len(step.audio)

    def _hear_ramp(self, cut: Cut, due: int, part: int) -> None:
        results = self.results
        direction = (DOWN, UP)[part - len(results.plan.carriers)]
        if self._ratio is None:
            return
        judges, ramp = results.begin_ramp(), results.plan.ramp_towards(direction)
        for number, (piece, likeness) in enumerate(take_ramp(cut, due, ramp, self._ratio)):
            if likeness.damaged(self._usual_power) or not (number or likeness.recognised):
                self._damaged.add(part)
                return
            for judge in judges:
                judge.process(piece)
            if all(judge.lost for judge in judges):
                break
        results.add_ramp(direction, judges)

    def _hear_format_1(self, cut: Cut, due: int) -> Iterator[None]:
        """With no labels after the first, each part is due a gap after the one before."""
        plan = self.results.plan
        gap = round(GAP_SECONDS[1] * plan.link.rate)
        due = self._hear_step(cut, due, 0, judged=False) + gap
        for part in range(len(plan.carriers)):
            due = self._hear_step(cut, due, part) + gap
            yield
        for part, direction in enumerate((DOWN, UP), len(plan.carriers)):
            self._hear_ramp(cut, due, part)
            due += round(plan.ramp_towards(direction).samples / (self._ratio or 1)) + gap
            yield

    def missed(self) -> str:
        return self.results.missed_text

    def explain(self) -> list[str]:
        lacking = {part for part in range(self.results.total) if not self._is_measured(part)}
        found = []
        if damaged := lacking & self._damaged:
            found.append(
                f"{len(damaged)} of the sweep's parts arrived damaged, as by a dropout, and could not be "
                f"used: close other programs, or send the sweep twice with {spelt('repeat', 2)}"
            )
        if absent := lacking - self._damaged:
            found.append(
                f"{len(absent)} of the sweep's parts did not arrive: the input began late or "
                "ended early, or their labels were lost"
            )
        return found
