"""Measures how far apart the two stations' clocks are."""

import numpy as np

from dsp.core.arrays import Array
from dsp.core.jit import kernel
from dsp.core.signals import Symbols
from dsp.core.state import record

_SPACING = 32  # symbols between the points of the fit
_SETTLING = 2  # points at the start of a run, while the timing loop still moves
_HELD_BACK = 4  # points, since a lock outlasts its signal by about 128 symbols
_FEWEST_POINTS = 6
# PSK31's pulses overlap, so its timing leans on the data, and a short run can be straight and yet tilted.
_FEWEST_POINTS_OF_OVERLAPPING_PULSES = 16
_FEWEST_REVERSALS = 3  # among a point's symbols; with fewer, the timing loop has only been coasting
# A reading is given if the line is sure to a tenth of a symbol over the whole run. Neighbouring points wander
# together, so that takes many standard errors, and a limit on the scatter too.
_TOLERANCE, _STANDARD_ERRORS = 0.1, 4.0
_MOST_SCATTER, _WANDER_POINTS = 0.033, 100
_SLIP = 0.4  # symbols; in lock the timing never moves this far from its course


class _Fit:
    """A running least-squares fit, by Welford's method, of the symbols' lateness against their count."""

    symbols: int
    previous: complex
    reversals: int
    points: int
    mean_count: float
    mean_lateness: float
    variance: float
    covariance: float
    slope: float
    spread: float
    """The sum of the squares of the lateness about its mean."""
    best_scatter: float
    """The rms distance of the longest run's points from its line, in symbols."""
    best_points: int
    best_slope: float
    """Those of the longest run so far."""


@kernel
def _add(values: Array, times: Array, locked: Array, period: float, held: Array, fit: _Fit) -> None:
    for n in range(len(times)):
        fit.reversals += (values[n] * fit.previous.conjugate()).real < 0
        fit.previous = values[n]
        fit.symbols = fit.symbols + 1 if locked[n] else 0
        if fit.symbols == 0 or fit.symbols % _SPACING:
            continue
        number, newest = fit.symbols // _SPACING, times[n] / period - fit.symbols
        newest, fit.reversals = newest if fit.reversals >= _FEWEST_REVERSALS else np.nan, 0
        lateness, held[number % _HELD_BACK] = held[number % _HELD_BACK], newest
        if number < _SETTLING + _HELD_BACK:
            fit.points, fit.variance, fit.covariance, fit.spread = 0, 0.0, 0.0, 0.0
            continue
        if (
            fit.points >= _FEWEST_POINTS
            and abs(newest - lateness - fit.slope * _HELD_BACK * _SPACING) > _SLIP
        ):
            fit.symbols = 0
            continue
        if np.isnan(lateness):
            continue
        fit.points += 1
        from_mean = fit.symbols - fit.mean_count
        fit.mean_count += from_mean / fit.points
        from_mean_lateness = lateness - fit.mean_lateness
        fit.mean_lateness += from_mean_lateness / fit.points
        fit.spread += from_mean_lateness * (lateness - fit.mean_lateness)
        fit.variance += from_mean * (fit.symbols - fit.mean_count)
        fit.covariance += from_mean * (lateness - fit.mean_lateness)
        fit.slope = fit.covariance / (fit.variance + 1e-300)
        if fit.points >= fit.best_points:
            fit.best_points, fit.best_slope = fit.points, fit.slope
            fit.best_scatter = (max(fit.spread - fit.slope * fit.covariance, 0.0) / fit.points) ** 0.5


class ClockMeter:
    """Fits a line to the symbols' times against their count, over the longest unbroken run in lock."""

    def __init__(self, samples_per_symbol: float, pulses_overlap: bool = False) -> None:
        self._fewest_points = _FEWEST_POINTS_OF_OVERLAPPING_PULSES if pulses_overlap else _FEWEST_POINTS
        self._period, self._fit, self._held = samples_per_symbol, record(_Fit), np.zeros(_HELD_BACK)

    @property
    def ppm(self) -> float | None:
        """Positive when the sender is fast, and None until a run has been long enough."""
        fit = self._fit
        points, scatter = fit.best_points, fit.best_scatter
        if points < self._fewest_points or scatter > _MOST_SCATTER * max(points / _WANDER_POINTS, 1) ** 0.5:
            return None
        tilt = scatter * (12 / points) ** 0.5 * (points + _SETTLING + _HELD_BACK) / points
        return 1e6 * (1 / (1 + fit.best_slope) - 1) if _STANDARD_ERRORS * tilt < _TOLERANCE else None

    def interrupt(self) -> None:
        """Start a new run, because samples went missing."""
        self._fit.symbols = 0

    def add(self, symbols: Symbols) -> None:
        times, locked = np.ascontiguousarray(symbols.times), np.ascontiguousarray(symbols.locked)
        _add(
            np.ascontiguousarray(symbols.values, complex), times, locked, self._period, self._held, self._fit
        )
