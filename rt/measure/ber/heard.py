"""What a BER measurement does with each point of a sweep that comes over a cable."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from dsp.analysis.theory import ber_theory
from dsp.core.arrays import Array, power
from dsp.core.spelling import spelt
from dsp.link.back_end import BackEnd
from dsp.link.modes import MODES
from dsp.link.receiver import Receiver
from dsp.link.settings import Link, LoopSettings
from dsp.link.transmitter import Transmitter
from rt.engine.warm_up import warm_up
from rt.errors import Fault
from rt.measure.ber.curve import BerResults, Point, counts_of
from rt.measure.ber.sweep import GAP_SECONDS, BerPlan, read_ber_label
from rt.measure.sweep.follower import Measurement
from rt.measure.sweep.labels import Label
from rt.measure.sweep.tape import LabelledInput

_EDGE_SECONDS = 0.05  # are left off each end of a gap, for the echoes of what came before it
_NOTEWORTHY_LOSS_DB = 0.1  # which changes BPSK's BER by 15% at 8 dB


def _noise_density(silence: Array, link: Link) -> float:
    """Return the power for each Hz that `silence` has within the signal's band."""
    window = np.hanning(len(silence))
    density = 2 * np.abs(np.fft.rfft(silence * window)) ** 2 / (link.rate * (window @ window))
    in_band = np.abs(np.fft.rfftfreq(len(silence), 1 / link.rate) - link.carrier) <= max(link.baud / 2, 20)
    return float(density[in_band].mean())


class HeardBer(Measurement[BerPlan, BerResults]):
    """Runs new receivers on each point of a sweep.

    Args:
        loops: The receivers to measure.
        measure_amplitude: Whether a bare loop's gains are made for the level that arrives.
    """

    sent_with = "ber"
    read_label = staticmethod(read_ber_label)

    def __init__(self, loops: Sequence[LoopSettings], measure_amplitude: bool = True) -> None:
        self._loops, self._measure_amplitude = loops, measure_amplitude
        self._to_measure: dict[int, float] = {}  # each point's Eb/N0, by its number

    def warm_up(self) -> None:
        modes = [mode.name for mode in MODES.values() if "pattern" in mode.carries]
        warm_up(*modes, full=not self._loops[0].bare, bare=self._loops[0].bare)

    def begin(self, plan: BerPlan, input_rate: int) -> str:
        link, points = plan.link, len(plan.ebn0s)
        if link.rate > input_rate:
            raise Fault(f"the sweep has a rate of {link.rate} Hz: listen with {spelt('rate', link.rate)}")
        self.results, self._to_measure = BerResults(link, self._loops, points), dict(enumerate(plan.ebn0s))
        length = f"{points} points in {plan.seconds_from(0):.0f} s"
        return f"a BER sweep: {link.mode.name} at {link.baud:g} baud, {length}"

    def hear(self, label: Label[BerPlan], ended: float, tape: LabelledInput[BerPlan]) -> Iterator[None]:
        if label.part in self._to_measure:
            self._hear_point(label.plan, label.part, tape, due=tape.sample_at(ended + GAP_SECONDS))
            yield

    def _hear_point(self, plan: BerPlan, point: int, tape: LabelledInput[BerPlan], due: int) -> None:
        """Measure the point that begins at sample `due`."""
        results, link, cut = self.results, plan.link, tape.cut
        db, dropouts = plan.ebn0s[point], tape.dropouts()
        edge, gap = round(_EDGE_SECONDS * link.rate), round(GAP_SECONDS * link.rate)
        silence = cut(due - gap + edge, gap - 2 * edge)
        arrived = max(power(cut(due, min(link.rate, plan.samples))) - power(silence), 1e-14)
        signal_power = arrived / (1 + plan.noise_to_signal(point))
        loops = self._loops
        if self._measure_amplitude:
            unit = Transmitter(link, 1)
            amplitude = max(unit.amplitude * (signal_power / unit.power) ** 0.5, 1e-7)
            loops = [
                replace(settings, amplitude=amplitude) if settings.bare else settings for settings in loops
            ]
        back_ends = [BackEnd(Receiver(link, settings)) for settings in loops]
        for start in range(0, plan.samples, link.rate):
            audio = cut(due + start, min(link.rate, plan.samples - start))
            for back_end in back_ends:
                back_end.receive(audio)

        for curve, back_end in zip(results.curves, back_ends, strict=True):
            curve.points.append(
                Point(db, ber_theory(link.constellation, db), counts_of(back_end, plan.samples))
            )
            curve.points.sort(key=lambda measured: plan.ebn0s.index(measured.ebn0_db))
        del self._to_measure[point]
        results.done += 1
        sent_density = (arrived - signal_power) / (link.rate / 2)
        if (loss := 10 * math.log10(1 + _noise_density(silence, link) / sent_density)) > _NOTEWORTHY_LOSS_DB:
            results.problems.append(
                f"at {db:g} dB the cable's own noise lowers Eb/N0 by about {loss:.1f} dB: raise the level"
            )
        if tape.dropouts() > dropouts:
            results.problems.append(
                f"audio was lost near the point at {db:g} dB, which can add errors and slips"
            )

    def _missed_values(self) -> str:
        return ", ".join(f"{db:g}" for db in self._to_measure.values())

    def missed(self) -> str:
        return f"the points at {self._missed_values()} dB"

    def explain(self) -> list[str]:
        cause = "The input began late or ended early, or a label was lost"
        return [f"not measured: {self._missed_values()} dB. {cause}"] if self._to_measure else []
