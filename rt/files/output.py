"""Bytes to a file or a pipe, such that a failed start, a full disk or a kill loses nothing."""

import contextlib
import io
import math
import os
import queue
import secrets
import shutil
import threading
import time
from collections.abc import Callable
from pathlib import Path

from rt.errors import as_fault
from rt.files.paths import check_writable, is_device_or_pipe, is_regular_file

# After Ctrl-C, a program that is still reading has this long to take the last blocks.
_GRACE_SECONDS = 1.0
_POLL_SECONDS = 0.05


class _PipeThread:
    """Makes the calls that block for as long as a pipe's reader has stalled.

    No system lets us portably interrupt such a call, so it runs here and the caller can stop waiting.
    """

    def __init__(self) -> None:
        self._jobs: queue.SimpleQueue[Callable[[], object] | None] = queue.SimpleQueue()
        self._outcomes: queue.SimpleQueue[Exception | None] = queue.SimpleQueue()
        threading.Thread(target=self._work, daemon=True, name="pipe writer").start()

    def _work(self) -> None:
        while job := self._jobs.get():
            try:
                job()
                self._outcomes.put(None)
            except Exception as error:
                self._outcomes.put(error)

    def run(self, job: Callable[[], object], give_up: Callable[[], bool]) -> bool:
        """Return True once `job` is done, or False as soon as `give_up()` is true."""
        self._jobs.put(job)
        while True:
            with contextlib.suppress(queue.Empty):
                if error := self._outcomes.get(timeout=_POLL_SECONDS):
                    raise error
                return True
            if give_up():
                return False

    def end_with(self, job: Callable[[], object]) -> None:
        self._jobs.put(job)
        self._jobs.put(None)


class ByteWriter:
    """Writes without buffering. A write that fails leaves no part of itself in a file.

    Making a writer only checks that the path can be written. The file is created, or emptied, by the
    first `write` or by `begin`. A writer that is closed before then leaves the disk as it was.

    Args:
        path: "-" is standard output.
        header: Written first, when the file begins.
    """

    def __init__(self, path: str, header: bytes = b"") -> None:
        self.name = "standard output" if path == "-" else path
        check_writable(path)
        with as_fault(f"write {self.name}"):
            self._may_stall = not is_regular_file(1) if path == "-" else is_device_or_pipe(path)
        self.seekable = path != "-" and not self._may_stall
        self.size = 0
        self.abandoned = False
        """Whether bytes were dropped because of `abandon`."""
        self._path, self.header = path, header
        self._file: io.FileIO | None = None
        self._pipe: _PipeThread | None = None
        self._begun = self._closed = False
        self._deadline = math.inf

    def begin(self) -> None:
        """Create or empty the file now, unless that has been done."""
        if self._begun or self._closed:
            return
        self._begun = True
        self._pipe = _PipeThread() if self._may_stall else None
        self._run(self._open)
        self.write(self.header)

    def write(self, data: bytes) -> None:
        """Append `data`."""
        if data:
            self.begin()
            self._run(lambda: self._put(data, self.size))

    def write_at(self, position: int, data: bytes) -> None:
        """Overwrite part of a `seekable` file, such as its header."""
        self.begin()
        self._run(lambda: self._put(data, position))

    def abandon(self) -> None:
        """Stop waiting for a pipe whose reader has stalled; safe in any thread or a signal handler.

        A write that is still blocked a second from now returns, and later ones are dropped. Files on a
        disk are not affected.
        """
        self._deadline = min(self._deadline, time.monotonic() + _GRACE_SECONDS)

    def close(self) -> None:
        """Never waits for a pipe."""
        if self._closed:
            return
        self._closed = True
        if self._pipe:
            self._deadline = -math.inf
            self._pipe.end_with(self._close)
        else:
            with as_fault(f"write {self.name}"):  # A network drive may say only now that it is full.
                self._close()

    def _run(self, job: Callable[[], None]) -> None:
        if self._closed or self.abandoned:
            return
        with as_fault(f"write {self.name}"):
            if self._pipe:
                self.abandoned = not self._pipe.run(job, give_up=lambda: time.monotonic() > self._deadline)
            else:
                job()

    def _open(self) -> None:
        self._file = io.FileIO(os.dup(1) if self._path == "-" else self._path, "w")

    def _put(self, data: bytes, position: int) -> None:
        if self._file is None:  # Opening it failed earlier, so try again for the same error.
            self._open()
        assert self._file
        if self.seekable:
            self._file.seek(position)
        try:
            rest = memoryview(data)
            while rest:
                written = self._file.write(rest)
                if written is None:  # Our parent left the pipe non-blocking, and it is full.
                    time.sleep(_POLL_SECONDS)
                rest = rest[written or 0 :]
        except OSError:
            if self.seekable:
                with contextlib.suppress(OSError):
                    self._file.truncate(self.size)
            raise
        self.size = max(self.size, position + len(data))

    def _close(self) -> None:
        if self._file:
            self._file.close()


def write_whole(path: str | Path, data: bytes) -> None:
    """Replace the contents of `path` with `data`, or raise a `Fault` and leave it as it was.

    The data goes to a temporary file, which then takes the name. An existing file's permissions are
    kept, and a read-only one is refused.
    """
    check_writable(path)
    with as_fault(f"write {path}"):
        if is_device_or_pipe(path):
            Path(path).write_bytes(data)
            return
        target = Path(os.path.realpath(path))
        temporary = target.with_name(f".costas-{secrets.token_hex(4)}.tmp")
        try:
            temporary.touch(exist_ok=False)
        except PermissionError:  # The file is ours to change though its folder is not.
            target.write_bytes(data)
            return
        try:
            if target.exists():
                _copy_permissions(target, temporary)
            temporary.write_bytes(data)
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)


def _copy_permissions(source: Path, target: Path) -> None:
    # Only root may give a file away, and a memory stick's file system has no permissions at all.
    with contextlib.suppress(OSError, AttributeError):  # Windows has no `chown`.
        shutil.chown(target, source.stat().st_uid, source.stat().st_gid)
    with contextlib.suppress(OSError):
        shutil.copymode(source, target)
