"""A user's loop gives the same numbers compiled and plain, and its mistakes are shown at their lines."""

import numpy as np
import pytest

from dsp.costas import TextbookDemodulator
from loopback_tests.student import loops
from loopback_tests.student.loops import ANSWER, changed, in_step, line_of, write
from rt.student import compiled, deadline
from rt.student.demodulator import Arguments
from rt.student.loop import StudentLoop
from rt.student.source import Mistake

ARGUMENTS = Arguments(rate=8000, carrier=2000.0, bandwidth=200.0, damping=0.707, amplitude=1.0, mode="bpsk")
_DATA = np.random.default_rng(3).choice([-1, 1], 125).repeat(16)
AUDIO = (_DATA * np.cos(2 * np.pi * 2040 / 8000 * np.arange(2000) + 1)).astype(np.float32)


def made(tmp_path, text, plain=False):
    return StudentLoop(write(tmp_path, text), plain).demodulator(ARGUMENTS)


def test_the_worked_answer_is_the_textbook_loop_however_the_input_is_split(tmp_path):
    loop = made(tmp_path, ANSWER, plain=True)
    pieces = [loop.process(piece) for piece in np.split(AUDIO, [0, 1, 700, 700])]
    textbook = TextbookDemodulator(8000, 2000, 200, "bpsk", hilbert="hamming").process(AUDIO)
    i, q, phase, drive = (
        np.concatenate([vars(p)[name] for p in pieces]) for name in ("i", "q", "phase", "drive")
    )
    np.testing.assert_allclose([i, q, phase], [textbook.i, textbook.q, textbook.phase], atol=1e-4)
    np.testing.assert_allclose(drive[1:], textbook.drive[:-1], atol=0.01)


@pytest.mark.parametrize("style", ["CIRCULAR", "NUMPY", "CLASSES"])
def test_compiled_and_plain_give_the_same_numbers(tmp_path, style):
    student = StudentLoop(write(tmp_path, getattr(loops, style)))
    quick, plain = student.demodulator(ARGUMENTS), student.demodulator(ARGUMENTS, plain=True)
    assert quick.block.why_plain is None
    expected = plain.block.run(AUDIO).values
    for loop in (quick, quick, plain):
        loop.reset()
        np.testing.assert_allclose(loop.block.run(AUDIO).values, expected, atol=1e-9)


LATE = """
class Loop:
    def __init__(self):
        self.n = self.total = 0
        self.line = [0, 0]
    def step(self, x):
        self.n += 1
        if self.n > 1000:
            self.total += 0.25
        if x > 4:
            return self.line[self.n], 0, 0
        while x > 3:
            self.total += 1
        if x > 2:
            return 1 / (self.n - self.n), 0, 0
        return self.total, x * 1e308 * 1e308 * 0 if x < -2 else 0, 0
"""


@pytest.mark.parametrize("plain", [False, True])
def test_what_first_happens_long_after_the_trial_run(tmp_path, monkeypatch, plain):
    loop = made(tmp_path, LATE, plain)
    assert (loop.block.why_plain is not None) == plain
    assert loop.process(np.zeros(1002)).i[-1] == 0.5
    for x, message in [
        (5, "line 11: IndexError"),
        (2.5, "line 15: ZeroDivisionError"),
        (-3, "c2 = nan"),
        (3.5, "line 1[23]: this never finishes"),
    ]:
        monkeypatch.setattr(deadline, "STEP_SECONDS", 0.2 if x == 3.5 else 60)
        with pytest.raises(Mistake, match=message):
            loop.process([0, x])


@pytest.mark.parametrize(
    ("text", "code", "reason"),
    [
        (loops.DEQUE, "self.past = deque", "is a deque"),
        (loops.GLOBALS, "global total", "global variable"),
        (in_step("print(x)"), "print(x)", "print"),
        (in_step("spread(x)") + "def spread(x):\n    return math.fsum([x])\n", "math.fsum", "fsum"),
        (
            in_step("self.last = x").replace("self.beta =", "self.last = None; self.beta ="),
            "self.last",
            "None",
        ),
    ],
    ids=["deque", "global", "print", "helper", "None"],
)
def test_the_line_that_stops_the_compiler_is_named_and_the_loop_still_runs(tmp_path, text, code, reason):
    loop = made(tmp_path, text)
    assert f"loop.py, line {line_of(text, code)}: " in loop.block.why_plain
    assert reason in loop.block.why_plain.partition(", in `")[0]
    expected = made(tmp_path, ANSWER, plain=True).block.run(AUDIO).values
    for _ in range(2):
        loop.reset()
        np.testing.assert_allclose(loop.block.run(AUDIO).values, expected, atol=1e-12)


def test_a_loop_that_compiles_to_other_numbers_runs_plain(tmp_path):
    loop = made(tmp_path, "class Loop:\n    def step(self, x):\n        return (int(x > 0) + 2) ** -1, 0, 0")
    assert "other numbers" in loop.block.why_plain
    assert loop.process([-1.0]).i == 0.5


