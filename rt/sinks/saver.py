"""The sink for files that arrive over the link."""

import os
from pathlib import Path
from typing import NamedTuple

from dsp.core.spelling import spelt
from dsp.framing.base import File, Text
from rt.errors import as_fault
from rt.files.output import write_whole
from rt.files.paths import is_device_or_pipe, partial_name, unused
from rt.sinks.base import Sink

_MOST_NAMED = 5  # a message that is to stay one line names no more files than this


class Arrival(NamedTuple):
    size: int
    """In bytes."""
    path: Path | None
    """Where it was kept, or None if it was not."""
    problem: str | None
    """What keeps it from being whole, or None if its hash is right."""


def save_path(path: str | None) -> str | None:
    """Return the file that a path stands for. A folder is made if need be, and a free name in it is taken."""
    if path is None or not (os.path.isdir(path) or path.endswith(("/", os.sep))):
        return path
    with as_fault(f"make the folder {path}"):
        os.makedirs(path, exist_ok=True)
    return str(unused(Path(path, "received")))


class FileSaver(Sink[File | Text]):
    """Keeps every file that arrives, and says what became of each.

    The first whole file goes to `path`, and later ones beside it, as name-2, name-3 and so on. An
    incomplete one goes to `path` with ".partial" added. Only `path` itself is ever replaced.

    Args:
        path: With None, files are reported but not kept.
    """

    takes, slow = (File, Text), True

    def __init__(self, path: str | None) -> None:
        self.path, self.name = path, spelt("save")
        self.whole: list[Arrival] = []
        self.incomplete: list[Arrival] = []
        self._file_arrived = self._text_arrived = False

    def take(self, item: File | Text) -> None:
        if isinstance(item, Text):
            self._text_arrived = True
            return
        self._file_arrived = True
        if path := self._path_for(item):
            write_whole(path, item.data)
        (self.incomplete if item.problem else self.whole).append(Arrival(len(item.data), path, item.problem))

    def _path_for(self, file: File) -> Path | None:
        if self.path is None:
            return None
        path = Path(self.path)
        if is_device_or_pipe(path):
            return None if file.problem else path
        if file.problem:
            return partial_name(path)
        return unused(path) if self.whole else path

    def warnings(self) -> list[str]:
        whole = list(self.whole)
        if self.path is None and whole:
            what = f"a file of {whole[0].size} bytes" if len(whole) == 1 else f"{len(whole)} files"
            verb = "was" if len(whole) == 1 else "were"
            return [f"{what} arrived but {verb} not kept: give {spelt('save', 'PATH')}"]
        if len(whole) > 1:
            names = _listed([str(arrival.path) for arrival in whole], ", ")
            return [f"{len(whole)} different files arrived, and were saved as {names}"]
        return []

    def failure(self) -> str | None:
        """Once the sink is closed, return why the run has failed, or None if it has not."""
        if self.incomplete:
            which = "the file" if len(self.whole) + len(self.incomplete) == 1 else "one of the files"
            problems = [
                f"{which} is incomplete: {arrival.problem}; "
                + (
                    f"what came is in {arrival.path}"
                    if arrival.path
                    else f"without {self.name} nothing was kept"
                )
                for arrival in self.incomplete
            ]
            return _listed(problems, "; ") + f"; send it again with {spelt('repeat')}"
        if self.path is None or self._file_arrived:
            return None
        if self._text_arrived:
            return (
                f"text arrived, but no file, so {self.name} kept nothing: "
                f"send with {spelt('file')}, not {spelt('text')}"
            )
        return f"no file arrived: check that {spelt('mode')} and {spelt('baud')} match the sender's"


def _listed(texts: list[str], separator: str) -> str:
    more = [f"and {len(texts) - _MOST_NAMED} more"] if len(texts) > _MOST_NAMED else []
    return separator.join(texts[:_MOST_NAMED] + more)
