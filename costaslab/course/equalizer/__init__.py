"""The equalizer exercise: LMS, and least squares."""

from dataclasses import dataclass

from costaslab.course.exercise import Exercise, setting
from rt.student.contract import Contract

EQUALIZER = Contract(
    "Equalizer",
    arguments=("length", "mu", "points"),
    takes=("r", "wanted"),
    gives=("y",),
    promise="one number: the filter's output",
    kind=complex,
)


@dataclass(frozen=True)
class Settings:
    length: int = setting(11, "The number of taps.", (7, 21))
    mu: float = setting(0.02, "The step size of LMS.", (0.005, 0.04))


EXERCISE = Exercise(
    "equalizer",
    "The equalizer",
    EQUALIZER,
    Settings(),
    stages=("filter", "update", "decisions", "least squares"),
    check_names=lambda settings: (),
    checks=lambda code, settings: iter(()),
)
