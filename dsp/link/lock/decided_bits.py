"""The bits that were decided in each unbroken lock, for data in a format that we do not know.

A lock is declared some time after the loop has settled, and outlasts its signal by some time too. So each
end is moved to where the symbols themselves begin or cease to lie on the constellation.
"""

from typing import NamedTuple

import numpy as np

from dsp.core.arrays import Array
from dsp.core.signals import Symbols
from dsp.framing.base import runs
from dsp.symbols.constellations import Constellation

_REACH = 512  # symbols by which an end may move; the longest proof of a lock is 320
_IN_THE_FILTER = 2  # symbols after a jump that the matched filter still makes of earlier samples
_SURE = 48  # this many symbols before the declaration were its proof
# A symbol's miss is its squared distance from the nearest point, against the symbols' mean power. Silence
# has a miss of 1, and a spinning constellation has the mean of a uniform phase error.
_SHARE_OF_BAD_MISS = 0.5


class Bits(NamedTuple):
    """The next bits of a lock."""

    values: Array
    is_last: bool


class BitGatherer:
    """The result does not depend on how the symbols are divided among the calls to `process`."""

    def __init__(self, constellation: Constellation) -> None:
        self._constellation = constellation
        spinning = np.outer(constellation.points, np.exp(1j * np.linspace(0, 2 * np.pi, 97))).ravel()
        self._bad_miss = min(float(self._misses(spinning).mean()), 1.0)
        self._held, self._in_lock = np.zeros(0, complex), False
        self._last_jump = -_IN_THE_FILTER  # as an index into the next symbols

    def _misses(self, symbols: Array) -> Array:
        return np.asarray(
            np.abs(symbols - self._constellation.points[self._constellation.decide(symbols)]) ** 2
        )

    def _good_run(self, symbols: Array, reference: Array) -> int:
        """Return how many of the first `symbols` are of the same signal as `reference`."""
        scale = (np.mean(np.abs(reference) ** 2) + 1e-300) ** -0.5
        usual = float(self._misses(scale * reference).mean())
        limit = usual + _SHARE_OF_BAD_MISS * max(self._bad_miss - usual, usual)
        evidence = limit - np.minimum(self._misses(scale * symbols), 2 * limit)
        return int(np.append(0, np.cumsum(evidence)).argmax())

    def process(self, symbols: Symbols) -> list[Bits]:
        found = []
        jumps = [self._last_jump, *symbols.jumps]
        self._last_jump = jumps[-1] - len(symbols.values)
        for start, stop in runs(symbols.locked):
            if self._in_lock and not symbols.locked[start]:
                found += self.finish()
            elif symbols.locked[start] and not self._in_lock:
                since_jump = start - max(jump for jump in jumps if jump <= start) - _IN_THE_FILTER
                past = self._held[::-1][: max(since_jump, 0)]
                self._held = past[: self._good_run(past, past[:_SURE]) if len(past) else 0][::-1]
            self._in_lock = bool(symbols.locked[start])
            self._held = np.concatenate((self._held, symbols.values[start:stop]))
            if not self._in_lock:
                self._held = self._held[-_REACH:]
            elif (ready := (len(self._held) // _REACH - 1) * _REACH) > 0:
                found.append(self._decide(ready, is_last=False))
        return found

    def finish(self) -> list[Bits]:
        """End the present lock, if there is one."""
        if not self._in_lock:
            return []
        # The signal was still there at some time before the last intervals, which proved it gone.
        held, self._in_lock = self._held, False
        sure = max(len(held) - _REACH // 2, min(_SURE, len(held)))
        return [
            self._decide(sure + self._good_run(held[sure:], held[max(sure - _SURE, 0) : sure]), is_last=True)
        ]

    def _decide(self, count: int, is_last: bool) -> Bits:
        symbols, self._held = self._held[:count], self._held[len(self._held) if is_last else count :]
        return Bits(self._constellation.demodulate(symbols), is_last)
