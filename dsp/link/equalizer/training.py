"""Works out the carrier and the equalizer's taps from symbols that the timing loop has sampled.

Multiplying by the conjugate of known symbols removes the modulation, and leaves the carrier as one
spectral line. Where no symbols are known, the M-th power does the same, but less well.
"""

import cmath
import copy
import math
from typing import Any, NamedTuple

import numpy as np

from dsp.analysis.spectra import fft, highest_bin, line_strength, power_spectrum, refined_bin, twiddles
from dsp.core.arrays import Array, power, power_of, ranked
from dsp.core.jit import fixed_kernel, inner_kernel, lean_kernel, merged
from dsp.equalizers.decision_directed import MAIN_TAP, TAPS, Equalizer, Outputs, equalize, single_tap
from dsp.equalizers.short_training import fit_taps, subtract_output
from dsp.filters.fir import apply_band_pass
from dsp.framing.base import KnownSymbols
from dsp.symbols.constellations import Constellation

TRAINING = 127  # symbols
MATCH = 0.5  # a normalized correlation; over 127 symbols, chance gives 0.09 rms
_BLIND_SYMBOLS = 500
_TRAINING_FFT, _BLIND_FFT = 256, 1024  # twice the symbols, so that no line falls between two bins
_INPUTS = 2 * TRAINING + TAPS - 2  # the samples that the taps meet during a training
_CELLS = 7  # sixteenths of the spectrum, which reach 0.44 baud to each side
_BAND_SAMPLES, _EMPTY_CELL = 512, 0.3  # cells of 32 bins scatter by a fifth, and the outer ones are 1 dB down
_LINE_OVER_FLOOR = 30.0  # noise passes this in one search of a million
# Fresh taps carry the noise of their short training, so they replace the running ones only if their
# error is three times smaller. Errors under 0.003 (−25 dB) harm no constellation that we send.
_CLEARLY_BETTER, _HARMLESS_ERROR = 3.0, 0.003
_QUARTER = 32
_UNEVEN = 2.5  # over so many symbols, the power of steady noise varies far less than by this ratio

# A line and a parabola over the training. They are orthogonal to each other and to a constant, so each
# can be fitted by itself.
_TIME = np.arange(TRAINING) - (TRAINING - 1) / 2
_PARABOLA = _TIME**2 - np.mean(_TIME**2)
_TIME_ENERGY, _PARABOLA_ENERGY = float(_TIME @ _TIME), float(_PARABOLA @ _PARABOLA)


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


@inner_kernel
def _samples(x: Array, first: int, count: int, step: int) -> Array:
    """Return the tape's input as complex numbers. Symbol k is sample 2k + 1."""
    samples = np.empty(count, np.complex128)
    for n in range(count):
        samples[n] = complex(x[0, first + n * step], x[1, first + n * step])
    return samples


@lean_kernel
def _mean_power(values: Array) -> float:
    total = 0.0
    for value in values:
        total += power_of(value)
    return total / len(values) + 1e-30


