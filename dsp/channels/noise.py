"""Noise for signals at complex baseband."""

import math

import numpy as np

from dsp.core.arrays import Array


def complex_noise(random: np.random.Generator, count: int, variance: float) -> Array:
    """Return `count` samples of white Gaussian noise, with half of `variance` in I and half in Q."""
    return random.normal(0, math.sqrt(variance / 2), 2 * count).view(complex)
