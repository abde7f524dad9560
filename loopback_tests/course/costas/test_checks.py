"""The Costas checker: right loops of any structure pass, and a mistake gets its true cause or none."""

import ast
import math
import re

import numpy as np
import pytest

from costaslab.course.costas import EXERCISE
from loopback_tests.course.mutants import drawn, outcome, right_answers, shares, verdict_on
from loopback_tests.helpers import ROOT
from loopback_tests.student.loops import ANSWER, RIGHT, changed, in_step

STRUCTURES = right_answers("costas")


def checks_of(text, *modes, **settings):
    return EXERCISE.with_settings(modes=modes, **settings).check("loop.py", plain=True, text=text)


def first_failure(text, *modes, **settings):
    return next((check for check in checks_of(text, *modes, **settings) if not check.passed), None)


def named(name, text, **settings):
    return next(check for check in checks_of(text, name.split()[0], **settings) if check.name == name)


@pytest.mark.parametrize("style", [*list(RIGHT)[1:], *STRUCTURES])
def test_a_right_loop_passes(style):
    loops = RIGHT | STRUCTURES
    mode = "am" if list(loops).index(style) % 3 == 1 and style != "a limiter" else "bpsk"
    checks = list(checks_of(loops[style], mode))
    assert [check[:3] for check in checks if not check.passed] == []
    assert [check.name for check in checks] == EXERCISE.check_names(
        EXERCISE.with_settings(modes=[mode]).settings
    )


def test_the_worked_answer_gives_the_figures_of_theory_and_answers_every_question():
    numbers = {"rate": 16_000, "carrier": 2150.0, "bandwidth": 200.0, "damping": 1.0, "amplitude": 0.4}
    exercise = EXERCISE.with_settings(modes=("am", "bpsk", "qpsk"), **numbers)
    checks = list(exercise.check(exercise.answer, plain=True))
    assert all(check.passed for check in checks)
    figures = {name: value for check in checks for name, value in check.figures.items()}
    for mode in exercise.settings.modes:
        assert figures[f"{mode}_bandwidth_hz"] == pytest.approx(200, rel=0.01)
        assert figures[f"{mode}_damping"] == pytest.approx(1, rel=0.01)
        assert figures[f"{mode}_overshoot_percent"] == pytest.approx(100 * math.exp(-2), abs=1)
    plots = [plot for check in checks for plot in check.plots]
    assert len(plots) == 12
    assert all({curve.is_reference for curve in plot.curves} == {True, False} for plot in plots)
    right, imaginary_arm, _ = plots[0].curves
    assert imaginary_arm.y[17] == pytest.approx(2 / math.pi * (0.54 + 0.46 * math.cos(math.pi / 16)))
    np.testing.assert_allclose(imaginary_arm.y[17:33], right.y[17:33], atol=1e-6)
    answers = [question.answer(exercise.settings, figures) for question in exercise.questions]
    assert "BPSK: α = 0.1 and β = 0.001" in answers[4]  # θ = 0.02, and k1 = 0.4
    guide = (ROOT / "docs" / "students" / "costas.md").read_text("utf-8")
    assert len(answers) == len(re.findall(r"\*\*Q\d+\.", guide))


def test_the_example_is_the_worked_answer_without_its_types():
    def code(text):
        tree = ast.parse(text)
        for node in ast.walk(tree):
            node.annotation = node.returns = None
        return ast.unparse(tree.body[1:]), re.findall("#.*", text)

    assert code(ANSWER) == code(EXERCISE.answer.read_text("utf-8"))


def test_it_says_what_it_found():
    arms = named("bpsk Hilbert filter", STRUCTURES["fir_arms"]).detail
    assert "arm filters, no Hilbert filter" in arms
    assert "dB" not in arms
    assert "I·Q detector" in named("bpsk detector", STRUCTURES["complex_agc"]).detail
    assert "arctangent" in named("am detector", STRUCTURES["arctangent"]).detail


