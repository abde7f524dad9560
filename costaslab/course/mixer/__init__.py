"""The mixer exercise: a Costas loop with arm filters and a rotating VCO, and differential coding."""

import math

from costaslab.course.exercise import Exercise, Question
from costaslab.course.mixer.checks import NAMES, all_checks
from costaslab.course.mixer.settings import Settings
from rt.student.demodulator import LOOP

_QUESTIONS = (
    Question(
        "What does each mixer give before its filter, and at what frequency is the part that must go?",
        lambda s, figures: (
            "2·x·cos(φ) = m·cos(θ − φ) + m·cos(θ + φ), and likewise with sines in the other arm. The second "
            f"term is at {2 * s.carrier:g} Hz, which the samples show at "
            f"{min(2 * s.carrier, s.rate - 2 * s.carrier):g} Hz. The worked answer leaves "
            f"{figures['ripple_percent']:.1f}% of it."
        ),
    ),
    Question(
        "The loop has no integrator. What is the largest offset that it can hold?",
        lambda s, figures: (
            "The drive is 4·BL/rate · sin(2e)/2, which is largest at e = 45°. That is BL/π, or "
            f"{s.bandwidth / math.pi:.1f} Hz for a bandwidth of {s.bandwidth:g} Hz."
        ),
    ),
    Question(
        "Raise the bandwidth until the loop will not settle. Why does that happen, and where?",
        lambda s, figures: (
            f"The arm filters delay the error by D = {figures['delay_samples']:.0f} samples. The loop "
            "oscillates once that delay is 90° at the crossover of 4·BL/rate radians a sample, so at "
            f"BL = π·rate/(8·D), which is about {math.pi * s.rate / 8 / figures['delay_samples']:.0f} Hz."
        ),
    ),
    Question(
        "Why is a reference bit needed, and what does one wrong line bit cost?",
        "Each data bit is the change between two line bits, so the first needs one before it. "
        "A wrong line bit is in two such pairs, and so costs two data bits.",
    ),
)

EXERCISE = Exercise(
    "mixer",
    "The mixer loop",
    LOOP,
    Settings(),
    stages=("filter", "multiplier", "vco", "detector", "gains", "coding"),
    check_names=lambda settings: NAMES,
    checks=all_checks,
    personal={"carrier": (1700, 2300), "bandwidth": (40, 100), "amplitude": (0.3, 1)},
    questions=_QUESTIONS,
)
