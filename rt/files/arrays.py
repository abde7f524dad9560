"""Signals that were saved from MATLAB (.mat) or numpy (.npy, .npz)."""

import contextlib
import functools
import math
import tempfile
import warnings
import zipfile
from collections.abc import Callable, Iterator
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.lib import format as npy

from dsp.analysis.time_axis import counts_rows, rises
from dsp.core.arrays import Array
from dsp.core.limits import SettingError
from dsp.core.spelling import spelt
from rt.errors import Fault
from rt.files import matlab, pcm
from rt.files.input import ByteInput, Sound, naming_the_file
from rt.files.sampling import MOST_VALUES, from_memory, rate_from_times

EXTENSIONS = (".mat", ".npy", ".npz")
_NPY = b"\x93NUMPY"
MAGICS = (_NPY, b"MATLAB")
# Names are compared in lower case and without underscores. The first that a file has counts. "Ts" is
# not among them, since it is as often the symbol period as the sample period.
_RATE_NAMES = ("fs", "samplerate", "samplingrate", "samplingfrequency", "fsamp", "fsample", "sr", "rate")
_PERIOD_NAMES = ("dt", "tinterval", "sampleinterval")
_TIME_NAMES = ("t", "time")
_SHORTEST_SIGNAL = 64  # Shorter arrays in a workspace are settings and filter taps.
_LONG_SIGNAL = 2**22  # A complex vector in a .npy file is read a block at a time if it is longer.


class Variable(NamedTuple):
    """An array in .npy data, from the byte `start` on. It is known before `load` spends any memory on it."""

    shape: tuple[int, ...]
    size: int
    dtype: np.dtype[Any]
    start: int
    load: Callable[[], Array]


def _describe(opener: Callable[[], IO[bytes]]) -> Variable:
    """Read the header of the .npy data that `opener` opens."""

    def load() -> Array:
        with opener() as file:
            return npy.read_array(file, allow_pickle=False)

    with opener() as file:
        is_first_version = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0)(file)
        return Variable(shape, math.prod(shape), dtype, file.tell(), load)


@contextlib.contextmanager
def _variables(source: ByteInput) -> Iterator[dict[str, Variable]]:
    """Give the file's numeric arrays by name. The one array of a .npy file is called "x"."""

    def from_the_start() -> IO[bytes]:
        source.go_to(0)
        return open(source.file.fileno(), "rb", closefd=False)

    if source.is_pipe:
        raise Fault("an array cannot be read from a pipe; give the file's name")
    if (start := source.read_at(0, 16)).startswith(b"MATLAB 7.3"):
        raise Fault("it is in MATLAB's HDF5 format (-v7.3); save it again with save -v7")
    try:
        with contextlib.ExitStack() as afterwards, warnings.catch_warnings(action="ignore"):
            file, openers = from_the_start(), {"x": from_the_start}
            if not start.startswith((_NPY, b"PK")):
                file = afterwards.enter_context(tempfile.TemporaryFile())
                matlab.copy_in_a_child(from_the_start(), file, MOST_VALUES)
            if not start.startswith(_NPY):
                archive = zipfile.ZipFile(file)
                members = (name for name in archive.namelist() if name.endswith(".npy"))
                openers = {name[:-4]: functools.partial(archive.open, name) for name in members}
            yield {name: v for name in openers if (v := _describe(openers[name])).dtype.kind in "biufc"}
    except (Fault, SettingError):
        raise
    except Exception:  # The parsers raise a dozen kinds of error on a damaged file.
        remedy = "write it again with save -v7 in MATLAB or Octave, or with numpy.save"
        raise Fault(f"it is damaged, or is not a binary file of arrays; {remedy}") from None


def _plain(name: str) -> str:
    return name.lower().replace("_", "")


def _choose(found: dict[str, Variable], wanted: str | None) -> Variable:
    """Return the array that was asked for, else x, else the only one that can be a signal."""
    if not found:
        raise Fault("it holds no array of numbers; save the signal itself, outside any structure or cell")
    signals = [n for n, v in found.items() if v.size >= _SHORTEST_SIGNAL and _plain(n) not in _TIME_NAMES]
    remedy = f"give {spelt('variable')}, one of {', '.join((signals or list(found))[:20])}"
    if wanted is None:
        wanted = signals[0] if len(signals) == 1 else "x"
        if wanted not in (signals or found):
            raise Fault(f"it is not clear which array is the signal; {remedy}")
    if wanted not in found:
        raise Fault(f"it has no array named {wanted!r}; {remedy}")
    return found[wanted]


