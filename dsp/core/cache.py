"""Gives numba's cache a folder that is never stale, so that only the first run has to compile.

numba renews a kernel only when its own file is edited, although the machine code also holds what the kernel
takes from other files. So the folder is named by a digest of all of `dsp`, and outdated ones are deleted.
numba's files also have no checksum, and a damaged one would break or crash every later run. So each gets a
CRC at its end, where numba does not look, and one that fails it is deleted as the program starts.
"""

import atexit
import contextlib
import functools
import hashlib
import io
import os
import shutil
import sys
import tempfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dsp.core.compiler  # noqa: F401 (it must come before numba)

# isort: split
import numba
import numpy as np
from numpy.typing import NDArray

_DSP = Path(__file__).resolve().parent.parent
_INTACT = 0x2144DF1C  # the CRC-32 of any bytes that end in their own CRC-32


@dataclass
class CacheHealth:
    """What has gone wrong with the cache in this process, for `costas doctor` to report."""

    damaged_entries: int = 0
    write_error: str | None = None


health = CacheHealth()


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:10]


def _versions() -> dict[Path, int]:
    """Return when each source file was last changed."""
    return {path: path.stat().st_mtime_ns for path in sorted(_DSP.rglob("*.py")) if path.is_file()}


_VERSIONS_AT_START = _versions()


def _is_writable(folder: Path) -> bool:
    """Only trying can tell. A temporary file will not do, since on Windows it is tried again for ever."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        (trial := folder / f"trial-{os.getpid()}").touch()
        trial.unlink(missing_ok=True)
    except OSError:
        return False
    return True


def _choose_folder() -> Path | None:
    """Return the first place that can be written. A read-only installation's kernels are copied there."""
    # Several installations may share a place, and several Pythons an installation. The module's name changes
    # if a user has a `dsp` of their own.
    owner = f"kernels-{_digest((_DSP, sys.implementation.cache_tag, __name__))}"
    sources = [zlib.crc32(path.read_bytes()) for path in _VERSIONS_AT_START]
    name = f"{owner}-{_digest((sources, numba.__version__, np.__version__))}"
    own = _DSP / "__pycache__" / name
    users = os.getenv("LOCALAPPDATA") or os.getenv("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    chosen = [Path(numba.config.CACHE_DIR, name).absolute()] if numba.config.CACHE_DIR else []
    folder = next(filter(_is_writable, [*chosen, own, Path(users, "costaslab", name)]), None)
    with contextlib.suppress(OSError):
        if folder is None:
            health.write_error = "no cache folder is writable"
            folder = Path(tempfile.mkdtemp(prefix="costaslab-"))
            atexit.register(shutil.rmtree, folder, ignore_errors=True)
        for outdated in set(folder.parent.glob(f"{owner}-*")) - {folder}:
            shutil.rmtree(outdated, ignore_errors=True)
        if folder not in (*chosen, own) and not any(folder.iterdir()):
            for stored_file in filter(Path.is_file, own.rglob("*")):  # copytree would copy "read-only" too.
                (copy := folder / stored_file.relative_to(own)).parent.mkdir(exist_ok=True)
                shutil.copyfile(stored_file, copy)
    return folder


@functools.cache
def _folder() -> Path | None:
    """Return the folder, with no damaged file in it; or None if there is no such folder to be had."""
    if (folder := _choose_folder()) is None:
        return None
    try:
        for path in [*folder.glob("*/*.nb[ic]"), *folder.glob("*.npy")]:
            with contextlib.suppress(FileNotFoundError):  # Another process has got there first.
                if zlib.crc32(path.read_bytes()) != _INTACT:
                    path.unlink()
                    health.damaged_entries += 1
    except OSError as error:
        health.write_error = f"cannot use {folder} ({error.strerror})"
        return None
    return folder


def _store(write: Callable[[], object], folder: Path, pattern: str) -> None:
    """Call `write`, and end each file that it made in a CRC. A full disk costs the cache, and not the run."""
    try:
        if _versions() != _VERSIONS_AT_START:  # We cannot tell which version Python has loaded.
            return
        write()
        for path in folder.glob(pattern):
            with path.open("r+b") as file:
                if (crc := zlib.crc32(file.read())) != _INTACT:
                    file.write(crc.to_bytes(4, "little"))
    except OSError as error:
        health.write_error = f"cannot write to {folder} ({error.strerror})"


def compiled_and_cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """Return `numba.njit(**options)` of the function, with its machine code kept on disk if that can be."""
    if folder := _folder():
        usual_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            dispatcher = numba.njit(cache=True, **options)(function)
        except RuntimeError:  # numba's way to say that it has tried all its folders
            dispatcher = None
        finally:
            numba.config.CACHE_DIR = usual_folder
        if dispatcher and (place := Path(dispatcher.stats.cache_path)).parent == folder:
            save = dispatcher._cache.save_overload  # the one private name that is used here
            pattern = f"*{function.__name__}-{function.__code__.co_firstlineno}.*.nb[ic]"
            dispatcher._cache.save_overload = lambda *entry: _store(lambda: save(*entry), place, pattern)
            return dispatcher
        health.write_error = "no cache folder is writable"
    return numba.njit(**options)(function)


def stored(name: str, compute: Callable[[], NDArray[Any]]) -> NDArray[Any]:
    """Return an array that is slow to `compute`, from the cache if it is there under `name`."""
    if (folder := _folder()) is None:
        return compute()
    path = folder / f"{_digest(name)}.npy"
    with contextlib.suppress(OSError):
        if zlib.crc32(content := path.read_bytes()) == _INTACT:  # Another process may be writing it.
            return np.asarray(np.load(io.BytesIO(content)))
    values = compute()
    _store(lambda: np.save(path, values), folder, path.name)
    return values
