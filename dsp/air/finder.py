"""Finds the trainings in a stream, by correlating with the training at a row of carrier offsets."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from dsp.air.blanker import blank, without_tones
from dsp.core.arrays import Array
from dsp.framing.air.frame import TRAINING

WINDOW = 4096
"""The samples that one search looks at, two to a symbol."""
STEP = 1024
"""The starts that one search tries, which is also the distance between searches."""
MARGIN = 512
"""Where in the window the first of them lies. The rest of the window gives the blanker its context."""
# Offsets are tried one FFT bin apart, which is half of what the training can resolve. At 2000 baud this
# reaches ±6 Hz, or a clock error of 3000 ppm on a 2 kHz carrier.
_OFFSETS = np.arange(-6, 7)
# In noise, |correlation|² over its mean is exponentially distributed. A second at 2000 baud has some 30,000
# independent trials, so noise passes this about once in three hours. The pilots then turn it away.
_THRESHOLD = 19.5


class Sighting(NamedTuple):
    """A training that was heard."""

    start: int
    """The sample at which the strongest path brings its first symbol."""
    frequency: float
    """The carrier offset, in cycles a sample."""
    strength: float
    """The power of the correlation, over what noise of the same level would give."""


class TrainingFinder:
    """Searches windows of baseband samples.

    Args:
        band: The signal's highest baseband frequency, in cycles a sample.
    """

    def __init__(self, band: float) -> None:
        self._in_band = np.abs(fft.fftfreq(WINDOW)) < band
        template = np.tile(fft.fft(TRAINING, WINDOW // 2), 2).conj()
        self._templates = np.array([np.roll(template, offset) for offset in _OFFSETS], np.complex64)

    def search(self, window: Array, first_sample: int) -> Sighting | None:
        """Return the best training that starts in the window's STEP samples after MARGIN, if there is one."""
        steady = fft.ifft(without_tones(fft.fft(window), self._in_band))
        cleaned, _ = blank(steady, usual=slice(MARGIN, WINDOW - MARGIN))
        # Giving every frequency the same power keeps a whistle or a voice from outweighing the signal.
        spectrum = fft.fft(cleaned)
        level = np.sqrt(np.mean(np.abs(spectrum.reshape(-1, 32)) ** 2, axis=1)).repeat(32)
        if not level.any():
            return None
        flat = spectrum / (level + 0.3 * np.median(level[self._in_band]) + 1e-6 * level.max())
        correlations = fft.ifft(self._templates * flat.astype(np.complex64))[:, MARGIN : MARGIN + STEP]
        power = correlations.real**2 + correlations.imag**2
        row, lag = np.unravel_index(np.argmax(power), power.shape)
        # Where a sound begins or ends, chance gives more at some starts than at others.
        chance = max(power.mean(), power[:, max(lag - 128, 0) : lag + 128].mean())
        strength = float(power[row, lag] / chance)
        if strength < _THRESHOLD:
            return None
        offset = _OFFSETS[0] + peak_position(np.sqrt(power[:, lag]))
        return Sighting(first_sample + MARGIN + int(lag), offset / WINDOW, strength)


def peak_position(values: Array) -> float:
    """Return the index of the largest value, refined by a parabola through it and its neighbours."""
    index = int(np.argmax(values))
    if not 0 < index < len(values) - 1:
        return index
    left, middle, right = values[index - 1 : index + 2]
    return index + float((right - left) / (2 * (2 * middle - left - right)))
