"""The Costas exercise."""

from dataclasses import dataclass

from costaslab.course.costas.checks import check_loop, check_names
from costaslab.course.exercise import Exercise, setting
from rt.student.demodulator import LOOP
from rt.student.loop import StudentLoop


@dataclass(frozen=True)
class Settings:
    modes: tuple[str, ...] = setting(
        ("am", "bpsk"), "The signals that the loop must follow.", ("am", "bpsk", "qpsk")
    )


EXERCISE = Exercise(
    "costas",
    "The Costas loop",
    LOOP,
    Settings(),
    stages=("filter", "multiplier", "vco", "detector", "loop filter", "gains"),
    check_names=lambda settings: check_names(settings.modes),
    checks=lambda code, settings: check_loop(StudentLoop(code), settings.modes),
)
