"""The checker of packets passes any right decoder, and says only what is true of a wrong one."""

import numpy as np
import pytest

from costaslab.course.packets import EXERCISE
from costaslab.course.packets.answer import Packets
from dsp.framing.course import SYNC, packet_symbols
from loopback_tests.course.answers import assert_passes, checked, corners, edited
from loopback_tests.course.mutants import drawn, outcome, right_answers

DATA = "self.window[length:-length]"
POLARITY = "polarity = 1 if opening > 0 else -1"


def first_failure(text):
    return next(check for check in checked(EXERCISE, text) if not check.passed)


def test_the_worked_answer_reads_the_courses_packets():
    decoder, symbols = Packets(list(SYNC), 96), np.tile(-packet_symbols(b"Hello World!"), 2)
    assert [packet for symbol in symbols if (packet := decoder.step(symbol))] == [b"Hello World!"] * 2


@pytest.mark.parametrize("label", right_answers("packets"))
def test_a_right_answer_passes(label):
    assert_passes(EXERCISE, right_answers("packets")[label])


@pytest.mark.parametrize(
    ("old", "new", "name", "stage", "words"),
    [
        ("2.0 * np.array(sync) - 1", "2.0 * np.array(sync[::-1]) - 1", "sync", "correlation", "backwards"),
        ("+ data_bits +", "+ data_bits + 1 +", "sync", "framing", "97 bits"),
        ("THRESHOLD = 0.7", "THRESHOLD = 0.25", "false alarms", "correlation", "too easily"),
        (DATA, "self.window[length + 1 : 1 - length]", "data", "framing", "one symbol too late"),
        (DATA, "self.window[length - 1 : -1 - length]", "data", "framing", "one symbol too early"),
        ("(n % 8)", "(7 - n % 8)", "data", "bytes", "least significant is sent first"),
        (POLARITY, "polarity = 1", "polarity", "polarity", "inverted packets come out with every bit wrong"),
        ("abs(opening), abs(closing)", "opening, closing", "polarity", "correlation", "either sign"),
        ("THRESHOLD = 0.7", "THRESHOLD = 0.97", "noise", "correlation", "one wrong symbol"),
        ("THRESHOLD = 0.7", "THRESHOLD = 0.93", "noise", "correlation", "too strict"),
        ("+ data_bits +", "+ 96 +", "other packets", "framing", "64 bits"),
    ],
)
def test_a_classic_mistake_is_named(old, new, name, stage, words):
    failure = first_failure(edited(EXERCISE, old, new))
    assert (failure.name, failure.stage, words in failure.detail) == (name, stage, True), failure.detail


@pytest.mark.parametrize(
    ("change", "name", "words"),
    [("", "data", "closing sync word"), (" + self.length + 9", "back to back", "very symbol after")],
)
def test_a_state_machine_must_hunt_again_at_the_right_time(change, name, words):
    text = right_answers("packets")["state_machine"].replace("data_bits + self.length", f"data_bits{change}")
    failure = first_failure(text)
    assert (failure.name, failure.stage, words in failure.detail) == (name, "framing", True), failure.detail


def test_the_skeleton_points_to_each_step_in_turn():
    text = EXERCISE.skeleton
    steps = [
        {
            "return 0.0": "return symbols @ self.word / np.sqrt(31 * (symbols @ symbols) + 1e-30)",
            "found = False": "opening = self.match(self.window[:31])\n"
            "        closing = self.match(self.window[-31:])\n"
            "        found = min(abs(opening), abs(closing)) >= THRESHOLD and opening * closing > 0",
        },
        {"data = []": "data = self.window[31:-31]"},
        {"packet = bits": "packet = np.packbits(bits, bitorder='little')"},
        {"polarity = 1": "polarity = np.sign(opening)"},
    ]
    for number, edits in enumerate(steps, 1):
        assert f"step {number}" in first_failure(text).detail
        for old, new in edits.items():
            text = text.replace(old, new)
    assert_passes(EXERCISE, text)


@pytest.mark.parametrize("exercise", [*corners(EXERCISE), EXERCISE.with_settings(data_bytes=4)])
def test_the_worked_answer_passes_with_personal_numbers(exercise):
    assert_passes(exercise, EXERCISE.answer.read_text("utf-8"))


def test_generated_mistakes():
    """Some mistakes here give the same bytes from different stages, and are rightly left unnamed."""
    outcomes = {outcome("packets", mutant)[0] for mutant in drawn("packets", 8, seed=0)}
    assert {"named"} <= outcomes <= {"named", "unnamed", "raised", "marginal", "right, passed"}
