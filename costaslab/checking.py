"""`costas check` for a script or a notebook."""

import os
from typing import TYPE_CHECKING

from costaslab import arguments
from costaslab.arguments import Path
from costaslab.course.assignment import Assignment, load_assignment
from costaslab.course.exercise import NAMES, exercise_named
from costaslab.course.reading import as_meant, exercises_in, read_code
from costaslab.course.submission import Part, Submission
from dsp.core.limits import SettingError
from dsp.core.spelling import spelt

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Checked:
    """What `check` returns. A notebook shows it as a table, with the evidence below."""

    def __init__(self, submission: Submission) -> None:
        self._submission = submission
        self.passed, self.checks, self.stage = submission.passed, submission.checks, submission.stage
        self.score, self.max_score = submission.score, submission.max_score

    def plot(self) -> "Figure":
        """Return the figure of `costas check --plot`."""
        from costaslab.course.evidence import draw

        if not self._submission.plots:
            raise SettingError("there is no evidence to draw, since no check got far enough: see `checks`")
        return draw(self._submission.plots)

    def __repr__(self) -> str:
        lines = [f"{'pass' if c.passed else 'FAIL'}  {c.name}: {c.detail}" for c in self.checks]
        return "\n  ".join([f"<Checked: {self._submission.verdict}", *lines]) + ">"

    def _repr_html_(self) -> str:
        from costaslab.sheet import results

        return "\n".join(results(self._submission))


def chosen_assignment(exercise: str | None, path: Path | None) -> Assignment | None:
    """Return what to check by, or None if that is left to the code's own classes."""
    if path is None:
        return None if exercise is None else Assignment(exercise_named(exercise))
    assignment = load_assignment(os.fspath(path))
    if exercise is not None and exercise_named(exercise).name != assignment.exercise.name:
        raise SettingError(f"{path} is for {assignment.exercise.name}: leave out {spelt('exercise')}")
    return assignment


def own_submission(code: type | str, assignment: Assignment | None, student: str = "") -> Submission:
    """Return a class or a file as a submission that has not been checked yet."""
    read = None if isinstance(code, type) else read_code(code)
    name = code.__name__ if isinstance(code, type) else code
    if assignment is None:
        found = exercises_in(read.text, read.origin) if read else exercises_in(f"class {name}: ...")
        meant = [as_meant(exercise, read.text if read else "") for exercise in found]
        assignments = [Assignment(exercise) for exercise in meant or [exercise_named("costas")]]
    elif assignment.personal and not student:
        raise SettingError("that assignment draws numbers for each student: give a student's numbers.toml")
    else:
        assignments = [assignment.for_student(student)]
    return Submission(name, [Part(one, read) for one in assignments], id=assignments[0].student)


def check(code: type | Path, exercise: str | None = None, assignment: Path | None = None) -> Checked:
    """Measure a block that a student wrote, as `costas check` does, but in this process.

    Args:
        code: A class, or the path of a file or a notebook.
        exercise: The name of the one to check. None goes by the classes' names; a `Loop` is "costas".
        assignment: The path of a student's numbers.toml, or of an assignment with no personal numbers.
    """
    if not isinstance(code, type | str | os.PathLike):
        raise SettingError(f"code must be a class of one of {', '.join(NAMES)}, or a path, not {code!r:.40}")
    with arguments.named_files():
        path = None if assignment is None else arguments.path_of("assignment", assignment)
        given = code if isinstance(code, type) else arguments.path_of("code", code)
        submission = own_submission(given, chosen_assignment(exercise, path))
    for part in submission.parts:
        origin, text = part.code or (given, None)
        part.checks = list(part.assignment.exercise.check(origin, text=text))
    return Checked(submission)
