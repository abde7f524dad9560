"""costas new"""

import os
from typing import Annotated

from typer import Argument

from costaslab.cli.terminal import say
from dsp.core.limits import SettingError
from rt.errors import Fault, as_fault
from rt.text import printable


def new(
    file: Annotated[str, Argument(metavar="FILE", help="The Python file to make.")] = "my_loop.py",
) -> None:
    """Write the skeleton of a Costas loop for you to complete. It never overwrites a file."""
    from costaslab.course.exercise import exercise_named

    if not file.lower().endswith(".py"):
        raise SettingError(f"the file's name must end in .py, like my_loop.py, not {file!r}")
    if os.path.lexists(file):
        raise Fault(f"{file} exists, and is left as it is: choose another name")
    typed = file if all(c.isalnum() or c in "._-/" for c in file) else f'"{file}"'
    # The name goes into a docstring, where a backslash or a quotation mark would be code.
    quoted = printable(typed).replace("\\", "/").replace('"', "'")
    with as_fault(f"write {file}"), open(file, "x", encoding="utf-8") as output:
        output.write(exercise_named("costas").skeleton.replace("FILE", quoted))
    say(f"Wrote {file}. Open it in an editor, and then:")
    say(f"  costas demo --loop {typed}    runs it live, and reloads it each time that you save")
    say(f"  costas check {typed}          measures it, and says what to look at next")
