"""Spectra, and the lines and bands in them."""

import functools
import math

import numpy as np

from dsp.core.arrays import Array, ranked
from dsp.core.jit import inner_kernel, lean_kernel, merged, shared

FLOOR_BINS = 160  # to each side of a line; their median is taken as the noise floor


def fast_length(least: float) -> int:
    """Return the next length whose FFT is quick in numpy."""
    return min(odd << max(math.ceil(math.log2(least / odd)), 0) for odd in (1, 3, 5, 9, 15))


def power_of_two(least: int) -> int:
    """Return the next length that `fft` takes."""
    return 1 << (least - 1).bit_length()


def symmetric_response(taps: Array, bins: Array, size: int) -> Array:
    """Return the gain of a symmetric filter, without its delay, at these bins of an FFT of this size."""
    time = np.arange(len(taps)) - len(taps) // 2
    return np.asarray(np.cos(math.tau * np.outer(bins, time) / size) @ taps)


@functools.cache
def twiddles(size: int) -> Array:
    """Return the cosines and sines that `fft` needs at this power of two, or any smaller one."""
    angles = -math.tau * np.arange(size) / size
    return np.array([np.cos(angles), np.sin(angles)], np.float32)


@lean_kernel
def _transform_columns(work: Array, source: int, width: int, table: Array) -> int:
    """Take the FFT of each column of a matrix of this width, by Stockham's radix-2 algorithm.

    work[source] holds the matrix row after row, first its real parts and then its imaginary ones. The
    passes go to and fro between work[0] and work[1]. Return which of them holds the result.
    """
    size = work.shape[2]
    run, half, step = width, size // 2, table.shape[1] // size
    while run < size:
        a, b = work[source], work[1 - source]
        for start in range(0, half, run):
            cos, sin = table[0, start * step], table[1, start * step]
            x_re, x_im, y_re, y_im = a[0, start:], a[1, start:], a[0, start + half :], a[1, start + half :]
            sum_re, sum_im = b[0, 2 * start :], b[1, 2 * start :]
            turned_re, turned_im = sum_re[run:], sum_im[run:]
            # With all four outputs in one loop, the compiler would not use the vector unit.
            for k in range(run):
                sum_re[k], sum_im[k] = x_re[k] + y_re[k], x_im[k] + y_im[k]
            for k in range(run):
                re, im = x_re[k] - y_re[k], x_im[k] - y_im[k]
                turned_re[k], turned_im[k] = re * cos - im * sin, re * sin + im * cos
        source, run = 1 - source, 2 * run
    return source


@inner_kernel
def fft(x: Array, size: int, table: Array) -> Array:
    """Return the FFT of complex64 x, padded with zeros to `size`.

    A kernel cannot call numpy's FFT, and the search for a carrier has no time to leave its kernel. This is
    the four-step algorithm, in which every loop is long enough for the vector unit: write x as a matrix,
    transform its columns, turn each entry by its row times its column, transpose, and transform again.
    """
    work = np.empty((2, 2, size), np.float32)
    for k in range(size):
        work[0, 0, k] = work[0, 1, k] = 0
    for k in range(len(x)):
        work[0, 0, k], work[0, 1, k] = x[k].real, x[k].imag
    rows, step = 1, table.shape[1] // size
    while rows * rows < size:
        rows *= 2
    columns = size // rows
    result = _transform_columns(work, 0, columns, table)
    matrix, transposed = work[result], work[1 - result]
    for column in range(columns):
        for row in range(rows):
            # Unsigned, or each index would be checked for a sign.
            source, place = np.uint64(row * columns + column), np.uint64(column * rows + row)
            angle = np.uint64(row * column * step)
            re, im, cos, sin = matrix[0, source], matrix[1, source], table[0, angle], table[1, angle]
            transposed[0, place], transposed[1, place] = re * cos - im * sin, re * sin + im * cos
    spectrum, out = work[_transform_columns(work, 1 - result, rows, table)], np.empty(size, np.complex64)
    for k in range(size):
        out[k] = complex(spectrum[0, k], spectrum[1, k])
    return out


@merged
def narrow_band(spectrum: Array, middle: int, response: Array, size: int, table: Array) -> Array:
    """Return `size` samples of the band around the bin `middle`, mixed down and filtered by `response`."""
    band, bins = np.zeros(size, np.complex64), len(response) // 2
    for k in range(-bins, bins + 1):  # reversed, which makes the FFT an inverse one
        band[-k] = spectrum[(middle + k) % len(spectrum)] * response[bins + k]
    return fft(band, size, table)


@inner_kernel
def power_spectrum(spectrum: Array) -> Array:
    power = np.empty(len(spectrum))
    for k in range(len(spectrum)):
        power[k] = np.float64(spectrum[k].real) ** 2 + np.float64(spectrum[k].imag) ** 2
    return power


@shared
def _parabola_offset(left: float, top: float, right: float) -> float:
    """Return how far from the middle of three magnitudes the parabola through them has its top."""
    curvature = left - 2 * top + right
    return max(-0.5, min(0.5, 0.5 * (left - right) / curvature)) if curvature < 0 else 0.0


@lean_kernel
def highest_bin(power: Array, low: int, high: int) -> int:
    """Return the strongest bin from `low` to `high`. Bins wrap round, so the length is a power of two."""
    mask, best, most = len(power) - 1, low, -1.0
    for k in range(low, high + 1):
        if power[k & mask] > most:
            best, most = k, power[k & mask]
    return best


@lean_kernel
def refined_bin(power: Array, k: int) -> float:
    """Return where, between the bins, the peak at bin k lies."""
    mask = len(power) - 1
    return k + _parabola_offset(
        math.sqrt(power[(k - 1) & mask]), math.sqrt(power[k & mask]), math.sqrt(power[(k + 1) & mask])
    )


@lean_kernel
def stands_above_floor(power: Array, k: int, ratio: float, reach: int) -> bool:
    """Return whether bin k has `ratio` times the median power of the bins within `reach` of it."""
    mask, lower = len(power) - 1, 0
    for n in range(k - reach, k + reach + 1, 2):
        lower += ratio * power[n & mask] < power[k & mask]
    return 2 * lower > reach + 1


@inner_kernel
def line_strength(power: Array, k: int) -> float:
    """Return bin k's power over the floor around it."""
    mask, around = len(power) - 1, np.empty(FLOOR_BINS + 1)
    for n in range(len(around)):
        around[n] = power[(k - FLOOR_BINS + 2 * n) & mask]
    return float(power[k & mask] / (ranked(around, len(around) // 2) + 1e-18 * power[k & mask] + 1e-300))


def strongest_line(x: Array, low: float = -0.5, high: float = 0.5) -> tuple[float, float]:
    """Return the strongest tone's frequency in cycles a sample, and its power over the floor around it."""
    size = 2 * len(x)
    magnitude = np.abs(np.fft.fft(x.astype(complex), size))
    searched = np.arange(round(low * size), round(high * size) + 1)
    k = int(searched[magnitude.take(searched, mode="wrap").argmax()])
    left, top, right = magnitude.take([k - 1, k, k + 1], mode="wrap").tolist()
    around = magnitude.take(np.arange(k - FLOOR_BINS, k + FLOOR_BINS + 1, 2), mode="wrap")
    floor = float(np.partition(around, len(around) // 2)[len(around) // 2])
    return (k + _parabola_offset(left, top, right)) / size, (top / (floor + 1e-9 * top + 1e-150)) ** 2
