"""The timing checker passes any right loop, and says only what is true of a wrong one."""

import pytest

from costaslab.course.timing import EXERCISE
from loopback_tests.course.answers import assert_passes, assert_sample, checked, corners, edited
from loopback_tests.course.mutants import right_answers

# Fewer samples a symbol make each check quicker.
QUICK = EXERCISE.with_settings(samples_per_symbol=8.0)
DRIVE = "LARGEST_DRIVE) * self.period"
INTERPOLATOR = "older + mu * (self.newer - older)"


def first_failure(text, exercise=QUICK):
    return next(check for check in checked(exercise, text) if not check.passed)


@pytest.mark.parametrize(
    ("label", "detector"), [("early_late", "early-late"), ("polyphase", "mueller-muller")]
)
def test_a_right_answer_passes_and_its_detector_is_known(label, detector):
    assert_passes(QUICK.with_settings(detector=detector), right_answers("timing")[label])


@pytest.mark.parametrize(
    ("divisor", "exercise", "gain"), [("1", QUICK, 9), ("np.linalg.norm(taps)", EXERCISE, 4)]
)
def test_a_filter_need_not_have_a_gain_of_one(divisor, exercise, gain):
    text = edited(EXERCISE, "complex) / np.sum(taps**2)", f"complex) / {divisor}")
    checks = list(checked(exercise, text))
    assert all(check.passed for check in checks)
    assert f"its gain is {gain}," in checks[1].detail


@pytest.mark.parametrize(
    ("edits", "stage", "words"),
    [
        (("self.wait -= 1", "self.wait -= 2"), "clock", "every 4 samples"),
        ((INTERPOLATOR, "self.newer + mu * (older - self.newer)"), "interpolator", "mu is 0 at the older"),
        (
            ("self.wait -= min", "self.wait += min"),
            "loop",
            "Gardner's detector is fed back with the wrong sign",
        ),
        (("complex) / np.sum", "complex) * 0.01 / np.sum"), None, "the filter has a gain of 0.01"),
        (("complex) / np.sum(taps**2)", "complex) / len(taps) ** 2"), "filter", "0.11 times their size"),
        (("return x", "return self.middle"), "loop", "returns the strobe between"),
        (("self.integrator +=", "self.integrator -="), "loop", "the integrator and β"),
    ],
)
def test_a_classic_mistake_is_named(edits, stage, words):
    failure = first_failure(edited(EXERCISE, *edits))
    assert (failure.stage, words in failure.detail) == (stage, True), failure.detail


def test_the_true_bandwidth_is_reported_and_may_be_required():
    text = edited(EXERCISE, "theta = 2 * bandwidth", "theta = bandwidth")
    failure = first_failure(text, QUICK.with_settings(required=("bandwidth",)))
    assert failure.name == "loop"
    assert failure.figures["bandwidth_of_baud"] == pytest.approx(0.005, rel=0.2)


def test_the_skeleton_points_to_each_step_in_turn():
    text, exercise = EXERCISE.skeleton, EXERCISE.with_settings(required=("interpolator", "bandwidth"))
    steps = [
        {
            "period / 2\n        return None": "period / 2\n        self.wait -= 1\n"
            "        if self.wait > 0: return None\n"
            "        mu = 1 + self.wait; self.wait += self.period / 2"
        },
        {"self.newer = z": "self.newer = np.dot(self.h, self.past)"},
        {"x = self.newer": f"x = {INTERPOLATOR}"},
        {
            "self.beta = 0.0": "k1 = gardner_slope(taps, samples_per_symbol)\n"
            "        theta = 2 * bandwidth / (damping + 1 / (4 * damping))\n"
            "        self.alpha, self.beta = 2 * damping * theta / k1, theta**2 / k1",
            " e = 0.0": " e = (self.middle.conjugate() * (x - self.previous)).real",
            "return x": "self.wait -= (self.alpha * e + self.integrator) * self.period; return x",
        },
        {"self.previous = x": "self.previous = x; self.integrator += self.beta * e"},
    ]
    for number, edits in enumerate(steps, 1):
        assert f"step {number}" in first_failure(text, exercise).detail
        for old, new in edits.items():
            text = text.replace(old, new)
    assert_passes(exercise, text)


@pytest.mark.parametrize("exercise", corners(QUICK))
def test_the_worked_answer_passes_with_personal_numbers(exercise):
    assert_passes(exercise, EXERCISE.answer.read_text("utf-8"))


def test_generated_mistakes():
    assert_sample("timing", 4)