def test_an_assignment_can_require_more():
    assert first_failure(STRUCTURES["fir_arms"], "am", require_hilbert=True).stage == "filter"
    assert first_failure(STRUCTURES["arctangent"], "bpsk", detector="textbook").stage == "detector"
    assert named("bpsk detector", STRUCTURES["arctangent"], detector="arctangent").passed
    assert "15 are too few" in first_failure(RIGHT["15 taps"], "am", rejection_db=45).detail
    wider = changed("2 * bandwidth / rate", "2.3 * bandwidth / rate")
    check = named("bpsk step response", wider, tolerance=0.1)
    assert (check.passed, check.figures["bpsk_bandwidth_hz"]) == (False, pytest.approx(115, rel=0.01))


def test_the_skeleton_is_led_through_its_steps():
    assert "imaginary arm is zero" in first_failure(EXERCISE.skeleton, "am").detail
    assert "^" not in EXERCISE.skeleton.split('"""')[2]
    open_loop = changed(" + drive)", ")")
    assert "stands still" in first_failure(changed("phi + self.nominal", "phi", text=open_loop), "am").detail
    *front_end, detector = checks_of(open_loop, "am")
    assert [check.passed for check in front_end] == [True] * 3
    assert "image rejection" in front_end[0].detail
    assert (detector.stage, "loop is open" in detector.detail) == (None, True)


_K1 = '{"am": amplitude**2 / 2, "bpsk": amplitude, "qpsk": math.sqrt(2) * amplitude}[mode]'
_THETA = "2 * bandwidth / rate / (damping + 1 / (4 * damping))"
_SIGN = "q = math.copysign(1, c1) * c2\n"
_REMEZ = "self.h = list(__import__('scipy.signal').signal.remez(33, [0.05, 0.45], [1], type='hilbert'))"
# What was changed, the stage, and words that the first failure's detail must hold.
WRONG = [
    (("2 / (math.pi * k)", "-2 / (math.pi * k)"), "filter", "filter has the wrong sign"),
    (("self.phi = 0.0", f"self.phi = 0.0; {_REMEZ}"), "filter", "negate the taps"),
    (("self.past[DELAY]", "x"), "filter", "real arm is not delayed, but the Hilbert filter is 16 "),
    (("self.past[DELAY]", "self.past[DELAY + 1]"), "filter", "real arm is delayed by 17"),
    (("2 / (math.pi * k)", "1 / (math.pi * k)"), "filter", "0.5 times the real arm's"),
    (("if k % 2 == 1", "if k"), "filter", "even k are not 0"),
    (("if k % 2 == 1", "if k > 0 and k % 2 == 1"), "filter", "only one side"),
    (("math.pi * k", "math.pi * abs(k)"), "filter", "must be odd"),
    (("insert(0, x)", "insert(0, int(x))"), "filter", "must hold floats"),
    (("imag +=", "imag ="), "filter", "imaginary arm is zero"),
    (("math.sin(phi)", "math.sin(-phi)"), "multiplier", "multiplier has the wrong sign"),
    (
        ("- real * math.sin", "+ real * math.sin"),
        "multiplier",
        "c2 is at fault: one of its terms has the wrong",
    ),
    (("c2 = imag", "c2 = -imag", "- real * math.sin", "+ real * math.sin"), "multiplier", "opposite sign"),
    (
        ("cos(phi)", "cos(2 * phi)", "sin(phi)", "sin(2 * phi)"),
        "multiplier",
        "not by the phi that step returns",
    ),
    (("return c1, c2", "return c2, c1"), "multiplier", "before c1"),
    (("c1, c2, phi\n", "c1, c2, math.degrees(phi)\n"), "vco", "in degrees"),
    (("2 * math.pi * carrier", "360 * carrier"), "vco", "in degrees"),
    (("phi + self.nominal", "phi - self.nominal"), "vco", "phi has the wrong sign"),
    (("phi + self.nominal", "phi"), "vco", "stands still"),
    (("carrier / rate", "carrier / 8000"), "vco", "made for a rate of 8000"),
    (("% (2 * math.pi)", "% math.pi"), "vco", "jumps by 180°"),
    (("% (2 * math.pi)", "% 6.28"), "vco", "wrap it by exactly 2π"),
    ((_SIGN, "q = c2\n"), "detector", "q is c2, which changes sign with the message"),
    ((_SIGN, "q = math.copysign(c1, 1) * c2\n"), "detector", "q is |c1|·c2"),
    ((_SIGN, "q = c1 + c2\n"), "detector", "must repeat every 180°"),
    ((_SIGN, "q = 0\n"), "detector", "in this mode"),
    ((_SIGN, "q = c1 * c2\n"), "detector", "must go together"),
    (("+ drive)", "- drive)"), None, "feedback has the wrong sign"),
    (("self.integrator +=", "self.integrator -="), "loop filter", "integrator has the wrong sign"),
    (("self.integrator +=", "self.integrator ="), "loop filter", "no integrator"),
    (("self.alpha * q + ", ""), "loop filter", "no proportional path"),
    (("2 * damping * theta", "0 * damping * theta"), "gains", "no proportional path"),
    (("+= self.beta", "+= 3 * self.beta"), "loop filter", "keeps the right α and β"),
    (("+ drive)", "+ 2 * drive)"), None, "a factor in q or in the drive"),
    (("+= self.beta", "+= self.alpha", "= self.alpha * q +", "= self.beta * q +"), "loop filter", "swapped"),
    (("bandwidth / rate", "bandwidth"), "gains", "not divided by the rate"),
    (("bandwidth / rate", "bandwidth / 16000"), "gains", "made for a rate of 16000"),
    (("2 * bandwidth / rate", "bandwidth / rate"), "gains", "θ is half"),
    ((_THETA, "bandwidth / rate"), "gains", "θ is bandwidth/rate"),
    (("bandwidth / rate", "1000 / 16000"), "gains", "1000 Hz at a rate of 16000"),
    ((_K1, "1"), "gains", "divide α and β by the detector's slope"),
    ((" / k1", " * k1"), "gains", "multiplied by k1"),
    (("theta**2 / k1", "3 * theta**2 / k1"), "gains", "β is 3 times"),
    (("theta**2", "theta^2"), None, "**"),
]


