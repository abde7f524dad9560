"""An LMS equalizer with a carrier loop behind it, both driven by decisions, once a symbol.

    x --> taps --> multiply by exp(−jφ) --> y --> decision --> d
           ^               ^                |                  |
           |               '-- loop filter -+-- Im{y·d*} <-----+
           '------------------- LMS --------'-- d − y <--------'

The input has two samples a symbol, so the taps can also take up an error in the symbol timing.
"""

import math
from typing import NamedTuple

import numpy as np

from dsp.carrier.loop_filter import loop_filter
from dsp.core.arrays import Array, power_of
from dsp.core.jit import common_kernel, kernel, summing_inline
from dsp.core.trig import cos_sin
from dsp.symbols.constellations import nearest

FUTURE, PAST = 5, 11  # how many symbols the taps reach to each side; 32 taps just fill the vector unit
TAPS = 2 * (FUTURE + PAST)
MAIN_TAP = TAPS - 1 - 2 * FUTURE  # the taps are stored in the order of their samples, the oldest first
_UNIT_TAP = np.eye(TAPS, dtype=complex)[MAIN_TAP]

# A normalized LMS step μ adds μ/2 to the noise. So μ starts large, and falls until it costs 0.04 dB.
_FIRST_STEP, _LAST_STEP, _STEP_HALVES_AFTER = 0.15, 0.02, 300
_GAIN_STEP = 0.004  # averages over 250 symbols


class EqualizerState:
    phase: float
    """The carrier loop's φ in radians."""
    frequency: float
    """Its integrator, in radians a symbol."""
    drift: float
    """Added to the integrator at each symbol; see dsp/carrier/drift.py."""
    alpha: float
    beta: float
    gain: float
    """LMS leaves its output a little small, but the decisions of QAM need the true size."""
    unit: float
    """The gain that brings the input to unit power."""
    adapting: bool
    age: float
    """Symbols since the taps were set."""


class Equalizer(NamedTuple):
    state: EqualizerState
    taps: Array
    """float32, with a row of real parts and a row of imaginary parts."""
    points: Array


class Outputs(NamedTuple):
    """Each has an entry for every symbol, and the first has two."""

    waveform: Array
    """Entry 2k + 1 is symbol k. Entry 2k is the output half a symbol earlier, for the scopes."""
    before: Array
    """The input, rotated and scaled as the output is."""
    phase: Array
    drive: Array
    error: Array


@summing_inline
def _filter(taps: Array, x: Array, oldest: int) -> tuple[complex, float]:
    """Return the taps' output on the samples from `oldest` on, and those samples' energy."""
    re, im, energy = np.float32(0), np.float32(0), np.float32(0)
    for k in range(taps.shape[1]):
        n = np.uint64(oldest + k)  # unsigned, or each index would be checked for a sign
        re += taps[0, k] * x[0, n] - taps[1, k] * x[1, n]
        im += taps[0, k] * x[1, n] + taps[1, k] * x[0, n]
        energy += x[0, n] * x[0, n] + x[1, n] * x[1, n]
    return complex(re, im), float(energy)


@common_kernel
def equalize(
    equalizer: Equalizer, x: Array, start: int, stop: int, known: Array, tracking: bool, out: Outputs
) -> None:
    """Equalize symbols `start` to `stop`. Symbol k is column 2k + 1 of x, whose rows are I and Q.

    `known` replaces the first decisions. Unless `tracking` is true, the taps and the loop stand still.
    """
    state, taps, points = equalizer
    phase, frequency, gain, unit = state.phase, state.frequency, state.gain, state.unit
    alpha, beta, drift, drive = state.alpha, state.beta, state.drift, frequency
    for k in range(start, stop):
        centre = 2 * k + 1
        oldest = centre - MAIN_TAP
        turns = phase * (1 / math.tau)
        cos, sin = cos_sin(np.float32(turns - np.rint(turns)))
        rotation = complex(cos, -sin)
        filtered, energy = _filter(taps, x, oldest)
        y = filtered * rotation
        after = gain * y
        decision = known[k - start] if k - start < len(known) else points[nearest(points, after)]
        error = min(max((after * decision.conjugate()).imag, -1.0), 1.0)
        if tracking:
            drive, frequency = loop_filter(error, frequency + drift, alpha, beta)

        out.waveform[2 * k + 1], out.before[k] = after, unit * complex(x[0, centre], x[1, centre]) * rotation
        out.waveform[2 * k] = gain * _filter(taps, x, oldest - 1)[0] * rotation * complex(1, frequency / 2)
        out.phase[k], out.drive[k], out.error[k] = phase, drive, error

        if tracking and state.adapting:
            step = max(_FIRST_STEP / (1 + state.age / _STEP_HALVES_AFTER), _LAST_STEP)
            least_energy = TAPS / (4 * unit * unit)  # keeps the step small when the signal fades
            change = step / (energy + least_energy) * (decision - y) * rotation.conjugate()
            change_re, change_im = np.float32(change.real), np.float32(change.imag)
            for tap in range(taps.shape[1]):
                n = np.uint64(oldest + tap)
                taps[0, tap] += change_re * x[0, n] + change_im * x[1, n]
                taps[1, tap] += change_im * x[0, n] - change_re * x[1, n]
            state.age += 1
        if tracking:
            gain = min(max(gain + _GAIN_STEP * ((decision - after) * decision.conjugate()).real, 0.25), 4.0)
        phase += drive
    state.phase, state.frequency, state.gain = phase, frequency, gain


def single_tap(gain: float) -> Array:
    """Return the complex taps of an equalizer that only scales."""
    return np.asarray(gain * _UNIT_TAP)


@kernel
def decision_error(points: Array, symbols: Array) -> float:
    """Return the mean squared distance of the symbols from their nearest points."""
    total = 0.0
    for symbol in symbols:
        total += power_of(symbol - points[nearest(points, symbol)])
    return total / len(symbols)
