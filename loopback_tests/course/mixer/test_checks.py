"""The mixer exercise: right loops of any structure pass, and the classic mistakes are named."""

from pathlib import Path

import pytest

from costaslab.course.mixer import EXERCISE
from loopback_tests.course.mutants import drawn, outcome, right_answers, shares
from loopback_tests.student.loops import changed

ANSWER = EXERCISE.answer.read_text("utf-8")
STRUCTURES = right_answers("mixer")
# The classic experiment's loop. Its long filters and fixed gain are unstable at a carrier of 2000 Hz.
CLASSIC = changed(
    *("TAPS = 21", "TAPS = 65"),
    *("0.3 * carrier / rate", "0.05"),
    *("4 * bandwidth / rate / amplitude**2", "0.25 * self.nominal / 4"),
    text=ANSWER,
)


def first_failure(text, **settings):
    checks = EXERCISE.with_settings(**settings).check("loop.py", plain=True, text=text)
    return next((check for check in checks if not check.passed), None)


@pytest.mark.parametrize("style", STRUCTURES)
def test_a_right_loop_passes(style):
    assert first_failure(STRUCTURES[style]) is None


def test_the_worked_answer_gives_the_figures_of_theory_and_answers_every_question():
    exercise = EXERCISE.with_settings(carrier=2200.0, bandwidth=70.0, amplitude=0.4)
    checks = list(exercise.check(exercise.answer, plain=True))
    assert [check.name for check in checks if check.passed] == list(exercise.check_names(exercise.settings))
    figures = {name: value for check in checks for name, value in check.figures.items()}
    assert figures["bandwidth_hz"] == pytest.approx(70, rel=0.01)
    assert figures["pull_in_above_hz"] == 20  # the last step of 5 Hz below 70/π
    answers = [question.answer(exercise.settings, figures) for question in exercise.questions]
    assert "3600 Hz" in answers[0]
    assert "314 Hz" in answers[2]


def test_an_assignment_can_require_more():
    assert first_failure(CLASSIC) is None
    assert (
        "too high for the arm filters' delay of 32" in first_failure(CLASSIC, allow_low_carrier=False).detail
    )
    assert first_failure(STRUCTURES["running_mean"], require_coding=True).stage == "coding"


def test_the_skeleton_starts_at_its_first_step():
    assert "no arm filter" in first_failure(EXERCISE.skeleton).detail


_UNSCALED = ("cos / length, sin / length", "cos, sin")
_EULER = ("math.cos(turn)", "1", "math.sin(turn)", "turn")
_EULER_FOR_THE_DRIVE = (
    "cos / length, sin / length",
    "cos * math.hypot(1, drive), sin * math.hypot(1, drive)",
)
WRONG = [
    (("c1 += self.h[n] * self.i_past[n]", "c1 = self.i_past[0]"), "filter", "different filters"),
    (("0.3 * carrier", "1.9 * carrier"), "filter", "stop 4000 Hz"),
    (("2 * x * self.sin", "2 * x * self.cos"), "multiplier", "not 90° apart"),
    ((*_UNSCALED, *_EULER), "vco", "the VCO grows by 86% in each step"),
    (_EULER_FOR_THE_DRIVE, "vco", "% in a second"),
    (("cos / length, sin / length", "0.9997 * cos, 0.9997 * sin"), "vco", "shrinks"),
    (("self.nominal + drive", "drive"), "vco", "stands still"),
    (("self.q = c1 * c2", "self.q = c2"), "detector", "changes sign with the message"),
    (("self.nominal + drive", "self.nominal - drive"), None, "wrong sign"),
    (("4 * bandwidth", "40 * bandwidth"), "gains", "too high"),
    (("4 * bandwidth", "bandwidth"), "gains", "too low"),
    (("return line", "return line[1:]"), "coding", "no reference bit"),
    (("line[-1] ^ bit", "bit", "line[n] ^ line[n - 1]", "line[n]"), "coding", "send a 1 as a change"),
    (("return line", "return None"), None, "encode_data must return a list of 0 and 1"),
]


@pytest.mark.parametrize(("changes", "stage", "words"), WRONG, ids=[row[2] for row in WRONG])
def test_a_classic_mistake_is_named(changes, stage, words):
    failure = first_failure(changed(*changes, text=ANSWER))
    assert words in failure.detail
    assert failure.stage == stage


def test_a_sample_of_the_generated_mistakes():
    counts, right_stage, _ = shares(outcome("mixer", mutant)[0] for mutant in drawn("mixer", 8, seed=5))
    assert counts["right, failed"] == counts["wrong, passed"] == counts["misnamed"] == 0
    assert right_stage >= 0.5


def test_a_file_that_names_its_exercise_is_checked_as_that(costas):
    header = EXERCISE.skeleton.split('"""')[1].replace("FILE", "mine.py")
    Path("mine.py").write_text(f'"""{header}"""\n' + EXERCISE.answer.read_text("utf-8"), "utf-8")
    got = costas.json("check mine.py")["submissions"][0]
    assert (got["passed"], got["checks"][0]["name"]) == (True, "arm filters")
    assert costas.run("check mine.py --exercise costas").code == 1