@pytest.mark.parametrize(
    ("text", "code", "message"),
    [
        (changed("imag = 0.0", "imag = = 0"), "imag = =", "SyntaxError"),
        (changed("import math", "import maths"), "import maths", "ModuleNotFoundError"),
        (changed("self.past[DELAY]", "self.past[TAPS]"), "self.past[TAPS]", "IndexError"),
        (changed("self.beta * q", "beta * q"), "+= beta", "NameError"),
        (in_step("__import__('statistics').mean([])"), "statistics", "StatisticsError"),
        (changed("amplitude, mode)", "amplitude, mode, fs)"), "def __init__", "asks for `fs`"),
        (changed("step(self, x)", "step(x)"), "def step", "TypeError"),
        (changed("return c1, c2, phi", "return c1, c2"), "return c1", "three real numbers"),
        (changed("return c1, c2, phi", "return c1 + 0j, c2, phi"), "return c1", "three real numbers"),
        (changed("return c1, c2, phi", "return [c1, 0], c2, phi"), "return [c1", "three real"),
        (changed("return c1, c2, phi", "pass"), "def step", "returned None"),
        (changed("return c1, c2, phi", "return c1, c2, math.nan"), "return c1", "phi = nan"),
        (in_step("exit()"), "exit()", "must not end the program"),
        (ANSWER + "input()\n", "input()", "keyboard"),
        (in_step("while True: pass"), "while True", "never finishes"),
        ("import threading\nthreading.Event().wait(30)\n", "threading.Event", "never finishes"),
        (changed("class Loop", "class loop"), None, "no `class Loop`"),
        (changed("def step", "def run"), None, "no `def step"),
        (in_step("__import__('time').sleep(0.003)"), None, "too slow"),
    ],
    ids=lambda value: value if value and len(value) < 40 else "",
)
def test_a_mistake_is_one_line_that_names_its_place(tmp_path, monkeypatch, text, code, message):
    if message == "never finishes":
        monkeypatch.setattr(deadline, "STEP_SECONDS" if "while" in code else "SETUP_SECONDS", 0.3)
    with pytest.raises(Mistake) as caught:
        made(tmp_path, text, plain=True)
    place = f"{tmp_path / 'loop.py'}{f', line {line_of(text, code)}' if code else ''}: "
    assert str(caught.value).startswith(place)
    assert message in str(caught.value)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_from_windows_editors_with_a_neighbour(tmp_path, encoding):
    write(tmp_path, "TAPS = 33", "my_taps.py")
    text = changed("TAPS = 33", "from my_taps import TAPS  # 125 µs")
    (tmp_path / "Zoë's loop.py").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    loop = StudentLoop(tmp_path / "Zoë's loop.py", plain=True).demodulator(ARGUMENTS)
    assert np.array_equal(
        loop.block.run(AUDIO).values, made(tmp_path, ANSWER, plain=True).block.run(AUDIO).values
    )


def test_prints_are_kept_from_standard_output_and_thinned(tmp_path, capsys):
    loop = made(tmp_path, "print('top', 1)\n" + in_step("print(self.n)"))
    loop.process(AUDIO)
    lines = loop.block.source.printed.take()
    assert lines[:3] == ["top 1", "1", "2"]
    assert len(lines) <= 40
    assert capsys.readouterr().out == ""


def test_unchanged_code_is_compiled_once_and_a_changed_constant_again(tmp_path, monkeypatch):
    text = "import gain\nclass Loop:\n  def step(self, x):\n    return x * (gain.G if x > 5 else 1), 0, 0\n"
    compiles, original = [], compiled.MachineCode._compile
    monkeypatch.setattr(compiled.MachineCode, "_compile", lambda *a: compiles.append(1) or original(*a))
    for gain, count in (("2.0", 1), ("2.0", 1), ("30.0", 2)):
        write(tmp_path, f"G = {gain}", "gain.py")
        loop = made(tmp_path, text)
        assert (loop.block.why_plain, loop.process([10.0]).i[0], len(compiles)) == (
            None,
            10 * float(gain),
            count,
        )


def test_a_failure_of_ours_is_not_blamed_on_a_line_of_theirs(tmp_path, monkeypatch):
    monkeypatch.setattr(compiled, "jitclass", lambda *_: {}["__firstlineno__"])
    why = made(tmp_path, ANSWER).block.why_plain
    assert "nothing is wrong with your code" in why
    assert "line" not in why.removeprefix(str(tmp_path))


def test_llvmlites_pass_managers_are_freed():
    from llvmlite.binding import ffi

    newpassmanagers = pytest.importorskip("llvmlite.binding.newpassmanagers")  # llvmlite 0.43 has none
    assert newpassmanagers.FunctionPassManager._dispose is not ffi.ObjectRef._dispose
