"""costas check"""

import shutil
import textwrap
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from costaslab.cli import options as o
from costaslab.cli.terminal import say, show, show_json, with_progress
from dsp.core.limits import MAX_SECONDS, choice, positive
from rt.errors import Fault
from rt.text import printable

if TYPE_CHECKING:
    from costaslab.course.batch import Submission

_WIDEST_NAME = 40


def check(
    files: Annotated[
        list[str], Argument(metavar="FILE...", help="Files with a class Loop, or folders of them.")
    ],
    mode: Annotated[
        list[str] | None,
        Option("--mode", metavar="MODE", help="am, bpsk or qpsk; may be repeated. [default: am and bpsk]"),
    ] = None,
    time_limit: Annotated[float, Option(metavar="S", help="Give up on a file after this long.")] = 120,
    csv: o.Csv = None,
    as_json: o.Json = False,
) -> None:
    """Measure loops that students wrote, and name the likely cause of each failure.

    This runs the code in the files, with your rights. It is no sandbox.
    """
    from costaslab.cli.results import check_result_paths
    from costaslab.course.batch import check_files, python_files
    from costaslab.course.costas.checks import check_names
    from dsp.carrier.detectors import DETECTORS
    from rt.files.tables import write_table

    modes = list(dict.fromkeys(choice("--mode", name, DETECTORS) for name in mode or ("am", "bpsk")))
    positive("--time-limit", time_limit, MAX_SECONDS)
    files = python_files(files)
    check_result_paths(csv, None, *files)
    if len(files) > 1 and not as_json:
        say(f"Running the code in {len(files)} files with your rights: this is no sandbox.")
    batch = with_progress("Checking", check_files(files, modes, time_limit))
    submissions, names = batch.submissions if batch else [], check_names(modes)
    if as_json:
        show_json({"submissions": [_as_json(submission) for submission in submissions]})
    elif len(files) > 1:
        _show_rows([_summary(submission) for submission in submissions])
    elif submissions:
        _show_one(submissions[0], names)
    if csv and submissions:
        write_table(csv, [_csv_row(submission, names) for submission in submissions])
    if len(submissions) < len(files):
        raise Fault(f"interrupted after {len(submissions)} of {len(files)} files")
    if failures := [failure for submission in submissions if (failure := submission.first_failure)]:
        raise Fault(
            f"{len(failures)} of {len(files)} files fail: check one by itself to see all its results"
            if len(files) > 1
            else f"{files[0]} does not pass yet: start with the first FAIL, {failures[0].name}"
        )


def _verdict(passed: bool) -> str:
    return "pass" if passed else "FAIL"


def _as_json(submission: "Submission") -> dict[str, object]:
    checks = [check.as_json() for check in submission.checks]
    return {"file": submission.file, "passed": submission.passed, "checks": checks}


def _summary(submission: "Submission") -> tuple[str, str, str]:
    failure = submission.first_failure
    return (
        _verdict(submission.passed),
        submission.file,
        f"{failure.name}: {failure.detail}" if failure else "",
    )


def _show_rows(rows: list[tuple[str, str, str]]) -> None:
    """Print a verdict, a name and a detail, which wraps under itself on a terminal."""
    width = min(max((len(printable(name)) for _, name, _ in rows), default=0), _WIDEST_NAME)
    columns = shutil.get_terminal_size((10_000, 0)).columns - 1
    for verdict, name, detail in rows:
        head = f"{verdict}  {printable(name):{width}}  "
        lines = textwrap.wrap(printable(detail), max(columns - len(head), 30), break_on_hyphens=False)
        show((head + ("\n" + " " * len(head)).join(lines)).rstrip())


def _show_one(submission: "Submission", names: list[str]) -> None:
    for line in submission.printed:
        say(f"printed: {line}")
    _show_rows([(_verdict(check.passed), check.name, check.detail) for check in submission.checks])
    if submission.passed:
        show(f"{printable(submission.file)} passes all {len(names)} checks.")
    elif waiting := len(set(names) - {check.name for check in submission.checks}):
        show(f"{waiting} more checks wait until that is mended.")


def _cell(text: str) -> str:
    """Return `text` so that a spreadsheet shows it, where it would take it for a formula."""
    text = printable(text)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _csv_row(submission: "Submission", names: list[str]) -> dict[str, object]:
    verdict, file, problem = _summary(submission)
    results = {check.name: f"{_verdict(check.passed)}: {check.detail}" for check in submission.checks}
    # The byte order mark before the first heading tells Excel that the Greek letters are in UTF-8.
    row = {"\ufefffile": file, "result": verdict, "first failure": problem}
    row |= {name: results.get(name, "") for name in names}
    return {heading: _cell(text) for heading, text in row.items()}
