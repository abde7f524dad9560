"""The input of a sweep's follower, kept for a few seconds so that it can be read by sample number."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from typing import Generic

import numpy as np

from dsp.core.arrays import Array, power
from dsp.filters.resample import converter
from rt.measure.sweep.labels import Label, LabelFinder, P

_KEPT_SECONDS = 3.0  # a label is found well within this time of its end
_METER_SECONDS = 0.4
_SIGNAL_DBFS = -60.0  # an idle line input is quieter than this


class LabelledInput(Generic[P]):
    """The recent input, and the labels that have been found in it.

    Args:
        blocks: The input. When it ends, reading from the tape raises EOFError.
        rate: The input's sample rate.
        on_block: Called after each block has been taken in.
        read: Turns a frame's payload into a label, or None.
        dropouts: Returns how often the input has lost audio so far.
    """

    def __init__(
        self,
        blocks: Iterator[Array],
        rate: int,
        on_block: Callable[[], None],
        read: Callable[[bytes], Label[P] | None],
        dropouts: Callable[[], int],
    ) -> None:
        # A file's blocks are long, and what is decided between two of them must not hang on their length.
        self._blocks = (block[n : n + rate] for block in blocks for n in range(0, len(block), rate))
        self._input_rate, self._on_block = rate, on_block
        self.dropouts = dropouts
        self._finder, self._resampler = LabelFinder(rate, read), converter(rate, rate)
        self._rate, self._pieces = rate, deque[Array]()
        self._first = self._end = 0  # the sample numbers of what `_pieces` holds
        self._origin = 0.0  # the time of sample 0
        self.labels: deque[tuple[float, Label[P]]] = deque()
        self.seconds = self.signal_seconds = 0.0
        """How much input there has been, and how much of it was louder than an idle input."""
        self.level = -math.inf
        """The input's level over its last half second or so, in dB against a full-scale sine."""
        self._unmetered: list[Array] = []

    def convert_to(self, rate: int) -> None:
        """From now on, hold the input at this rate."""
        self._resampler, self._origin = converter(self._input_rate, rate), self._first / self._input_rate
        held = self._resampler.process(np.concatenate(self._pieces))
        self._rate, self._pieces, self._first, self._end = rate, deque([held]), 0, len(held)

    def sample_at(self, seconds: float) -> int:
        """Return the sample number at this time from the start of the input."""
        return round((seconds - self._origin) * self._rate)

    def read_block(self, needed_from: int | None = None) -> None:
        """Take in one more block. Old input is forgotten, but none from `needed_from` on."""
        if (block := next(self._blocks, None)) is None:
            raise EOFError
        keep_from = self._end if needed_from is None else min(needed_from, self._end)
        while self._pieces and self._first + len(self._pieces[0]) < keep_from - _KEPT_SECONDS * self._rate:
            self._first += len(self._pieces.popleft())
        self._pieces.append(self._resampler.process(block))
        self._end += len(self._pieces[-1])
        self.labels.extend(self._finder.process(block))
        self.seconds += len(block) / self._input_rate
        self._meter(block)
        self._on_block()

    def _meter(self, block: Array) -> None:
        self._unmetered.append(block)
        seconds = sum(map(len, self._unmetered)) / self._input_rate
        if seconds >= _METER_SECONDS:
            mean_power, self._unmetered = power(np.concatenate(self._unmetered)), []
            self.level = 10 * math.log10(2 * mean_power) if mean_power else -math.inf
            self.signal_seconds += seconds if self.level > _SIGNAL_DBFS else 0

    def status_line(self, doing: str) -> str:
        """Return the time and the level so far, followed by what the follower is `doing`."""
        level = f"{self.level:.0f} dBFS" if math.isfinite(self.level) else "silent"
        return f"{self.seconds:5.0f} s   level {level}   {doing}"

    def cut(self, start: int, count: int) -> Array:
        """Return `count` samples from sample number `start` on, waiting for them if need be."""
        while self._end < start + count:
            self.read_block(needed_from=start)
        held, early = np.concatenate(self._pieces), max(self._first - start, 0)
        return np.pad(held[max(start - self._first, 0) :][:count], (early, 0))[:count]
