"""The two kinds of result that blocks hand on: a loop's trace, and a receiver's symbols."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from dsp.core.arrays import Array


def _bpsk_error(i: Array, q: Array) -> Array:
    return np.asarray(np.sign(i) * q)


@dataclass
class Trace:
    """The signals inside a carrier loop, with one value for each input sample."""

    i: Array
    """c1, the in-phase arm, which is the demodulated output."""
    q: Array
    """c2, the quadrature arm, which is near zero in lock."""
    phase: Array
    """The VCO's phase less the nominal carrier's ramp, in radians, unwrapped."""
    drive: Array
    """The VCO's frequency less the nominal carrier, in Hz."""
    detector: Callable[[Array, Array], Array] = field(default=_bpsk_error, repr=False)
    """The loop's phase detector, as a function of the two arms."""

    @classmethod
    def empty(cls, count: int) -> "Trace":
        """Return buffers for `count` samples, to be passed to a loop as `out`."""
        block = np.empty((5, count), np.float32)  # one large allocation costs fewer page faults than four
        return cls(i=block[2], q=block[3], phase=block[:2].reshape(-1).view(np.float64), drive=block[4])

    @property
    def error(self) -> Array:
        """The phase detector's output."""
        return self.detector(self.i, self.q)


class Demodulator(Protocol):
    """A Hilbert filter and a carrier loop: ours, or a student's. Every measurement takes any of them."""

    def process(self, audio: ArrayLike) -> Trace:
        """Demodulate real audio. The state carries over from one call to the next."""

    def reset(self) -> None:
        """Put the filter and the loop back at rest."""


@dataclass
class Equalized:
    """The equalizer's input and output, with one entry for each symbol."""

    before: Array
    after: Array
    trained: Array
    """Whether the equalizer had been trained on the present signal."""
    packet_starts: list[int]
    """The indexes in `after` at which a preamble has just ended."""
    stored_taps: Array
    unit: float
    """These two are as the equalizer holds them."""

    @property
    def taps(self) -> Array:
        """The latest taps, half a symbol apart."""
        real, imaginary = self.stored_taps[:, ::-1].astype(float)
        return np.asarray((real + 1j * imaginary) / self.unit)


@dataclass
class Symbols:
    """What a receiver gives to a decoder. Each array has one entry for each symbol."""

    values: Array
    """The complex symbols, whether or not the loop was locked."""
    times: Array
    """When each symbol left the receiver's filters, in samples from the start."""
    locked: Array
    carrier_detected: Array
    """Whether a carrier was present, even if the loop had not locked on it yet."""
    rate: float = 1.0
    """Samples a second."""
    delay: float = 0.0
    """The samples by which `times` lag the receiver's input."""
    middles: Array | None = None
    """The signal half a symbol before each, from a chain that leaves equalizing to the back end."""
    equalized: Equalized | None = None
    """Given in the modes that have a preamble to train on. The back end's lags `values`."""
    jumps: tuple[int, ...] = ()
    """The indexes at which the loop was put on another carrier. What came before is not of that signal."""

    @property
    def seconds(self) -> Array:
        """When each symbol's centre reached the receiver's input."""
        return (self.times - self.delay) / self.rate
