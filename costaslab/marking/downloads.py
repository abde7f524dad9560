"""Lists the files in a folder or a zip, and says whose each is, going by a course system's names."""

import contextlib
import itertools
import os
import re
import shutil
import tempfile
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from costaslab.course.reading import restored_name
from rt.errors import Fault, as_fault

MOST_BYTES, MOST_FILES = 500 * 10**6, 20_000
"""In all the zips of one run, once they are unpacked."""
_STUDENTS_SHARE = 10  # a zip inside a download may take a tenth of that

_CANVAS = re.compile(r"(?P<name>[^/]+?)(?P<late>_(?i:late))?_(?P<id>\d+)_(?P<upload>\d+)_(?P<file>.+)")
_MOODLE = re.compile(r"(?:.*/)?(?P<name>[^/]+)_(?P<id>\d+)_assignsubmission_[a-z]+(?:_/|/|_)(?P<file>.+)")
_BLACKBOARD = re.compile(r"(?:.*/)?(?P<head>[^/]+_[^/]+)_attempt_(?P<time>\d[^_/]*?)(?:_(?P<file>.+)|\.txt)")


class Author(NamedTuple):
    name: str
    id: str
    clues: tuple[str, ...]
    """What a roster may know them by, the surest first."""

    @classmethod
    def called(cls, name: str) -> "Author":
        """Return the author of a file or folder with a name such as 12345 or lab1_12345."""
        return cls(name, name, (name, *re.findall(r"\d{3,}|[^\W_]*[^\W\d_][^\W_]*", name)))


@dataclass(frozen=True)
class Upload:
    path: Path
    """Where it can be read."""
    shown: str
    """Its place among the paths that the user gave."""
    name: str
    """Its name as its author gave it, with any folders of their own."""
    author: Author | None = None
    upload: int = 0
    """This is greater for a later upload."""
    late: bool = False


class Skipped(NamedTuple):
    file: str
    reason: str


