"""A sink that keeps a station's messages in memory, for a summary or for a script."""

import math

from dsp.core.spelling import spelt
from dsp.framing.base import File, Frame, Message, Text
from rt.sinks.base import Sink

_BYTES_FOR_AN_OBJECT = 48  # what Python adds to each frame that it holds


class Collector(Sink[Message]):
    """Keeps the text, the frames and the whole files that arrive.

    Args:
        most_bytes: Stop collecting after about this much, since an input may have no end.
        with_files: Whether to keep files too.
    """

    takes = (Text, Frame, File)

    def __init__(self, most_bytes: float = math.inf, with_files: bool = True) -> None:
        self.frames: list[bytes] = []
        self.files: list[bytes] = []
        self._pieces: list[str] = []
        self._most_bytes, self._with_files = most_bytes, with_files
        self._size = 0

    @property
    def text(self) -> str:
        return "".join(self._pieces)

    def take(self, item: Message) -> None:
        if isinstance(item, Text):
            if self._has_room_for(len(item.text)):
                self._add_text(item)
        elif isinstance(item, Frame):
            if self._has_room_for(len(item.data) + _BYTES_FOR_AN_OBJECT):
                self.frames.append(item.data)
        elif self._with_files and not item.problem and self._has_room_for(len(item.data)):
            self.files.append(item.data)

    def _add_text(self, item: Text) -> None:
        for piece in item.text if item.is_typed else [item.text]:
            if item.is_typed and piece == "\b":
                del self._pieces[-1:]
            elif piece:
                self._pieces.append(piece)

    def _has_room_for(self, size: int) -> bool:
        self._size += size
        return self._size <= self._most_bytes

    def warnings(self) -> list[str]:
        if self._size <= self._most_bytes:
            return []
        return [
            f"only the first {self._most_bytes / 2**20:g} MiB of text and frames were kept: "
            f"leave out {spelt('json')} to have them printed as they come"
        ]
