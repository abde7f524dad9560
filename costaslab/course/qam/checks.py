"""The checks of a Synchronizer, in the order in which the guide builds it."""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator

import numpy as np

from costaslab.course.exercise import Cause, Check, worked_answer
from costaslab.course.loop_fit import rms
from costaslab.course.qam.causes import FORMULAS, identify, likely_cause, rotation_fault
from costaslab.course.qam.settings import Settings
from costaslab.course.qam.trials import PULL_IN_LADDER, Trials
from dsp.analysis.theory import phase_variance
from dsp.core.arrays import Array
from rt.plots import Curve, Plot
from rt.student.code import UserCode
from rt.student.demodulator import wrapped

_MOST_UNEXPLAINED = 0.3  # of the drive. A filter with one more pole, well outside the bandwidth, leaves less.
_MOST_DAMPING = 10  # beyond it, the integrator is too weak to be measured
_WHEN_LOCKED = ("step response", "steady error", "pull-in", "jitter")


@functools.lru_cache(maxsize=8)
def _reference(mode: str, settings: Settings) -> Trials:
    return Trials(worked_answer("qam"), mode, settings)


def _percent(radians_a_symbol: float) -> float:
    return 100 * radians_a_symbol / math.tau


class _Checks:
    """One method for each check in one constellation. `said` gathers the causes named so far."""

    def __init__(self, code: UserCode, trials: Trials, usual: list[Trials], said: set[Cause]) -> None:
        self._code, self._trials, self._usual, self._said = code, trials, usual, said
        self._mode, self._settings = trials.mode, trials.settings
        self._answer = _reference(trials.mode, trials.settings)

    def _plot(self, title: str, y_label: str, trace: Callable[[Trials], Array]) -> Plot:
        curves = [
            Curve(label, np.arange(len(values)), values, is_reference=label != "yours")
            for label, values in (("worked answer", trace(self._answer)), ("yours", trace(self._trials)))
        ]
        return Plot(f"{self._mode}: {title}", "Symbols", y_label, curves)

    def _verdict(
        self, name: str, failed: Trials | None, measured: str, plots: list[Plot], **figures: float
    ) -> Check:
        name = f"{self._mode} {name}"
        named = {f"{self._mode}_{key}": float(value) for key, value in figures.items()}
        if not failed:
            return Check(name, True, measured, None, plots, named)
        cause = likely_cause(failed, self._usual)
        if cause.text and cause in self._said:
            cause = cause._replace(text="the cause is the same as above")
        self._said.add(cause)
        return cause.failure(name, measured, plots, **named)

    def _small_error(self, name: str, degrees: float, limit: float, when: str, plot: Plot) -> Check:
        measured = f"{degrees:.2f}° rms is left {when}, where {limit:.1f}° is allowed"
        figures = {f"{name.replace(' ', '_')}_degrees": degrees}
        return self._verdict(name, None if degrees <= limit else self._trials, measured, [plot], **figures)

    def lock(self) -> Check:
        (run, degrees), points = self._trials.lock, self._trials.points
        curves = [
            Curve("points", points.real, points.imag, is_reference=True, style="dots"),
            Curve("your y", run.y[-200:].real, run.y[-200:].imag, style="dots"),
        ]
        plot = Plot(f"{self._mode}: after settling, without noise", "I", "Q", curves, square=True)
        start = abs(math.degrees(wrapped(run.carrier - run.turn)[0]))
        limit = self._settings.steady_degrees
        return self._small_error("lock", degrees, limit, f"of a phase error of {start:.0f}°", plot)

    def detector(self) -> Check:
        found, required = identify(self._trials), FORMULAS[self._settings.detector]
        name = found.detector if found and found.is_right else "another"
        detail = f"the detector is {name}, and {required} is required"
        return Check(
            f"{self._mode} detector", name == required, detail, None if name == required else "detector"
        )

    def step_response(self) -> Check:
        """Measure it at the assignment's settings and at others, since the gains must follow them."""
        usual = self._settings
        damping = usual.damping * (2 if usual.damping <= 1 else 0.5)
        second = dataclasses.replace(
            usual,
            bandwidth=usual.bandwidth / 2,
            damping=damping if "damping" in self._code.asks_for else usual.damping,
        )
        failed, measured = None, []
        for trials in (self._trials, Trials(self._code, self._mode, second)):
            fit, asked = trials.step_response[1], trials.settings
            wanted = f"{asked.bandwidth:.3g} and {asked.damping:.3g} were asked for"
            if fit.second_order and fit.damping < _MOST_DAMPING and fit.unexplained < _MOST_UNEXPLAINED:
                measured.append(
                    f"bandwidth {fit.bandwidth:.3g} and damping {fit.damping:.2f}, where {wanted}"
                )
                if fit.distance_from(asked.bandwidth, asked.damping) <= usual.tolerance:
                    continue
            else:
                measured.append("the response is not that of a second-order loop")
            failed = trials
            break
        response, fit = self._trials.step_response
        figures = {"overshoot_percent": 100 * max(response.max() - 1, 0)}
        if failed is not self._trials:
            figures |= {"bandwidth_percent": 100 * fit.bandwidth, "damping_factor": fit.damping}
        plot = self._plot("a step of phase", "Phase, over the step", lambda trials: trials.step_response[0])
        return self._verdict("step response", failed, measured[-1 if failed else 0], [plot], **figures)

    def steady_error(self) -> Check:
        run, degrees = self._trials.steady_error
        offset = float(run.carrier[1] - run.carrier[0])
        where = f"an offset of {_percent(offset):+.2g}% of the baud rate"

        def error(trials: Trials) -> Array:
            shown = run if trials is self._trials else trials.follow(offset * np.arange(len(run.z)))
            return np.degrees(wrapped(shown.carrier - shown.turn))

        # A loop that turns the symbol after its update is ahead by one symbol's offset, which is allowed.
        limit = self._settings.steady_degrees + abs(math.degrees(offset))
        plot = self._plot(where, "Phase error (°)", error)
        return self._small_error("steady error", degrees, limit, f"at {where}", plot)

    def pull_in(self) -> Check:
        multiple, needed = self._trials.pull_in, _percent(self._trials.lock_in)
        least, most = PULL_IN_LADDER[0], PULL_IN_LADDER[-1]
        verb = "settles" if multiple else "does not settle"
        measured = (
            f"it {verb} within {self._trials.pulled_in_degrees:.0f}° at an offset of "
            f"±{max(multiple, least) * needed:.2g}% of the baud rate{' or more' * (multiple == most)}, "
            f"where ±{needed:.2g}% is needed"
        )
        failed = None if multiple >= 1 else self._trials
        return self._verdict("pull-in", failed, measured, [], pull_in_percent=multiple * needed)

    def jitter(self) -> Check:
        settings, degrees = self._settings, math.degrees(rms(self._trials.jitter))
        theory = math.degrees(math.sqrt(phase_variance(settings.bandwidth, 1, settings.esn0_db)))
        measured = (
            f"{degrees:.2f}° rms at Es/N0 {settings.esn0_db:g} dB, where theory gives {theory:.2f}° "
            f"and {settings.jitter_ratio * theory:.2f}° is allowed"
        )
        plot = self._plot("jitter", "Phase error (°)", lambda trials: np.degrees(trials.jitter[:1000]))
        failed = None if degrees <= settings.jitter_ratio * theory else self._trials
        return self._verdict("jitter", failed, measured, [plot], jitter_degrees=degrees)


