"""Keeps a few seconds of the input, to work out afterwards why nothing decoded."""

from collections import Counter, deque

import numpy as np

from dsp.core.arrays import Array, power
from dsp.filters.cleaning import repair
from rt.sinks.base import Block, RawInput, Sink

_PART_SECONDS = 4
# A radio's I/Q comes at millions of samples a second. Its parts are shorter, and fewer of them may wait.
_LONGEST_PART, _MOST_WAITING = 2**21, 2**22  # samples
# A part is judged this long after its end, when the receiver has given out all the symbols in it.
_JUDGED_AFTER_SECONDS = 2
_LASTING_SECONDS = 1  # of carrier in one part. A shorter one may be a burst, or a false alarm in noise.


class Excerpt(Sink[RawInput | Block]):
    """Keeps the eight seconds that most likely hold a signal, at the device's own rate.

    The input is divided into parts of four seconds, by sample count. The excerpt is two in a
    row. Best is a lasting carrier in the second of them, then any carrier, and then the most power.
    """

    takes = (RawInput, Block)
    _sample_type: type = np.float32

    def __init__(self) -> None:
        self.rate = 0
        """The sample rate of the excerpt in Hz."""
        self._start_again(rate=0)

    def _start_again(self, rate: int) -> None:
        self.rate = rate
        self._filling: Array = np.empty(min(_PART_SECONDS * rate, _LONGEST_PART), self._sample_type)
        self._part_seconds = len(self._filling) / max(rate, 1)
        self._filled = self._judged = 0
        self._waiting: deque[Array] = deque()
        self._origin: int | None = None  # the station's sample count when this input began
        self._symbols_with_carrier: Counter[int] = Counter()  # by the part's number
        self._baud = 1.0
        self._best: Array = np.zeros(0, self._sample_type)
        self._previous = self._best
        self._best_score = (False, False, -1.0)

    def take(self, item: RawInput | Block) -> None:
        if isinstance(item, RawInput):
            self._add(item.frames[:, item.channel], item.rate)
        else:
            self._note_carrier(item)

    def _add(self, audio: Array, rate: int) -> None:
        if rate != self.rate:
            self._start_again(rate)
        while len(audio):
            count = min(len(audio), len(self._filling) - self._filled)
            self._filling[self._filled : self._filled + count] = audio[:count]
            self._filled, audio = self._filled + count, audio[count:]
            if self._filled == len(self._filling):
                self._waiting.append(self._filling)
                self._filling, self._filled = np.empty_like(self._filling), 0
            if len(self._waiting) * len(self._filling) > _MOST_WAITING:
                self._judge(self._waiting.popleft())

    def _note_carrier(self, block: Block) -> None:
        if self._origin is None:
            self._origin = block.start
        reception, rate = block.reception, block.receiver.link.rate
        start, symbols = block.start - self._origin, reception.symbols
        length, offset, first = self._part_seconds * rate, start - reception.start, 0
        while first < len(symbols.times):
            part = int((symbols.times[first] + offset) // length)
            last = max(int(symbols.times.searchsorted((part + 1) * length - offset)), first + 1)
            if part >= self._judged:
                self._symbols_with_carrier[part] += int(
                    np.count_nonzero(symbols.carrier_detected[first:last])
                )
            first = last
        self._baud = block.receiver.link.baud
        settled_seconds = (start + len(reception.audio)) / rate - _JUDGED_AFTER_SECONDS
        while self._waiting and (self._judged + 1) * self._part_seconds <= settled_seconds:
            self._judge(self._waiting.popleft())

    def _judge(self, part: Array) -> None:
        repair(part.view(np.float32))
        seconds = self._symbols_with_carrier.pop(self._judged, 0) / self._baud
        score = (seconds >= _LASTING_SECONDS, seconds > 0, power(part) + power(self._previous))
        if score > self._best_score:
            self._best, self._best_score = np.concatenate((self._previous, part)), score
        self._previous, self._judged = part, self._judged + 1

    def best(self) -> Array:
        """Return the excerpt. Call it once the station is closed."""
        if self._filled:
            self._waiting.append(self._filling[: self._filled])
            self._filled = 0
        while self._waiting:
            self._judge(self._waiting.popleft())
        return self._best


class StereoExcerpt(Excerpt):
    """The same for an input of two channels, as left + j·right. Of any other input it keeps nothing."""

    _sample_type = np.complex64

    def take(self, item: RawInput | Block) -> None:
        if isinstance(item, RawInput):
            if item.frames.shape[1] == 2:
                self._add(np.ascontiguousarray(item.frames, np.float32).view(np.complex64)[:, 0], item.rate)
        elif self.rate:
            self._note_carrier(item)
