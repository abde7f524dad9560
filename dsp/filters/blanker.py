"""A noise blanker, which turns the input down during clicks and crashes of static.

It works on the whole band, before any narrow filter has smeared a short impulse over many symbols.
"""

import numpy as np

from dsp.core.arrays import Array, ranked
from dsp.core.jit import kernel
from dsp.core.limits import positive
from dsp.core.state import record

# The usual power is the median of this many cells, each about a symbol long. It ignores four loud ones.
_CELLS, _FEWEST_SAMPLES_IN_A_CELL = 9, 10
_AVERAGE_SYMBOLS = 1 / 8  # the present power is taken over this long
# The peaks of a signal reach four times its mean power. Those of noise are higher when few samples are
# averaged: with one, the threshold is 3.7 standard deviations, which one sample in 5000 passes.
_THRESHOLD_FOR_SIGNALS, _THRESHOLD_FOR_ONE_SAMPLE = 4.0, 10.0


class _State:
    weight: float
    """Of each new sample in `power`."""
    threshold: float
    cell_length: int
    longest: int
    duration: int
    """Counts up during an impulse and down between impulses. Past `longest`, a signal has begun."""
    power: float
    usual_power: float
    cell_energy: float
    samples_in_cell: int
    next_cell: int


@kernel
def _blank(audio: Array, state: _State, cell_powers: Array, out: Array) -> None:
    power, energy, count = state.power, state.cell_energy, state.samples_in_cell
    weight, usual, duration = state.weight, state.usual_power, state.duration
    for n in range(len(audio)):
        square = np.float64(audio[n]) ** 2 + 1e-30  # which keeps silence out of the slow denormal range
        power = (1 - weight) * power + weight * square
        is_impulse = power > state.threshold * usual > 1e-20
        duration = duration + 1 if is_impulse else max(duration - 1, 0)
        out[n] = audio[n] * (usual / power) if is_impulse and duration <= state.longest else audio[n]
        energy, count = energy + square, count + 1
        if count == state.cell_length:
            cell_powers[state.next_cell] = energy / count
            state.next_cell, energy, count = (state.next_cell + 1) % _CELLS, 0.0, 0
            usual = ranked(cell_powers, _CELLS // 2)
    state.power, state.cell_energy, state.samples_in_cell, state.usual_power = power, energy, count, usual
    state.duration = duration


class NoiseBlanker:
    """Scales each sample of an impulse by the usual power over the present one, and leaves the rest alone.

    That is the weight which a matched filter should give to a sample with so much noise. There is no delay.

    Args:
        samples_per_symbol: Of the signal to be protected. It sets the time scale.
        longest: For how many symbols an impulse may last, up to 4. What stays loud is a signal's start.
    """

    def __init__(self, samples_per_symbol: float, longest: float) -> None:
        self._longest = positive("longest", longest, _CELLS // 2)
        self._symbol = positive("samples_per_symbol", samples_per_symbol)
        self.reset()

    def reset(self) -> None:
        """Forget the earlier samples."""
        weight = min(1.0, 2 / (1 + _AVERAGE_SYMBOLS * self._symbol))
        self._state = record(
            _State,
            weight=weight,
            longest=round(self._longest * self._symbol),
            threshold=_THRESHOLD_FOR_SIGNALS + _THRESHOLD_FOR_ONE_SAMPLE * weight,
            cell_length=max(round(self._symbol), _FEWEST_SAMPLES_IN_A_CELL),
        )
        self._cell_powers = np.zeros(_CELLS)

    def process(self, audio: Array) -> Array:
        """Return real `audio` with its impulses turned down."""
        out = np.empty_like(audio)
        _blank(audio, self._state, self._cell_powers, out)
        return out
