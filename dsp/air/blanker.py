"""Turns down whatever is much louder than usual, at the times and frequencies where it is.

A clap fills every frequency for a moment, and a vowel fills a few frequencies for longer. Our own signal
is steady in both, so what stands out of the spectrogram is not ours.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.ndimage import uniform_filter

from dsp.core.arrays import Array

HOP = 32
"""The samples between the spectrogram's columns. At 2000 baud a cell is 16 ms by 62 Hz."""
# The window is applied before and after the FFT, and its squares add up to 1 at this overlap.
_WINDOW = np.sin(np.pi * (np.arange(2 * HOP) + 0.5) / (2 * HOP))
# Steady noise seldom exceeds these multiples of its median: the first in a patch of three cells by three,
# and the second in three whole columns. They cost a clean signal about 0.5 dB.
_PATCH_MARGIN, _COLUMN_MARGIN = 3.0, 1.35
# A room's own peaks seldom reach this multiple of the median power at the frequencies around them.
_TONE_MARGIN = 12.0
_MOST_LEVELLING = 300.0  # in power; WebRTC's strongest suppressor takes 21 dB
_TINY = 1e-60


def spectrogram(samples: Array) -> Array:
    """Return one spectrum for each HOP samples. The samples are taken as circular."""
    wrapped = np.concatenate((samples, samples[:HOP]))
    return np.asarray(fft.fft(sliding_window_view(wrapped, 2 * HOP)[::HOP] * _WINDOW))


def _with_neighbours(power: Array, axis: int) -> Array:
    return np.asarray(power + np.roll(power, 1, axis) + np.roll(power, -1, axis))


def without_tones(spectrum: Array, in_band: Array) -> Array:
    """Return the band of a long stretch's `spectrum`, with any steady whistle turned down.

    A whistle never stands out in time, so `blank` would leave it. The length must be a multiple of 256.
    """
    power = _with_neighbours(np.abs(spectrum) ** 2, 0)
    usual = np.maximum(np.median(power.reshape(-1, 256), axis=1), np.median(power[in_band])).repeat(256)
    return np.asarray(spectrum * in_band * np.minimum(_TONE_MARGIN * usual / (power + _TINY), 1))


def blank(samples: Array, usual: slice) -> tuple[Array, Array]:
    """Scale each cell that stands out in inverse proportion to its power, as a Wiener filter would.

    Args:
        samples: Complex samples, a multiple of HOP in number.
        usual: The samples from which the usual power at each frequency is taken.

    Returns:
        The cleaned samples, and for each of them the share of the signal that is left, from 0 to 1.
    """
    cells = spectrogram(samples)
    power, columns = np.abs(cells) ** 2, slice(usual.start // HOP, usual.stop // HOP)
    patch = _with_neighbours(_with_neighbours(power, 0), 1)
    usual_patch = np.median(patch[columns], axis=0) + _TINY
    gain = np.minimum(_PATCH_MARGIN * usual_patch / (patch + _TINY), 1)
    column = _with_neighbours(np.sum(gain * power, axis=1, keepdims=True), 0) + _TINY
    gain *= np.minimum(_COLUMN_MARGIN * np.median(column[columns]) / column, 1)

    cleaned = _from_spectrogram(cells * gain)
    kept = gain @ usual_patch / usual_patch.sum()
    return cleaned, np.interp(np.arange(len(samples)), HOP * np.arange(1, len(kept) + 1), kept)


def levelled(samples: Array) -> Array:
    """Return the samples with each frequency held at its usual power, as it is over the whole stretch.

    This undoes a noise suppressor or an AGC that changes its gain in the middle of a frame.
    """
    cells = spectrogram(np.pad(samples, (0, -len(samples) % HOP)))
    power = np.abs(cells) ** 2
    # A patch of 15 columns by 9 rows is 120 ms by 560 Hz at 2000 baud, and scatters by about 0.5 dB.
    smooth = np.maximum(uniform_filter(power, (15, 9), mode=("nearest", "wrap")), 0) + _TINY
    gain = np.sqrt(np.minimum(np.median(smooth, axis=0) / smooth, _MOST_LEVELLING))
    return _from_spectrogram(cells * gain)[: len(samples)]


def _from_spectrogram(cells: Array) -> Array:
    pieces = fft.ifft(cells) * _WINDOW
    return np.asarray(pieces[:, :HOP] + np.roll(pieces[:, HOP:], 1, axis=0)).ravel()
