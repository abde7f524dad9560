"""FIR filters and a delay line, in single precision."""

import math

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from dsp.core.arrays import Array, vector
from dsp.core.jit import common_kernel, lean_kernel, merged
from dsp.core.limits import MAX_TAPS, SettingError, whole

_SPARE = 4096  # samples: sixteen of a sound card's blocks
_TILE = 1024  # this many outputs stay in the first-level cache while the taps pass over them


@common_kernel
def correlate(x: Array, taps: Array, stride: int, out: Array) -> None:
    """Set out[n] = Σ taps[k]·x[n + k·stride], for float32 arrays.

    A stride of 2 filters interleaved I and Q. The inner loop runs over the outputs, four taps at a
    time, which suits the processor's vector unit and always adds in the same order.
    """
    whole_groups = len(taps) - len(taps) % 4
    for start in range(0, len(out), _TILE):
        y = out[start : start + _TILE]
        for n in range(len(y)):
            y[n] = 0
        for k in range(0, whole_groups, 4):
            a = x[start + k * stride :]
            b, c, d = a[stride:], a[2 * stride :], a[3 * stride :]
            tap_a, tap_b, tap_c, tap_d = taps[k], taps[k + 1], taps[k + 2], taps[k + 3]
            for n in range(len(y)):
                y[n] = y[n] + tap_a * a[n] + tap_b * b[n] + tap_c * c[n] + tap_d * d[n]
        for k in range(whole_groups, len(taps)):
            a, tap_a = x[start + k * stride :], taps[k]
            for n in range(len(y)):
                y[n] += tap_a * a[n]


@merged
def apply_fir(x: Array, reversed_taps: Array, out: Array) -> None:
    """Fill `out` with x filtered. x begins with the len(taps) − 1 samples that came before."""
    correlate(x.view(np.float32), reversed_taps, x.itemsize // 4, out.view(np.float32))


@lean_kernel
def tune_band_pass(low_pass: Array, radians_per_sample: float, taps: Array) -> None:
    """Fill the two rows of `taps` with a symmetric low-pass filter, moved up to a centre frequency.

    The phase is measured from the middle tap, so that retuning the filter does not turn the carrier.
    """
    for k in range(len(low_pass)):
        angle = radians_per_sample * (len(low_pass) // 2 - k)
        taps[0, k], taps[1, k] = low_pass[k] * math.cos(angle), low_pass[k] * math.sin(angle)


@merged
def apply_band_pass(z: Array, taps: Array, out: Array) -> None:
    """Fill `out` with z filtered by complex taps in two rows, such as `tune_band_pass` makes."""
    by_imaginary_taps = np.empty(len(out), np.complex64)
    apply_fir(z, taps[0], out)
    apply_fir(z, taps[1], by_imaginary_taps)
    for n in range(len(out)):
        out[n] = complex(out[n].real - by_imaginary_taps[n].imag, out[n].imag + by_imaginary_taps[n].real)


class Delay:
    """Keeps the last `samples` of a stream, so that a filter or a search can reach back into them.

    New samples go behind the kept ones in a buffer with room to spare, so a short block costs no copy of a
    long past. A full buffer is replaced and never reused, since earlier results may still lie in it.
    """

    def __init__(self, samples: int, dtype: DTypeLike = np.complex64) -> None:
        self.samples, self.dtype = samples, np.dtype(dtype)
        self.reset()

    def reset(self) -> None:
        self._buffer, self._start = np.zeros(self.samples, self.dtype), 0

    @property
    def past(self) -> Array:
        return self._buffer[self._start : self._start + self.samples]

    def extend(self, x: Array) -> Array:
        """Return the kept samples followed by `x`."""
        joined = self.make_room(len(x))
        joined[self.samples :] = x
        return joined

    def make_room(self, count: int) -> Array:
        """Return the kept samples followed by `count` places, which the caller must fill."""
        start, length = self._start, self.samples + count
        if start + length > len(self._buffer):
            buffer = np.empty(length + _SPARE, self.dtype)
            buffer[: self.samples] = self.past
            self._buffer, start = buffer, 0
        self._start = start + count
        return self._buffer[start : start + length]


class Fir:
    """A filter with real taps: y[n] = Σ taps[k]·x[n−k].

    Args:
        taps: The impulse response.
        dtype: The signal's type, either complex64 or float32.

    `delay` is the delay in samples if the taps are symmetric.
    """

    def __init__(self, taps: ArrayLike, dtype: DTypeLike = np.complex64) -> None:
        self._reversed = vector("taps", taps, np.float32, empty=False)[::-1].copy()
        self.delay = (whole("number of taps", len(self._reversed), 1, MAX_TAPS) - 1) // 2
        try:
            kind = np.dtype(dtype)
        except TypeError:
            raise SettingError(f"dtype must be complex64 or float32, not {dtype!r:.40}") from None
        self._line = Delay(len(self._reversed) - 1, kind)

    def reset(self) -> None:
        """Forget the earlier samples."""
        self._line.reset()

    def process(self, x: ArrayLike) -> Array:
        """Return one output sample for each sample of `x`."""
        x = vector("x", x, self._line.dtype)
        out = np.empty_like(x)
        apply_fir(self._line.extend(x), self._reversed, out)
        return out
