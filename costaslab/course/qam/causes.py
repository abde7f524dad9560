"""Finds out why a Synchronizer has failed a check."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from costaslab.course.exercise import Cause
from costaslab.course.inside import held_by
from costaslab.course.loop_fit import least_squares_fit
from costaslab.course.qam.trials import SymbolRun, Trials
from costaslab.course.symbol_rate import nearest_points
from dsp.carrier.detectors import DETECTORS
from dsp.carrier.loop_design import gains, theta
from dsp.core.arrays import Array
from rt.student.demodulator import wrapped

FORMULAS = {"imaginary": "Im{y·d*}", "angle": "the angle of y·d*"}
_EXACT = 0.02  # the share of the drive's changes that the true detector may leave unexplained
_ALIKE = 0.15  # of a gain; the textbooks' formulas differ by less
_ABSENT = 0.03  # of the right gain
_TINY = 1e-6  # radians: so small an error that even a gain of 10,000 does not wrap the phase


def rotation_fault(run: SymbolRun, points: Array) -> str | None:
    """Return what is wrong, unless y is z turned back by the estimate, from before or after its update."""

    def turned_by(phase: Array) -> bool:
        ratios = (run.y[2:] / run.z[2:] * np.exp(1j * np.roll(phase, lag)[2:]) for lag in range(3))
        return any(np.all((abs(np.angle(r)) < 0.02) & (abs(abs(r) - 1) < 0.25)) for r in ratios)  # or an AGC

    estimate = run.estimate.real
    if run.estimate.imag.any():
        return "the phase estimate is complex: return y first, and then the phase as an angle in radians"
    if turned_by(estimate):
        return None
    if np.array_equal(run.y, run.z):
        return "each symbol comes out as it went in: step 1 turns it back, y = z·exp(−j·phase)"
    if np.allclose(run.y, nearest_points(points, run.y)) and not np.allclose(run.y[:20] / run.z[:20], 1):
        return "step returns the decision: return y itself"
    if turned_by(-estimate):
        return "the symbol is turned by +phase, and not back: y = z·exp(−j·phase) (step 1)"
    if turned_by(np.radians(estimate)):
        return "the phase estimate is in degrees: return radians"
    return "y is not z·exp(−j·phase), with the phase that step returns (step 1)"


def _detectors(run: SymbolRun, points: Array) -> Iterator[tuple[str, bool, Array]]:
    """Yield each known detector: its name or its fault, whether it is right, and its output in this run."""
    y, d = run.y, nearest_points(points, run.y)
    product = y * d.conj()
    yield FORMULAS["imaginary"], True, product.imag
    yield FORMULAS["angle"], True, np.angle(product)
    yield "Im{y·d*}/|d|²", True, product.imag / abs(d) ** 2
    yield "Im{y·d*}/|d|", True, product.imag / abs(d)
    yield "Im{y·d*}/|y·d|", True, np.sin(np.angle(product))
    yield "the detector is Im{y}, which takes the data for a phase error", False, y.imag
    yield "the detector is the angle of y, which takes the data for a phase error", False, np.angle(y)
    for name, label in (("am", "AM"), ("bpsk", "BPSK"), ("qpsk", "QPSK")):
        yield f"the detector is the one for {label}", False, DETECTORS[name].error(y.real, y.imag)
    yield "the decision is not conjugated", False, (y * d).imag
    yield "the decision is not conjugated", False, np.angle(y * d)
    yield "the detector takes the real part", False, product.real
    yield "the decision is made on z, not on y", False, (y * nearest_points(points, run.z).conj()).imag
    yield "the detector compares z with the decision", False, (run.z * d.conj()).imag


class Identified(NamedTuple):
    detector: str
    is_right: bool
    proportional: float
    integral: float


def _drive_changes(run: SymbolRun) -> Array:
    return wrapped(np.diff(run.turn, 2, prepend=(0, 0)))[8:]


def identify(trials: Trials) -> Identified | None:
    """Return the detector whose output explains how the phase moves, whether or not the loop locks.

    From one symbol to the next, the drive changes by (α + β)·q[n − 1] − α·q[n − 2].
    """
    changes, lags = _drive_changes(trials.sweep), np.arange(5)
    if np.abs(changes).max() < 1e-9:
        return None
    found = []
    for name, is_right, q in _detectors(trials.sweep, trials.points):
        weights, unexplained = least_squares_fit([np.roll(q, lag)[8:] for lag in lags], changes)
        if unexplained < _EXACT:
            delay = np.argmax(np.abs(weights) > 0.01 * np.abs(weights).max())  # 1, unless q is used later
            identified = Identified(name, is_right, weights @ (delay - lags), weights.sum())
            found.append((round(unexplained, 6), identified))  # of two that are the same, the first is taken
    return min(found, key=lambda pair: pair[0])[1] if found else None


def _near(value: float | Array, target: float, share: float = _ALIKE) -> bool:
    """Whether the value, or any one of them, is near the target."""
    return bool(np.any(np.abs(value - target) <= share * abs(target) + 1e-9))


def _numbers_held(trials: Trials) -> Array:
    real = [held.real for held in held_by(trials.block).values() if not held.imag.any()]
    return np.hstack([np.zeros(0), *real])


def _favours_some_points(trials: Trials) -> bool:
    """Whether points of one size, at one phase error, move the loop differently. Only a detector can."""
    sizes = np.round(np.abs(trials.points), 6)
    for moves in (trials.first_moves(share * trials.margin) for share in (0.2, 0.8, -0.8)):
        for ring in (moves[sizes == size] for size in set(sizes)):
            if np.abs(wrapped(ring - ring[0])).max() > 0.05 * np.abs(ring).max() + 1e-9:
                return True
    return False


def _first_slope(trials: Trials) -> float:
    """Return α + β, times the detector's mean slope."""
    return float(np.mean(wrapped(trials.first_moves(2 * _TINY) - trials.first_moves(_TINY)))) / _TINY


