"""Finds the gains of a second-order loop from its own signals.

Such a loop moves its phase by drive = k1·α·e + k1·β·Σe in each update, where e is the phase error. So a
least-squares fit of the drive gives the two gains, and from those follow the bandwidth and the damping.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from dsp.core.arrays import Array

# Beyond this the integrator takes a thousand times as long as a test runs, and a fit finds only rounding.
_LARGEST_DAMPING = 50


def rms(values: Array) -> float:
    return math.sqrt(float(np.mean(np.abs(values) ** 2)))


def least_squares_fit(columns: Sequence[Array], target: Array) -> tuple[Array, float]:
    """Return the weights of the columns, and the share of the target's rms value that they leave."""
    matrix = np.column_stack(columns)
    weights = np.linalg.lstsq(matrix, target)[0]
    return weights, float(np.linalg.norm(matrix @ weights - target) / (np.linalg.norm(target) + 1e-30))


class LoopFit(NamedTuple):
    proportional: float
    """k1·α."""
    integral: float
    """k1·β."""
    unexplained: float
    """The share of the drive's rms value that these gains leave."""

    @property
    def second_order(self) -> bool:
        """Whether both paths are there and have the right sign, as bandwidth and damping presume."""
        return self.proportional > 0 and self.integral > 0 and self.damping < _LARGEST_DAMPING

    @property
    def bandwidth(self) -> float:
        """θ·(ζ + 1/(4ζ))/2, with θ² = k1·β and 2ζθ = k1·α. It is a share of the rate of updates."""
        return (self.proportional + self.integral / self.proportional) / 4

    @property
    def damping(self) -> float:
        return self.proportional / (2 * math.sqrt(self.integral))

    def distance_from(self, bandwidth: float, damping: float) -> float:
        """Return the larger of its errors in bandwidth and in damping, as a share of what was asked for."""
        return max(abs(self.bandwidth / bandwidth - 1), abs(self.damping / damping - 1))


def fit_loop(error: Array, drive: Array, lags: Iterable[int] = range(4), start: int = 0) -> LoopFit:
    """Return the loop that best explains `drive` from the index `start` on, which must exceed every lag.

    Args:
        error: The phase error in radians, at each update.
        drive: How far the phase moved, in radians.
        lags: How many updates the drive may lie behind the error.
        start: The first update that counts.
    """
    fits = []
    for lag in lags:
        late = np.roll(error, lag)[start:]
        weights, unexplained = least_squares_fit([late, np.cumsum(late), np.ones(len(late))], drive[start:])
        fits.append(LoopFit(float(weights[0]), float(weights[1]), unexplained))
    return min(fits, key=lambda fit: fit.unexplained)
