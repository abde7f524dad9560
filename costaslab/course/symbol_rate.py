"""What the checkers of the blocks that step once a symbol have in common."""

from collections import deque
from numbers import Number

import numpy as np

from dsp.channels.noise import complex_noise
from dsp.core.arrays import Array
from dsp.link.modes import MODES
from dsp.symbols.constellations import Constellation
from rt.student.block import RunningBlock

MODE_NAMES = ("bpsk", "qpsk", "8psk", "16qam")


def constellation_of(mode: str) -> Constellation:
    return Constellation(*MODES[mode].constellation)


def nearest_points(points: Array, symbols: Array) -> Array:
    """Return the point that lies nearest to each symbol."""
    return np.asarray(points[np.abs(symbols[:, None] - points).argmin(axis=1)])


def noise(random: np.random.Generator, count: int, esn0_db: float) -> Array:
    """Return complex white noise for symbols of mean power 1."""
    return complex_noise(random, count, 10 ** (-esn0_db / 10))


def held_by(block: RunningBlock) -> list[Array]:
    """Return a copy of each number and each sequence of numbers that a block keeps, whatever its name.

    Two mistakes can look alike from outside, such as a wrong gain and a right gain that is wrongly used.
    What the block keeps can tell them apart. It serves to name a cause, and never to pass or fail.
    """
    values = list(getattr(getattr(block.stepper, "instance", None), "__dict__", {}).values())
    values += [inner for value in values for inner in getattr(value, "__dict__", {}).values()]
    held = []
    for value in values:
        if isinstance(value, np.ndarray):
            value = value.ravel().tolist()
        items = value if isinstance(value, list | tuple | deque) else [value]
        if items and all(isinstance(item, Number) for item in items):
            held.append(np.array(items, complex))
    return held
