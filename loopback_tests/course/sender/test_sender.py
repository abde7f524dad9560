"""The sender's checker passes any right sender, and says only what is true of a wrong one."""

import pytest

from costaslab.course.sender import EXERCISE
from loopback_tests.course.answers import assert_passes, assert_sample, checked, corners, edited
from loopback_tests.course.mutants import right_answers

SYMBOL = "2.0 * self.next_bit() - 1"
ARGUMENTS = "rate: int, carrier: float, baud: float, level: float) -> None:"
SHAPED = """
import numpy as np
from scipy.signal import max_len_seq

class Sender:
    def __init__(self, rate, carrier, baud, level):
        self.symbols, self.n = 2 * max_len_seq(5, taps=[2])[0] - 1, 0
        self.rate, self.carrier, self.baud, self.level = rate, carrier, baud, level

    def step(self):
        self.n += 1
        k, part = divmod(self.n * self.baud / self.rate, 1)
        now, then = self.symbols[int(k) % 31], self.symbols[int(k + 1) % 31]
        message = now + (then - now) * np.sin(np.pi * part / 2) ** 2
        wave = np.sin(2 * np.pi * self.carrier * self.n / self.rate)
        return self.level * min(self.n / 400, 1) * message * wave
"""


def first_failure(text, exercise=EXERCISE):
    return next(check for check in checked(exercise, text) if not check.passed)


@pytest.mark.parametrize("label", right_answers("sender"))
def test_a_right_answer_passes(label):
    assert_passes(EXERCISE, right_answers("sender")[label])


@pytest.mark.parametrize(
    "edits",
    [
        ("self.phase = 0.0", "self.phase = math.pi / 4"),
        ("self.register = 1\n", "self.register = __import__('secrets').randbelow(31) + 1\n"),
        (ARGUMENTS, "rate=8000, carrier=2000):\n        baud, level = 500, 1"),
        (ARGUMENTS, "):\n        rate, carrier, baud, level = 8000, 2000, 500, 0.4"),
    ],
)
def test_another_way_to_write_it_passes(edits):
    assert_passes(EXERCISE, edited(EXERCISE, *edits))


def test_smooth_pulses_and_a_soft_start_pass():
    assert_passes(EXERCISE, SHAPED)


@pytest.mark.parametrize(
    ("old", "new", "stage", "words"),
    [
        ("2 * math.pi * carrier", "carrier", "carrier", "takes radians"),
        ("2 * math.pi * carrier", "math.pi * carrier", "carrier", "half"),
        ("carrier / rate", "carrier / 8000", "carrier", "at a rate of 16000"),
        ("% (2 * math.pi)", "% math.pi", "carrier", "wrap by 2π"),
        ("self.level * ", "", "carrier", "a peak of 1"),
        ("self.clock += self.baud", "self.clock += self.rate", "clock", "only a sample or two"),
        ("self.clock += self.baud", "self.clock += self.baud / 2", "clock", "250.0 baud"),
        ("self.clock += self.baud", "pass", "clock", "does not strike"),
        ("self.register = 1\n", "self.register = 0\n", "sequence", "starts at zero"),
        (">> 2", ">> 3", "sequence", "bit 0 ^ bit 3"),
        (">> 2", ">> 1", "sequence", "bit 0 ^ bit 1"),
        ("bit << 4", "bit << 5", "sequence", "enters at bit 5"),
        (SYMBOL, "self.next_bit()", "sequence", "the bits 0 and 1 are sent as they are"),
    ],
)
def test_a_classic_mistake_is_named(old, new, stage, words):
    failure = first_failure(edited(EXERCISE, old, new))
    assert (failure.stage, words in failure.detail) == (stage, True), failure.detail


def test_a_whole_count_fails_only_where_the_assignment_needs_more():
    failure = first_failure(right_answers("sender")["counter"], EXERCISE.with_settings(baud=600.0))
    assert "615.4 baud" in failure.detail
    assert "keep its remainder" in failure.detail


def test_the_spectrum_and_the_receiver_can_fail():
    square = ("math.cos(self.phase)", "math.copysign(1, math.cos(self.phase + 0.3))")
    for edits, name in ((square, "spectrum"), ((">> 2", ">> 3"), "receiver")):
        assert name in [
            check.name for check in checked(EXERCISE, edited(EXERCISE, *edits)) if not check.passed
        ]


def test_the_skeleton_points_to_each_step_in_turn():
    text = EXERCISE.skeleton
    steps = [
        {
            "self.turn = 0.0": "self.turn = 2 * math.pi * carrier / rate",
            "sample = 0.0": "sample = self.level * self.symbol * math.cos(self.phase)\n"
            "        self.phase += self.turn",
        },
        {
            "        # STEP 1b": "        if self.clock >= self.rate:\n"
            "            self.clock, self.symbol = self.clock - self.rate, 2 * self.next_bit() - 1\n"
            "        self.clock += self.baud\n        # STEP 1b"
        },
        {
            "self.register = 0": "self.register = 9",
            "self.register = 1 - self.register": "bit = (self.register ^ self.register >> 2) & 1",
            "bit = self.register\n": "self.register = self.register >> 1 | bit << 4\n",
        },
    ]
    for number, edits in enumerate(steps, 1):
        assert f"step {number}" in first_failure(text).detail
        for old, new in edits.items():
            text = text.replace(old, new)
    assert_passes(EXERCISE, text)


@pytest.mark.parametrize("exercise", corners(EXERCISE))
def test_the_worked_answer_passes_with_personal_numbers(exercise):
    assert_passes(exercise, EXERCISE.answer.read_text("utf-8"))


def test_generated_mistakes():
    assert_sample("sender", 12)
