"""The loops under test."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from numpy.typing import ArrayLike

from dsp.carrier.lanes import Lanes
from dsp.carrier.loop_design import LoopDesign, theta
from dsp.core.limits import SettingError, whole
from dsp.core.signals import Demodulator, Trace
from dsp.core.spelling import spelt
from dsp.link.chains.demodulators import bare_demodulator, measure_delay, tuned_loop
from dsp.link.receiver import Receiver
from dsp.link.settings import Link, LoopSettings

_MOST_LOOPS = 100


def each_loop(
    settings: LoopSettings, bandwidths: Sequence[float] | None, dampings: Sequence[float] | None
) -> tuple[LoopSettings, ...]:
    """Return `settings` with every combination of these values. An empty list keeps its own value."""
    widths: Sequence[float | None] = bandwidths if bandwidths else (settings.bandwidth,)
    pairs = list(itertools.product(dampings or [settings.damping], widths))
    if len(pairs) > _MOST_LOOPS:
        raise SettingError(
            f"that is {len(pairs)} loops, over {_MOST_LOOPS}: give fewer {spelt('bandwidth')} values"
        )
    return tuple(replace(settings, bandwidth=bandwidth, damping=damping) for damping, bandwidth in pairs)


def loop_names(designs: Sequence[LoopDesign]) -> list[str]:
    """Name each loop by its bandwidth, and by its damping too if the loops differ in that."""
    differ = len({design.damping for design in designs}) > 1
    return [f"{d.bandwidth:g} Hz" + (f", damping {d.damping:g}" if differ else "") for d in designs]


class _WholeReceiver:
    """The full receiver, with its search and its aids, seen as one more `Demodulator`."""

    def __init__(self, link: Link, settings: LoopSettings) -> None:
        self._link, self._settings = link, settings
        self.reset()

    def reset(self) -> None:
        self.receiver = Receiver(self._link, self._settings)

    def process(self, audio: ArrayLike) -> Trace:
        got = self.receiver.process(audio)
        return Trace(i=got.output.real, q=got.output.imag, phase=got.phase, drive=got.drive)


def build(link: Link, settings: LoopSettings) -> tuple[Demodulator, int]:
    """Return the demodulator that `settings` describe, and the samples by which its output is late."""
    if settings.bare:
        loop = bare_demodulator(link, settings)
        return loop, measure_delay(loop, link, settings.amplitude)
    whole_receiver = _WholeReceiver(link, settings)
    return whole_receiver, whole_receiver.receiver.delay


def lanes_of(link: Link, settings: LoopSettings) -> Lanes | None:
    """Return the same demodulator for several signals at once, if it is our own bare loop."""
    is_ours = settings.bare and settings.demodulator is None
    return Lanes(tuned_loop(link, settings).loop, settings.hilbert) if is_ours else None


@dataclass(frozen=True)
class Bench:
    """The loops that one measurement compares, and how much work it spends on them."""

    link: Link
    loops: tuple[LoopSettings, ...]
    """Each may be the full receiver, our bare loop, or any loop given as its `demodulator`."""
    phases: int | None = None
    """The fewest trials at each carrier. Traps and the ends of the range get more if this is small.

    The default is 32 for a bare loop, and 4 for the full receiver, which takes far longer to run.
    """
    whole_band: bool = True
    """False stops at the first failure on each side, which gives the range but no holes or reach."""

    def __post_init__(self) -> None:
        whole("phases", self.fewest_trials, 1, 64)
        self.designs  # noqa: B018 - an unstable loop is refused before any work is done

    @property
    def designs(self) -> list[LoopDesign]:
        return [settings.design(self.link) for settings in self.loops]

    @property
    def amplitude(self) -> float:
        """The signal's peak, which the gains of a loop with no AGC are made for."""
        return self.loops[0].amplitude

    def calibrated(self, amplitude: float, nominal: float) -> "Bench":
        """Return these loops with their gains made for this amplitude, and resting on this carrier."""
        loops = tuple(replace(loop, amplitude=amplitude) for loop in self.loops)
        return replace(self, link=replace(self.link, carrier=nominal), loops=loops)

    @property
    def fewest_trials(self) -> int:
        return self.phases if self.phases is not None else 32 if self.loops[0].bare else 4

    @property
    def title(self) -> str:
        kind = "your loop" if self.loops[0].demodulator else "bare loop"
        return f"{kind}, k1 for amplitude {self.amplitude:.3g}" if self.loops[0].bare else "full receiver"

    @property
    def slow_ramp(self) -> float:
        """A ramp speed, from 10 to 200 Hz/s, that leaves the narrowest loop only 0.15 rad behind.

        A second-order loop of natural frequency ωn follows a ramp of R Hz/s with an error of 2πR/ωn².
        """
        natural_frequency = min(theta(design.bandwidth, design.damping) for design in self.designs)
        return float(round(min(max(0.15 * natural_frequency**2 / math.tau, 10), 200)))
