"""The listening side of a BER measurement over a cable, which learns the plan from the audio."""

import math
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dsp.analysis.theory import ber_theory
from dsp.core.arrays import Array, power
from dsp.link.back_end import BackEnd
from dsp.link.modes import MODES
from dsp.link.receiver import Receiver
from dsp.link.settings import Link, LoopSettings
from dsp.link.transmitter import Transmitter
from rt.engine.exchange import Exchange
from rt.engine.warm_up import warm_up
from rt.errors import Fault
from rt.measure.ber.curve import BerResults, Point, counts_of
from rt.measure.ber.sweep import GAP_SECONDS, BerLabel, BerPlan, read_ber_label
from rt.measure.pullin.sweep import FRAME_TAIL_SECONDS
from rt.measure.sweep.labels import LabelFinder
from rt.measure.sweep.tape import Tape

_EDGE_SECONDS = 0.05  # are left off each end of a gap, for the echoes of what came before it
_NOTEWORTHY_LOSS_DB = 0.1  # which changes BPSK's BER by 15% at 8 dB
_CLIPPED_SHARE = 1e-3


def _noise_density(silence: Array, link: Link) -> float:
    """Return the power for each Hz that `silence` has within the signal's band."""
    window = np.hanning(len(silence))
    density = 2 * np.abs(np.fft.rfft(silence * window)) ** 2 / (link.rate * (window @ window))
    in_band = np.abs(np.fft.rfftfreq(len(silence), 1 / link.rate) - link.carrier) <= max(link.baud / 2, 20)
    return float(density[in_band].mean())


