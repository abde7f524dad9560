"""A numerically controlled oscillator whose phase never loses precision."""

import math
from fractions import Fraction

import numpy as np

from dsp.arrays import Array
from dsp.jit import kernel
from dsp.limits import number, positive
from dsp.trig import cos_sin, ramp_turns

_TURN = 2**64


@kernel
def _phasors(start: np.uint64, step: np.uint64, out: Array) -> None:
    for n in range(len(out) // 2):
        out[2 * n], out[2 * n + 1] = cos_sin(ramp_turns(start, step, n))


class Oscillator:
    """exp(jφ), with φ += 2π·frequency/rate each sample.

    φ is a 64-bit integer that wraps once a turn, so it is as exact after a day as at the start
    and stays continuous when `frequency` is changed.
    """

    def __init__(self, rate: float, frequency: float) -> None:
        self.rate = positive("rate", rate)
        self.frequency = frequency
        self.reset()

    def reset(self) -> None:
        self._phase = 0

    @property
    def frequency(self) -> float:
        return self._frequency

    @frequency.setter
    def frequency(self, hz: float) -> None:
        self._frequency = number("frequency", hz)
        self._step = round(Fraction(self._frequency) / Fraction(self.rate) * _TURN) % _TURN

    @property
    def phase(self) -> float:
        """φ of the next sample, in radians from 0 to 2π."""
        return math.tau * self._phase / _TURN

    def shift(self, radians: float) -> None:
        self._phase = (self._phase + round(radians / math.tau * _TURN)) % _TURN

    def advance(self, count: int) -> tuple[np.uint64, np.uint64]:
        """Move on by `count` samples. Returns the start and step that `ramp_turns` takes."""
        start, self._phase = self._phase, (self._phase + count * self._step) % _TURN
        return np.uint64(start), np.uint64(self._step)

    def generate(self, count: int) -> Array:
        out = np.empty(count, np.complex64)
        _phasors(*self.advance(count), out.view(np.float32))
        return out
