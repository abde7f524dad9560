"""A long FFT that is worked out in four steps, so that it can be spread over as many audio callbacks.

By decimation in time, X = X₀ + w·(X₁ + w·(X₂ + w·X₃)), where Xₙ is the FFT of every fourth sample from
sample n on, repeated four times, and w = exp(−2πj·k/length) at bin k.
"""

import math

import numpy as np
from scipy import fft

from dsp.core.arrays import Array


class SpreadFft:
    def __init__(self, length: int) -> None:
        self._parts, self._parts_left = math.gcd(length, 4), 0
        turns = np.exp(-1j * math.tau * np.arange(length) / length)
        self._turns = turns.astype(np.complex64).reshape(self._parts, -1)
        self._sum = np.zeros_like(self._turns)

    def begin(self, z: Array) -> None:
        """Start on these samples, which must stay as they are."""
        self._z, self._parts_left = z, self._parts

    def step(self) -> None:
        """Take the next step, if there is one."""
        if not self._parts_left:
            return
        self._parts_left -= 1
        part = fft.fft(self._z[self._parts_left :: self._parts])
        if self._parts_left == self._parts - 1:
            self._sum[:] = part
        else:
            self._sum *= self._turns
            self._sum += part

    def result(self) -> Array:
        """Take the steps that are left, and return the FFT. The next `begin` writes over it."""
        while self._parts_left:
            self.step()
        return self._sum.ravel()