@dataclass
class BerListener:
    """Follows a BER sweep in the input of `exchange`, and runs new receivers on each point of it."""

    exchange: Exchange
    rate: int
    """The rate at which `exchange` hands over its input."""
    loops: Sequence[LoopSettings]
    """The receivers to measure."""
    measure_amplitude: bool = True
    """Whether a bare loop's gains are made for the level that arrives."""
    repeat_within: float = math.inf
    """Seconds of input to wait for missed points, after the sweep should have ended."""
    tell: Callable[[str], None] = lambda notice: None
    """Called with each thing that the user should know at once."""
    show: Callable[[str], None] = lambda status: None
    """Called with a line of status after each block of input."""

    def __post_init__(self) -> None:
        self._doing = "waiting for a sweep"
        self._told: set[str] = set()
        self._measured: set[int] = set()
        self._sweep_ends = math.inf

    def _tell_once(self, notice: str) -> None:
        if notice not in self._told:
            self._told.add(notice)
            self.tell(notice)

    def _report(self) -> None:
        self._tell_once("Listening. Now run `costas tx --ber` on the other computer.")
        self.show(self._tape.status_line(self._doing))

    def _missed(self, plan: BerPlan) -> str:
        return ", ".join(f"{db:g}" for point, db in enumerate(plan.ebn0s) if point not in self._measured)

    def _next_label(self, plan: BerPlan | None) -> tuple[float, BerLabel]:
        """Raises EOFError if the input ends, or if no repeat comes in the time allowed."""
        while not self._tape.labels:
            if (overdue := self._tape.seconds - self._sweep_ends) > self.repeat_within:
                raise EOFError
            if overdue > 0 and plan:
                self._doing = "waiting for a repeat"
                self._tell_once(
                    f"Missed the points at {self._missed(plan)} dB. Send the same sweep again to fill them "
                    "in, or press Ctrl-C for the results so far."
                )
            self._tape.read_block()
        return self._tape.labels.popleft()

    def _begin(self, plan: BerPlan) -> BerResults:
        link = plan.link
        if link.rate > self.rate:
            raise Fault(f"the sweep has a rate of {link.rate} Hz: listen with --rate {link.rate}")
        self.exchange.keep_channel = True
        self._tape.convert_to(link.rate)
        self.tell(
            f"Hearing a BER sweep: {link.mode.name} at {link.baud:g} baud, {len(plan.ebn0s)} points "
            f"in {plan.seconds_from(0):.0f} s."
        )
        return BerResults(link, self.loops, total=len(plan.ebn0s))

    def _hear(self, results: BerResults, label: BerLabel, due: int) -> None:
        """Measure the point that begins at sample `due`."""
        (plan, point), link, cut = label, label.plan.link, self._tape.cut
        db, dropouts = plan.ebn0s[point], self.exchange.dropouts
        self._doing = f"counting at {db:g} dB, point {point + 1} of {results.total}"
        edge, gap = round(_EDGE_SECONDS * link.rate), round(GAP_SECONDS * link.rate)
        silence = cut(due - gap + edge, gap - 2 * edge)
        arrived = max(power(cut(due, min(link.rate, plan.samples))) - power(silence), 1e-14)
        signal_power = arrived / (1 + plan.noise_to_signal(point))
        loops = self.loops
        if self.measure_amplitude:
            unit = Transmitter(link, 1)
            amplitude = max(unit.amplitude * (signal_power / unit.power) ** 0.5, 1e-7)
            loops = [
                replace(settings, amplitude=amplitude) if settings.bare else settings for settings in loops
            ]
        back_ends = [BackEnd(Receiver(link, settings)) for settings in loops]
        for start in range(0, plan.samples, link.rate):
            audio = cut(due + start, min(link.rate, plan.samples - start))
            for back_end in back_ends:
                back_end.process(back_end.receiver.process(audio))

        for curve, back_end in zip(results.curves, back_ends, strict=True):
            curve.points.append(
                Point(db, ber_theory(link.constellation, db), counts_of(back_end, plan.samples))
            )
            curve.points.sort(key=lambda measured: plan.ebn0s.index(measured.ebn0_db))
        self._measured.add(point)
        results.done += 1
        sent_density = (arrived - signal_power) / (link.rate / 2)
        if (loss := 10 * math.log10(1 + _noise_density(silence, link) / sent_density)) > _NOTEWORTHY_LOSS_DB:
            results.problems.append(
                f"at {db:g} dB the cable's own noise lowers Eb/N0 by about {loss:.1f} dB: raise the level"
            )
        if self.exchange.dropouts > dropouts:
            results.problems.append(
                f"audio was lost near the point at {db:g} dB, which can add errors and slips"
            )

    def _explain(self, results: BerResults, plan: BerPlan) -> None:
        station = self.exchange.station
        if missed := self._missed(plan):
            results.problems.append(
                f"not measured: {missed} dB. The input began late or ended early, or a label was lost"
            )
        if station.clipped > _CLIPPED_SHARE * station.frames:
            results.problems.append("the input was clipping: turn the level down and measure again")
        results.problems += station.device.warnings

    def follow(self) -> Generator[BerResults, None, None]:
        """Run the input, and yield the results so far after each point."""
        if self.exchange.station.device.live:  # compiling while a sound card runs would cost samples
            LabelFinder(self.rate, read_ber_label).process(np.zeros(self.rate, np.float32))
            for mode in (mode for mode in MODES.values() if "pattern" in mode.carries):
                warm_up(mode.name, mode.has_bare_loop and self.loops[0].bare)
        blocks, results, plan = self.exchange.blocks(), None, None
        self._tape: Tape[BerLabel] = Tape(blocks, self.rate, self._report, read_ber_label)
        try:
            ended, label = self._next_label(None)
            plan = label.plan
            results = self._begin(plan)
            while True:
                if label.plan != plan:
                    self._tell_once(
                        "A sweep with other settings is being ignored: start this side again for it."
                    )
                else:
                    self._sweep_ends = ended + plan.seconds_from(label.point)
                    if label.point not in self._measured:
                        due = self._tape.sample_at(ended + FRAME_TAIL_SECONDS + GAP_SECONDS)
                        self._hear(results, label, due)
                        yield results
                if results.done == results.total:
                    return
                ended, label = self._next_label(plan)
        except EOFError:
            if not (results and results.done):
                heard = "no whole point of a BER sweep" if self._tape.signal_seconds else "only silence"
                raise Fault(
                    f"the input holds {heard}: check the cable, and send `costas tx --ber` again"
                ) from None
        finally:
            blocks.close()
            if results and plan:
                self._explain(results, plan)
