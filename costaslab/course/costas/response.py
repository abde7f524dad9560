"""Measures a loop in lock: its response to a step of phase, and its steady error."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from costaslab.course.costas.detector import TEXTBOOK, Feedback, folded, lock_angle
from costaslab.course.costas.forward_path import ForwardPath
from costaslab.course.costas.gains import expected_gains, likely_cause
from costaslab.course.costas.reference import ideal_phases
from costaslab.course.costas.subject import Subject, message
from costaslab.course.exercise import Check
from costaslab.course.loop_fit import LoopFit, least_squares_fit, rms
from dsp.core.arrays import Array
from rt.plots import Curve, Plot
from rt.student.demodulator import Arguments

_STEP_RADIANS = 0.2  # small enough for sin(x) to be x within 1%
_LAGS = range(-2, 12)  # of the drive behind c1 and c2; a loop that updates once a symbol has about 8
_FITS = 0.3  # of the step; the phase of a table of 64 sines leaves 0.2, and most loops under 0.05
_WITHOUT_INTEGRATOR = math.radians(10)


def settling_samples(arguments: Arguments) -> int:
    """Return five time constants of the linear model's slowest pole, which leave under 1% of an error."""
    alpha, beta = expected_gains(arguments)
    return round(5 * float(max(2 / alpha, alpha / beta)))


class PhaseStep(NamedTuple):
    loop: Subject
    fit: LoopFit
    locked: bool
    """Whether it had settled at a lock point when the step came."""
    magnitudes: Array
    """Of c1 + j·c2."""
    phase: Array
    """The VCO's phase from the step on, as a share of the step."""

    @property
    def is_measured(self) -> bool:
        return self.locked and self.fit.unexplained < _FITS and self.fit.second_order

    @property
    def is_first_order(self) -> bool:
        """Whether it has about the right α, and under a fiftieth of the right β."""
        alpha, beta = np.array(self.fit[:2]) / expected_gains(self.loop.arguments)
        return self.locked and self.fit.unexplained < _FITS and 0.5 < alpha < 2 and abs(beta) < 0.02

    @property
    def distance(self) -> float:
        asked = self.loop.arguments
        share = asked.bandwidth / asked.rate
        return self.fit.distance_from(share, asked.damping) if self.is_measured else math.inf


