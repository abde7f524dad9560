"""The checks of timing recovery, in the order in which the guide builds it.

A block passes by what it does: it locks, follows a clock that is off, and loses little. Its parts are
measured to say what they are, and one of them is blamed only if the whole has failed.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from costaslab.course.exercise import Cause, Check, until_failure
from costaslab.course.timing.parts import DETECTOR_NAMES, PartChecks
from costaslab.course.timing.probe import Probe, SCurve
from costaslab.course.timing.signals import BLOCK, Case, aligned, offsets_of, signal_of, snr_db
from dsp.carrier.loop_design import LoopDesign, gains
from dsp.core.arrays import Array
from dsp.symbols.pulses import Pulse
from rt.plots import Curve, Plot
from rt.student.code import UserCode

if TYPE_CHECKING:
    from costaslab.course.timing import Settings

CHECK_NAMES = ("clock", "matched filter", "interpolator", "lock", "clock error", "loss", "loop")

_PHASES = 8
_LOCKED_DB = 14.0  # strobes that are a tenth of a symbol off still give 16 dB, and the crossings under 6
_LOCK_SYMBOLS, _SETTLING_SYMBOLS, _MEASURED_SYMBOLS = 3000, 1500, 2000
_LEAST_INTEGRAL = 0.02  # β over α², which is a damping of 3.5
_QPSK_SAMPLES_PER_SYMBOL = 4  # so few that the interpolator matters


class _Tracking(NamedTuple):
    case: Case
    ppm: float
    symbols: Array
    perfect: Array
    """What the matched filter gives at the symbols' true centres."""
    loss_db: float | None
    """None if it did not keep count."""
    slips: int


