"""The error for a device, file or run that failed."""

import contextlib
import errno
from collections.abc import Iterator


class Fault(Exception):
    """The message is one line that names the cause and the remedy."""


_REMEDIES = {
    errno.ENOSPC: "free some space or choose another disk",
    errno.EFBIG: "choose a disk that takes larger files",
    errno.ENOENT: "check the path",
    errno.EISDIR: "name a file, not a folder",
    errno.EACCES: "check its permissions or choose another path",
    errno.EROFS: "choose another path",
    errno.EPIPE: "the program reading it has stopped",
}


@contextlib.contextmanager
def as_fault(action: str) -> Iterator[None]:
    """Turn an OSError into a `Fault` that starts "cannot <action>"."""
    try:
        yield
    except OSError as error:
        remedy = _REMEDIES.get(error.errno or 0, "check the path and the disk")
        raise Fault(f"cannot {action} ({error.strerror or error}): {remedy}") from error
