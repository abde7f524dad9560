"""The listening side of a pull-in measurement over a cable, which learns the plan from the audio."""

import itertools
import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass

import numpy as np

from dsp.core.arrays import power
from dsp.link.settings import Link
from rt.engine.exchange import Exchange
from rt.errors import Fault
from rt.measure.bench import Bench
from rt.measure.pullin.alignment import measure_clock_ratio, take_ramp, take_step
from rt.measure.pullin.plan import DOWN, UP, Plan
from rt.measure.pullin.run import Results, measure_pull_in
from rt.measure.pullin.sweep import (
    FRAME_TAIL_SECONDS,
    GAP_SECONDS,
    Label,
    read_label,
    sweep_seconds,
)
from rt.measure.pullin.trials import CORRELATION
from rt.measure.sweep.labels import LabelFinder
from rt.measure.sweep.tape import Tape

REPEAT_SECONDS = 30.0
"""How long a listener on a sound card waits for a repeat that could fill in what it missed."""

_UNEXPLAINED_SECONDS = 8.0  # of signal with no label: about three steps of the usual sweep
_AMPLITUDE_TOLERANCE = 0.05
_CLIPPED_SAMPLES = 100


@dataclass
class Listener:
    """Follows a sweep in the input of `exchange`, and tries the loops on each part that arrives whole."""

    exchange: Exchange
    rate: int
    """The rate at which `exchange` hands over its input."""
    make_bench: Callable[[Link], Bench]
    """Gives the loops to measure, once the signal is known."""
    first_label_within: float = math.inf
    """Seconds of input after which to give up, if no sweep has begun."""
    repeat_within: float = math.inf
    """Seconds of input to wait for more, after the sweep should have ended."""
    warm_up: Link | None = None
    """A signal to rehearse on first. Compiling while a sound card runs would cost samples."""
    tell: Callable[[str], None] = lambda notice: None
    """Called with each thing that the user should know at once."""
    show: Callable[[str], None] = lambda status: None
    """Called with a line of status after each block of input."""

    def __post_init__(self) -> None:
        self._results: Results | None = None
        self._ratio: float | None = None  # the sender's clock rate over ours, once a step has shown it
        self._usual_power = 0.0
        self._damaged: set[int] = set()
        self._sweep_ends = self.first_label_within  # the input's time after which no label is due
        self._told: set[str] = set()

    def _rehearse(self, link: Link) -> None:
        LabelFinder(self.rate, read_label).process(np.zeros(self.rate, np.float32))
        plan = Plan(link, step=1, first=0, last=0, seconds=0.1)
        measure_pull_in(plan, self.make_bench(link))
        measure_clock_ratio(lambda _, count: plan.step_audio(link.carrier)[:count], 0, plan, link.carrier)

    def _tell_once(self, notice: str) -> None:
        if notice not in self._told:
            self._told.add(notice)
            self.tell(notice)

    def _report(self) -> None:
        tape, results = self._tape, self._results
        if results is None:
            self._tell_once("Listening. Now run `costas tx --sweep` on the other computer.")
            doing = "waiting for a sweep"
            if tape.signal_seconds > _UNEXPLAINED_SECONDS:
                self._tell_once(
                    "There is a signal, but no sweep's plan in it. Check that the other computer runs "
                    "`costas tx --sweep`, and that the level is well above the noise but below 0 dBFS."
                )
                doing = "waiting for a sweep's plan"
        elif tape.seconds > self._sweep_ends and math.isfinite(self.repeat_within):
            doing = f"waiting {self._sweep_ends + self.repeat_within - tape.seconds:.0f} s more for a repeat"
        else:
            doing = f"measured {results.done} of {results.total} parts"
        self.show(tape.status_line(doing))

    def _next_label(self) -> tuple[float, Label]:
        """Raises EOFError if the input ends, or if no label comes in the time allowed."""
        tape, results = self._tape, self._results
        while not tape.labels:
            overdue = tape.seconds - self._sweep_ends
            if overdue > (self.repeat_within if results else 0):
                raise EOFError
            if overdue > 0 and results:
                self._tell_once(
                    f"Missed {results.missed_text}. Send the same sweep again to fill that in, "
                    "or press Ctrl-C for the results so far."
                )
            tape.read_block()
        return tape.labels.popleft()

    def _begin(self, plan: Plan) -> Results:
        if plan.end(UP) >= self.rate / 2:
            raise Fault(
                f"the sweep goes up to {plan.end(UP):g} Hz, which a rate of {self.rate} cannot hold: "
                f"listen with --rate {plan.link.rate}"
            )
        self.exchange.keep_channel = True
        self._tape.convert_to(plan.link.rate)
        self._results = Results(plan, self.make_bench(plan.link))
        self.tell(
            f"Hearing a sweep: {plan.link.mode.name} from {plan.end(DOWN):g} to {plan.end(UP):g} Hz "
            f"in steps of {plan.step:g} Hz."
        )
        return self._results

    def _hear_step(self, results: Results, due: int, part: int, judged: bool = True) -> int:
        """Measure a step if it is whole, and return the sample number of its end.

        The first whole step shows the amplitude and the clocks' ratio. If the step on the nominal carrier
        comes later, in a repeat, and shows another amplitude, the measurement starts again from there.
        """
        plan, cut = results.plan, self._tape.cut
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

    def _hear_ramp(self, results: Results, due: int, part: int) -> None:
        direction = (DOWN, UP)[part - len(results.plan.carriers)]
        if self._ratio is None:
            return
        judges, ramp = results.begin_ramp(), results.plan.ramp_towards(direction)
        for number, (piece, likeness) in enumerate(take_ramp(self._tape.cut, due, ramp, self._ratio)):
            if likeness.damaged(self._usual_power) or not (number or likeness.recognised):
                self._damaged.add(part)
                return
            for judge in judges:
                judge.process(piece)
            if all(judge.lost for judge in judges):
                break
        results.add_ramp(direction, judges)

    def _follow_format_1(self, results: Results, due: int) -> Iterator[Results]:
        """With no labels after the first, each part is due a gap after the one before."""
        plan = results.plan
        gap = round(GAP_SECONDS[1] * plan.link.rate)
        due = self._hear_step(results, due, 0, judged=False) + gap
        for part in range(len(plan.carriers)):
            due = self._hear_step(results, due, part) + gap
            yield results
        for part, direction in enumerate((DOWN, UP), len(plan.carriers)):
            self._hear_ramp(results, due, part)
            due += round(plan.ramp_towards(direction).samples / (self._ratio or 1)) + gap
            yield results

    def _follow_format_2(self, results: Results, labels: Iterator[tuple[float, Label]]) -> Iterator[Results]:
        plan, steps = results.plan, len(results.plan.carriers)
        for ended, label in labels:
            if label.plan != plan:
                self._tell_once("A sweep with other settings is being ignored: start this side again for it.")
                continue
            self._sweep_ends = ended + sweep_seconds(plan, from_part=label.part)
            due = self._due(ended, label)
            if label.part < steps and plan.carriers[label.part] not in results.steps_done:
                self._hear_step(results, due, label.part)
            elif label.part >= steps and (DOWN, UP)[label.part - steps] not in results.ramps_done:
                self._hear_ramp(results, due, label.part)
            yield results
            if results.done == results.total:
                return

    def _due(self, frame_ended: float, label: Label) -> int:
        return self._tape.sample_at(frame_ended + FRAME_TAIL_SECONDS + GAP_SECONDS[label.format])

    def _nothing_heard(self) -> Fault:
        if math.isfinite(self.first_label_within):
            return Fault(
                "the sweep does not come back: cable output to input, then try `costas doctor --loopback`"
            )
        if self._tape.signal_seconds:
            return Fault("there is a signal, but no sweep's plan in it: record `costas tx --sweep` again")
        return Fault("no sweep was heard, only silence: check the cable and the input, and record it again")

    def _explain(self, results: Results) -> None:
        """Add what is known about the input to the results' warnings."""
        plan = results.plan
        lacking = [hz not in results.steps_done for hz in plan.carriers]
        lacking += [way not in results.ramps_done for way in (DOWN, UP)]
        damaged = sum(lacking[part] for part in self._damaged)
        if damaged:
            results.problems.append(
                f"{damaged} of the sweep's parts arrived damaged, as by a dropout, and could not be used: "
                "close other programs, or send the sweep twice (`costas tx --sweep --repeat 2`)"
            )
        if sum(lacking) > damaged:
            results.problems.append(
                f"{sum(lacking) - damaged} of the sweep's parts did not arrive: the input began late or "
                "ended early, or their labels were lost"
            )
        results.problems += self.exchange.station.device.warnings
        if self.exchange.station.clipped > _CLIPPED_SAMPLES:
            results.problems.append("the input was clipping: turn the level down and measure again")

    def follow(self) -> Generator[Results, None, None]:
        """Run the input, and yield the results so far after each part of the sweep."""
        if self.warm_up:
            self._rehearse(self.warm_up)
        blocks = self.exchange.blocks()
        self._tape: Tape[Label] = Tape(blocks, self.rate, self._report, read_label)
        try:
            ended, label = self._next_label()
            results = self._begin(label.plan)
            yield results
            if label.format == 1:
                self._sweep_ends = math.inf
                yield from self._follow_format_1(results, self._due(ended, label))
            else:
                labels = itertools.chain([(ended, label)], iter(self._next_label, None))
                yield from self._follow_format_2(results, labels)
        except EOFError:
            if self._results is None:
                raise self._nothing_heard() from None
        finally:
            blocks.close()
            if self._results:
                self._explain(self._results)
