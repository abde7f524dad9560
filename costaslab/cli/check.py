"""costas check"""

import os
import shutil
import tempfile
import textwrap
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from costaslab.cli import options as o
from costaslab.cli.terminal import StatusLine, say, show, show_json, warn, with_progress
from costaslab.course.exercise import NAMES, exercise_named
from dsp.core.limits import MAX_SECONDS, SettingError, choice, positive
from rt.errors import Fault, as_fault
from rt.text import printable

if TYPE_CHECKING:
    from costaslab.course.assignment import Assignment
    from costaslab.course.submission import Submission
    from costaslab.marking.downloads import Skipped
    from costaslab.marking.spreadsheets import Roster

_WIDEST_NAME = 40
_SAVING_SECONDS = 10  # the tables are written this often, so that even a power cut leaves their rows

ExerciseName = Annotated[
    str | None,
    Option("--exercise", metavar="NAME", help=f"Only this one of {', '.join(NAMES)}. [default: by class]"),
]
AssignmentFile = Annotated[
    str | None,
    Option("--assignment", metavar="LAB.toml", help="Use this assignment, or a student's numbers.toml."),
]
StudentId = Annotated[str | None, Option("--student", metavar="ID", help="Whose work all of it is.")]
RosterFile = Annotated[
    str | None, Option("--roster", metavar="FILE", help="The CSV file that `costas handouts` was given.")
]


@dataclass
class CheckFiles:
    """The files that a check can write."""

    csv: o.Csv = None
    plot: o.Plot = None
    feedback: Annotated[str | None, Option(metavar="FOLDER", help="Write a page for each student.")] = None
    gradebook: Annotated[
        str | None, Option(metavar="FILE", help="Write the roster with the scores, to upload as CSV.")
    ] = None
    gradescope: Annotated[str | None, Option(metavar="FILE", help="Write Gradescope's results.json.")] = None

    def refuse_bad_paths(self, *inputs: str | Path | None) -> None:
        from costaslab.cli.results import check_result_paths
        from rt.files.paths import check_outputs

        check_result_paths(self.csv, self.plot, more_csv={"--gradebook": self.gradebook})
        paths = {f"--{name}": path for name, path in vars(self).items() if name != "feedback"}
        check_outputs(paths, *inputs)
        if self.feedback:
            with as_fault(f"write {self.feedback}"):
                os.makedirs(self.feedback, exist_ok=True)


class _Marking:
    """Writes each submission's page as it is finished, and keeps the tables up to date."""

    def __init__(
        self, submissions: list["Submission"], outputs: CheckFiles, title: str | None, roster: "Roster | None"
    ) -> None:
        from costaslab.marking.spreadsheets import file_names

        self._all, self._outputs, self._title, self._roster = submissions, outputs, title, roster
        names = file_names(
            one.id if roster or one.id == one.student else f"{one.student}_{one.id}" for one in submissions
        )
        self._page_names = dict(zip(map(id, submissions), names, strict=True))
        self._finished: set[int] = set()
        self._next_save = time.monotonic() + _SAVING_SECONDS
        self._log = StatusLine(enabled=len(submissions) > 1 and not os.isatty(2))

    @property
    def finished(self) -> list["Submission"]:
        return [submission for submission in self._all if id(submission) in self._finished]

    def add(self, submission: "Submission") -> None:
        self._finished.add(id(submission))
        if self._outputs.feedback and submission.file:
            from costaslab.sheet import write_sheet

            page = Path(self._outputs.feedback, self._page_names[id(submission)] + ".html")
            write_sheet(page, "feedback", submission)
        if time.monotonic() > self._next_save:
            self._next_save = time.monotonic() + _SAVING_SECONDS
            self._log.update(f"Checked {len(self._finished)} of {len(self._all)}")
            self.write_tables()

    def write_tables(self) -> None:
        from costaslab.marking.marks import gradebook_rows, marks_row
        from costaslab.marking.spreadsheets import write_spreadsheet

        if self._outputs.csv and self.finished:
            write_spreadsheet(self._outputs.csv, [marks_row(one, bool(self._title)) for one in self.finished])
        if self._outputs.gradebook and self._roster:
            rows = gradebook_rows(self._roster, self.finished, self._title or "score")
            write_spreadsheet(self._outputs.gradebook, rows)


def _with_modes(usual: "Assignment", modes: list[str] | None) -> "Assignment":
    from dsp.carrier.detectors import DETECTORS

    if not modes:
        return usual
    if not hasattr(usual.exercise.settings, "modes"):
        raise SettingError(f"the exercise {usual.exercise.name} has no modes: leave out --mode")
    chosen = tuple(dict.fromkeys(choice("--mode", name, DETECTORS) for name in modes))
    return replace(usual, exercise=usual.exercise.with_settings(modes=chosen))


