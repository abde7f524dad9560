"""The Costas exercise."""

from costaslab.course.costas.checks import all_check_names, all_checks
from costaslab.course.costas.questions import QUESTIONS
from costaslab.course.costas.settings import Settings
from costaslab.course.exercise import Exercise
from rt.student.demodulator import LOOP

EXERCISE = Exercise(
    "costas",
    "The Costas loop",
    LOOP,
    Settings(),
    stages=("filter", "multiplier", "vco", "detector", "loop filter", "gains"),
    check_names=all_check_names,
    checks=all_checks,
    questions=QUESTIONS,
    personal={"carrier": (1700, 2300), "bandwidth": (60, 140), "damping": (0.6, 1.2), "amplitude": (0.3, 1)},
)
