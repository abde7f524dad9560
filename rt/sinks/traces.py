"""Sinks that keep the loop's signals: whole for a script, or thinned out for a figure."""

import math
from collections import deque
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dsp.core.arrays import Array
from dsp.core.signals import Symbols
from dsp.link.chains.loop_signals import LoopSignals
from dsp.link.receiver import Receiver
from dsp.link.settings import Link, LoopSettings
from rt.sinks.base import Block, Sink

_COLUMNS = 2000  # of an overview, at least. It has up to twice as many, which is more than a figure's pixels.
_MOST_SYMBOLS = 4000


class Piece(NamedTuple):
    """The loop's signals over one block, with the receiver's delay taken off so that they match the input."""

    start: int
    """The number of the first sample."""
    loop: LoopSignals
    part: slice
    """The samples of `loop` that belong to the input."""
    symbols: Symbols
    lock_states: list[tuple[int, bool]]
    """Sample numbers, each with whether the receiver was in lock from there on."""

    @classmethod
    def of(cls, block: Block) -> "Piece":
        """Return views of a block's arrays; nothing is copied."""
        reception, delay = block.reception, block.receiver.delay
        part = slice(max(delay - block.start, 0), delay if block.is_tail else None)
        changes = [(change.sample, change.state.is_lock) for change in reception.changes]
        changes.append((reception.start + len(reception.audio), bool(reception.locked)))
        return cls(
            start=max(block.start - delay, 0),
            loop=reception.loop,
            part=part,
            symbols=replace(reception.symbols, middles=None, equalized=None),
            lock_states=[(sample + block.start - reception.start, locked) for sample, locked in changes],
        )

    @property
    def output(self) -> Array:
        return self.loop.sampled().output[self.part]

    @property
    def phase(self) -> Array:
        return self.loop.sampled().phase[self.part]

    @property
    def drive(self) -> Array:
        return self.loop.sampled().drive[self.part]


class TraceKeeper(Sink[Block]):
    """Keeps each block's `Piece`.

    Args:
        most_samples: Forget the oldest pieces beyond this, since a sound card's input has no end.
    """

    takes = (Block,)

    def __init__(self, most_samples: float = math.inf) -> None:
        self.pieces: deque[Piece] = deque()
        self._most_samples, self._rate = most_samples, 1

    def take(self, item: Block) -> None:
        self.pieces.append(Piece.of(item))
        self._rate = item.receiver.link.rate
        while self._too_long():
            self.pieces.popleft()

    def _too_long(self) -> bool:
        return len(self.pieces) > 1 and self.pieces[-1].start - self.pieces[1].start >= self._most_samples

    def warnings(self) -> list[str]:
        if not self.pieces or not self.pieces[0].start:
            return []
        return [
            f"the traces and symbols begin at {self.pieces[0].start / self._rate:.3f} s: "
            "give seconds to keep them all, or take them from the blocks"
        ]


class Retracer(Sink[Block]):
    """Keeps only the chain's audio, and makes the pieces again if they are ever wanted.

    They take six times the memory, and most scripts never read them. A built-in receiver gives the same
    result for the same audio, so this serves wherever nothing else acts on it.
    """

    takes = (Block,)

    def __init__(self, link: Link, settings: LoopSettings) -> None:
        self._link, self._settings = link, settings
        self._audio: list[Array] = []

    def take(self, item: Block) -> None:
        if not item.is_tail:
            self._audio.append(item.reception.input)

    @cached_property
    def pieces(self) -> list[Piece]:
        receiver, pieces, start = Receiver(self._link, self._settings), [], 0
        for audio in self._audio:
            pieces.append(Piece.of(Block(receiver.process(audio), receiver.description, start)))
            start += len(audio)
        return [*pieces, Piece.of(Block(receiver.flush(), receiver.description, start))]


