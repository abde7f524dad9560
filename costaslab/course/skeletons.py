"""The file that a student starts from: in Python, in C, or as a notebook that needs only a browser."""

import json
import re
from typing import Any

from costaslab.course.exercise import Exercise
from costaslab.course.reading import exercises_in
from costaslab.marking.wheel import wheel_name
from dsp.core.limits import SettingError
from rt.student.demodulator import LOOP
from rt.student.source import is_c
from rt.text import printable

_INSTALL = """import importlib.util

if not importlib.util.find_spec("costaslab"):
    %pip install --quiet {wheel}

import costaslab
from IPython.display import Audio"""
_LISTEN_TO_A_LOOP = """sent = costaslab.transmit("am", seconds=2, carrier=2005)
received = costaslab.receive(sent, "am", loop=Loop, bandwidth=50, amplitude=0.5)
display(received.plot(seconds=0.4))
Audio(received.output, rate=received.rate, normalize=bool(received.output.any()))"""
_PLAY = """sent = costaslab.transmit("bpsk", "Hello from the notebook. " * 4)
Audio(sent, rate=8000)"""
_RECEIVE = """RECORDING = ""  # the uploaded file's name, such as "memo.m4a"

received = costaslab.receive(RECORDING or sent, "bpsk")
print(received.text or "No text was received.", *received.warnings, sep="\\n")
display(received.plot())
Audio(received.output, rate=received.rate)"""
_MYSTERY = """import os

if os.path.exists("mystery.wav"):
    print(costaslab.receive("mystery.wav", own={name}).text or "No text was received.")"""


def as_typed(file: str) -> str:
    return file if all(c.isalnum() or c in "._-/" for c in file) else f'"{file}"'


def _needs_its_name(exercise: Exercise[Any]) -> bool:
    """Whether its class alone would be taken for another exercise's."""
    return exercises_in(exercise.skeleton)[0].name != exercise.name


def _notebook(exercise: Exercise[Any], numbers: str | None) -> str:
    name = exercise.contract.class_name
    code = re.sub(r"\n*(^ +costas .*\n)+", "\n", exercise.skeleton, flags=re.MULTILINE)
    given = f', assignment="{numbers}"' if numbers else f', "{exercise.name}"' * _needs_its_name(exercise)
    uploads = f"`{wheel_name()}`" + (f" and `{numbers}`" if numbers else "")
    cells = [
        (
            "markdown",
            f"# {exercise.title}\n\nOn a hosted notebook, upload {uploads} from your instructor, in the "
            "panel of files on the left. Then run each cell in turn. Hand in this notebook.",
        ),
        ("code", _INSTALL.format(wheel=wheel_name())),
        ("markdown", "## Your code\n\nAfter each change, run this cell and then the check below it."),
        ("code", code.strip()),
        ("code", f"costaslab.check({name}{given})"),
    ]
    if name == LOOP.class_name:
        text = "Your loop on a tone in AM, 5 Hz off its carrier. Until it locks, the tone swells and fades."
        cells += [("markdown", f"## Listen\n\n{text}"), ("code", _LISTEN_TO_A_LOOP)]
    cells += [
        ("markdown", "## Through the air\n\nPlay this, and record it with a phone."),
        ("code", _PLAY),
        ("markdown", "Upload the recording and name it below, for our receiver. Until then it gets `sent`."),
        ("code", _RECEIVE),
    ]
    if exercise.contract.takes:  # a block that takes nothing has no place in a receiver
        text = "Upload your `mystery.wav`. Your block receives it, with the worked answers for the rest."
        cells += [("markdown", f"## The mystery\n\n{text}"), ("code", _MYSTERY.format(name=name))]
    for number, question in enumerate(exercise.questions, 1):
        text = re.sub(r"([*_\\])", r"\\\1", question.text)
        cells.append(("markdown", f"**Q{number}.** {text}\n\n*Your answer:*"))
    unrun: dict[str, Any] = {"execution_count": None, "outputs": []}
    entries = [
        {"cell_type": kind, "id": f"cell-{n}", "metadata": {}, "source": text}
        | (unrun if kind == "code" else {})
        for n, (kind, text) in enumerate(cells)
    ]
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
    return json.dumps({"cells": entries, "metadata": kernel, "nbformat": 4, "nbformat_minor": 5}, indent=1)


def skeleton_for(exercise: Exercise[Any], file: str, numbers: str | None = None) -> str:
    """Return the skeleton of the kind that the name `file` asks for.

    Args:
        exercise: Whose skeleton.
        file: Its name, which the commands in its comments use.
        numbers: The name of the student's numbers beside it, for those commands too.
    """
    if file.lower().endswith(".ipynb"):
        return _notebook(exercise, numbers)
    text = exercise.skeleton_in_c if is_c(file) else exercise.skeleton
    if text is None:
        raise SettingError(
            f"the exercise {exercise.name} is not offered in C: choose a name that ends in .py"
        )
    if numbers:
        text = re.sub(r"(costas (?:check|signoff) FILE)", rf"\1 --assignment {numbers}", text)
    # The name goes into a docstring, where a backslash or a quotation mark would be code.
    return text.replace("FILE", printable(as_typed(file)).replace("\\", "/").replace('"', "'"))
