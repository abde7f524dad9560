"""What the checkers of the blocks that step once a symbol have in common."""

import numpy as np

from dsp.channels.noise import complex_noise
from dsp.core.arrays import Array
from dsp.link.modes import MODES
from dsp.symbols.constellations import Constellation

MODE_NAMES = ("bpsk", "qpsk", "8psk", "16qam")


def constellation_of(mode: str) -> Constellation:
    return Constellation(*MODES[mode].constellation)


def nearest_points(points: Array, symbols: Array) -> Array:
    """Return the point that lies nearest to each symbol."""
    return np.asarray(points[np.abs(symbols[:, None] - points).argmin(axis=1)])


def noise(random: np.random.Generator, count: int, esn0_db: float) -> Array:
    """Return complex white noise for symbols of mean power 1."""
    return complex_noise(random, count, 10 ** (-esn0_db / 10))