def _columns(path: str, variable: Variable, most_frames: int) -> Array:
    """Load a vector or a matrix, turned so that its long side runs down the rows."""
    sides = sorted(side for side in variable.shape if side != 1)
    if len(sides) > 2:
        raise Fault(f"the array has {len(sides)} dimensions; save a vector, or a column for each channel")
    if variable.size < 2:
        raise Fault("the array holds no signal; save a vector of samples")
    if sides[-1] > most_frames or variable.size > MOST_VALUES:
        most = min(most_frames, MOST_VALUES // (variable.size // sides[-1]))
        raise SettingError(f"{path} has more than {most} samples: save a shorter part of it")
    values = np.squeeze(variable.load())
    return values[:, None] if values.ndim == 1 else values if len(values) == sides[-1] else values.T


def load_array(path: str, variable: str | None, most_frames: int) -> Array:
    """Return a real or complex array with a row for each sample, of which there may be `most_frames`."""
    with naming_the_file(path), (source := ByteInput(path)).file, _variables(source) as found:
        return _columns(path, _choose(found, variable), most_frames)


def _stated_rate(
    found: dict[str, Variable], times: Array | None, frames: int, problems: list[str]
) -> float | None:
    """Return the rate of the signal's own `times`, or that of a variable: a rate, a period, or times."""

    def values(wanted: str, size: int) -> list[Array]:
        return [v.load().real.ravel() for n, v in found.items() if _plain(n) == wanted and v.size == size]

    if times is not None and not counts_rows(times) and (rate := rate_from_times(times, problems)):
        return rate
    for name in (*_RATE_NAMES, *_PERIOD_NAMES):
        if stated := {float(value[0]) for value in values(name, 1)}:
            if len(stated) > 1:  # A workspace with both fs and Fs.
                return None
            number = stated.pop()
            return 1 / number if name in _PERIOD_NAMES and number else number
    axes = [time for name in _TIME_NAMES for time in values(name, frames)]
    return rate_from_times(axes[0], problems) if axes and not counts_rows(axes[0]) else None


def open_array(source: ByteInput, path: str, rate: int | None, variable: str | None, iq: bool) -> Sound:
    """Open a signal; a complex one gives I and Q. The last three arguments are the user's."""
    with _variables(source) as found:
        signal = _choose(found, variable)
        is_long_iq = signal.dtype.kind == "c" and signal.dtype.itemsize <= 16 and signal.size > _LONG_SIGNAL
        if rate and is_long_iq and signal.size in signal.shape and source.read_at(0, len(_NPY)) == _NPY:
            width, order = signal.dtype.itemsize // 2, signal.dtype.str[0]
            layout = pcm.Layout(rate, 2, "f", width, order, 2 * width * signal.size)
            source.go_to(signal.start)
            return Sound(rate, 2, pcm.frames(source, layout), can_clip=False, iq=True)
        samples, times = _columns(path, signal, MOST_VALUES), None
        if rises(samples[:, 0].real) and not samples[:, 0].imag.any():
            if samples.shape[1] == 1:
                raise Fault(f"the array only rises, like a time axis; choose another {spelt('variable')}")
            times, samples = samples[:, 0].real, samples[:, 1:]
        found_rate = rate or _stated_rate(found, times, len(samples), source.problems)
    if found_rate is None:
        remedy = f"add {spelt('raw_rate', 'HZ')}"
        raise SettingError(f"{path} does not give one clear sample rate (such as fs): {remedy}")
    if samples.dtype.kind in "iu" and samples.itemsize <= 2:  # As a sound file or a converter holds them.
        samples = pcm.as_floats(samples)
    if np.iscomplexobj(samples) and samples.imag.any():
        samples, iq = np.ascontiguousarray(samples).view(samples.real.dtype), True
    return from_memory(source, path, samples.real, found_rate, iq)
