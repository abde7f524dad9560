"""What the decoders of all formats share: the bytes that they read, and the shape of their results."""

import contextlib
import io
import os
import re
from collections.abc import Iterator
from typing import NamedTuple

from dsp.core.arrays import Array
from dsp.core.spelling import spelt
from rt.errors import Fault, as_fault
from rt.files.paths import is_regular_file

_SEARCH_BYTES = 2**20

Blocks = Iterator[Array]
"""Pieces of a recording, of any length: float32, with a column for each channel."""


class Sound(NamedTuple):
    """What every decoder returns. `AudioReader` explains `can_clip` and `iq`."""

    rate: int
    channels: int
    blocks: Blocks
    can_clip: bool = True
    iq: bool = False


class NotAudio(Fault):
    """The bytes are in no format that we know. The message gives the cause, and no remedy."""


@contextlib.contextmanager
def naming_the_file(name: str) -> Iterator[None]:
    """Begin the message of any `Fault` or OSError with "cannot read <name>"."""
    with as_fault(f"read {name}"):
        try:
            yield
        except NotAudio as fault:
            remedy = (
                f"give an audio, SigMF, .mat, .npy or .csv file, or describe bare samples with {spelt('raw')}"
            )
            raise Fault(f"cannot read {name}: {fault}; {remedy}") from None
        except Fault as fault:
            raise Fault(f"cannot read {name}: {fault}") from None


class ByteInput(io.BufferedIOBase):
    """A file or a pipe in which we can look ahead. "-" is standard input.

    Attributes:
        problems: Decoders add what they met, each as the rest of a sentence that begins with the name.
        seconds_missing: How much sound the file promised, and did not give.
        cut_short: Whether it lacks its end, though we cannot tell by how much.
    """

    def __init__(self, path: str) -> None:
        if os.path.isdir(path) and path != "-":  # Windows would say only "permission denied".
            raise Fault("it is a folder; name a file")
        self.file = io.FileIO(os.dup(0) if path == "-" else path)
        self.is_pipe = not is_regular_file(self.file.fileno())
        self.problems: list[str] = []
        self.seconds_missing, self.cut_short = 0.0, False
        self._ahead = bytearray()

    @property
    def size(self) -> int:
        """The length of a file in bytes. A pipe has none."""
        return os.fstat(self.file.fileno()).st_size

    def remaining(self) -> int | None:
        """Return how many bytes are left, or None for a pipe."""
        return None if self.is_pipe else self.size - self.file.tell() + len(self._ahead)

    def peek(self, count: int, start: int = 0) -> bytes:
        """Return `count` bytes from `start` bytes ahead, without consuming any; fewer only at the end."""
        while (lacking := start + count - len(self._ahead)) > 0 and (more := self.file.read(lacking)):
            self._ahead += more
        return bytes(self._ahead[start : start + count])

    def readable(self) -> bool:
        return True

    def read(self, count: int) -> bytes:  # type: ignore[override]
        """Return up to `count` bytes, as soon as there are any; none only at the end."""
        data = bytes(self._ahead[:count]) or self.file.read(count)
        del self._ahead[:count]
        return data

    read1 = read  # type: ignore[assignment]

    def unread(self, data: bytes) -> None:
        """Put `data` back, to be read next."""
        self._ahead[:0] = data

    def skip(self, count: int) -> None:
        while count > 0 and (data := self.read(min(count, io.DEFAULT_BUFFER_SIZE))):
            count -= len(data)

    def go_to(self, position: int) -> None:
        """Read on from this byte of a file."""
        self._ahead.clear()
        self.file.seek(position)

    def read_at(self, position: int, count: int) -> bytes:
        """Return bytes from anywhere in a file, without moving on."""
        before = self.file.tell()
        self.file.seek(position)
        data = self.file.read(count)
        self.file.seek(before)
        return data

    def find_all(self, pattern: bytes) -> Iterator[int]:
        """Yield each place in a file where a regular expression of up to 16 bytes matches."""
        for start in range(0, self.size, _SEARCH_BYTES):
            matches = re.finditer(pattern, self.read_at(start, _SEARCH_BYTES + 16))
            yield from (start + match.start() for match in matches if match.start() < _SEARCH_BYTES)

    def leave_unread(self, count: int | None, why: str) -> None:
        """Note that we cannot use the last `count` bytes. Their number is unknown for a pipe."""
        rest = "the last bytes" if count is None else f"its last {count:,} bytes"
        self.problems.append(f"{why}: {rest} were not read")
