"""Gradescope's autograder: the zip that sets it up, and the results that it gives."""

import functools
import hashlib
import json
import os
import tempfile
from collections import deque
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from costaslab.course.assignment import Assignment
from costaslab.course.submission import Submission
from costaslab.marking import worker
from costaslab.marking.batch import run_jobs
from costaslab.marking.downloads import Author, Skipped
from costaslab.marking.gathering import Gatherer
from costaslab.marking.wheel import wheel, wheel_name, zipped
from rt.errors import as_fault
from rt.files.output import write_whole

_LEADERBOARD = "Eb/N0 for nine packets in ten (dB)"


def write_autograder(
    path: str, assignment: Assignment, assignment_file: str, roster_file: str | None
) -> None:
    takes_c = bool(assignment.exercise.skeleton_in_c)
    words = {
        "@WHEEL@": wheel_name() + "[c]" * takes_c,
        "@SKELETONS@": "first.py" + " first.c" * takes_c,
        "@EXERCISE@": assignment.exercise.name,
    }
    files = {wheel_name(): wheel()}
    for script in ("setup.sh", "run_autograder"):
        text = Path(__file__).with_name(f"{script}.txt").read_text("utf-8")
        for word, value in words.items():
            text = text.replace(word, value)
        files[script] = text.encode()
    for name, given in (("lab.toml", assignment_file), ("roster.csv", roster_file)):
        if given:
            with as_fault(f"read {given}"):
                files[name] = Path(given).read_bytes()
    write_whole(path, zipped(files))


def author_of(submission: str) -> Author:
    """Return the first of the students in the metadata beside the submission's folder, if there is any."""
    path = Path(submission).absolute().parent / "submission_metadata.json"
    try:
        user = json.loads(path.read_bytes())["users"][0]
        clues = [str(user[key]) for key in ("sid", "email", "name") if user.get(key)]
        return Author(str(user.get("name") or clues[0]), clues[0], tuple(clues))
    except (OSError, ValueError, LookupError, TypeError, AttributeError):  # as in an instructor's own trial
        return Author.called(Path(submission).stem)


def open_to_all(scratch: Path) -> None:
    """Let the user who runs the student's code into the folders that hold its copies."""
    for folder, _, _ in os.walk(scratch):
        os.chmod(folder, 0o777)


def _threshold(
    paths: Sequence[str], assignment: Assignment, time_limit: float, user: str | None
) -> tuple[float | None, str]:
    """Rank all the student's blocks together, not only the assignment's. Return the figure, or why not."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        gatherer = Gatherer(Path(scratch), Assignment(assignment.exercise), False, True, None)
        (whole,), _ = gatherer.gather(paths, Author.called(""))
        files = []
        for origin, text in dict.fromkeys(part.code for part in whole.parts if part.code):
            path = Path(origin).absolute()
            if not path.exists():  # the code of a notebook or of my_loop.py.txt
                path = Path(scratch, path.name)
                path.write_text(text, "utf-8")
            files.append(str(path))
        if not files:
            return None, "there is no block to run"
        if user:
            open_to_all(Path(scratch))
        seed = hashlib.sha256(f"leaderboard {assignment.secret}".encode()).hexdigest()  # hides the secret
        job = worker.Job(functools.partial(worker.ranking, files, seed), os.path.dirname(files[0]))
        ranked = deque(run_jobs([job], time_limit, user), maxlen=1)[0][0]
    decibels = next(iter(ranked.values("threshold")), None)
    return decibels, ranked.problem or "these blocks never get nine packets in ten"


def write_results(
    path: str,
    submission: Submission,
    skipped: Sequence[Skipped],
    paths: Sequence[str],
    assignment: Assignment,
    time_limit: float,
    user: str | None,
) -> None:
    """Write the marks, and write them again with the modem's threshold once that has been measured."""
    marks, worth = submission.marks, submission.worth
    tests = [
        {
            "name": name,
            "score": marks.get(name, 0),
            "max_score": worth.get(name, 0),
            "status": "passed" if result == "passed" else "failed",
            "output": f"not run: {detail}" if result == "not run" else detail,
            "output_format": "text",
            "visibility": "visible",
        }
        for name, result, _, detail in submission.rows()
    ]
    lines = [f"{submission.verdict}.", f"The numbers are those of the ID {submission.id}.", *submission.notes]
    lines += [f"Not checked: {file}: {reason}." for file, reason in skipped]
    results: dict[str, Any] = {"score": submission.score, "output_format": "text", "tests": tests}

    def write(leaderboard: list[dict[str, object]]) -> None:
        whole = results | {"output": "\n".join(lines), "leaderboard": leaderboard}
        write_whole(path, json.dumps(whole, indent=1).encode())

    write([])
    decibels, why_not = _threshold(paths, assignment, time_limit, user)
    lines.append(
        f"Not on the leaderboard: {why_not}." if decibels is None else f"{_LEADERBOARD}: {decibels:g}"
    )
    write([] if decibels is None else [{"name": _LEADERBOARD, "value": decibels, "order": "asc"}])