def _richest(settings: Settings) -> str:
    """Return the constellation that tells detectors apart best."""
    return "16qam" if "16qam" in settings.modes else settings.modes[-1]


def check_names(settings: Settings) -> list[str]:
    return [
        "rotation",
        *(f"{mode} lock" for mode in settings.modes),
        *[f"{_richest(settings)} detector"] * (settings.detector != "any"),
        *(f"{mode} {name}" for name in _WHEN_LOCKED for mode in settings.modes),
    ]


def check_synchronizer(code: UserCode, settings: Settings) -> Iterator[Check]:
    """Yield each check as it is made. A constellation on which the loop does not lock gets no more."""
    usual = [Trials(code, mode, settings) for mode in settings.modes]
    if fault := rotation_fault(usual[0].at_offset(usual[0].lock_in / 2), usual[0].points):
        yield Check("rotation", False, fault, "rotation")
        return
    yield Check("rotation", True, "y is z·exp(−j·phase), with the phase that step returns")
    locked, said = {}, set[Cause]()
    for trials in usual:
        checks = _Checks(code, trials, usual, said)
        yield (lock := checks.lock())
        if lock.passed:
            locked[trials.mode] = checks
    if settings.detector != "any" and _richest(settings) in locked:
        yield locked[_richest(settings)].detector()
    for method in (_Checks.step_response, _Checks.steady_error, _Checks.pull_in, _Checks.jitter):
        yield from map(method, locked.values())
