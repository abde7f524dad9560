"""costas new"""

import os
import re
from typing import Annotated

from typer import Argument, Option

from costaslab.cli.terminal import say
from costaslab.course.exercise import NAMES, exercise_named
from dsp.core.limits import SettingError
from rt.errors import Fault, as_fault


def new(
    file: Annotated[
        str | None,
        Argument(
            metavar="[FILE]",
            help="The file to make: .py, .c, .ipynb, or .toml for an assignment. [default: my_loop.py]",
        ),
    ] = None,
    name: Annotated[str, Option("--exercise", metavar="NAME", help=f"{', '.join(NAMES)}.")] = "costas",
) -> None:
    """Write the skeleton of an exercise for you to complete. It never overwrites a file."""
    from costaslab.course.assignment import new_assignment_text, usual_name
    from costaslab.course.skeletons import as_typed, skeleton_for

    exercise = exercise_named(name)
    file = usual_name(exercise) if file is None else file
    kind, typed = os.path.splitext(file)[1].lower(), as_typed(file)
    if kind not in (".py", ".c", ".ipynb", ".toml"):
        raise SettingError(f"the name must end in .py, .c, .ipynb or .toml, like my_loop.py, not {file!r}")
    if os.path.lexists(file):
        raise Fault(f"{file} exists, and is left as it is: choose another name")
    text = new_assignment_text(exercise) if kind == ".toml" else skeleton_for(exercise, file)
    with as_fault(f"write {file}"), open(file, "x", encoding="utf-8") as output:
        output.write(text)
    if kind == ".ipynb":
        return say(f"Wrote {file}. Open it in Jupyter, or upload it to a hosted notebook.")
    say(f"Wrote {file}. Open it in an editor, and then:")
    if kind == ".toml":
        return say(f"  costas handouts {typed} roster.csv --to handouts")
    # The skeleton begins with its commands, each followed by a gap and what it does.
    commands = re.findall(r"^ +(costas .*?) {2,}(.*)", exercise.skeleton, re.MULTILINE)
    for command, meaning in commands:
        say(f"  {command.replace('FILE', typed)}")
        say(f"      {meaning}")
    return None