def _stage(trials: Trials, found: Identified | None) -> str | None:
    """Tell a detector's scale from the gains and from their use, by the numbers that the loop keeps."""
    (alpha, beta), slope, settings = trials.right_gains, _first_slope(trials), trials.settings
    trials.block.reset()
    at_rest = _numbers_held(trials)
    if not (_near(at_rest, alpha) and _near(at_rest, beta)):
        sums = np.array([*at_rest, *map(sum, itertools.combinations(at_rest, 2))])
        # A loop that keeps the bandwidth or θ may work its gains out later, so its zeros prove nothing.
        later = _near(at_rest, settings.bandwidth) or _near(
            at_rest, theta(settings.bandwidth, settings.damping)
        )
        return "gains" if _near(sums, slope, 0.06) and (abs(slope) > 1e-6 or not later) else None
    error, index = trials.margin / 2, np.abs(np.abs(trials.points) - 1).argmin()
    implied = trials.first_moves(error)[index] / (alpha + beta)  # q, if the loop filter is right
    trials.follow(np.array([error]), trials.points[[index]])
    state = _numbers_held(trials)

    def has_summed(q: float) -> bool:
        return _near(state, beta * q) or _near(state, q)

    if _near(implied, error, 0.25) or has_summed(error):
        return "loop filter"
    if abs(implied) > 1e-9 and has_summed(implied):
        return "detector"
    both_scaled = found and _near(found.proportional / alpha, found.integral / beta)
    return None if both_scaled or abs(implied) < 1e-9 else "loop filter"


