"""Array types, and the checks that stand before a kernel."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from dsp.core.jit import kernel, lean_kernel, shared
from dsp.core.limits import SettingError

Array = NDArray[Any]

_LARGEST = 1e15  # its square still fits a float32


@kernel
def _all_tame(x: Array) -> bool:
    tame = True
    for n in range(len(x)):
        tame &= abs(x[n]) <= np.float32(_LARGEST)
    return tame


def vector(name: str, values: ArrayLike, dtype: DTypeLike | None = None, *, empty: bool = True) -> Array:
    """`values` as a finite, contiguous, writable 1-D array, so that each kernel compiles once.

    Without `dtype`, real input becomes float64 and complex input complex128. A stream's block
    may be empty; a function that needs data passes `empty=False`. Inside a chain, blocks are
    joined by their `run`, which is `process` without this check.
    """
    try:
        x = np.asarray(values)
    except ValueError:
        raise SettingError(f"{name} must be a 1-D array of numbers") from None
    if x.ndim != 1 or x.dtype.kind not in "biufc":
        raise SettingError(f"{name} must be a 1-D array of numbers, not {x.dtype} of shape {x.shape}")
    if not (empty or x.size):
        raise SettingError(f"{name} must not be empty")
    wanted = np.dtype(dtype or (np.complex128 if x.dtype.kind == "c" else np.float64))
    if x.dtype.kind == "c" and wanted.kind != "c":
        raise SettingError(f"{name} must be real, not complex")
    if x.dtype != wanted or not x.flags.carray:
        with np.errstate(over="ignore"):
            x = np.array(x, wanted, order="C")
    if not _all_tame(x.view(x.real.dtype) if wanted.kind == "c" else x):
        raise SettingError(f"{name} must be finite (and below {_LARGEST:g}): remove NaN and Inf first")
    return x


def integers(name: str, values: ArrayLike, count: int = 2, *, empty: bool = True) -> Array:
    """`values` as uint8, if each is one of 0..count−1."""
    x = vector(name, values, np.float64, empty=empty)
    if np.any((x < 0) | (x >= count) | (x != np.floor(x))):
        raise SettingError(f"{name} must hold only whole numbers from 0 to {count - 1}")
    return x.astype(np.uint8)


def joined(earlier: Array, *later: Array) -> Array:
    """Return these in a row. That costs no copy if one piece follows nothing, as is usual in a stream."""
    return later[0] if len(later) == 1 and not len(earlier) else np.concatenate((earlier, *later))


@shared
def power_of(sample: complex) -> float:
    """|sample|², for use inside kernels."""
    return sample.real * sample.real + sample.imag * sample.imag


@lean_kernel
def ranked(values: Array, rank: int) -> float:
    """Return np.sort(values)[rank], for use inside kernels. Counting is quickest for a few hundred values."""
    for candidate in values:
        below = not_above = 0
        for n in range(len(values)):
            below += values[n] < candidate
            not_above += values[n] <= candidate
        if below <= rank < not_above:
            return float(candidate)
    return np.nan


def power(x: Array) -> float:
    """Mean of |x|²; 0 for no samples."""
    return float(np.vdot(x, x).real) / max(len(x), 1)
