"""The QAM exercise: a decision-directed carrier loop."""

from dataclasses import dataclass

from costaslab.course.exercise import Exercise, setting
from rt.student.contract import Contract

SYNCHRONIZER = Contract(
    "Synchronizer",
    arguments=("points", "bandwidth", "damping"),
    takes=("z",),
    gives=("y", "phase"),
    promise="two numbers: the symbol turned back, and the phase estimate",
    kind=complex,
)


@dataclass(frozen=True)
class Settings:
    bandwidth: float = setting(
        0.02, "The loop's noise bandwidth, as a share of the baud rate.", (0.005, 0.05)
    )
    damping: float = setting(0.707, "The loop's damping factor.", (0.5, 2.0))


EXERCISE = Exercise(
    "qam",
    "A carrier loop for QAM",
    SYNCHRONIZER,
    Settings(),
    stages=("rotation", "detector", "gains", "loop filter"),
    check_names=lambda settings: (),
    checks=lambda code, settings: iter(()),
)
