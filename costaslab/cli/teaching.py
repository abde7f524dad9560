"""costas handouts, and costas autograder"""

import os
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from costaslab.cli.check import RosterFile
from costaslab.cli.terminal import say, warn, with_progress
from dsp.core.limits import SettingError
from rt.errors import Fault

_MOST_WARNINGS = 5

AssignmentArgument = Annotated[str, Argument(metavar="LAB.toml", help="From `costas new lab.toml`.")]


def handouts(
    assignment: AssignmentArgument,
    roster: Annotated[str, Argument(metavar="ROSTER.csv", help="The class, with a column of IDs.")],
    to: Annotated[str, Option(metavar="FOLDER", help="A new or empty folder.")] = "handouts",
) -> None:
    """Write each student's skeleton, numbers and mystery recording, and a key of their right answers."""
    from costaslab.course.assignment import load_assignment
    from costaslab.marking.handouts import Handouts
    from costaslab.marking.spreadsheets import Roster

    loaded, students = load_assignment(assignment), Roster(roster)
    if loaded.student:
        raise SettingError(f"{assignment} is a handout: give the assignment")
    if os.path.lexists(to) and not (os.path.isdir(to) and not os.listdir(to)):
        raise Fault(f"{to} exists, and is left as it is: choose a new or empty folder")
    work = Handouts(loaded, students, Path(to))
    say(f"Measuring the answers of {work.total} students, whose IDs are in the column {students.id_heading}.")
    try:
        with_progress("Handouts", work.write())
    finally:
        work.write_key()
    warn(work.warnings[:_MOST_WARNINGS])
    if work.done < work.total:
        raise Fault(f"interrupted after {work.done} of {work.total} students")
    say(f"Wrote a folder for each in {to}. Keep {os.path.join(to, 'key.csv')} to yourself.")
    if work.warnings:
        raise Fault(
            f"the worked answer fails for {len(work.warnings)} of {work.total} students, so hand out "
            f"nothing yet: ease the requirements or narrow the ranges in {assignment}"
        )


def autograder(
    assignment: AssignmentArgument,
    to: Annotated[str, Option(metavar="FILE", help="The zip to upload.")] = "autograder.zip",
    roster: RosterFile = None,
) -> None:
    """Write an autograder for Gradescope. It holds the assignment's secret, and costaslab itself."""
    from costaslab.course.assignment import load_assignment
    from costaslab.marking.gradescope import write_autograder
    from costaslab.marking.spreadsheets import Roster
    from rt.files.paths import check_extension, check_outputs

    loaded = load_assignment(assignment)
    check_extension("--to", to, (".zip",))
    check_outputs({"--to": to}, assignment, roster)
    if roster:
        Roster(roster)  # a mistake in it is better met here than by the first student
    elif loaded.personal:
        warn(["with no --roster, numbers are drawn from Gradescope's student ID, or else the email address"])
    write_autograder(to, loaded, assignment, roster)
    say(f"Wrote {to}. Upload it under Configure Autograder.")
