"""The checks of an Equalizer and of least_squares, in the order in which the guide builds them."""

import functools
import reprlib
from collections.abc import Iterator

import numpy as np

from costaslab.course.equalizer import causes
from costaslab.course.equalizer.settings import Settings
from costaslab.course.equalizer.trials import DIVERGED, TURN_DEGREES, EchoingLink, Round, Trials
from costaslab.course.exercise import Cause, Check, worked_answer
from costaslab.course.symbol_rate import nearest_points
from dsp.core.arrays import Array
from dsp.equalizers.least_squares import LeastSquaresEqualizer
from rt.plots import Curve, Plot
from rt.student.code import UserCode
from rt.student.source import Mistake

_AVERAGED = 25  # symbols, in each point of a learning curve
_LEAST_SQUARES_SYMBOLS = 3000
_LEAST_SQUARES_DB = 0.5  # above the optimum
_STEP_TOLERANCE = 0.1


@functools.lru_cache(maxsize=8)
def _reference(settings: Settings, mode: str, is_complex: bool) -> Trials:
    return Trials(worked_answer("equalizer"), settings, mode, is_complex)


def _learning_curve(rounds: list[Round]) -> tuple[Array, Array]:
    """Return the count of symbols so far, and the mean squared error there in dB."""
    error = np.concatenate([one.wanted - one.y for one in rounds])
    groups = error[: len(error) // _AVERAGED * _AVERAGED].reshape(-1, _AVERAGED)
    error_db = 10 * np.log10(np.mean(abs(groups) ** 2, axis=1) + 1e-12)
    return _AVERAGED * (np.arange(len(groups)) + 0.5), error_db


def _curve_plot(title: str, own: list[Round], answer: list[Round]) -> Plot:
    curves = [Curve("worked answer", *_learning_curve(answer), is_reference=True)]
    return Plot(title, "Symbols", "Mean squared error (dB)", [*curves, Curve("yours", *_learning_curve(own))])


def _taps_plot(title: str, taps: Array, optimum: Array) -> Plot:
    k = np.arange(len(optimum))
    curves = [Curve("optimum", k, optimum.real, True, "stems"), Curve("yours", k, taps.real, style="stems")]
    if optimum.imag.any():
        curves = [
            Curve("optimum", np.append(k, k + 0.3), np.append(optimum.real, optimum.imag), True, "stems"),
            Curve("your I", k, taps.real, style="stems"),
            Curve("your Q", k + 0.3, taps.imag, style="stems"),
        ]
    return Plot(title, "k", "taps[k]", curves)


def _error_left(last: Round, limit_db: float) -> str:
    if last.y[-1] == DIVERGED:
        return "the output grows without limit"
    return f"the error ends at {last.error_db:.1f} dB, where {limit_db:.1f} dB is allowed"


def _learns(kind: str, trials: Trials, answer: Trials) -> Check:
    name, last = f"{kind} channel", trials.training[-1]
    if np.allclose(last.y, nearest_points(trials.link.points, last.y)):
        return Check(
            name, False, "step returns `wanted` or a decision: return the filter's output y", "filter"
        )
    plots = [_curve_plot(f"Learning the {name}", trials.training, answer.training)]
    if last.y[-1] != DIVERGED:
        plots.append(_taps_plot(f"Taps for the {name}", trials.taps, trials.optimum.taps))
    if last.error_db > trials.limit_db:
        cause = causes.why_not_learnt(trials)
        return cause.failure(name, _error_left(last, trials.limit_db), plots)
    symbols, curve = _learning_curve(trials.training)
    figures = {
        f"{kind}_error_db": last.error_db,
        f"{kind}_optimum_db": trials.optimum_db,
        f"{kind}_learning_symbols": float(round(symbols[np.argmax(curve <= trials.limit_db)], -1)),
    }
    distance = np.linalg.norm(trials.taps - trials.optimum.taps) / np.linalg.norm(trials.optimum.taps)
    detail = (
        f"{_error_left(last, trials.limit_db)} and the optimum is {trials.optimum_db:.1f} dB; it takes "
        f"{figures[f'{kind}_learning_symbols']:.0f} symbols, and the taps end {distance:.1%} from the optimum"
    )
    return Check(name, True, detail, None, plots, figures)


def _step_size(trials: Trials) -> Check:
    step, mu = causes.plain_lms_step(trials), trials.settings.mu
    if step is None:
        return Check("step size", False, "the update is not plain LMS, which is required", "update")
    passed = abs(step / mu - 1) <= _STEP_TOLERANCE
    detail = f"plain LMS with a step of {step:.3g}, where {mu:.3g} is required"
    return Check("step size", passed, detail, None if passed else "update")


def _follows_decisions(mode: str, trials: Trials, answer: Trials) -> Check:
    name = f"{mode} decisions"
    if trials.training[-1].error_db > trials.limit_db:
        measured = f"already in training, {_error_left(trials.training[-1], trials.limit_db)}"
        return causes.why_not_learnt(trials).failure(name, measured)
    try:
        last = trials.tracking[-1]
    except Mistake as mistake:
        return Check(name, False, f"once `wanted` is None: {mistake}", "decisions")
    when = f"after training, with the channel turned by {TURN_DEGREES}°"
    plot = _curve_plot(f"{mode}: {when}", trials.tracking, answer.tracking)
    detail = f"{when}, {_error_left(last, trials.tracking_limit_db)}"
    if last.error_db > trials.tracking_limit_db:
        return causes.why_not_tracked(trials).failure(name, detail, [plot])
    return Check(name, True, detail, None, [plot], {f"{mode}_decisions_error_db": last.error_db})


def _class_checks(code: UserCode, settings: Settings) -> Iterator[Check]:
    def pair(mode: str, is_complex: bool = True) -> tuple[Trials, Trials]:
        return Trials(code, settings, mode, is_complex), _reference(settings, mode, is_complex)

    try:
        for kind, mode in (("real", "bpsk"), ("complex", "qpsk")):
            trials, answer = pair(mode, kind == "complex")
            yield (check := _learns(kind, trials, answer))
            if not check.passed:
                return
        if settings.update == "lms":
            yield _step_size(trials)
        for mode in settings.modes:
            yield _follows_decisions(mode, *pair(mode))
    except Mistake as mistake:  # least_squares can be checked all the same
        yield Check("runs", False, str(mistake))


def _least_squares(code: UserCode, settings: Settings, kind: str) -> Check:
    """Try the assignment's length, and then another length and delay, since the taps must follow them."""
    name = f"{kind} least squares"
    link = EchoingLink(settings, "bpsk" if kind == "real" else "qpsk", kind != "real")
    received, sent = link.send(_LEAST_SQUARES_SYMBOLS, seed=1)
    checks = []
    for length, delay in (
        (settings.length, settings.length // 2 - 1),
        (settings.length + 5, settings.length),
    ):
        try:
            result = code.call("least_squares", received.copy(), sent.copy(), length, delay)
        except Mistake as mistake:
            return Check(name, False, str(mistake), "least squares")
        try:
            taps = np.asarray(result, complex).ravel()
        except (TypeError, ValueError):
            taps = np.zeros(0)
        if len(taps) != length or not np.all(np.abs(taps) < DIVERGED):
            given = f"{len(taps)}" if len(taps) > 1 and len(taps) != length else reprlib.repr(result)
            detail = f"least_squares must return {length} finite taps, but it returned {given}"
            return Check(name, False, " ".join(detail.split()), "least squares")
        optimum = LeastSquaresEqualizer(received, sent, length, delay).taps
        error_db, least_db = (causes.filter_error_db(f, received, sent, delay) for f in (taps, optimum))
        detail = f"{length} taps at delay {delay} leave {error_db:.1f} dB, and the best {least_db:.1f} dB"
        plots = [_taps_plot(f"Least squares, {kind} channel", taps, optimum)]
        if error_db > least_db + _LEAST_SQUARES_DB:
            cause = Cause(causes.why_not_least(taps, received, sent, delay), "least squares")
            return cause.failure(name, detail, plots)
        checks.append(Check(name, True, detail, None, plots, {f"{kind}_least_squares_db": error_db}))
    return checks[0]


def check_names(settings: Settings) -> list[str]:
    return [
        *("real channel", "complex channel"),
        *["step size"] * (settings.update == "lms"),
        *(f"{mode} decisions" for mode in settings.modes),
        *("real least squares", "complex least squares"),
    ]


def check_equalizer(code: UserCode, settings: Settings) -> Iterator[Check]:
    """Yield the checks of each part that is there. One that is missing fails only if it is required."""
    has_function, note = "least_squares" in code.names, ""
    if not code.has_class:
        note = "there is no `class Equalizer` here"
    elif not has_function:
        note = "there is no `def least_squares` here"

    def noted(checks: Iterator[Check], missing: str) -> Iterator[Check]:
        if note and missing not in settings.required:
            first = next(checks)
            yield first._replace(detail=f"{first.detail} ({note}, so that part is not checked)")
        yield from checks

    if code.has_class:
        yield from noted(_class_checks(code, settings), "least_squares")
    elif "Equalizer" in settings.required:
        yield Check("real channel", False, f"{note}, and the assignment requires it")
    if has_function:
        yield from noted((_least_squares(code, settings, kind) for kind in ("real", "complex")), "Equalizer")
    elif "least_squares" in settings.required:
        yield Check("real least squares", False, f"{note}, and the assignment requires it", "least squares")
