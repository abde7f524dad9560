"""Detects differential BPSK with as long a phase reference as the channel allows.

A long reference averages the noise away, but cannot follow a carrier that fades or wobbles. Comparing
each symbol with the last one follows anything, but doubles the noise. So several trackers run side by
side, from slow to fast, and the bits come from the one that has lately predicted the symbols best.

    y -> whiten -> w -+-> slow tracker with its Viterbi detector -+-> the least error -> symbols
                      +-> ...                                     |
                      '-> fast tracker with its Viterbi detector -'

y is the output of the filter matched to Hann pulses, in which each symbol holds a sixth of each
neighbour, and the noise does too. After whitening, w[k] = h·(a[k] + 0.17·a[k−1]) + white noise, where
h is the channel's complex gain. A tracker needs the bits to find h, and the bits need h. So each path
of the Viterbi detector has a tracker of its own, which is called per-survivor processing.

Frequencies in this file are in radians a symbol.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from dsp.core.arrays import Array, power_of
from dsp.core.jit import inner_kernel, shared
from dsp.core.state import record, record_dtype

DECISION_DELAY = 10
"""The symbols by which a decision lags the input: one for whitening, and the rest for paths to merge."""

_OVERLAP = 3 - math.sqrt(8)  # the c for which c/(1 + c²) = 1/6
_STATES = 4  # a path is known by its last two bits
_KEPT = 16  # symbols; more than DECISION_DELAY
_ERROR_SYMBOLS = 24  # over which the trackers are compared
_POWER_SYMBOLS = 48
_LOST_ERROR = 1.6  # a tracker with this many times the least error has lost the carrier
_LARGEST_OFFSET = 0.8  # from the mixer; at π/2 a reversal could not be told from a steady carrier
_SLOPE_KEPT = 0.93  # from one symbol to the next


class Gains(NamedTuple):
    """The shares of a prediction's error that go into a tracker's three estimates."""

    gain: float
    slope: float
    """A fading h passes close by zero, where its phase turns quickly but h itself moves in a line."""
    frequency: float


TRACKERS = (
    Gains(gain=0.07, slope=0.0, frequency=0.002),  # a steady carrier: a reference of about 25 symbols
    Gains(gain=0.25, slope=0.0, frequency=0.03),  # drift
    Gains(gain=0.65, slope=0.0, frequency=0.28),  # warble
    Gains(gain=0.4, slope=0.1, frequency=0.005),  # slow fading
    Gains(gain=0.7, slope=0.33, frequency=0.005),  # fast fading
)


def noise_bandwidth(gains: Gains) -> float:
    """Return BL·T of a tracker, which is half the energy of its prediction's impulse response."""
    phase = slope = frequency = energy = 0.0
    for count in range(1000):
        predicted = phase + slope + frequency
        error, energy = (count == 0) - predicted, energy + predicted**2
        phase, slope = predicted + gains.gain * error, _SLOPE_KEPT * slope + gains.slope * error
        frequency += gains.frequency * error
    return energy / 2


class _Path:
    gain: complex
    """h, times the last symbol's sign."""
    slope: complex
    frequency: float
    cost: float
    bits: int
    """The newest is the lowest. 1 keeps the phase."""


class SequenceState:
    count: int
    last_input: complex
    power: float
    usual_frequency: float
    """The mixer's, averaged. A tracker that has lost the carrier starts again from here."""
    best: int
    newest: complex
    """The latest symbol, turned by the phase that was predicted for it."""
    # The symbol that was decided last.
    sign: float
    symbol: complex
    phase: float
    """The carrier's, less the mixer's, unwrapped."""


class Sequence(NamedTuple):
    state: SequenceState
    gains: Array
    errors: Array
    """Each tracker's mean square error."""
    paths: Array
    """By the parity of the symbol's count, the tracker and the state."""
    inputs: Array
    predictions: Array
    """The gain that each path had predicted, by the count, the tracker and the state."""


def make_sequence(trackers: tuple[Gains, ...] = TRACKERS) -> Sequence:
    """Return the state of a detector with these trackers."""
    count = len(trackers)
    return Sequence(
        state=record(SequenceState, sign=1.0),
        gains=np.array(trackers),
        errors=np.zeros(count),
        paths=np.zeros((2, count, _STATES), record_dtype(_Path)),
        inputs=np.zeros(_KEPT, complex),
        predictions=np.zeros((_KEPT, count, _STATES), complex),
    )


