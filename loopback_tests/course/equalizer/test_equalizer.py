"""The equalizer's checker passes any right answer, and says only what is true of a wrong one."""

import pytest

from costaslab.course.equalizer import EXERCISE
from loopback_tests.course.answers import assert_passes, assert_sample, checked, corners, edited
from loopback_tests.course.mutants import right_answers

ANSWER = EXERCISE.answer.read_text("utf-8")
CLASS_ONLY, _, FUNCTION = ANSWER.partition("def least_squares")
FUNCTION_ONLY = ANSWER.partition("class ")[0] + "def least_squares" + FUNCTION
FILTER = "y = complex(self.taps @ self.past)"
DECISION = "self.points[np.abs(self.points - y).argmin()]"
SOLVE = "np.linalg.lstsq(rows, wanted, rcond=None)[0]"


@pytest.mark.parametrize("label", right_answers("equalizer"))
def test_a_right_answer_passes(label):
    assert all(check.passed for check in checked(EXERCISE, right_answers("equalizer")[label]))


@pytest.mark.parametrize(
    "edits",
    [
        ("self.mu * error", "0.5 / (0.01 + np.vdot(self.past, self.past).real) * error"),
        (
            *("self.past[0] = r", "self.past[0], self.late = self.late, r"),
            *("self.mu = mu", "self.mu, self.late = mu, 0"),
        ),
        (
            *("range(max(length - 1, delay), len(received))", "range(len(received))"),  # the ends wrap round
            *(SOLVE, "np.linalg.pinv(rows) @ wanted[:, None]"),
        ),
    ],
)
def test_another_way_to_write_it_passes(edits):
    assert_passes(EXERCISE, edited(EXERCISE, *edits))


@pytest.mark.parametrize(
    ("edits", "stage", "words"),
    [
        (("return y\n", "return wanted or y\n"), "filter", "returns `wanted`"),
        (("self.past[1:] = self.past[:-1]", "pass"), "filter", "the output is not theirs"),
        (("self.past.conj()", "self.past"), "update", "not conjugated"),
        (("wanted - y", "y - wanted"), "update", "wrong sign"),
        (("wanted - y", "wanted - r"), "update", "wanted − r"),
        (("self.taps +=", "self.taps ="), "update", "set to their step"),
        (("self.mu * error", "0.3 * error"), "update", "step size is 0.3"),
        (("self.past.conj()", "self.past.conj()[::-1]"), None, "opposite orders"),
        ((FILTER, "y = np.vdot(self.taps, self.past)"), None, "conjugates in the filter and in the update"),
        (
            ("self.past[1:] =", "old = self.past.copy(); self.past[1:] =", "self.past.conj()", "old.conj()"),
            None,
            "one symbol apart",
        ),
        (
            (
                *("self.mu = mu", "self.mu, self.old = mu, [0] * (length // 2)"),
                *("error = wanted - y", "self.old.append(wanted); error = self.old.pop(0) - y"),
            ),
            "update",
            "`wanted` is delayed",
        ),
        ((DECISION, "y"), "decisions", "stops learning"),
        ((DECISION, "np.sign(y.real)"), "decisions", "those of BPSK"),
        (("self.points - y", "self.points - r"), "decisions", "made on r"),
        (("wanted is None", "False"), "decisions", "once `wanted` is None"),
        (("sent[n - delay]", "sent[n]"), "least squares", "for a delay of 0"),
        (("sent[n - delay]", "sent[n - delay - 1]"), "least squares", "for a delay of 5"),
        ((SOLVE, SOLVE + "[::-1]"), "least squares", "reverse order"),
        ((SOLVE, SOLVE + ".conj()"), "least squares", "conjugated"),
        ((SOLVE, "np.linalg.solve(rows.T @ rows, rows.T @ wanted)"), "least squares", "conjugate transpose"),
        ((SOLVE, SOLVE[:-3]), "least squares", "must return 11 finite taps"),
    ],
)
def test_a_classic_mistake_is_named(edits, stage, words):
    failure = next(check for check in checked(EXERCISE, edited(EXERCISE, *edits)) if not check.passed)
    assert (failure.stage, words in failure.detail) == (stage, True), failure.detail


def test_the_skeleton_points_to_each_step_in_turn():
    text = EXERCISE.skeleton
    for number, (old, new) in enumerate(
        [
            ("y = r\n", "self.past = np.append(r, self.past[:-1]); y = self.taps @ self.past\n"),
            (
                "\n\n        return y",
                "\n        self.taps += self.mu * (wanted - y) * self.past.conj(); return y",
            ),
            ("    return y\n\n        # STEP 2", f"    wanted = {DECISION}\n\n        # STEP 2"),
            ("def least_squares", "Vector = list\ndef least_squares" + FUNCTION + "def unused"),
        ]
    ):
        failure = next(check for check in checked(EXERCISE, text) if not check.passed)
        assert (failure.stage, f"step {number + 1}" in failure.detail) == (EXERCISE.stages[number], True)
        text = text.replace(old, new)
    assert_passes(EXERCISE, text)


@pytest.mark.parametrize(
    ("text", "missing", "count"), [(CLASS_ONLY, "least_squares", 5), (FUNCTION_ONLY, "Equalizer", 2)]
)
def test_a_missing_part_is_mentioned_and_fails_only_if_it_is_required(text, missing, count):
    checks = list(checked(EXERCISE, text))
    assert [check.passed for check in checks] == [True] * count
    assert f"{missing}` here" in checks[0].detail
    checks = checked(EXERCISE.with_settings(required=("Equalizer", "least_squares")), text)
    (failure,) = (check for check in checks if not check.passed)
    assert f"{missing}` here" in failure.detail


def test_an_assignment_can_require_plain_lms():
    exercise = EXERCISE.with_settings(update="lms")
    assert_passes(exercise, ANSWER)
    for label in ("normalised", "two_arms"):
        checks = checked(exercise, right_answers("equalizer")[label])
        assert next(check.name for check in checks if not check.passed) == "step size"


@pytest.mark.parametrize("exercise", corners(EXERCISE))
def test_the_worked_answer_passes_with_personal_numbers(exercise):
    assert_passes(exercise, ANSWER)


def test_generated_mistakes():
    assert_sample("equalizer", 12)
