"""The QAM checker passes any right loop, and says only what is true of a wrong one."""

import pytest

from costaslab.course.qam import EXERCISE
from loopback_tests.course.answers import assert_passes, assert_sample, checked, corners, edited
from loopback_tests.course.mutants import right_answers

DETECTOR = "q = (y * decision.conjugate()).imag"
SIGNS = "q = (math.copysign(1, y.real) * y.imag - math.copysign(1, y.imag) * y.real) / 2**0.5"
THETA = "theta = 2 * bandwidth / (damping + 1 / (4 * damping))"


@pytest.mark.parametrize("label", right_answers("qam"))
def test_a_right_answer_passes(label):
    assert_passes(EXERCISE, right_answers("qam")[label])


@pytest.mark.parametrize(
    "edits",
    [
        (DETECTOR, "q = (y / decision).imag"),
        (DETECTOR, "q = cmath.phase(y) - cmath.phase(decision)"),
        ("self.phase = 0.0", "self.phase = 1.0"),
        ("return y, phase", "return z * cmath.exp(-1j * self.phase), self.phase"),
        ("return y, phase", "return [y, math.remainder(self.phase, math.tau)]"),
        (
            *("self.phase = 0.0", "self.phase = self.late = 0.0"),
            *(DETECTOR, "q, self.late = self.late, (y * decision.conjugate()).imag"),
        ),
    ],
)
def test_another_way_to_write_it_passes(edits):
    assert_passes(EXERCISE, edited(EXERCISE, *edits))


@pytest.mark.parametrize(
    ("old", "new", "stage", "words"),
    [
        ("-1j * phase", "1j * phase", "rotation", "turned by +phase"),
        ("return y, phase", "return phase, y", "rotation", "return y first"),
        ("return y, phase", "return decision, phase", "rotation", "returns the decision"),
        ("return y, phase", "return y, math.degrees(phase)", "rotation", "degrees"),
        ("q = (", "q = -(", "detector", "wrong sign"),
        ("q = (", "q = 2 * (", "detector", "slope is 2"),
        (DETECTOR, SIGNS, "detector", "the one for QPSK"),
        (DETECTOR, "q = math.copysign(1, y.real) * y.imag", "detector", "the one for BPSK"),
        ("decision.conjugate()", "decision", "detector", "not conjugated"),
        ("abs(y - point)", "abs(z - point)", "detector", "made on z"),
        ("(y * decision", "(z * decision", "detector", "compares z"),
        (THETA, "theta = math.tau * bandwidth", "gains", "θ is 3.3 times"),
        (THETA, "theta = 0.04 / (damping + 1 / (4 * damping))", "gains", "do not follow `bandwidth`"),
        ("theta**2", "theta", "gains", "β is θ"),
        ("theta**2", "0", "gains", "no integrator"),
        (" + self.integrator", "", "loop filter", "no integrator"),
        ("self.integrator +=", "self.integrator =", "loop filter", "no integrator"),
        ("phase + drive", "phase - drive", "loop filter", "wrong sign"),
        ("(2 * math.pi)", "math.pi", "loop filter", "wrap it by 2π"),
        ("self.phase = (", "after = (", "loop filter", "not kept in self"),
    ],
)
def test_a_classic_mistake_is_named(old, new, stage, words):
    failure = next(check for check in checked(EXERCISE, edited(EXERCISE, old, new)) if not check.passed)
    assert (failure.stage, words in failure.detail) == (stage, True), failure.detail


@pytest.mark.parametrize(
    ("name", "edits"),
    [
        ("qpsk pull-in", ("+ self.integrator", "+ min(max(self.integrator, -0.022), 0.022)")),
        ("16qam jitter", (DETECTOR, DETECTOR + " + 3 * (abs(y) - abs(decision))")),
        ("qpsk steady error", ("self.integrator +=", "self.integrator = 0.99 * self.integrator +")),
    ],
)
def test_each_later_check_can_fail(name, edits):
    assert name in [check.name for check in checked(EXERCISE, edited(EXERCISE, *edits)) if not check.passed]


def test_the_skeleton_points_to_each_step_in_turn():
    text = EXERCISE.skeleton
    for number, (old, new) in enumerate(
        [
            ("y = z\n", "y = z * cmath.exp(-1j * phase)\n"),
            ("q = y.imag", "q = (y / min(self.points, key=lambda point: abs(y - point))).imag"),
            ("self.beta = 0.0", f"{THETA}; self.alpha, self.beta = 2 * damping * theta, theta**2"),
            (
                "drive = self.alpha * q",
                "self.integrator += self.beta * q; drive = self.alpha * q + self.integrator",
            ),
        ]
    ):
        failure = next(check for check in checked(EXERCISE, text) if not check.passed)
        assert (failure.stage, f"step {number + 1}" in failure.detail) == (EXERCISE.stages[number], True)
        text = text.replace(old, new)
    assert_passes(EXERCISE, text)


@pytest.mark.parametrize("exercise", corners(EXERCISE))
def test_the_worked_answer_passes_with_personal_numbers(exercise):
    assert_passes(exercise, EXERCISE.answer.read_text("utf-8"))


def test_an_assignment_can_ask_for_other_constellations_and_a_detector():
    exercise = EXERCISE.with_settings(modes=("bpsk", "8psk", "16qam"), detector="imaginary")
    assert_passes(exercise, EXERCISE.answer.read_text("utf-8"))
    failure = next(check for check in checked(exercise, right_answers("qam")["angle"]) if not check.passed)
    assert failure.name == "16qam detector"


def test_generated_mistakes():
    assert_sample("qam", 12)
