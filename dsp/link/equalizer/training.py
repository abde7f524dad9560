"""Works out the carrier and the equalizer's taps from symbols that the timing loop has sampled.

Multiplying by the conjugate of known symbols removes the modulation, and leaves the carrier as one
spectral line. Where no symbols are known, the M-th power does the same, but less well.
"""

import copy
import math
from typing import NamedTuple

import numpy as np

from dsp.analysis.spectra import strongest_line
from dsp.core.arrays import Array, power
from dsp.equalizers.decision_directed import Equalizer, Outputs, equalize, fit_taps, single_tap, tap_inputs
from dsp.framing.base import KnownSymbols
from dsp.symbols.constellations import Constellation

TRAINING = 127  # symbols
MATCH = 0.5  # a normalized correlation; over 127 symbols, chance gives 0.09 rms
_BLIND_SYMBOLS = 500
_BAND_SAMPLES, _EMPTY_CELL = 512, 0.3  # cells of 32 bins scatter by a fifth, and the outer ones are 1 dB down
_LINE_OVER_FLOOR = 30.0  # noise passes this in one search of a million
# Fresh taps carry the noise of their short training, so they replace the running ones only if their
# error is three times smaller. Errors under 0.003 (−25 dB) harm no constellation that we send.
_CLEARLY_BETTER, _HARMLESS_ERROR = 3.0, 0.003
_UNEVEN = 2.5  # over 32 symbols, the power of steady noise varies far less than by this ratio


class Training(NamedTuple):
    taps: Array
    unit: float
    phase: float
    """The carrier's phase at the first symbol, in radians."""
    frequency: float
    """In radians a symbol."""
    drift: float = 0.0
    """In radians a symbol²."""
    error: float = 1.0
    """The mean squared error that is left."""
    is_even: bool = True
    """False if the error differs along the training, as when the signal or its timing was only starting."""


def _symbols(x: Array, start: int, count: int) -> Array:
    i, q = x[:, 2 * start + 1 : 2 * (start + count) : 2].astype(float)
    return np.asarray(i + 1j * q)


def _steps(symbols: Array) -> Array:
    """Return each symbol relative to the one before. A carrier offset only turns these by a constant."""
    return np.asarray(symbols[1:] * symbols[:-1].conj())


