"""Checks on output paths. They run before the work starts, and leave every file as it was."""

import os
import stat
from collections.abc import Collection
from pathlib import Path

from dsp.core.limits import SettingError
from rt.errors import Fault, as_fault

_STDIN, _STDOUT = 0, 1


def is_regular_file(descriptor: int) -> bool:
    """Tell a file on a disk from a pipe or a device. `seekable()` cannot: on Windows it is true of a pipe."""
    return stat.S_ISREG(os.fstat(descriptor).st_mode)


def is_device_or_pipe(path: str | Path) -> bool:
    """Return whether `path` is something like /dev/null or a named pipe, which holds nothing to lose."""
    if str(path).startswith("\\\\.\\"):  # Even looking at a named pipe on Windows would connect to it.
        return True
    return os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))


def _identity(path: str | Path, stream: int) -> object:
    """Return a value that is equal for any two names of one file. "-" stands for the descriptor `stream`."""
    try:
        info = os.fstat(stream) if path == "-" else os.stat(path)
    except (OSError, ValueError):
        return os.path.normcase(os.path.realpath(path))
    if stat.S_ISREG(info.st_mode):
        return info.st_dev, info.st_ino
    # Several outputs may share a device such as /dev/null, but not standard output.
    return "-" if path == "-" and stream == _STDOUT else object()


def check_writable(path: str | Path) -> None:
    """Raise a `Fault` unless `path` can be written.

    The only sure test is to try. A file that exists is opened without being emptied, and one that does
    not is made and removed again.
    """
    if path == "-" or is_device_or_pipe(path):
        return
    if os.path.isdir(path) or os.path.basename(path) in ("", "."):
        raise Fault(f"cannot write {path}: it is a folder; name a file, like {os.path.join(path, 'NAME')}")
    if not os.path.isdir(Path(path).parent):
        raise Fault(f"cannot write {path}: its folder does not exist; make it first")
    target = os.path.realpath(path)
    with as_fault(f"write {path}"):
        if os.path.exists(target):
            os.close(os.open(target, os.O_WRONLY))
        else:
            os.close(os.open(target, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600))
            os.unlink(target)


def check_outputs(outputs: dict[str, str | Path | None], *inputs: str | Path | None) -> None:
    """Refuse an output that is an input, is another output, or cannot be written.

    Args:
        outputs: The path given to each flag, or None if the flag was not given.
        inputs: The paths that the command reads.
    """
    taken = {_identity(path, _STDIN): "the input" for path in inputs if path is not None}
    for flag, path in outputs.items():
        if path is None:
            continue
        identity = _identity(path, _STDOUT)
        if identity in taken:
            raise SettingError(f"{flag} {path} is also {taken[identity]}: choose another name")
        taken[identity] = flag
        check_writable(path)
        if flag.lstrip("-") == "save" and not is_device_or_pipe(path):
            check_writable(partial_name(Path(path)))


def check_extension(flag: str, path: str | Path | None, extensions: Collection[str]) -> None:
    """Refuse a name that promises a format which we would not write.

    Args:
        flag: How the message should refer to the path, like the name of its flag.
        path: A name with no extension, a device and None all pass.
        extensions: Those that we can write, in lower case and with the dot.
    """
    if (
        path is not None
        and Path(path).suffix.lower() not in ("", *extensions)
        and not is_device_or_pipe(path)
    ):
        *others, last = extensions
        allowed = f"{', '.join(others)} or {last}" if others else last
        raise SettingError(f"{flag} must end in {allowed}, not {str(path)!r}")


def unused(path: Path) -> Path:
    """Return `path`, or the first of name-2, name-3, ... that does not exist."""
    candidate, number = path, 1
    while os.path.lexists(candidate):
        number += 1
        candidate = path.with_name(f"{path.stem}-{number}{path.suffix}")
    return candidate


def partial_name(path: Path) -> Path:
    """Return a free name beside `path` for a received file that is incomplete."""
    return unused(path.with_name(path.name + ".partial"))