def _wrong_gains(found: Identified, trials: Trials, usual: Trials) -> str:
    """Say what is wrong with the gains. `usual` has the assignment's own bandwidth and damping."""
    (alpha, beta), asked, other = trials.right_gains, trials.settings, usual.settings
    factor = found.proportional / alpha
    for text, (proportional, integral) in (
        ("α and β are swapped", (beta, alpha)),
        ("β is θ, where it should be θ²", (alpha, math.sqrt(beta))),
        ("the gains follow neither `bandwidth` nor `damping`", usual.right_gains),
        ("the gains do not follow `bandwidth`", gains(other.bandwidth, asked.damping)),
        ("the gains do not follow `damping`", gains(asked.bandwidth, other.damping)),
        (f"θ is {factor:.2g} times what it should be", (factor * alpha, factor**2 * beta)),
    ):
        if _near(found.proportional, proportional) and _near(found.integral, integral):
            return text
    if abs(found.integral) < _ABSENT * beta and _near(factor, 1):
        return "there is no integrator, or its gain is 0: β = θ²"
    times = [f"{round(ratio, 2) + 0:.3g} times" for ratio in (factor, found.integral / beta)]
    return f"α is {times[0]} and β is {times[1]} its right value"


def _wrong_filter(found: Identified, trials: Trials) -> str | None:
    alpha, beta = trials.right_gains
    no_proportional, no_integral = abs(found.proportional) < 2.5 * beta, abs(found.integral) < _ABSENT * beta
    if no_proportional and no_integral:
        return "the phase is set to the drive, where the drive should be added to it"
    if no_integral:
        return "there is no integrator: add β·q to a sum that is kept in self, and that sum to the drive"
    if no_proportional and _near(found.integral, beta):
        return "there is no proportional path, so the loop rings: the drive is α·q + the integrator"
    if found.proportional < 0 and found.integral < 0:
        return (
            "the feedback has the wrong sign: q must be positive when y is ahead, and the phase must follow"
        )
    if found.proportional < 0 or found.integral < 0:
        return f"the {'integrator' if found.integral < 0 else 'proportional path'} has the wrong sign"
    return "α and β are swapped" if _near(found.proportional, beta) and _near(found.integral, alpha) else None


def likely_cause(trials: Trials, usual: Sequence[Trials]) -> Cause:
    """Return why `trials` failed. `usual` has every constellation, at the assignment's own settings."""
    found, (alpha, beta) = identify(trials), trials.right_gains
    if found and not found.is_right:
        return Cause(f"{found.detector}: q = Im{{y·d*}}, with d the point nearest to y (step 2)", "detector")
    if found and _near(found.proportional, alpha) and _near(found.integral, beta):
        return Cause("", None)
    if not found:
        if _favours_some_points(trials):
            return Cause("at one phase error, q differs from point to point (step 2)", "detector")
        changes = np.abs(_drive_changes(trials.sweep))
        if changes.max() > max(0.2, 20 * np.median(changes)) and _near(_first_slope(trials), alpha + beta):
            return Cause("the phase jumps: wrap it by 2π, or not at all", "loop filter")
        for other in usual:
            there = identify(other) if other.mode != trials.mode else None
            if there and there.is_right and _near(there.proportional, other.right_gains[0], 0.5):
                return Cause(
                    f"the detector is right only for {other.mode}: use `points` (step 2)", "detector"
                )
    stage = _stage(trials, found)
    text = found and stage != "gains" and _wrong_filter(found, trials)
    if stage == "detector":
        slope = _first_slope(trials) / (alpha + beta)
        text = text or (
            f"the detector's slope is {slope:.2g}, not 1" if found else "q is not the phase error"
        )
    elif found and stage != "loop filter":
        text = text or _wrong_gains(found, trials, usual[0])
    elif np.abs(_drive_changes(trials.sweep)).max() < 1e-9:
        text = "the phase does not answer the symbols: q or the gains are 0, or the phase is not kept in self"
    elif stage == "loop filter":
        text = text or "the gains are right, but the phase does not move by α·q + Σβ·q"
    elif stage == "gains":
        text = "α and β are not those for this bandwidth and damping"
    step = {"detector": " (step 2)", "gains": " (step 3)", "loop filter": " (step 4)", None: ""}[stage]
    return Cause(f"{text}{step}" if text else "", stage)
