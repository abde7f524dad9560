"""The Costas exercise."""

from costaslab.course.costas.checks import check_loop, check_names
from costaslab.course.costas.settings import Settings
from costaslab.course.exercise import Exercise
from rt.student.demodulator import LOOP
from rt.student.loop import StudentLoop

EXERCISE = Exercise(
    "costas",
    "The Costas loop",
    LOOP,
    Settings(),
    stages=("filter", "multiplier", "vco", "detector", "loop filter", "gains"),
    check_names=lambda settings: check_names(settings.modes),
    checks=lambda code, settings: check_loop(StudentLoop(code), settings.modes),
    personal={"carrier": (1700, 2300), "bandwidth": (60, 140), "damping": (0.6, 1.2), "amplitude": (0.3, 1)},
)