def check(
    files: Annotated[
        list[str], Argument(metavar="PATH...", help="Files, notebooks, folders, or a course system's zip.")
    ],
    *,
    exercise: ExerciseName = None,
    assignment: AssignmentFile = None,
    student: StudentId = None,
    roster: RosterFile = None,
    mode: Annotated[
        list[str] | None,
        Option("--mode", metavar="MODE", help="am, bpsk or qpsk; may be repeated. [default: am and bpsk]"),
    ] = None,
    time_limit: Annotated[
        float, Option(metavar="S", help="Give up on a class after this much processor time.")
    ] = 120,
    run_as: Annotated[str | None, Option(hidden=True)] = None,  # the user for the code, on Gradescope
    outputs: CheckFiles,
    as_json: o.Json = False,
) -> None:
    """Measure the classes that students wrote, name the cause of each failure, and give marks.

    This runs the code in the files, with your rights. It is no sandbox.
    """
    from costaslab.checking import chosen_assignment
    from costaslab.course.assignment import Assignment
    from costaslab.marking import gradescope
    from costaslab.marking.batch import check_all
    from costaslab.marking.downloads import Author
    from costaslab.marking.gathering import Gatherer
    from costaslab.marking.spreadsheets import Roster

    positive("--time-limit", time_limit, MAX_SECONDS)
    if outputs.gradebook and not roster:
        raise SettingError("--gradebook adds the scores to a roster: give --roster FILE too")
    chosen = chosen_assignment(exercise, assignment)
    usual = _with_modes(chosen or Assignment(exercise_named("costas")), mode)
    listed = Roster(roster) if roster else None
    author = Author(student, student, (student,)) if student else None
    if outputs.gradescope and not author:
        author = gradescope.author_of(files[0])

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        gatherer = Gatherer(Path(scratch), usual, chosen is not None, bool(assignment or roster), listed)
        submissions, skipped = gatherer.gather(files, author)
        if not submissions:
            _show_skipped(skipped)
            raise SettingError(f"{files[0]} holds no .py file, .c file or notebook with a class to check")
        if outputs.plot and len(submissions) > 1:
            raise SettingError("--plot draws one submission: for several, give --feedback FOLDER")
        outputs.refuse_bad_paths(assignment, roster, *files, *gatherer.inputs)
        if usual.personal and not (roster or student):
            warn(["with no --roster or --student, the numbers are drawn from the ID in each file's name"])
        submissions += [] if author else gatherer.absent()
        if len(submissions) > 1 and not as_json:
            say(f"Running the code of {len(submissions)} submissions with your rights: this is no sandbox.")
        if run_as:
            gradescope.open_to_all(Path(scratch))
        marking = _Marking(submissions, outputs, (usual.title or "score") if assignment else None, listed)
        with_plots = bool(outputs.plot or outputs.feedback)
        with_progress("Checking", check_all(submissions, time_limit, marking.add, with_plots, run_as))
        finished = marking.finished
        try:
            _show(finished, skipped, len(submissions) > 1, bool(assignment), as_json)
        finally:
            marking.write_tables()
        if strangers := ", ".join(gatherer.strangers):
            warn([f"not on the roster, so in no gradebook and with other numbers: {strangers}"])
        if len(finished) < len(submissions):
            raise Fault(f"interrupted after {len(finished)} of {len(submissions)} files")
        if outputs.gradescope:
            gradescope.write_results(
                outputs.gradescope, finished[0], skipped, files, usual, time_limit, run_as
            )
    if outputs.plot:
        _plot(finished[0], outputs.plot)
    if failures := [submission for submission in finished if not submission.passed]:
        raise Fault(
            f"{len(failures)} of {len(finished)} files fail: check one by itself to see all its results"
            if len(finished) > 1
            else failures[0].verdict
        )


def _plot(submission: "Submission", path: str) -> None:
    from costaslab.course.evidence import draw
    from costaslab.figures import save

    if submission.plots:
        save(draw(submission.plots), path)
    else:
        warn([f"{path} is not written, since no check got far enough to have evidence"])


def _show(
    submissions: list["Submission"], skipped: list["Skipped"], several: bool, in_points: bool, as_json: bool
) -> None:
    from costaslab.marking.marks import problem, verdict

    if as_json:
        files = [one._asdict() for one in skipped]
        return show_json({"submissions": [one.as_json() for one in submissions], "skipped": files})
    _show_skipped(skipped)
    rows = []
    for one in submissions:
        score = f"{one.score:g} of {one.max_score:g} points"
        remarks = [*["late"] * one.late, *one.notes]
        if several:
            detail = "; ".join(filter(None, (score * in_points, *remarks, problem(one))))
            rows.append((verdict(one.passed), one.student if in_points else one.file or one.student, detail))
            continue
        for line in one.printed:
            say(f"printed: {line}")
        _show_rows([(verdict(check.passed), check.name, check.detail) for check in one.checks])
        if one.passed:
            show(f"{printable(one.verdict)}.")
        elif one.not_run:
            show(f"{len(one.not_run)} more checks wait until that is mended.")
        if in_points:
            show(printable("; ".join((score, *remarks))) + ".")
    return _show_rows(rows)


def _show_skipped(skipped: list["Skipped"]) -> None:
    for file, reason in skipped:
        say(f"not checked: {file}: {reason}")


def _show_rows(rows: list[tuple[str, str, str]]) -> None:
    """Print a verdict, a name and a detail, which wraps under itself on a terminal."""
    width = min(max((len(printable(name)) for _, name, _ in rows), default=0), _WIDEST_NAME)
    columns = shutil.get_terminal_size((10_000, 0)).columns - 1
    for verdict, name, detail in rows:
        head = f"{verdict}  {printable(name):{width}}  "
        lines = textwrap.wrap(printable(detail), max(columns - len(head), 30), break_on_hyphens=False)
        show((head + ("\n" + " " * len(head)).join(lines)).rstrip())