@pytest.mark.parametrize(("changes", "stage", "words"), WRONG, ids=[row[2] for row in WRONG])
def test_a_classic_mistake_is_named(changes, stage, words):
    failure = first_failure(changed(*changes), "bpsk")
    assert words in failure.detail
    assert failure.stage == stage


def test_each_of_the_later_checks_can_fail():
    steady = named("bpsk steady error", changed(" + self.integrator", ""))
    assert (steady.passed, steady.stage) == (False, "loop filter")
    assert steady.figures["bpsk_steady_error_degrees"] == pytest.approx(
        10.05, abs=0.1
    )  # asin(10° in radians)
    assert not named("bpsk output", changed("+ drive)", "- drive)")).passed
    clamped = in_step("self.integrator = max(-0.01, min(0.01, self.integrator))")
    assert first_failure(clamped, "bpsk").name == "bpsk pull-in"


@pytest.mark.xdist_group("c")
def test_a_loop_in_c_shows_its_gains_too():
    answer = (ROOT / "examples" / "my_loop.c").read_text("utf-8")
    for edited, stage in (("beta = ", "gains"), ("integrator += ", "loop filter")):
        text = answer.replace(edited, f"{edited}3 * ")
        checks = EXERCISE.with_settings(modes=["bpsk"]).check("loop.c", text=text)
        assert next(check for check in checks if not check.passed).stage == stage


def test_gains_that_are_not_kept_get_no_stage():
    text = changed(
        "self.beta = theta**2 / k1", "self.beta = [3 * theta**2 / k1]", "self.beta * q", "self.beta[0] * q"
    )
    failure = first_failure(text, "bpsk")
    assert (failure.stage, "β is 3 times" in failure.detail) == (None, True)


def test_the_oracle_gives_up_on_code_that_never_returns():
    assert verdict_on("costas", "while True: pass", seconds=0.2) == "wrong"


def test_a_sample_of_the_generated_mistakes():
    counts, right_stage, _ = shares(outcome("costas", mutant)[0] for mutant in drawn("costas", 16, seed=5))
    assert counts["right, failed"] == counts["wrong, passed"] == 0
    assert counts["misnamed"] <= 1
    assert right_stage > 0.7
