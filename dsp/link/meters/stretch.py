"""A stretch of signal that was in lock, and what can be read from the loop's own traces."""

import math
from typing import NamedTuple

import numpy as np

from dsp.core.arrays import Array
from dsp.link.settings import Link
from dsp.timing.recovery import interpolate

SETTLED_DEGREES = 18.0
SYMBOLS_AVERAGED = 4
# The smaller of two symbols has 0.8 of their usual size at an Es/N0 of 7 dB, and 0.5 in noise or speech.
_OPEN_EYE, _FEWEST_CHANGES = 0.72, 12
_FADED = 0.5  # of the median power; a signal at an Es/N0 of 0 dB that ends leaves this much


class Stretch(NamedTuple):
    start: int
    audio: Array
    phase: Array
    matched: Array
    symbols: Array
    symbol_times: Array
    """As indexes into `matched`."""
    matched_delay: int
    """The samples by which `matched` lags `audio`."""
    narrow_loop: bool
    """Whether the loop was too narrow to follow the noise on the symbols, and so to hide some of it."""
    is_equalized: bool
    input_power: float = 0.0
    """That of the whole input over the last second of the stretch, hum included."""
    is_clipped: bool = False
    shift: float = 0.0
    """The tuner's in Hz, in the middle of that second."""

    def part(self, first: int, last: int) -> "Stretch":
        inside = (self.symbol_times >= first) & (self.symbol_times < last)
        return self._replace(
            start=self.start + first,
            audio=self.audio[first:last],
            phase=self.phase[first:last],
            matched=self.matched[first:last],
            symbols=self.symbols[inside],
            symbol_times=self.symbol_times[inside] - first,
        )


def mean_frequency(stretches: list[Stretch], link: Link) -> float:
    """Return the VCO's mean frequency in Hz, less the nominal carrier, over the last second of these.

    It is the slope of a straight line through the phase. Each sample counts by the signal's power, so
    the moments at which the signal had faded and the VCO wandered hardly count.
    """
    covariance, variance, left = 0.0, 1e-300, max(link.rate, link.samples(4 * SYMBOLS_AVERAGED))
    for stretch in reversed(stretches):
        if left < link.samples(SYMBOLS_AVERAGED):
            break
        phase, size = without_slips(stretch.phase[-left:], link), link.samples(SYMBOLS_AVERAGED)
        power = np.abs(stretch.matched[len(stretch.matched) - size * len(phase) :]).astype(float) ** 2
        weight = power.reshape(-1, size).sum(axis=1) + 1e-300
        time = np.arange(len(phase)) - np.average(np.arange(len(phase)), weights=weight)
        covariance += float((weight * time) @ phase)
        variance += float((weight * time) @ time)
        left -= len(stretch.phase)
    return covariance / variance * link.rate / link.samples(SYMBOLS_AVERAGED) / math.tau


def without_slips(phase: Array, link: Link) -> Array:
    """Return the phase, averaged over every few symbols, with any cycle slips taken out.

    A slip moves the VCO from one lock to the next within a symbol, which M times its phase does not show.
    """
    order, size = link.constellation.symmetry, link.samples(SYMBOLS_AVERAGED)
    blocks = (phase - phase[0])[len(phase) % size :].reshape(-1, size)
    step = float(np.median(np.diff(blocks.mean(axis=1)))) if len(blocks) > 1 else 0.0
    ramp = step / size * np.arange(blocks.size).reshape(blocks.shape)
    residue = np.unwrap(np.angle(np.exp(1j * order * (blocks - ramp)).sum(axis=1))) / order
    return np.asarray(residue + ramp.mean(axis=1))


def without_faded_ends(stretch: Stretch, link: Link) -> Stretch:
    """A lock outlasts its signal by part of an interval. Cut off the ends where the signal is not there."""
    size = link.samples(SYMBOLS_AVERAGED)
    powers = np.add.reduceat(
        np.abs(stretch.matched) ** 2, np.arange(0, len(stretch.matched) - size + 1, size)
    )
    present = np.flatnonzero(powers >= _FADED * np.median(powers))
    if present[-1] - present[0] < 3:
        return stretch
    first, last = (
        int(present[0]) * size,
        len(stretch.matched) if present[-1] + 1 == len(powers) else int(present[-1]) * size,
    )
    return stretch.part(first, last)


def settling_index(output: Array, order: int, proof: int) -> int:
    """Return the index in a loop's output from which its phase error stays under 18°.

    The last `proof` samples are known to be in lock, and show how much of the output noise leaves
    aligned. Single samples are noisy, so this sums the shortfall, and finds where it stops growing.
    """
    aligned = np.abs(output) ** 2 * np.cos(order * np.angle(output))
    usual = float(aligned[-proof:].mean())
    shortfall = np.cumsum(math.cos(order * math.radians(SETTLED_DEGREES)) - aligned / (usual or 1.0))
    return int(shortfall[: max(len(output) - proof // 2, 1)].argmax()) + 1


def has_symbol_clock(stretches: list[Stretch], link: Link) -> bool:
    """Return whether the signal really has symbols at the link's baud rate."""
    return _peaks_at_the_centres(stretches, link) or _has_open_eye(stretches)


def _has_open_eye(stretches: list[Stretch]) -> bool:
    """Long runs hide the clock. But it is there if the symbols beside a change are as large as the rest."""
    values = np.concatenate([stretch.symbols.real for stretch in stretches]).astype(float)
    size, changes = np.abs(values), np.flatnonzero(values[1:] * values[:-1] < 0)
    smaller = np.minimum(size[changes], size[changes + 1])
    return len(changes) >= _FEWEST_CHANGES and bool(np.median(smaller) > _OPEN_EYE * np.median(size))


def _peaks_at_the_centres(stretches: list[Stretch], link: Link) -> bool:
    """Return whether the power dips between the symbols.

    It must be greater at the symbols' centres than between them by three standard errors.
    A timing loop that chases noise makes a difference of a few per cent on its own.
    """
    half, centres, middles = link.samples_per_symbol / 2, [], []
    for stretch in stretches:
        times = stretch.symbol_times
        times = times[(times > half + 1) & (times < len(stretch.matched) - 3)]
        centres.append(np.abs(interpolate(stretch.matched, times)) ** 2)
        middles.append(np.abs(interpolate(stretch.matched, times - half)) ** 2)
    centre = np.concatenate(centres).astype(float)
    excess = centre - np.concatenate(middles)
    return bool(
        len(excess) and excess.mean() > max(3 * excess.std() / len(excess) ** 0.5, 0.08 * centre.mean())
    )