class Overview(Sink[Block]):
    """What a figure needs of a stretch of any length, in bounded memory.

    The stretch is divided into columns of `width` samples. Each keeps the least, the greatest and the
    sum of each signal, so no peak is lost. When there are too many columns, neighbours are merged.

    Args:
        link: What is received.
        start: Where the stretch begins, in seconds.
        seconds: Its length, or None for the rest of the input.
    """

    takes = (Block,)
    SIGNALS = ("phase", "drive", "c1", "c2")

    def __init__(self, link: Link, start: float = 0.0, seconds: float | None = None) -> None:
        self.rate, self._has_symbols = link.rate, link.mode.has_symbols
        self.first = round(start * link.rate)
        self._end = math.inf if seconds is None else self.first + round(seconds * link.rate)
        self.width = 1
        self.low, self.high, self._sum = (np.zeros((len(self.SIGNALS), 0)) for _ in range(3))
        self._count = np.zeros(0)
        self._turns: list[int] = []  # the samples at which lock was gained, lost, gained, and so on
        self.symbols, self.symbols_locked = np.zeros(0, complex), np.zeros(0, bool)
        """A fair sample of the symbols (in AM, of the output), and whether each arrived in lock."""
        self._lots, self._random = np.zeros(0), np.random.default_rng(0)

    def take(self, item: Block) -> None:
        self.add(Piece.of(item))

    def add(self, piece: Piece) -> None:
        for sample, locked in piece.lock_states:
            if locked != len(self._turns) % 2:
                self._turns.append(sample)
        begin = max(piece.start, self.first)
        end = int(min(piece.start + len(piece.output), self._end))
        if begin < end:
            part = slice(begin - piece.start, end - piece.start)
            signals = (piece.phase[part], piece.drive[part], piece.output.real[part], piece.output.imag[part])
            self._add_signals(begin - self.first, signals)
            if not self._has_symbols:
                self._add_points(piece.output[part], self.locked_at(np.arange(begin, end)))
        samples = piece.symbols.times - piece.symbols.delay
        if (inside := (samples >= self.first) & (samples < self._end)).any():
            self._add_points(piece.symbols.values[inside], piece.symbols.locked[inside].astype(bool))

    def _add_signals(self, at: int, signals: tuple[Array, ...]) -> None:
        end = at + len(signals[0])
        while end > 2 * _COLUMNS * self.width:
            self._merge_neighbours()
        self._extend_to(math.ceil(end / self.width))
        columns = np.arange(at // self.width, math.ceil(end / self.width))
        edges = np.maximum(columns * self.width - at, 0)
        self._count[columns] += np.diff(edges, append=end - at)
        for row, signal in enumerate(signals):
            self.low[row, columns] = np.fmin(self.low[row, columns], np.minimum.reduceat(signal, edges))
            self.high[row, columns] = np.fmax(self.high[row, columns], np.maximum.reduceat(signal, edges))
            self._sum[row, columns] += np.add.reduceat(signal, edges, dtype=float)

    def _extend_to(self, columns: int) -> None:
        more = (0, max(columns - len(self._count), 0))
        self.low, self.high = (
            np.pad(x, ((0, 0), more), constant_values=np.nan) for x in (self.low, self.high)
        )
        self._sum, self._count = np.pad(self._sum, ((0, 0), more)), np.pad(self._count, more)

    def _merge_neighbours(self) -> None:
        self._extend_to(len(self._count) + len(self._count) % 2)
        self.low = np.fmin(self.low[:, ::2], self.low[:, 1::2])
        self.high = np.fmax(self.high[:, ::2], self.high[:, 1::2])
        self._sum, self._count = (x[..., ::2] + x[..., 1::2] for x in (self._sum, self._count))
        self.width *= 2

    def _add_points(self, values: Array, locked: Array) -> None:
        # Each symbol draws a lot and the lowest lots stay. Every n-th could be in step with the data.
        lots = np.append(self._lots, self._random.random(len(values)))
        kept = (
            np.argpartition(lots, _MOST_SYMBOLS)[:_MOST_SYMBOLS] if len(lots) > _MOST_SYMBOLS else slice(None)
        )
        self._lots = lots[kept]
        self.symbols = np.append(self.symbols, values)[kept]
        self.symbols_locked = np.append(self.symbols_locked, locked)[kept]

    @property
    def seconds(self) -> Array:
        """The time of each column's middle."""
        starts = self.first + self.width * np.arange(len(self._count))
        return np.asarray((starts + np.maximum(self._count - 1, 0) / 2) / self.rate)

    @property
    def mean(self) -> Array:
        """A row for each of `SIGNALS`, like `low` and `high`. A column with no samples is NaN."""
        return np.asarray(self._sum / np.where(self._count, self._count, np.nan))

    def locked_at(self, samples: Array) -> Array:
        """Return whether the receiver was in lock at each of these sample numbers."""
        return np.asarray(np.searchsorted(self._turns, samples, "right") % 2 == 1)

    @property
    def out_of_lock(self) -> Array:
        """Whether the receiver was out of lock anywhere in each column."""
        edges = self.first + self.width * np.arange(len(self._count) + 1)
        return np.asarray(~self.locked_at(edges[:-1]) | (np.diff(np.searchsorted(self._turns, edges)) > 0))
