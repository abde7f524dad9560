"""Catches what a user's code prints, which must neither hold up the audio callback nor get into our JSON."""

import contextlib
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator
from typing import Any

_FIRST_PRINTS, _LONGEST_LINE = 20, 300


def shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_LINE else text[:_LONGEST_LINE] + "..."


class Printed:
    """The lines of one file. `step` may print thousands a second, so soon only one a second is kept."""

    def __init__(self) -> None:
        self._waiting: deque[str] = deque(maxlen=2 * _FIRST_PRINTS)
        self._first: set[str] = set()
        self._unfinished, self._next_due = "", 0.0

    def write(self, text: str) -> int:
        *lines, rest = (self._unfinished + text).split("\n")
        if len(rest) > _LONGEST_LINE:
            lines, rest = [*lines, rest], ""
        self._unfinished = rest
        for line in lines:
            self._keep(shortened(line))
        return len(text)

    def _keep(self, line: str) -> None:
        sampling = len(self._first) == _FIRST_PRINTS
        # A block is made afresh for each trial, and would repeat its first lines.
        if line in self._first or (sampling and time.monotonic() < self._next_due):
            return
        self._waiting.append(line)
        self._next_due = time.monotonic() + 1
        if not sampling:
            self._first.add(line)
            if len(self._first) == _FIRST_PRINTS:
                self._waiting.append("(from here on, only one printed line a second is shown)")

    def take(self) -> list[str]:
        """Return the lines that were printed since the last call."""
        return [self._waiting.popleft() for _ in range(len(self._waiting))]

    @contextlib.contextmanager
    def catching(self) -> Iterator[None]:
        """Take all that this thread writes to standard output and error. Other threads are not affected."""
        thread = threading.get_ident()
        with _lock:
            outer, _catchers[thread] = _catchers.get(thread), self
            for name in _STREAMS:
                if not isinstance(stream := getattr(sys, name), _Diverted):
                    setattr(sys, name, _Diverted(stream))
        try:
            yield
        finally:
            if self._unfinished:
                self.write("\n")
            with _lock:
                if outer:
                    _catchers[thread] = outer
                else:
                    del _catchers[thread]
                for name in () if _catchers else _STREAMS:
                    if isinstance(stream := getattr(sys, name), _Diverted):
                        setattr(sys, name, stream.original)


_STREAMS = ("stdout", "stderr")
_catchers: dict[int, Printed] = {}  # by thread
_lock = threading.Lock()


class _Diverted:
    """Stands in for a standard stream while any thread runs a user's code."""

    def __init__(self, original: Any) -> None:
        self.original = original

    def write(self, text: str) -> int:
        return int(_catchers.get(threading.get_ident(), self.original).write(text) or 0)

    def writelines(self, lines: list[str]) -> None:
        self.write("".join(lines))

    def flush(self) -> None:
        if threading.get_ident() not in _catchers:
            self.original.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self.original, name)
