"""The checks of a Costas loop, in the order in which the lab builds it."""

from collections.abc import Iterable, Iterator
from typing import Any

from costaslab.course.costas.detector import TEXTBOOK, check_detector
from costaslab.course.costas.front_end import PathChecks
from costaslab.course.costas.locking import check_output, check_pull_in
from costaslab.course.costas.response import check_steady_error, check_step_response
from costaslab.course.costas.settings import Settings
from costaslab.course.costas.speed import check_time
from costaslab.course.costas.subject import Subject, with_patience
from costaslab.course.costas.vco import check_length
from costaslab.course.exercise import Check, until_failure
from dsp.carrier.loop_design import DAMPING
from rt.student.code import UserCode
from rt.student.demodulator import Arguments
from rt.student.source import Mistake

RIPPLE = 0.25
"""What arm filters may leave at twice the carrier. One pole at 500 Hz leaves 0.19, and no filter 1."""

_NAMES = (
    "Hilbert filter",
    "multiplier",
    "VCO",
    "detector",
    "step response",
    "steady error",
    "output",
    "pull-in",
    "time per sample",
)
_PARTS = _NAMES[:4]  # a failure of one of these hides the rest


def _arguments(code: UserCode, settings: Settings, mode: str) -> list[Arguments]:
    """Return the student's own numbers, and three more settings that show whether the code uses each of them.

    The loops are narrow, so that the delay of arm filters leaves them stable.
    """
    own = Arguments(
        settings.rate, settings.carrier, settings.bandwidth, settings.damping, settings.amplitude, mode
    )
    others = [
        Arguments(16_000 if own.rate < 12_000 else 8000, 2000.0, 100.0, DAMPING, 0.5, mode),
        Arguments(8000, 1800.0, 60.0, 1.0, 0.5, mode),
        Arguments(16_000, 2400.0, 140.0, DAMPING, 1.0, mode),
    ]
    built_in: dict[str, Any] = {
        name: getattr(own, name) for name in ("carrier", "damping", "amplitude") if name not in code.asks_for
    }
    return [own, *(arguments._replace(**built_in) for arguments in others)]


def _first_failure(checks: Iterable[Check]) -> Check:
    """Return the first that fails, or else the first."""
    made = list(until_failure(checks))
    return made[0] if made[-1].passed else made[-1]


def _check_mode(loops: list[Subject], settings: Settings) -> Iterator[Check]:
    own = loops[0]
    front_end = PathChecks(loops, "Hilbert filter", settings.rejection_db, RIPPLE, settings.require_hilbert)
    yield from front_end.checks()
    check, feedback = check_detector(own, TEXTBOOK[own.arguments.mode], settings.detector)
    yield check
    paths, order = front_end.paths, feedback.order
    yield check_step_response(loops, feedback, paths[0], settings.tolerance)
    most_degrees = settings.steady_degrees
    yield _first_failure(with_patience(check_steady_error, loop, order, most_degrees) for loop in loops[:2])
    pairs = zip(loops, paths, strict=False)
    yield _first_failure(with_patience(check_output, loop, order, path) for loop, path in pairs)
    yield with_patience(check_pull_in, own, feedback, paths[0], settings.pull_in_share)
    yield check_time(own)


def failure_to_run(code: UserCode, arguments: Arguments, mistake: Mistake) -> Check:
    """A rotating VCO that grows overflows before anything else can be measured. An AGC grows more slowly."""
    return check_length(code, arguments, least=0.01) or Check("runs", False, str(mistake))


def all_check_names(settings: Settings) -> list[str]:
    return [f"{mode} {name}" for mode in settings.modes for name in _NAMES]


def all_checks(code: UserCode, settings: Settings) -> Iterator[Check]:
    """Yield each check as it is made. A mode's checks end early at a failure that hides the rest."""
    for mode in settings.modes:
        arguments = _arguments(code, settings, mode)
        try:
            loops = [Subject(code, each) for each in arguments]
            for check in until_failure(_check_mode(loops, settings), of=_PARTS):
                figures = {f"{mode}_{name}": value for name, value in check.figures.items()}
                plots = [plot._replace(title=f"{mode.upper()}: {plot.title}") for plot in check.plots]
                yield check._replace(name=f"{mode} {check.name}", plots=plots, figures=figures)
        except Mistake as mistake:
            failure = failure_to_run(code, arguments[0], mistake)
            yield failure._replace(name=f"{mode} {failure.name}")
