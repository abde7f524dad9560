"""Tells a column of times from a signal, and estimates the sample rate from it."""

import math
from typing import NamedTuple

import numpy as np

from dsp.core.arrays import Array

_CLOCK_TOLERANCE = 1e-4  # A sound card's own rate is no more exact than this.


class RateFit(NamedTuple):
    rate: float
    doubt: float
    """How far the rounding of the times may have moved `rate`, as a share of it; 0 if that is negligible."""


def rises(column: Array) -> bool:
    """Return whether `column` goes up and never down, as time does and a signal does not."""
    return len(column) > 2 and bool(column[-1] > column[0] and np.all(column[1:] >= column[:-1]))


def counts_rows(column: Array) -> bool:
    """Return whether `column` only numbers the rows."""
    return rises(column) and column[0] % 1 == 0 and bool(np.all(np.diff(column) == 1))


def _resolution(times: Array) -> float:
    """Return the power of ten that `times` were rounded to. In E notation it is coarsest at the ends."""
    largest = times[-200:] if abs(times[-1]) >= abs(times[0]) else times[:200]
    top = math.floor(math.log10(np.abs(largest).max()))
    for exponent in range(top, top - 10, -1):
        multiples = largest / 10.0**exponent
        if np.abs(multiples - np.rint(multiples)).max() < 1e-4:
            return float(10.0**exponent)
    return 0.0


def fit_rate(times: Array) -> RateFit | None:
    """Return the sample rate of `times` (in seconds), or None if they are not evenly spaced.

    Exported times are rounded, often to less than the sample period, so the period is the slope of a
    straight line through all of them.
    """
    if not (rises(times) and np.isfinite(times[[0, -1]]).all()):
        return None
    rounding = _resolution(times) if times.dtype != np.float32 else float(np.spacing(np.abs(times).max()))
    centred = times.astype(float) - times.mean(dtype=float)
    index = np.arange(len(times)) - (len(times) - 1) / 2
    period = float(index @ centred / (index @ index))
    centred -= period * index
    # Times that are whole multiples of the period are exact, however few digits they have.
    steps = np.diff(times)
    if abs(np.median(steps) / period - 1) < 0.01 and np.mean(np.abs(steps / period - 1) > 0.5) < 0.001:
        rounding = min(rounding, period / 5)
    too_coarse = rounding > (times[-1] - times[0]) / 20
    if too_coarse or not period > 0 or np.abs(centred).max() > 0.6 * rounding + 0.2 * period:
        return None
    # Of the rates within three standard errors of the fit, take the one with the fewest digits.
    tolerance = 3 * centred.std() / math.sqrt(index @ index) / period
    roundings = [float(f"{1 / period:.{digits}g}") for digits in range(1, 12)]
    rate = next((rate for rate in roundings if abs(rate * period - 1) <= tolerance), 1 / period)
    doubt = float(rounding / 2 / (times[-1] - times[0]))
    if rounding / 2 < 1.01 * period or doubt < _CLOCK_TOLERANCE:  # Each row is placed to within one sample.
        return RateFit(rate, 0.0)
    # Coarser errors form a staircase, which tilts the fit. Take the simplest rate that explains every time.
    return RateFit(next((r for r in roundings if np.ptp(times - index / r) <= 1.001 * rounding), rate), doubt)