class Lister:
    """Finds files, and unpacks zips below `scratch`. What it passes over goes into `skipped`."""

    def __init__(self, scratch: Path) -> None:
        self._scratch, self._bytes_left, self._files_left = scratch, MOST_BYTES, MOST_FILES
        self.skipped: list[Skipped] = []

    def files_in(self, path: str) -> list[Upload]:
        """Return those of a folder or a zip. A zip that is inside either counts as a folder."""
        outer = (
            list(self._walk(Path(path), path, "")) if os.path.isdir(path) else self._unzip(Path(path), path)
        )
        files = []
        for file in outer:
            if not file.name.lower().endswith(".zip"):
                files.append(file)
                continue
            try:
                inner = self._unzip(file.path, file.shown, _STUDENTS_SHARE)
            except Fault as fault:  # its author still gets a row, which says this
                self.skipped.append(Skipped(file.shown, str(fault)))
                files.append(file)
            else:
                files += [replace(one, name=f"{file.name[:-4]}/{one.name}") for one in inner]
        return files

    def _walk(self, folder: Path, shown: str, prefix: str) -> Iterator[Upload]:
        try:
            with as_fault(f"read {shown}"):
                paths = sorted(folder.iterdir())
        except Fault as fault:
            self.skipped.append(Skipped(shown, str(fault)))
            return
        for path in paths:
            place = os.path.join(shown, path.name)
            if path.name.startswith((".", "__MACOSX", "__pycache__")) or os.path.exists(path / "pyvenv.cfg"):
                self.skipped.append(Skipped(place, "it is hidden, or a tool's own"))
            elif path.is_file():
                yield Upload(path, place, prefix + path.name)
            elif path.is_dir() and not path.is_symlink():
                yield from self._walk(path, place, f"{prefix}{path.name}/")
            else:
                self.skipped.append(Skipped(place, "it is not an ordinary file or folder"))

    def _unzip(self, path: Path, shown: str, share: int = 1) -> list[Upload]:
        """Unpack a zip under numbers for names, so that no name in it can decide where a file goes."""
        most_bytes = min(self._bytes_left, MOST_BYTES // share)
        most_files = min(self._files_left, MOST_FILES // share)
        try:
            with as_fault(f"read {shown}"):
                archive = zipfile.ZipFile(path)
        except (zipfile.BadZipFile, NotImplementedError, ValueError):
            raise Fault(f"{shown} is not a whole zip file: download it again") from None
        with archive:
            members = [member for member in archive.infolist() if not member.filename.endswith(("/", "\\"))]
            size = sum(member.file_size for member in members)  # zipfile never reads more than this says
            if size > most_bytes or len(members) > most_files:
                raise Fault(
                    f"{shown} unpacks to {size / 1e6:.0f} MB in {len(members)} files, and the limit is "
                    f"{most_bytes / 1e6:.0f} MB in {most_files}: unpack it yourself, and give the folder"
                )
            self._bytes_left, self._files_left = self._bytes_left - size, self._files_left - len(members)
            folder = Path(tempfile.mkdtemp(dir=self._scratch))
            found = [self._unpack(archive, one, shown, folder / str(n)) for n, one in enumerate(members)]
        files = sorted(filter(None, found), key=lambda file: file.name)
        tops = {file.name.partition("/")[0] + "/" for file in files}
        if len(tops) == 1 and not _MOODLE.fullmatch(files[0].name):  # a folder that was zipped whole
            return [replace(file, name=file.name.removeprefix(min(tops))) for file in files]
        return files

    def _unpack(
        self, archive: zipfile.ZipFile, member: zipfile.ZipInfo, shown: str, to: Path
    ) -> Upload | None:
        name = member.filename.replace("\\", "/")
        with contextlib.suppress(UnicodeError):  # a Mac writes UTF-8, and does not say so
            name = name.encode("cp437").decode()
        parts, place = PurePosixPath(name).parts, os.path.join(shown, "") + name
        if name.startswith("/") or ".." in parts or re.match(r"[A-Za-z]:", name):
            reason = "its name leads out of the zip"
        elif not parts or any(part.startswith((".", "__MACOSX", "__pycache__")) for part in parts):
            reason = "it is hidden, or a tool's own"
        else:
            try:
                with archive.open(member) as source, open(to, "wb") as target:
                    shutil.copyfileobj(source, target)
                return Upload(to, place, "/".join(parts))
            except Exception as error:  # each method of compression has errors of its own
                reason = "it has a password" if member.flag_bits & 1 else f"it cannot be unpacked ({error})"
        self.skipped.append(Skipped(place, reason))
        return None


def with_authors(files: Sequence[Upload], due: datetime | None) -> list[Upload]:
    """Give its author and its own name to each file that Canvas, Moodle or Blackboard has renamed."""
    heads = [match["head"] for file in files if (match := _BLACKBOARD.fullmatch(file.name))]
    # A title and a username may both hold underscores, but the title is the same in every name.
    shared = itertools.takewhile(lambda letters: len(set(letters)) == 1, zip(*heads, strict=False))
    title_length = "".join(letters[0] for letters in shared).rfind("_") + 1
    named = []
    for file in files:
        if match := _MOODLE.fullmatch(file.name):
            author = Author(match["name"], match["id"], (f"Participant {match['id']}", match["name"]))
            file = replace(file, name=match["file"], author=author)
        elif match := _BLACKBOARD.fullmatch(file.name):
            words, username = match["head"].split("_"), match["head"][title_length:]
            author = Author(username, username, tuple("_".join(words[n:]) for n in range(1, len(words))))
            moment = re.sub(r"\D", "", match["time"]).ljust(14, "0")
            late = due is not None and moment > f"{due:%Y%m%d%H%M%S}"
            file = Upload(file.path, file.shown, match["file"] or "receipt", author, int(moment), late)
        elif match := _CANVAS.fullmatch(file.name):
            name = re.sub(r"-\d+(?=\.\w+$)", "", restored_name(match["file"]))  # a resubmission's number
            author = Author(match["name"], match["id"], (match["id"], match["name"]))
            file = Upload(file.path, file.shown, name, author, int(match["upload"]), bool(match["late"]))
        named.append(replace(file, name=restored_name(file.name)))
    return named
