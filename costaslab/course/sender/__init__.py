"""The sender exercise: a carrier, a symbol clock and a shift register."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from costaslab.course.exercise import Exercise, Question, setting
from costaslab.course.sender.checks import CHECK_NAMES, check_sender
from dsp.core.arrays import Array
from rt.student.contract import Contract


def _no_input(arguments: Mapping[str, Any], count: int) -> Array:
    return np.zeros(count)


SENDER = Contract(
    "Sender",
    ("rate", "carrier", "baud", "level"),
    takes=(),
    gives=("sample",),
    promise="one real number, the next sample",
    trial=_no_input,
)


@dataclass(frozen=True)
class Settings:
    rate: int = setting(8000, "The sample rate, in Hz.", (8000, 48_000))
    carrier: float = setting(2000.0, "The carrier, in Hz.", (1200, 2800))
    baud: float = setting(500.0, "The symbols a second.", (200, 800))
    level: float = setting(0.5, "The peak amplitude, where 1 is full scale.", (0.01, 1))
    carrier_tolerance: float = setting(1.0, "How far the carrier may be off, in Hz.", (0.1, 4))
    baud_tolerance: float = setting(
        0.002, "How far the baud rate may be off, as a share of it.", (0.001, 0.01)
    )
    level_tolerance: float = setting(
        0.05, "How far the peak may be off, as a share of the level.", (0.01, 0.5)
    )


QUESTIONS = (
    Question(
        "Where are the two nulls beside the carrier, and what share of the power lies between them?",
        lambda s, figures: (
            f"At the carrier ± the baud rate: {s.carrier - s.baud:.0f} and {s.carrier + s.baud:.0f} Hz. "
            f"{figures['main_lobe_percent']:.0f}% lies between."
        ),
    ),
    Question(
        "The spectrum is made of lines. How far apart are they, and why?",
        lambda s, figures: f"{s.baud / 31:.2f} Hz, since the message repeats every 31 symbols.",
    ),
    Question(
        "How far below the whole signal's power is the line at the carrier itself, and why is there one?",
        "29.8 dB. PN-31 has 16 ones and 15 zeros, so the message has a mean of 1/31.",
    ),
    Question(
        "If you sent the bits as 0 and 1, what would the mean power be, and what share would be carrier?",
        lambda s, figures: (
            f"level²/2 · 16/31 = {s.level**2 / 2 * 16 / 31:.4f}, in place of {s.level**2 / 2:.4f}. "
            "16/31 of that, or 52%, is in the carrier's line and tells the receiver nothing."
        ),
    ),
)

EXERCISE = Exercise(
    "sender",
    "The sender",
    SENDER,
    Settings(),
    stages=("carrier", "clock", "sequence"),
    check_names=lambda settings: CHECK_NAMES,
    checks=check_sender,
    personal={"carrier": (1600, 2400), "baud": (400, 700), "level": (0.3, 0.8)},
    questions=QUESTIONS,
)
