"""A loop in C: it gives what the same loop in Python gives, and each of its faults is a message."""

from pathlib import Path

import numpy as np
import pytest

from costaslab.course.costas import EXERCISE
from rt.student.demodulator import Arguments, trial_signal
from rt.student.loop import StudentLoop
from rt.student.source import Mistake

EXAMPLES = Path(__file__).parents[2] / "examples"
ANSWER = (EXAMPLES / "my_loop.c").read_text("utf-8")
ARGUMENTS = Arguments(8000, 2000.0, 100.0, 0.707, 0.5, "bpsk")
LAST = "    integrator += beta * q;"

pytestmark = pytest.mark.xdist_group("c")  # the compiler builds its library once


def running(text, arguments=ARGUMENTS):
    return StudentLoop("my loop.C", text=text).demodulator(arguments)


def test_it_agrees_with_python_in_every_mode():
    in_c, in_python = StudentLoop(EXAMPLES / "my_loop.c"), StudentLoop(EXAMPLES / "my_loop.py", plain=True)
    for mode in ("am", "bpsk", "qpsk"):
        arguments = ARGUMENTS._replace(mode=mode)
        audio = trial_signal(arguments._asdict(), 3000)
        got, expected = (loop.demodulator(arguments).process(audio) for loop in (in_c, in_python))
        settled = slice(1500, None)  # while the filter fills, rounding decides the sign of c1
        assert np.allclose(got.i[settled], expected.i[settled], atol=1e-3)
        assert np.allclose(got.phase[settled], expected.phase[settled], atol=1e-3)


def test_it_passes_the_check_and_its_skeleton_does_not():
    assert [check for check in EXERCISE.check(EXAMPLES / "my_loop.c") if not check.passed] == []
    assert next(EXERCISE.check(EXERCISE.answer.with_name("skeleton.c")))[:2] == ("am Hilbert filter", False)


def test_instructions_grow_with_the_filter():
    short, long = (running(ANSWER.replace("TAPS 33 ", f"TAPS {taps}")) for taps in (101, 201))
    assert 10 < (long.block.instructions_per_step - short.block.instructions_per_step) / 100 < 40


def test_a_variable_can_be_watched_and_printf_is_caught():
    loop = running(
        "#include <stdio.h>\n" + ANSWER.replace("    detector = mode;", 'detector = mode; puts("hi");')
    )
    assert loop.block.stepper.attributes == ("nominal", "phase", "alpha", "beta", "q", "integrator")
    loop.block.watch = "q"
    steps = loop.block.run(trial_signal(ARGUMENTS._asdict(), 2000))
    assert np.allclose(steps.watched, np.copysign(1, steps.values[:, 0]) * steps.values[:, 1])
    assert loop.block.source.printed.take() == ["hi"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("integrator += betta * q;", "undeclared identifier 'betta'"),
        ("for (volatile int k = 0; ; k++) ;", "never finishes"),
        ("past[TAPS + detector] = 0;", "outside its array"),
        ("*(volatile float *)(0x70000000 + detector * 4) = 1;", "left the program's memory"),
    ],
)
def test_a_fault_is_a_message_with_its_line(line, words):
    with pytest.raises(Mistake, match=f"line {ANSWER.splitlines().index(LAST) + 1}: .*{words}"):
        running(ANSWER.replace(LAST, line))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (ANSWER.replace("void step", "void Step"), "no function `step`"),
        (ANSWER.replace("void step(float x", "void step(double x"), "conflicting types for 'step'"),
        (ANSWER.rstrip()[:-1], "missing }"),
    ],
    ids=["name", "type", "brace"],
)
def test_a_file_of_the_wrong_shape_is_refused(text, words):
    with pytest.raises(Mistake, match=words):
        running(text)
