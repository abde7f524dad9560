"""costas new"""

import os
from typing import Annotated

from typer import Argument, Option

from costaslab.cli.terminal import say
from costaslab.course.exercise import NAMES, exercise_named
from dsp.core.limits import SettingError
from rt.errors import Fault, as_fault
from rt.text import printable


def new(
    file: Annotated[
        str | None, Argument(metavar="[FILE]", help="The file to make: .py or .c. [default: my_loop.py]")
    ] = None,
    name: Annotated[str, Option("--exercise", metavar="NAME", help=f"{', '.join(NAMES)}.")] = "costas",
) -> None:
    """Write the skeleton of an exercise for you to complete. It never overwrites a file."""
    from costaslab.course.reading import exercises_in

    exercise = exercise_named(name)
    class_name = exercise.contract.class_name
    file = f"my_{class_name.lower()}.py" if file is None else file
    if file.lower().endswith(".py"):
        text = exercise.skeleton
    elif file.lower().endswith(".c") and exercise.answer.with_name("skeleton.c").exists():
        text = exercise.answer.with_name("skeleton.c").read_text("utf-8")
    else:
        raise SettingError(f"the file's name must end in .py, like my_loop.py, not {file!r}")
    if os.path.lexists(file):
        raise Fault(f"{file} exists, and is left as it is: choose another name")
    typed = file if all(c.isalnum() or c in "._-/" for c in file) else f'"{file}"'
    # The name goes into a docstring, where a backslash or a quotation mark would be code.
    quoted = printable(typed).replace("\\", "/").replace('"', "'")
    with as_fault(f"write {file}"), open(file, "x", encoding="utf-8") as output:
        output.write(text.replace("FILE", quoted))
    which = "" if exercise in exercises_in(text, file) else f" --exercise {exercise.name}"
    say(f"Wrote {file}. Open it in an editor, and then:")
    say(f"  costas demo {'--loop' if class_name == 'Loop' else '--own'} {typed}")
    say("      runs it live, and reloads it each time that you save")
    say(f"  costas check {typed}{which}")
    say("      measures it, and says what to look at next")