@merged
def _line(signal: Array, size: int, table: Array) -> tuple[float, Array, int]:
    """Return the strongest tone's frequency in radians a symbol, the power spectrum, and the tone's bin."""
    lines = power_spectrum(fft(signal.astype(np.complex64), size, table))
    peak = highest_bin(lines, -size // 2, size // 2)
    return math.tau * refined_bin(lines, peak) / size, lines, peak


@fixed_kernel
def _pattern_place(x: Array, start: int, pattern_steps: Array, energies: Array) -> int:
    """Return where in the test pattern the next symbols lie, or −1 if they do not.

    This correlates the steps from each symbol to the next. A carrier offset only turns those by a constant.
    """
    symbols = _samples(x, 2 * start + 1, TRAINING, 2)
    scale, energy = 1 / _mean_power(symbols), 0.0
    taps = np.empty((2, TRAINING - 1), np.float32)
    for k in range(TRAINING - 1):
        reversed_step = scale * symbols[k] * symbols[k + 1].conjugate()
        taps[0, k], taps[1, k] = reversed_step.real, reversed_step.imag
        energy += power_of(reversed_step)
    sums = np.empty(len(energies), np.complex64)
    apply_band_pass(pattern_steps, taps, sums)
    best, most = -1, MATCH**2 * energy
    for place in range(len(sums)):
        match = power_of(sums[place]) / energies[place]
        if match > most:
            best, most = place, match
    return best


@merged
def _carrier_phases(symbols: Array, known: Array, table: Array) -> tuple[Array, float]:
    """Return the carrier's phase at each of the known symbols, and its drift."""
    carrier, mean = np.empty(TRAINING, np.complex128), 1e-30 + 0j
    for k in range(TRAINING):
        carrier[k] = symbols[k] * known[k].conjugate()
    frequency = _line(carrier, _TRAINING_FFT, table)[0]
    for k in range(TRAINING):
        carrier[k] *= cmath.exp(-1j * frequency * _TIME[k])
        mean += carrier[k] * (1 / TRAINING)
    # Fit a parabola to the phase that is left. Its curvature is believed if noise cannot explain it.
    slope = curvature = variance = 0.0
    for k in range(TRAINING):
        deviation = (carrier[k] * mean.conjugate()).imag / power_of(mean)
        slope += deviation * _TIME[k] / _TIME_ENERGY
        curvature += deviation * _PARABOLA[k] / _PARABOLA_ENERGY
        variance += deviation * deviation / TRAINING
    if curvature * curvature < 9 * variance / _PARABOLA_ENERGY:  # three standard errors
        curvature = 0.0
    phases, middle = np.empty(TRAINING), cmath.phase(mean)
    for k in range(TRAINING):
        phases[k] = middle + (frequency + slope) * _TIME[k] + curvature * _PARABOLA[k]
    return phases, 2 * curvature


@fixed_kernel
def _train(x: Array, start: int, known: Array, adapting: bool, table: Array) -> tuple[Any, ...]:
    """Return the fields of a `Training`."""
    symbols, u = _samples(x, 2 * start + 1, TRAINING, 2), _samples(x, 2 * start + 1 - MAIN_TAP, _INPUTS, 1)
    phases, drift = _carrier_phases(symbols, known, table)
    wanted, errors = np.empty(TRAINING, np.complex128), np.empty(TRAINING, np.complex128)
    for k in range(TRAINING):
        wanted[k] = known[k] * cmath.exp(1j * phases[k])
    unit, taps = math.sqrt(_mean_power(known) / _mean_power(symbols)), np.zeros(TAPS, np.complex128)
    taps[MAIN_TAP] = unit
    if adapting:
        fit_taps(u, wanted, taps)
    error, least, most = subtract_output(u, taps, wanted, errors), math.inf, 0.0
    for first in range(0, TRAINING, _QUARTER):
        quarter = _mean_power(errors[first : first + _QUARTER])
        least, most = min(least, quarter), max(most, quarter)
    return (
        taps,
        unit,
        phases[0],
        phases[1] - phases[0],
        drift,
        error,
        most < _UNEVEN * least + _HARMLESS_ERROR,
    )


@merged
def _fills_its_band(x: Array, end: int, table: Array) -> bool:
    """A slower station, or the edges of two, would pass for data too once the equalizer had adapted to it."""
    spectrum = _line(_samples(x, end - _BAND_SAMPLES, _BAND_SAMPLES, 1), _BAND_SAMPLES, table)[1]
    cells, width = np.zeros(_CELLS), _BAND_SAMPLES // 16
    for k in range(_CELLS * width):
        cells[k // width] += spectrum[k - _CELLS * width // 2]
    return ranked(cells, 1) > _EMPTY_CELL * ranked(cells, _CELLS - 2)


@fixed_kernel
def _blind_line(x: Array, start: int, order: int, peak: float, table: Array) -> tuple[float, float, complex]:
    """Return the input's gain to unit power, and the frequency and the phasor of its M-th power's line.

    The phasor is 0 if there is no such line. `peak` is the largest magnitude in the constellation.
    """
    before = _BLIND_SYMBOLS - TRAINING
    symbols = _samples(x, 2 * (start - before) + 1, _BLIND_SYMBOLS, 2)
    unit = 1 / math.sqrt(_mean_power(symbols[before:]))
    if not _fills_its_band(x, 2 * (start + TRAINING), table):
        return unit, 0.0, 0j
    squared, carrier = np.empty(_BLIND_SYMBOLS, np.complex128), np.empty(_BLIND_SYMBOLS, np.complex128)
    for k in range(_BLIND_SYMBOLS):
        # Limiting the magnitude keeps a few peaks of noise from swamping the M-th power.
        limited = symbols[k] * min(unit, peak / math.sqrt(power_of(symbols[k]) + 1e-300))
        squared[k] = carrier[k] = limited * limited
        for _ in range(order // 2 - 1):
            carrier[k] *= squared[k]
    frequency, lines, line = _line(carrier, _BLIND_FFT, table)
    _, square_lines, square_line = _line(squared, _BLIND_FFT, table)
    strength = line_strength(lines, line)
    # BPSK or a steady tone has such a line too, but it also has a stronger one in its square.
    if strength < _LINE_OVER_FLOOR or line_strength(square_lines, square_line) > strength:
        return unit, 0.0, 0j
    phasor = 0j
    for time in range(1 - TRAINING // 2, TRAINING // 2):
        phasor += carrier[before + time] * cmath.exp(-1j * frequency * time)
    return unit, frequency, phasor


class Trainer:
    """In each method, x is the tape's input and `start` is the symbol that the equalizer takes next."""

    def __init__(self, constellation: Constellation, known: KnownSymbols) -> None:
        self._order, points = constellation.symmetry, constellation.points
        self._peak, self._sign = (
            float(np.abs(points).max()),
            float(np.sign(np.mean(points**self._order).real)),
        )
        self._pattern = np.resize(known.pattern, len(known.pattern) + TRAINING).astype(complex)
        steps = self._pattern[1:] * self._pattern[:-1].conj()
        self._pattern_steps = steps.astype(np.complex64)
        self._pattern_energies = np.convolve(np.abs(steps) ** 2, np.ones(TRAINING - 1), "valid")
        self._table = twiddles(_BLIND_FFT)

    def find_pattern(self, x: Array, start: int) -> Array | None:
        """Return the part of the test pattern that comes next, or None if it is not the pattern."""
        place = _pattern_place(x, start, self._pattern_steps, self._pattern_energies)
        return self._pattern[place : place + TRAINING] if place >= 0 else None

    def train(self, x: Array, start: int, known: Array, adapting: bool) -> Training:
        """`known` is the next `TRAINING` symbols, as complex128."""
        return Training(*_train(x, start, known, adapting, self._table))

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
        order = self._order
        unit, line_frequency, phasor = _blind_line(x, start, order, self._peak, self._table)
        offset = math.remainder(line_frequency / order - expected, math.tau / order)
        if not phasor or abs(offset) > math.tau / order / 3:
            return None
        phase = cmath.phase(self._sign * phasor) / order
        return Training(taps=single_tap(unit), unit=unit, phase=phase, frequency=expected + offset)