class _Behaviour:
    def __init__(self, probe: Probe, cases: list[Case], settings: "Settings") -> None:
        self._probe, self.cases, self._settings = probe, cases, settings

    def _symbols_to_lock(self, case: Case, phase: int) -> int | None:
        signal = signal_of(case, np.full(_LOCK_SYMBOLS, phase / _PHASES), seed=phase)
        block, symbols, locked_blocks = self._probe.start(case), np.zeros(0, complex), 0
        for count, piece in enumerate(np.array_split(signal.z, _LOCK_SYMBOLS // BLOCK), 1):
            symbols = np.append(symbols, block.run(piece).values)
            latest = symbols[-BLOCK:]
            indices = aligned(latest, signal) if len(symbols) >= 0.5 * BLOCK * count else None
            is_locked = indices is not None and snr_db(latest, signal.sent[indices]) > _LOCKED_DB
            locked_blocks = locked_blocks + 1 if is_locked else 0
            if locked_blocks == 4:
                return (count - locked_blocks + 1) * BLOCK
        return None

    @cached_property
    def lock(self) -> Check:
        slowest = 0
        for case in self.cases:
            for phase in range(_PHASES):
                if (symbols := self._symbols_to_lock(case, phase)) is None:
                    return Check("lock", False, f"no lock in {_LOCK_SYMBOLS} symbols of {case}")
                slowest = max(slowest, symbols)
        signals = " and ".join(map(str, self.cases))
        detail = f"within {slowest} symbols, from each of {_PHASES} phases, on {signals}"
        return Check("lock", True, detail, figures={"lock_symbols": slowest})

    def _track(self, case: Case, ppm: float) -> _Tracking:
        delays = -1e-6 * ppm * np.arange(_SETTLING_SYMBOLS + _MEASURED_SYMBOLS)
        signal = signal_of(case, 0.3 + delays, self._settings.ebn0_db, seed=int(ppm > 0))
        steps = self._probe.start(case).run(signal.z)
        symbols = steps.values[steps.at > _SETTLING_SYMBOLS * case.samples_per_symbol, 0]
        indices = aligned(symbols, signal) if len(symbols) > 0.9 * _MEASURED_SYMBOLS else None
        if indices is None:
            slips = np.count_nonzero(np.diff(offsets_of(symbols, signal.sent)))
            return _Tracking(case, ppm, symbols, signal.filtered_at(signal.centres), None, int(slips))
        perfect, sent = signal.filtered_at(signal.centres[indices]), signal.sent[indices]
        return _Tracking(case, ppm, symbols, perfect, snr_db(perfect, sent) - snr_db(symbols, sent), 0)

    @cached_property
    def _tracked(self) -> list[_Tracking]:
        return [self._track(case, sign * self._settings.clock_ppm) for case in self.cases for sign in (1, -1)]

    @cached_property
    def clock_error(self) -> Check:
        for run in self._tracked:
            if run.loss_db is None:
                how = f"it slips {run.slips} times" if run.slips else "it does not keep count"
                detail = f"{how} in {_MEASURED_SYMBOLS} symbols of {run.case}, at {run.ppm:+.0f} ppm"
                return Check("clock error", False, detail)
        detail = f"no symbol lost or doubled in {_MEASURED_SYMBOLS}, at ±{self._settings.clock_ppm:.0f} ppm"
        return Check("clock error", True, detail)

    @cached_property
    def loss(self) -> Check:
        s, worst = self._settings, max(self._tracked, key=lambda run: run.loss_db or 0.0)
        losses = {
            str(case): max(run.loss_db or 0.0 for run in self._tracked if run.case is case)
            for case in self.cases
        }
        listed = " and ".join(f"{max(loss, 0):.2f} dB on {name}" for name, loss in losses.items())
        detail = (
            f"{listed}, against perfect timing at an Eb/N0 of {s.ebn0_db:g} dB, "
            f"where {s.largest_loss_db:g} dB is allowed"
        )
        own, perfect = (symbols[-500:] / np.std(symbols) for symbols in (worst.symbols, worst.perfect))
        curves = [
            Curve("perfect timing", perfect.real, perfect.imag, True, "dots"),
            Curve("yours", own.real, own.imag, style="dots"),
        ]
        plots = [Plot(f"Symbols of {worst.case}", "I", "Q", curves, square=True)]
        figures = {"loss_db": losses[str(self.cases[0])]}
        return Check("loss", max(losses.values()) <= s.largest_loss_db, detail, None, plots, figures)

    @cached_property
    def works(self) -> bool:
        return self.lock.passed and self.clock_error.passed and self.loss.passed


def _s_curve_plots(s_curve: SCurve | None) -> list[Plot]:
    if s_curve is None:
        return []
    ends = np.array([-0.15, 0.15])
    curves = [Curve("the slope that was asked for", ends, ends, True), Curve("yours", *s_curve)]
    return [Plot("S-curve, with the loop open", "lateness, in symbols", "mean drive over k1·α", curves)]


def _loop(probe: Probe, case: Case, settings: "Settings") -> Check:
    """Report what the loop is. It fails only for what an assignment requires."""
    plots, figures = _s_curve_plots(probe.s_curve(case)), {}
    detector_text = "the detector is not one that the check can name"
    if detector := probe.detector(case):
        assumed = gains(settings.bandwidth, settings.damping)[0] / detector.weight
        detector_text = (
            f"{DETECTOR_NAMES[detector.name]}, with a gain of {detector.slope:.2f} a symbol "
            f"(your α is made for {assumed:.2f})"
        )
        figures["detector_gain_per_symbol"] = detector.slope

    response_text, distance = "its response to a step is not that of a second-order loop", math.inf
    if measured := probe.step_response(case):
        fit, response = measured
        if fit.integral < _LEAST_INTEGRAL * fit.proportional**2:
            bandwidth, damping_text = fit.proportional / 4, "with next to no integrator (step 5)"
        else:
            bandwidth = fit.bandwidth
            damping_text = f"and damping {fit.damping:.2f} for {settings.damping:.2f}"
            figures |= {"bandwidth_of_baud": bandwidth, "damping": fit.damping}
            distance = fit.distance_from(settings.bandwidth, settings.damping)
        response_text = f"true bandwidth {bandwidth:.4f} for {settings.bandwidth:g}, {damping_text}"
        n = np.arange(len(response))
        right = LoopDesign(1, settings.bandwidth, settings.damping).step_response(len(n))
        curves = [Curve("as asked", n, right, True), Curve("yours", n, response)]
        plots.append(Plot("Response to a step in the timing", "symbols", "share of the step", curves))

    unmet = []
    if settings.detector != "any" and (detector is None or detector.name != settings.detector):
        unmet.append(DETECTOR_NAMES[settings.detector])
    if "bandwidth" in settings.required and distance > settings.bandwidth_tolerance:
        unmet.append(f"bandwidth and damping within {settings.bandwidth_tolerance:.0%}")
    detail = f"{detector_text}; {response_text}"
    detail += f"; the assignment requires {' and '.join(unmet)}" if unmet else ""
    return Check("loop", not unmet, detail, "loop" if unmet else None, plots, figures)


def _cases(code: UserCode, settings: "Settings") -> list[Case]:
    period = settings.samples_per_symbol
    period = int(period) if period == int(period) else period  # a list may be made this long
    cases = [Case(Pulse("rect"), 2, period)]
    if "taps" in code.asks_for:
        few = _QPSK_SAMPLES_PER_SYMBOL if "samples_per_symbol" in code.asks_for else period
        cases.append(Case(Pulse("rrc", settings.rolloff, span=8), 4, few))
    return cases


def _at_the_level_of(cases: list[Case], gain: float) -> list[Case] | None:
    """If the code takes `taps` as they come, or over the root of their energy, return signals to suit."""
    for power in (0.5, 1):
        if abs(gain / np.sum(cases[0].taps ** 2) ** power - 1) < 0.1:
            return [case._replace(level=float(np.sum(case.taps**2) ** -power)) for case in cases]
    return None


class _Checks:
    def __init__(self, code: UserCode, settings: "Settings") -> None:
        self._settings, self._probe = settings, Probe(code, settings.bandwidth, settings.damping)
        self._behaviour = _Behaviour(self._probe, _cases(code, settings), settings)
        self._parts = PartChecks(self._probe, self._behaviour.cases)

    def _unless_it_works(self, check: Check) -> Check:
        if check.passed or not self._behaviour.works:
            return check
        return Check(check.name, True, "not seen with the loop open, so it is judged by the results")

    def _with_cause(self, check: Check) -> Check:
        if check.passed:
            return check
        case = self._behaviour.cases[0]
        s_curve = self._probe.s_curve(case)
        cause = self._parts.why_the_loop_fails(case, s_curve)
        # The filter's gain is part of the loop's, unless the signal has been made to suit it.
        if cause.stage == "loop" and case.level == 1 and (gain := self._parts.stray_gain):
            remedy = "divide it by the sum of taps**2, unless your k1 allows for that"
            cause = Cause(f"the filter has a gain of {gain:.2g}: {remedy}", None)
        return cause.failure(check.name, check.detail, [*check.plots, *_s_curve_plots(s_curve)])

    def _matched_filter(self) -> Check:
        check = self._unless_it_works(self._parts.matched_filter())
        weaker = _at_the_level_of(self._behaviour.cases, self._parts.gain)
        if not check.passed or weaker is None or self._behaviour.works:
            return check
        self._behaviour = _Behaviour(self._probe, weaker, self._settings)
        return check._replace(
            detail=f"{check.detail}; but its gain is {self._parts.gain:.0f}, so it is given a weaker signal, "
            "here and live: dividing the filter by the sum of taps**2 makes the gain 1"
        )

    def _interpolator(self) -> Check:
        check = self._unless_it_works(self._parts.interpolator())
        if check.passed and "interpolator" in self._settings.required and not self._parts.interpolates:
            detail = f"{check.detail}; the assignment requires an interpolator"
            return Check(check.name, False, detail, "interpolator", check.plots)
        first, *others = self._behaviour.cases
        is_coarse = others and others[0].samples_per_symbol == _QPSK_SAMPLES_PER_SYMBOL
        if (
            check.passed
            and is_coarse
            and not self._behaviour.works
            and self._parts.takes_nearest_sample(others[0])
        ):
            finer = others[0]._replace(samples_per_symbol=2 * _QPSK_SAMPLES_PER_SYMBOL)
            self._behaviour = _Behaviour(self._probe, [first, finer], self._settings)
            return check._replace(
                detail=f"{check.detail}; so far its symbols are whole samples, so QPSK is checked at "
                f"{finer.samples_per_symbol} samples a symbol in place of {_QPSK_SAMPLES_PER_SYMBOL}"
            )
        return check

    def __iter__(self) -> Iterator[Check]:
        yield self._unless_it_works(self._parts.clock())
        yield self._matched_filter()
        yield self._interpolator()
        yield self._with_cause(self._behaviour.lock)
        yield self._with_cause(self._behaviour.clock_error)
        yield self._with_cause(self._behaviour.loss)
        yield _loop(self._probe, self._behaviour.cases[0], self._settings)


def check_timing(code: UserCode, settings: "Settings") -> Iterator[Check]:
    yield from until_failure(_Checks(code, settings))