def _fills_its_band(x: Array) -> bool:
    """A slower station, or the edges of two, would pass for data too once the equalizer had adapted to it."""
    recent = (x[0] + 1j * x[1])[-_BAND_SAMPLES:]
    spectrum = np.abs(np.fft.fft(recent)) ** 2
    cells = np.sort(np.roll(spectrum, len(recent) * 7 // 32).reshape(16, -1).sum(axis=1)[:7])  # ±0.44 baud
    return bool(cells[1] > _EMPTY_CELL * cells[-2])


class Trainer:
    """In each method, x is the tape's input and `start` is the symbol that the equalizer takes next."""

    def __init__(self, constellation: Constellation, known: KnownSymbols) -> None:
        self._order, self._points = constellation.symmetry, constellation.points
        self._pattern = np.resize(known.pattern, len(known.pattern) + TRAINING)
        pattern_steps = _steps(self._pattern)
        self._size = 1 << len(pattern_steps).bit_length()
        self._pattern_spectrum = np.fft.fft(pattern_steps, self._size)
        self._pattern_energies = np.convolve(np.abs(pattern_steps) ** 2, np.ones(TRAINING - 1), "valid")
        self._from_middle = np.arange(TRAINING) - (TRAINING - 1) / 2
        self._parabola = np.linalg.pinv(np.vander(self._from_middle, 3))

    def find_pattern(self, x: Array, start: int) -> Array | None:
        """Return the part of the test pattern that comes next, or None if it is not the pattern."""
        steps = _steps(_symbols(x, start, TRAINING))
        sums = np.fft.ifft(self._pattern_spectrum * np.fft.fft(steps, self._size).conj())
        match = np.abs(sums[: len(self._pattern_energies)]) ** 2 / self._pattern_energies
        place = int(match.argmax())
        found = match[place] > MATCH**2 * power(steps) * len(steps)
        return self._pattern[place : place + TRAINING] if found else None

    def train(self, x: Array, start: int, known: Array, adapting: bool) -> Training:
        symbols, time = _symbols(x, start, TRAINING), self._from_middle
        carrier = symbols * known.conj()
        frequency = math.tau * strongest_line(carrier)[0]
        carrier *= np.exp(-1j * frequency * time)
        mean = carrier.mean() + 1e-30
        # Fit a parabola to the phase that is left. Its curvature is believed if noise cannot explain it.
        deviations = (carrier / mean).imag
        half_drift, slope, _ = self._parabola @ deviations
        if abs(half_drift) < 3 * deviations.std() * np.linalg.norm(self._parabola[0]):
            half_drift = 0.0
        phases = np.angle(mean) + (frequency + slope) * time + half_drift * (time**2 - np.mean(time**2))
        wanted, inputs = known * np.exp(1j * phases), tap_inputs(x, start, TRAINING)
        unit = float((power(known) / (power(symbols) + 1e-30)) ** 0.5)
        taps = fit_taps(inputs, wanted, single_tap(unit)) if adapting else single_tap(unit)
        errors = np.abs(inputs @ taps - wanted) ** 2
        quarters = np.add.reduceat(errors, np.arange(0, TRAINING, 32)) / 32
        return Training(
            taps=taps,
            unit=unit,
            phase=float(phases[0]),
            frequency=float(phases[1] - phases[0]),
            drift=2 * float(half_drift),
            error=float(errors.mean()),
            is_even=bool(quarters.max() < _UNEVEN * quarters.min() + _HARMLESS_ERROR),
        )

    def rotation_if_as_good(
        self, equalizer: Equalizer, x: Array, start: int, known: Array, fresh: Training
    ) -> float | None:
        """Try a copy of the running equalizer on the known symbols. Return None if `fresh` is clearly
        better, and otherwise the rotation of the constellation at which the copy's output came out."""
        trial = equalizer._replace(state=copy.copy(equalizer.state), taps=equalizer.taps.copy())
        lead, window = len(fresh.taps), x[:, 2 * (start - len(fresh.taps)) :][:, : 4 * TRAINING].copy()
        size = lead + TRAINING
        out = Outputs(
            np.empty(2 * size, np.complex64),
            np.empty(size, np.complex64),
            np.empty(size),
            *np.empty((2, size), np.float32),
        )
        equalize(trial, window, lead, size, known[:0], True, out)
        output, sector = out.waveform[2 * lead + 1 :: 2], math.tau / self._order
        rotation = sector * round(float(np.angle(np.vdot(known, output))) / sector)
        error = power(output * np.exp(-1j * rotation) - known)
        return rotation if error < _CLEARLY_BETTER * fresh.error + _HARMLESS_ERROR else None

    def train_blind(self, x: Array, start: int, expected: float) -> Training | None:
        """Return the carrier from the M-th power of unknown data, or None if that has no line.

        The line gives the carrier only modulo 1/M of the baud rate. `expected`, in radians a symbol,
        settles which it is. The constellation's rotation stays open.
        """
        order, before = self._order, _BLIND_SYMBOLS - TRAINING
        symbols = _symbols(x, start - before, _BLIND_SYMBOLS)
        unit = float((power(symbols[before:]) + 1e-30) ** -0.5)
        if not _fills_its_band(x[:, 2 * (start - before) : 2 * (start + TRAINING)]):
            return None
        # Limiting the magnitude keeps a few peaks of noise from swamping the M-th power.
        limited = unit * symbols / np.maximum(unit * np.abs(symbols) / np.abs(self._points).max(), 1)
        carrier = limited**order * np.sign(np.mean(self._points**order).real)
        cycles, strength = strongest_line(carrier)
        # BPSK or a steady tone has such a line too, but it also has a stronger one in its square.
        if strength < _LINE_OVER_FLOOR or strongest_line(limited**2)[1] > strength:
            return None
        offset = math.remainder(math.tau * cycles / order - expected, math.tau / order)
        if abs(offset) > math.tau / order / 3:
            return None
        time = np.arange(-before, TRAINING)
        near = np.abs(time) < TRAINING // 2
        phase = np.angle(carrier[near] @ np.exp(-1j * math.tau * cycles * time[near])) / order
        return Training(taps=single_tap(unit), unit=unit, phase=float(phase), frequency=expected + offset)