def restart_sequence(sequence: Sequence, frequency: float) -> None:
    """Start every tracker on this frequency."""
    sequence.paths["frequency"], sequence.paths["slope"] = frequency, 0
    sequence.state.usual_frequency = frequency


@shared
def _size(bit: int) -> float:
    """Return the size of w for a gain of 1. A reversal is weakened by the symbol before it."""
    return 1 + _OVERLAP if bit else 1 - _OVERLAP


@inner_kernel
def _extend_paths(sequence: Sequence, tracker: int, w: complex, mixer: float, is_lost: bool) -> float:
    """Take one tracker's paths a symbol further, and return by how much their least cost has grown."""
    state, gains = sequence.state, sequence.gains[tracker]
    old, new = sequence.paths[state.count & 1, tracker], sequence.paths[~state.count & 1, tracker]
    for index in range(_STATES):
        new[index].cost = math.inf
    least = math.inf
    for index in range(_STATES):
        path = old[index]
        offset = (state.usual_frequency if is_lost else path.frequency) - mixer
        offset = min(max(offset, -_LARGEST_OFFSET), _LARGEST_OFFSET)
        turn = complex(math.cos(offset), math.sin(offset))
        for bit in range(2):
            signed_turn = turn if bit else -turn
            predicted, size = (path.gain + path.slope) * signed_turn, _size(bit)
            error = w - size * predicted
            cost, following = path.cost + power_of(error), (2 * index + bit) % _STATES
            if cost < new[following].cost:
                longer, correction = new[following], error * size
                phase_error = (correction * predicted.conjugate()).imag / max(
                    state.power, power_of(predicted)
                )
                longer.gain = predicted + gains[0] * correction
                longer.slope = _SLOPE_KEPT * path.slope * signed_turn + gains[1] * correction
                longer.frequency = mixer + offset + gains[2] * phase_error
                longer.cost, longer.bits = cost, (2 * path.bits + bit) % 2**_KEPT
                sequence.predictions[state.count % _KEPT, tracker, following] = predicted
                least = min(least, cost)
    for index in range(_STATES):
        new[index].cost -= least
    return least


@inner_kernel
def _turned(sequence: Sequence, bits: int, age: int) -> tuple[complex, complex]:
    """Return the input of `age` symbols ago as the path `bits` sees it, and the gain predicted for it."""
    place, bits = (sequence.state.count - age) % _KEPT, bits >> age
    predicted = sequence.predictions[place, sequence.state.best, bits % _STATES]
    scale = 1 / (_size(bits & 1) * math.sqrt(power_of(predicted)) + 1e-150)
    return sequence.inputs[place] * predicted.conjugate() * scale, predicted


@inner_kernel
def detect(sequence: Sequence, y: complex, mixer: float) -> None:
    """Take the next symbol from the matched filter, and leave the next decision in `sequence.state`.

    `mixer` is the frequency by which y has been mixed down.
    """
    state, errors = sequence.state, sequence.errors
    w, state.last_input = state.last_input - _OVERLAP * y, y
    sequence.inputs[state.count % _KEPT] = w
    state.power += (power_of(w) + 1e-30 - state.power) / _POWER_SYMBOLS
    state.usual_frequency += (mixer - state.usual_frequency) / _ERROR_SYMBOLS
    lost_error, best = _LOST_ERROR * errors[state.best], 0
    for tracker in range(len(errors)):
        is_lost = errors[tracker] > lost_error and state.count % _KEPT == 0
        errors[tracker] += (
            _extend_paths(sequence, tracker, w, mixer, is_lost) - errors[tracker]
        ) / _ERROR_SYMBOLS
        best = tracker if errors[tracker] < errors[best] else best
    state.best, bits, paths = best, 0, sequence.paths[~state.count & 1, best]
    for index in range(_STATES):
        bits = paths[index].bits if paths[index].cost == 0 else bits

    state.newest = _turned(sequence, bits, 0)[0]
    symbol, gain = _turned(sequence, bits, DECISION_DELAY - 1)
    state.sign = state.sign if (bits >> (DECISION_DELAY - 1)) & 1 else -state.sign
    # Where the Viterbi detector overrules a symbol's own sign, the symbol is mirrored to carry its verdict.
    state.symbol = state.sign * complex(abs(symbol.real), symbol.imag)
    change = cmath.phase(gain) - state.phase
    state.phase += change - math.pi * math.floor(change / math.pi + 0.5)
    state.count += 1
