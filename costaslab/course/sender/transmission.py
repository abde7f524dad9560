"""Takes a sender's samples apart, into its carrier, its symbol clock and its bits."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dsp.analysis.spectra import strongest_line
from dsp.core.arrays import Array
from dsp.symbols.lfsr import PN31

_LEAST_COHERENCE = 0.6  # any real message on a steady carrier gives 0.9 or more
_NEAR_HZ = 10
_LEAST_CARRIER = 0.5  # where the cosine is smaller than this, dividing by it would magnify any error
_ON_GRID = 0.15  # symbols rms; rounding to the samples gives under 0.07, and random times 0.29


class Clock(NamedTuple):
    period: float
    """In samples."""
    common_run: int
    """Every run of equal symbols is a multiple of this length."""
    bits: Array


def place_in_pn31(bits: Array) -> tuple[int, int, int]:
    """Return the fewest bits that differ from PN-31, and the shift and the sign that give so few."""
    sent = 2 * bits.astype(int) - 1
    scores = np.array([sent @ np.resize(np.roll(2 * PN31.astype(int) - 1, -k), len(bits)) for k in range(31)])
    shift = int(np.abs(scores).argmax())
    return (len(bits) - abs(int(scores[shift]))) // 2, shift, 1 if scores[shift] > 0 else -1


class Transmission:
    """x = m·cos(2π·carrier·n/rate + φ), for an unknown message m and phase φ.

    Args:
        x: The samples.
        rate: The sample rate in Hz.
        carrier: The carrier that was asked for, in Hz.
        baud: The symbol rate that was asked for.
    """

    def __init__(self, x: Array, rate: int, carrier: float, baud: float) -> None:
        self.x, self.rate, self.carrier, self.baud = x, rate, carrier, baud
        self._n = np.arange(len(x))
        analytic = np.fft.ifft(np.fft.rfft(x), len(x))
        self._square = analytic**2  # any real message leaves a line in this at twice the carrier

    def _line_at(self, carrier: float) -> complex:
        """Return the line at twice this carrier, which is exp(2jφ) at best."""
        turn = np.exp(-2j * math.tau * carrier / self.rate * self._n)
        analytic = complex(self._square @ turn / np.sum(np.abs(self._square)))
        # x² has the line however wide the message is, unless the line falls on its own image.
        real = complex(2 * self.x**2 @ turn / np.sum(self.x**2))
        return real if abs(carrier - self.rate / 4) > _NEAR_HZ and abs(real) > _LEAST_COHERENCE else analytic

    @cached_property
    def carrier_found(self) -> float | None:
        """The carrier in Hz, or None if there is no steady one."""
        strongest = strongest_line(self._square, 0, 1)[0] * self.rate / 2
        # A symbol that changes at every sample has other lines, which may be stronger than the carrier's.
        choices = (strongest,) if abs(strongest - self.carrier) < _NEAR_HZ else (self.carrier, strongest)
        return next((hz for hz in choices if abs(self._line_at(hz)) > _LEAST_COHERENCE), None)

    @cached_property
    def _cosine(self) -> Array:
        hz = self.carrier_found or self.carrier
        return np.asarray(np.cos(math.tau * hz / self.rate * self._n + np.angle(self._line_at(hz)) / 2))

    @cached_property
    def seen(self) -> Array:
        """Whether each sample shows the message."""
        return np.asarray(np.abs(self._cosine) > _LEAST_CARRIER)

    @cached_property
    def message(self) -> Array:
        """m, up to its sign. Near the carrier's zeros it is filled in from the samples on each side."""
        seen = self.seen
        return np.asarray(np.interp(self._n, self._n[seen], self.x[seen] / self._cosine[seen]))

    @cached_property
    def levels(self) -> tuple[float, float]:
        """The message's lowest and highest values."""
        low, high = np.percentile(self.message, (1, 99))
        return float(low), float(high)

    @cached_property
    def is_high(self) -> Array:
        return np.asarray(self.message > sum(self.levels) / 2)

    @cached_property
    def changes(self) -> Array:
        """The samples at which the symbol changes."""
        low, high = self.levels
        is_steady = high - low < 0.3 * max(-low, high)
        return np.zeros(0, int) if is_steady else np.flatnonzero(np.diff(self.is_high)) + 1

    @property
    def changes_too_often(self) -> bool:
        """Whether the symbols last only a sample or two."""
        return len(self.changes) > 0.15 * len(self.x)

    def _clock_near(self, period: float) -> Clock | None:
        runs = np.round(np.diff(self.changes) / period)
        if runs.min() < 1:
            return None
        symbol_numbers = np.append(0, np.cumsum(runs))
        period, start = np.polyfit(symbol_numbers, self.changes, 1)
        if np.std(self.changes - period * symbol_numbers) > _ON_GRID * period:
            return None
        centres = (start + period * (np.arange(symbol_numbers[-1]) + 0.5)).astype(int)
        bits = self.is_high.take(centres, mode="clip")
        return Clock(float(period), int(np.gcd.reduce(runs.astype(int))), bits)

    @cached_property
    def clock(self) -> Clock | None:
        """The even grid on which the symbol changes, or None if there is none."""
        if len(self.changes) < 8 or self.changes_too_often:
            return None
        runs = np.diff(self.changes)
        by_shortest = self._clock_near(runs[runs < 1.5 * runs.min() + 1].mean())
        if by_shortest and place_in_pn31(by_shortest.bits)[0] == 0:
            return by_shortest
        # In a wrong sequence even the shortest run may last several symbols.
        return self._clock_near(self.rate / self.baud) or by_shortest

    @property
    def baud_found(self) -> float:
        """The symbol rate, or NaN if there is no even clock."""
        return self.rate / self.clock.period if self.clock else math.nan

    @property
    def amplitude(self) -> float:
        """The peak. The samples of a carrier at a quarter of the rate may all miss it, but its rms tells."""
        return max(float(np.abs(self.x).max()), math.sqrt(2 * np.mean(self.x**2)))

    def spectrum(self, band_hz: float) -> tuple[Array, Array]:
        """Return the centres of adjoining bands of this width, and the power in each."""
        power = np.abs(np.fft.rfft(self.x) / len(self.x)) ** 2 * 2
        band = np.round(np.fft.rfftfreq(len(self.x), 1 / self.rate) / band_hz).astype(int)
        return band_hz * np.arange(band[-1] + 1), np.bincount(band, power)

    @property
    def main_lobe_share(self) -> float:
        hz, power = self.spectrum(1.0)
        return float(power[np.abs(hz - self.carrier) < self.baud].sum() / power.sum())
