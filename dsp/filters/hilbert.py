"""The Hilbert filter: real audio in, the analytic signal out."""

import functools

import numpy as np
from numpy.typing import ArrayLike

from dsp.core.arrays import Array, vector
from dsp.core.cache import stored
from dsp.core.jit import kernel
from dsp.core.limits import MAX_TAPS, SettingError, choice, whole
from dsp.filters.fir import Delay, Fir

DESIGNS = ("remez", "hamming")
_TILE = 1024  # this many outputs stay in the first-level cache while the taps pass over them
_LONGEST_REMEZ = 1025  # the exchange algorithm stops converging not far above


def _remez(length: int, edge: float) -> Array:
    from scipy.signal import remez  # takes a second to import, which is why the taps are stored

    return np.asarray(-remez(length, [edge, 0.5 - edge], [1], type="hilbert", fs=1))


@functools.cache
def _design(design: str, length: int) -> Array:
    n = np.arange(length) - length // 2
    if design == "remez":
        edge = 0.05 * 32 / (length - 1)  # 0.1 of Nyquist at 33 taps, lower with more
        taps = stored(f"remez-{length}-{edge:.6f}", lambda: _remez(length, edge))
    else:
        taps = 2 / (np.pi * np.where(n, n, 1)) * np.hamming(length)
    return np.where(n % 2, taps, 0.0)


def hilbert_taps(design: str = "remez", length: int = 33) -> Array:
    """Return taps that delay every frequency by 90°. `length` is 33, 65, 97 and so on."""
    design = choice("hilbert", design, DESIGNS)
    if whole("length", length, 33, _LONGEST_REMEZ if design == "remez" else MAX_TAPS) % 32 != 1:
        raise SettingError(f"length must be one more than a multiple of 32, not {length}")
    return _design(design, length).copy()


def _given_taps(values: ArrayLike) -> Array:
    taps = vector("hilbert", values, np.float64).copy()
    if len(taps) < 3 or len(taps) % 2 == 0:
        raise SettingError(
            f"hilbert must have an odd number of taps, 3 or more, so that its delay is whole; not {len(taps)}"
        )
    # The wrong sign keeps the negative frequencies, and then no loop can lock on the carrier.
    if taps @ np.sin(np.pi / 2 * (np.arange(len(taps)) - len(taps) // 2)) <= 0:
        raise SettingError("hilbert must delay by 90°, not advance: negate taps from scipy.signal.remez")
    return taps


def length_for(rate: float) -> int:
    """Return a length that passes everything from 100 Hz up, at a delay of 8 ms."""
    return min(32 * max(round(rate / 2000), 1) + 1, _LONGEST_REMEZ)


@kernel
def _analytic(x: Array, odd_taps: Array, out: Array) -> None:
    """The even taps are zero and h[−k] = −h[k], so 33 taps cost 8 multiplications."""
    delay = 2 * len(odd_taps)
    total = np.empty(_TILE, np.float32)
    for start in range(0, len(out) // 2, _TILE):
        z = out[2 * start : 2 * (start + _TILE)]
        count = len(z) // 2
        total[:count] = 0
        for k in range(0, len(odd_taps), 4):
            before, after = x[start + delay - 2 * k - 7 :], x[start + delay + 2 * k + 1 :]
            a, b, c, d = odd_taps[k], odd_taps[k + 1], odd_taps[k + 2], odd_taps[k + 3]
            for n in range(count):
                total[n] += (
                    a * (before[n + 6] - after[n])
                    + b * (before[n + 4] - after[n + 2])
                    + c * (before[n + 2] - after[n + 4])
                    + d * (before[n] - after[n + 6])
                )
        middle = x[start + delay :]
        for n in range(count):
            z[2 * n], z[2 * n + 1] = middle[n], total[n]


class HilbertFilter:
    """Turns real audio x into the analytic signal z[n] = x[n − delay] + j·(h ∗ x)[n].

    The filter h delays every frequency by 90°, so z keeps only the positive frequencies of x. The
    real arm is delayed by (length − 1)/2 samples to match the filter's own delay.

    Args:
        design: "remez" for equal ripple, or "hamming" for a windowed ideal response. Or your own
            taps h, an odd number of them. The one after the middle is positive, as 2/(πn) is.
        length: The number of taps to design: 33, 65, 97 and so on. A longer filter passes lower frequencies.
    """

    def __init__(self, design: str | ArrayLike = "remez", length: int = 33) -> None:
        self.taps = hilbert_taps(design, length) if isinstance(design, str) else _given_taps(design)
        # Given taps need not have the symmetry and the zeros that `_analytic` relies on.
        self._plain_filter = None if isinstance(design, str) else Fir(self.taps, np.float32)
        self.delay = len(self.taps) // 2
        self._odd_taps = self.taps[self.delay + 1 :: 2].astype(np.float32)
        self._line = Delay(len(self.taps) - 1, np.float32)

    def reset(self) -> None:
        self._line.reset()
        if self._plain_filter:
            self._plain_filter.reset()

    def process(self, audio: ArrayLike) -> Array:
        """Return the analytic signal, with one complex sample for each sample of `audio`."""
        return self.run(vector("audio", audio, np.float32))

    def run(self, x: Array) -> Array:
        """Do the same for a float32 array that has been checked already."""
        out = np.empty(len(x), np.complex64)
        if self._plain_filter:
            out.real, out.imag = self._line.extend(x)[self.delay :][: len(x)], self._plain_filter.process(x)
        else:
            _analytic(self._line.extend(x), self._odd_taps, out.view(np.float32))
        return out