def measure_step_response(loop: Subject, feedback: Feedback, path: ForwardPath) -> PhaseStep:
    settling = settling_samples(loop.arguments) + len(path.taps)
    step_at = loop.warm_up + 2 * settling  # it may have started near the unstable point, which takes longer
    n = np.arange(step_at + settling)
    envelope = message(loop.arguments, len(n)) if loop.patient else loop.size
    # On the nominal carrier, a VCO made from a table may use only a few of its entries.
    offset = loop.radians(0.37 * loop.arguments.bandwidth) if loop.patient else 0.0
    got = loop.run(loop.modulated(envelope * np.exp(1j * (1 + offset * n + _STEP_RADIANS * (n >= step_at)))))
    before = folded(got.c[step_at - settling // 2 : step_at], feedback.order)
    locked = before.mean().real > 0.7 * np.abs(before).mean()

    # The phase is fitted, and not the drive, since summing smooths the steps of a table or of a slow update.
    magnitudes, phase = np.abs(got.c[step_at:]), np.cumsum(got.drive[step_at:-2] - offset)
    error = feedback.model.output(got.c) / (feedback.model.slope(magnitudes) + 1e-300)
    fits = []
    for lag in _LAGS:
        total = np.cumsum(error[step_at - lag :][: len(phase)])
        columns = [total, np.cumsum(total), np.ones(len(phase)), np.arange(len(phase))]
        weights, left = least_squares_fit(columns, phase)
        fits.append(LoopFit(float(weights[0]), float(weights[1]), left * rms(phase) / _STEP_RADIANS))
    fit = min(fits, key=lambda fit: fit.unexplained)
    return PhaseStep(loop, fit, bool(locked), magnitudes, phase / _STEP_RADIANS)


@functools.cache
def _right_step_response(arguments: Arguments, count: int) -> Array:
    shape = TEXTBOOK[arguments.mode]
    step = np.full((count, 1), np.exp(1j * (lock_angle(shape.order) + _STEP_RADIANS)))
    return np.asarray(ideal_phases(step, shape, expected_gains(arguments))[:, 0] / _STEP_RADIANS)


def _plot(response: PhaseStep, path: ForwardPath) -> Plot:
    asked, count = response.loop.arguments, len(response.phase)
    milliseconds = 1000 * np.arange(count) / asked.rate
    right = _right_step_response(asked, count)
    curves = [
        Curve("right", milliseconds + 1000 * path.delay / asked.rate, right, True),
        Curve("yours", milliseconds, response.phase),
    ]
    title = f"Step response, {asked.bandwidth:g} Hz, ζ = {asked.damping:g}"
    return Plot(title, "time (ms)", "VCO phase / step", curves)


def check_step_response(
    loops: Sequence[Subject], feedback: Feedback, path: ForwardPath, tolerance: float
) -> Check:
    """The figures are those at the first setting, which is the student's own."""
    responses = [measure_step_response(loop, feedback, path) for loop in loops]
    for number, response in enumerate(responses):
        if response.distance > tolerance:
            settled = measure_step_response(response.loop.patiently(), feedback, path)
            if settled.distance > tolerance:
                break
            responses[number] = settled
    worst, own = max(responses, key=lambda response: response.distance), responses[0]
    asked, passed = worst.loop.arguments, worst.distance <= tolerance
    where = f"at {worst.loop.khz} and amplitude {asked.amplitude:g}"
    if worst.is_measured:
        detail = (
            f"bandwidth {asked.rate * worst.fit.bandwidth:.0f} Hz for {asked.bandwidth:g} and damping "
            f"{worst.fit.damping:.2f} for {asked.damping:.2f}, {where} "
            f"(the worst of {len(responses)} settings)"
        )
    else:
        what = "respond as a second-order loop" if worst.locked else "settle with the carrier in c1"
        detail = f"it does not {what}, for a bandwidth of {asked.bandwidth:g} Hz {where}"
    figures = {}
    if own.is_measured:
        figures = {
            "bandwidth_hz": own.loop.arguments.rate * own.fit.bandwidth,
            "damping": own.fit.damping,
            "overshoot_percent": 100 * (float(own.phase.max()) - 1),
        }
    if passed:
        return Check("step response", True, detail, None, [_plot(own, path)], figures)
    cause = likely_cause(responses, feedback, path)
    return cause.failure("step response", detail, [_plot(worst, path)], **figures)


def steady_degrees(loop: Subject, order: int, offset: float, settling: int) -> float:
    """Return the mean phase error once the loop has settled at this offset, or the rms one if it has not."""
    c = loop.run(loop.carrier(1 + offset * np.arange(loop.warm_up + 3 * settling))).c
    turns = folded(c[-(loop.warm_up - loop.idle + settling) // 2 :], order)
    steady = abs(turns.mean()) > 0.8 * np.abs(turns).mean()
    return math.degrees(rms(np.angle(turns.mean() if steady else turns))) / order


def check_steady_error(loop: Subject, order: int, most_degrees: float) -> Check:
    """Offset the carrier so far that the proportional path alone would need an error of 10°."""
    offset = _WITHOUT_INTEGRATOR * expected_gains(loop.arguments)[0]
    settling = settling_samples(loop.arguments)
    degrees = steady_degrees(loop, order, offset, settling)
    measured = f"{degrees:.1f}° with the carrier {offset / loop.radians(1):.1f} Hz off"
    figures = {"steady_error_degrees": degrees}
    if degrees <= most_degrees:
        return Check("steady error", True, measured, figures=figures)
    detail = f"{measured}, where an integrator leaves under {most_degrees:g}° and a loop without one 10°"
    # An error that is there with no offset too is no fault of the integrator's.
    from_offset = steady_degrees(loop, order, 0, settling) < 0.1 * degrees
    return Check("steady error", False, detail, "loop filter" if from_offset else None, figures=figures)
