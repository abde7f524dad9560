"""A numerically controlled oscillator whose phase never loses precision.

The phase is an unsigned 64-bit integer in which 2⁶⁴ stands for one turn. Its overflow is then the
wrap at 2π, and it is as exact after a day as at the start.
"""

import math

import numpy as np

from dsp.core.arrays import Array
from dsp.core.jit import kernel, lean_kernel
from dsp.core.limits import number, positive
from dsp.core.trig import cos_sin

_TURN = 2**64
_RUN = 128  # over this few samples the top 32 bits of the phase are exact enough, and faster
Ramp = tuple[np.uint64, np.uint64]
"""A phase, and its step for each sample."""


@lean_kernel
def fill_ramp(ramp: Ramp, first: int, turns: Array) -> None:
    """Fill `turns` with the ramp's phase from its sample `first` on, between −1/2 and 1/2 turn."""
    phase, step = ramp
    coarse_step = np.int64(np.add(step, np.uint64(2**31)) >> np.uint64(32))
    for start in range(0, len(turns), _RUN):
        coarse = np.int64(np.add(phase, np.multiply(step, np.uint64(first + start))) >> np.uint64(32))
        run = turns[start : start + _RUN]
        for n in range(len(run)):
            run[n] = np.float32(np.int32(coarse + coarse_step * n)) * np.float32(2.0**-32)


@kernel
def ramp_turns(ramp: Ramp, count: int) -> Array:
    turns = np.empty(count, np.float32)
    fill_ramp(ramp, 0, turns)
    return turns


@lean_kernel
def mix_down(z: Array, turns: Array, out: Array) -> None:
    """Set out = z·exp(−2πj·turns), for complex64 arrays."""
    source, result = z.view(np.float32), out.view(np.float32)
    for n in range(len(out)):
        cos, sin = cos_sin(turns[n])
        re, im = source[2 * n], source[2 * n + 1]
        result[2 * n], result[2 * n + 1] = re * cos + im * sin, im * cos - re * sin


@kernel
def _phasors(turns: Array, out: Array) -> None:
    for n in range(len(turns)):
        out[2 * n], out[2 * n + 1] = cos_sin(turns[n])


class Oscillator:
    """Gives exp(jφ), where φ grows by 2π·frequency/rate each sample.

    The phase stays continuous when `frequency` is changed.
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
        # Whole numbers keep all 64 bits of the step, where a float has 53.
        cycles, seconds = self._frequency.as_integer_ratio()
        samples, rate_seconds = self.rate.as_integer_ratio()
        twice_step = 2 * _TURN * cycles * rate_seconds // (seconds * samples)
        self._step = (twice_step + 1) // 2 % _TURN

    @property
    def phase(self) -> float:
        """φ at the next sample, in radians from 0 to 2π."""
        return math.tau * self._phase / _TURN

    def shift(self, radians: float) -> None:
        self._phase = (self._phase + round(radians / math.tau * _TURN)) % _TURN

    def advance(self, count: int) -> Ramp:
        """Move on by `count` samples, and return their ramp."""
        start, self._phase = self._phase, (self._phase + count * self._step) % _TURN
        return np.uint64(start), np.uint64(self._step)

    def generate(self, count: int) -> Array:
        out = np.empty(count, np.complex64)
        _phasors(ramp_turns(self.advance(count), count), out.view(np.float32))
        return out
