"""What every on-air format provides: symbols to send, and a decoder for the symbols received.

To add a format, subclass `Framing` and `Decoder` in one new file, and name the framing in a new row
of dsp/link/modes.py. The commands, the window and the Python API then offer it.
"""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from dsp.core.arrays import Array
from dsp.core.signals import Symbols
from dsp.symbols.constellations import Constellation


@dataclass(frozen=True)
class Outgoing:
    """A message to send, with the options that some formats have a place for."""

    data: bytes
    is_file: bool = False
    repeat: int = 1
    """How many times to send it; 0 sends it for ever."""
    callsign: str = "N0CALL"
    destination: str = "CQ"
    scrambled: bool = True


@dataclass
class Source:
    """The symbols of a transmission, made a block at a time so that a long one takes little memory."""

    blocks: Iterator[Array]
    symbols: int | None = None
    """How many symbols there are in all, or None if they never end."""


def repeated(once: Callable[[], Iterable[Array]], repeat: int) -> Iterator[Array]:
    """Yield the blocks of `once()`, `repeat` times over, or for ever if `repeat` is 0."""
    for _ in range(repeat) if repeat else itertools.count():
        yield from once()


def runs(flags: Array) -> Iterator[tuple[int, int]]:
    """Yield the start and the end of each run of equal flags."""
    edges = [0, *((flags[1:] != flags[:-1]).nonzero()[0] + 1).tolist(), len(flags)]
    return itertools.pairwise(edges if len(flags) else [])


class Text(NamedTuple):
    """The next piece of a received text. U+FFFD stands where a part was lost."""

    text: str
    is_last: bool = False
    """Whether the message ends here, so that a display should start a new line."""
    is_typed: bool = False
    """Whether it comes from a keyboard as it is typed, so that a backspace erases the character before it."""


class Frame(NamedTuple):
    """A frame that passed its check."""

    seconds: float
    """The time from the start of the input to the end of the frame."""
    data: bytes
    """The whole frame, without its flags and its CRC."""
    route: str
    """Who sent it to whom, such as "N0CALL>CQ"."""
    payload: bytes


class File(NamedTuple):
    """A received file. One that is not whole is given only when the input has ended."""

    data: bytes
    """Its contents, with zeros where packets are missing."""
    problem: str | None = None
    """What keeps it from being whole, or None if its hash is right."""


Message = Text | Frame | File


@dataclass
class BitCounts:
    """The received bits, compared with the test pattern."""

    bits: int = 0
    errors: int = 0
    slips: int = 0
    """Polarity flips, and symbols that were lost or doubled."""
    uncounted: int = 0
    """Bits that went by between two stretches of the pattern, and could not be compared with it."""


class Decoder:
    """Turns received symbols into messages. This base class finds none, which is right for AM.

    The messages must not depend on how the symbols are divided among the calls to `process`.
    """

    def __init__(self) -> None:
        self.counts = BitCounts()
        self.working = False
        """Whether something has been decoded that proves the mode and the baud rate right."""
        self.messages = 0
        """How many characters, frames or packets have been decoded."""

    def process(self, symbols: Symbols) -> list[Message]:
        return []

    def finish(self) -> list[Message]:
        """Return what was still held back when the input ended."""
        return []

    def counters(self) -> dict[str, str]:
        """Return short readings for the status line and the window, such as {"frames": "3"}."""
        return {}

    def warnings(self) -> list[str]:
        """Return what the user should know about the data so far, one sentence each."""
        return []


class KnownSymbols(NamedTuple):
    """What a receiver may train its equalizer on."""

    preamble: Array
    pattern: Array
    """One period of the test pattern."""
    longest_body: int
    """The most symbols that lie between two preambles."""


class Framing(ABC):
    """One on-air format, for a given constellation and baud rate."""

    known_symbols: KnownSymbols | None = None
    test_message = b"costaslab test 0123456789\n"

    def __init__(self, constellation: Constellation, baud: float) -> None:
        self.constellation, self.baud = constellation, baud

    @abstractmethod
    def send(self, message: Outgoing) -> Source:
        """Return the symbols that carry `message`."""

    @abstractmethod
    def decoder(self) -> Decoder:
        """Return a new decoder."""

    def test_signal(self) -> Source:
        """Return what is sent when the user gives no message."""
        return self.send(Outgoing(self.test_message, repeat=0))
