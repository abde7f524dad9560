"""The sender exercise: a shift register, a symbol clock and a carrier."""

from dataclasses import dataclass

import numpy as np

from costaslab.course.exercise import Exercise, setting
from rt.student.contract import Contract

SENDER = Contract(
    "Sender",
    ("rate", "carrier", "baud", "level"),
    takes=(),
    gives=("sample",),
    promise="one real number, the next sample",
    trial=lambda arguments, count: np.zeros(count),
)


@dataclass(frozen=True)
class Settings:
    rate: int = setting(8000, "The sample rate, in Hz.", (8000, 48_000))
    carrier: float = setting(2000.0, "The carrier, in Hz.", (1200, 2800))
    baud: float = setting(500.0, "The symbols a second.", (200, 800))
    level: float = setting(0.5, "The peak amplitude, where 1 is full scale.", (0.01, 1))


EXERCISE = Exercise(
    "sender",
    "The sender",
    SENDER,
    Settings(),
    stages=("carrier", "clock", "sequence"),
    check_names=lambda settings: (),
    checks=lambda code, settings: iter(()),
)
