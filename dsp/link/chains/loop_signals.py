"""The carrier loop's signals at every sample, for scopes, traces and the loudspeaker.

No decoder needs them. So those that take work are made only when something asks for them, and that is
seldom in the audio callback.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dsp.core.arrays import Array
from dsp.core.jit import fixed_kernel
from dsp.timing.recovery import sample_at

OUTPUT_LEVEL = 0.5


class Sampled(NamedTuple):
    """The signals as arrays."""

    output: Array
    """c1 + j·c2."""
    phase: Array
    drive: Array
    """These two are as in a `Trace`."""

    @staticmethod
    def empty(count: int) -> "Sampled":
        return Sampled(np.empty(count, np.complex64), np.empty(count), np.empty(count, np.float32))

    def sampled(self) -> "Sampled":
        return self


@fixed_kernel
def _interpolate(times: Array, waveform: Array, phase: Array, drive: Array, start: int, out: Sampled) -> None:
    k, n, last = 1, 0, len(times) - 3
    output, out_phase, out_drive = out
    while k < last and times[k + 1] <= start:
        k += 1
    while n < len(output):
        begin, per_sample = times[k] - start, 1 / (times[k + 1] - times[k])
        stop = min(math.ceil(times[k + 1]) - start, len(output)) if k < last else len(output)
        first_phase, turn, symbol_drive = phase[k], phase[k + 1] - phase[k], drive[k]
        while n < stop:
            fraction, place = min(max((n - begin) * per_sample, 0.0), 1.0), np.uint64(n)
            value = sample_at(waveform, 2 * (k + fraction) + 1)
            output[place] = complex(OUTPUT_LEVEL * value.real, OUTPUT_LEVEL * value.imag)
            out_phase[place], out_drive[place] = first_phase + fraction * turn, symbol_drive
            n += 1
        k += 1


@dataclass
class BetweenSymbols:
    """The signals of a loop that runs once a symbol. Their values between the symbols are interpolated."""

    start: int
    """The time of the first sample that is wanted."""
    count: int
    times: Array
    """The symbols' times, with one to spare before `start` and three after the last sample."""
    waveform: Array
    """The output at two samples a symbol, of which the second lies on the symbol."""
    phase: Array
    drive: Array
    _sampled: Sampled | None = field(default=None, init=False, repr=False)

    def sampled(self) -> Sampled:
        if self._sampled is None:
            out = Sampled.empty(self.count)
            _interpolate(self.times, self.waveform, self.phase, self.drive, self.start, out)
            self._sampled = out
        return self._sampled

    def held(self, values: Array) -> Array:
        """Return at each sample the value of the symbol before it."""
        before = np.searchsorted(self.times, np.arange(self.start, self.start + self.count), "right") - 1
        return np.asarray(values[np.clip(before, 1, len(values) - 3)])


LoopSignals = Sampled | BetweenSymbols
