"""Measures a signal's symbol rate in one window, without a loop.

    z -> matched filter at the carrier -> |y|² -> FFT -> strongest line near the nominal rate

|y|² peaks at the symbols' centres, so its spectrum has a line at the symbol rate. The line's frequency is
the rate and its phase is the timing. A timing loop alone needs thousands of symbols to pull in 2%.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from dsp.analysis.spectra import (
    fft,
    highest_bin,
    narrow_band,
    power_of_two,
    power_spectrum,
    symmetric_response,
    twiddles,
)
from dsp.core.arrays import Array, power_of, ranked
from dsp.core.jit import fixed_kernel

_PADDING = 8  # the rate is then read to a sixteenth of a cycle over the window
_FLOOR_REACH = 0.1  # of the symbol rate. Unscrambled AX.25 flags have other lines an eighth of it away.
# Noise in one bin exceeds r times the median with a chance of 2^−r, and ±2% is ten independent bins.
_LINE_OVER_FLOOR = 14.0


class SymbolClock(NamedTuple):
    period: float
    """In samples."""
    samples_to_end: float
    """From one symbol's centre to the end of the window."""
    strength: float
    """The line's power over the median of the spectrum around it."""

    @property
    def is_certain(self) -> bool:
        return self.strength > _LINE_OVER_FLOOR


class _Plan(NamedTuple):
    size: int
    """The window, padded to a power of two."""
    narrow_size: int
    """The same after the matched filter."""
    response: Array
    table: Array
    searched: tuple[int, int]
    around: tuple[int, int]
    """These two are the first and last bins in which the line and its noise floor are looked for."""


@fixed_kernel
def _envelope_lines(z: Array, middle: int, plan: _Plan) -> tuple[Array, int, float]:
    """Return the spectrum of |y|² for the band around the bin `middle`, its strongest line and its floor."""
    y = narrow_band(fft(z, plan.size, plan.table), middle, plan.response, plan.narrow_size, plan.table)
    mean, envelope = 1e-300, np.empty(len(y), np.complex64)
    for n in range(len(y)):
        mean += power_of(np.complex128(y[n])) / len(y)
    for n in range(len(y)):
        envelope[n] = power_of(np.complex128(y[n])) / mean - 1
    lines = fft(envelope, _PADDING * len(y), plan.table)
    power = power_spectrum(lines)
    around = power[plan.around[0] : plan.around[1] + 1]
    floor = ranked(around, len(around) // 2) + 1e-300
    return lines, highest_bin(power, plan.searched[0], plan.searched[1]), floor


class SymbolClockFinder:
    """Looks for symbols in a window of the analytic signal.

    Args:
        window: How many samples it has.
        samples_per_symbol: The nominal period.
        matched_taps: The matched filter.
        clock_range: The share of the nominal rate by which the true one may differ.
    """

    def __init__(
        self, window: int, samples_per_symbol: float, matched_taps: Array, clock_range: float
    ) -> None:
        self.window, size = window, power_of_two(window)
        self._nominal_period = self._last_period = samples_per_symbol
        bins, nominal = round(size / samples_per_symbol), _PADDING * size / samples_per_symbol
        response = symmetric_response(matched_taps, np.arange(-bins, bins + 1), size) / size
        narrow_size = power_of_two(3 * bins)  # three samples a symbol keep aliases off the line
        searched, around = (
            (math.floor(nominal * (1 - reach)), math.ceil(nominal * (1 + reach)))
            for reach in (clock_range, _FLOOR_REACH)
        )
        table = twiddles(max(size, _PADDING * narrow_size))
        self._plan = _Plan(size, narrow_size, response.astype(np.float32), table, searched, around)

    def find(self, z: Array, carrier: float) -> SymbolClock:
        """Return the clock of the signal whose carrier, in cycles a sample, is given.

        The nominal rate stands unless another line is certain and has twice its power. A signal that is too
        weak to tell is taken to have the nominal rate or the last one measured, whichever fits better.
        """
        lines, strongest_bin, floor = _envelope_lines(z, round(carrier * self._plan.size), self._plan)
        length = _PADDING * self._plan.size

        def clock(period: float) -> SymbolClock:
            k = round(length / period)
            line = complex(lines[k])
            # The phase holds for the middle of the window, so the centre is taken near there.
            centre = -cmath.phase(line) / math.tau * length / k
            centre += round(self.window / 2 * k / length) * length / k
            return SymbolClock(period, self.window - centre, abs(line) ** 2 / floor)

        strongest = clock(length / strongest_bin)
        nominal = clock(self._nominal_period)
        if not strongest.is_certain:
            return max(nominal, clock(self._last_period), key=lambda clock: clock.strength)
        found = strongest if strongest.strength > 2 * nominal.strength else nominal
        self._last_period = found.period
        return found
