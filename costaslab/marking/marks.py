"""The tables of a class's marks."""

from collections.abc import Sequence

from costaslab.course.submission import Submission
from costaslab.marking.spreadsheets import Roster


def verdict(passed: bool) -> str:
    return "pass" if passed else "FAIL"


def problem(submission: Submission) -> str:
    failure = submission.first_failure
    return f"{failure.name}: {failure.detail}" if failure else ""


def marks_row(submission: Submission, in_points: bool) -> dict[str, object]:
    """Return a row with a column for each check, which holds its points or else what it measured."""
    result = verdict(submission.passed) if submission.file else "missing"
    outcome: dict[str, object] = {
        "file": submission.file,
        "result": result,
        "first failure": problem(submission),
    }
    student: dict[str, object] = {
        "student": submission.student,
        "id": submission.id,
        "score": submission.score,
        "max_score": submission.max_score,
        "late": "late" if submission.late else "",
        "notes": "; ".join(submission.notes),
    }
    if in_points:
        return student | outcome | {"not run": ", ".join(submission.not_run)} | dict(submission.marks)
    measured = {check.name: f"{verdict(check.passed)}: {check.detail}" for check in submission.checks}
    return outcome | {name: measured.get(name, "") for name in submission.worth} | student


def gradebook_rows(roster: Roster, submissions: Sequence[Submission], title: str) -> list[dict[str, object]]:
    """Return the roster's own columns and one of scores, which is blank where nothing was marked."""
    scores: dict[str, float] = {}
    for submission in submissions:
        if submission.file:
            scores[submission.id] = max(submission.score, scores.get(submission.id, 0))
    return [{**student.columns, title: scores.get(student.id, "")} for student in roster.students]
