"""What one student handed in, and the marks that it has earned."""

from dataclasses import dataclass, field
from typing import Any

from costaslab.course.assignment import Assignment
from costaslab.course.exercise import Check
from costaslab.course.reading import Code
from rt.plots import Plot


@dataclass
class Part:
    """One exercise of a submission."""

    assignment: Assignment
    """With this student's numbers."""
    code: Code | None
    """None if there is nothing to run. The one check then says why."""
    checks: list[Check] = field(default_factory=list)


@dataclass
class Submission:
    file: str
    parts: list[Part]
    student: str = ""
    """The name as the download gives it."""
    id: str = ""
    """What the student's numbers are drawn from."""
    late: bool = False
    notes: list[str] = field(default_factory=list)
    printed: list[str] = field(default_factory=list)
    """What its code printed."""

    def _name(self, part: Part, name: str) -> str:
        return f"{part.assignment.exercise.name}: {name}" if len(self.parts) > 1 else name

    @property
    def checks(self) -> list[Check]:
        return [c._replace(name=self._name(part, c.name)) for part in self.parts for c in part.checks]

    @property
    def worth(self) -> dict[str, float]:
        """The points for each check that a right answer goes through."""
        return {self._name(p, name): n for p in self.parts for name, n in p.assignment.worth.items()}

    @property
    def marks(self) -> dict[str, float]:
        passed = {check.name for check in self.checks if check.passed}
        return {name: points if name in passed else 0 for name, points in self.worth.items()}

    @property
    def score(self) -> float:
        return round(sum(self.marks.values()), 6)

    @property
    def max_score(self) -> float:
        return round(sum(self.worth.values()), 6)

    @property
    def not_run(self) -> list[str]:
        """The checks that an earlier failure hid."""
        made = {check.name for check in self.checks}
        return [name for name in self.worth if name not in made]

    @property
    def first_failure(self) -> Check | None:
        return next((check for check in self.checks if not check.passed), None)

    @property
    def passed(self) -> bool:
        return bool(self.checks) and self.first_failure is None

    @property
    def stage(self) -> str | None:
        return self.first_failure.stage if self.first_failure else None

    @property
    def plots(self) -> list[Plot]:
        return [plot for check in self.checks for plot in check.plots]

    @property
    def verdict(self) -> str:
        if failure := self.first_failure:
            return f"{self.file} does not pass yet: start with the first FAIL, {failure.name}"
        return f"{self.file} passes all {len(self.checks)} checks"

    def rows(self) -> list[tuple[str, str, str, str]]:
        """Return the name, result, points and detail of every check, whether it ran or not."""
        worth, marks = self.worth, self.marks
        results = [(c.name, "passed" if c.passed else "FAILED", c.detail) for c in self.checks]
        results += [(name, "not run", "an earlier failure hides it") for name in self.not_run]
        return [
            (name, result, f"{marks[name]:g} of {worth[name]:g}" if name in worth else "", detail)
            for name, result, detail in results
        ]

    def as_json(self) -> dict[str, Any]:
        return {
            "file": self.file,
            "passed": self.passed,
            "checks": [check.as_json() for check in self.checks],
            "stage": self.stage,
            "student": self.student,
            "id": self.id,
            "score": self.score,
            "max_score": self.max_score,
            "not_run": self.not_run,
            "late": self.late,
            "notes": self.notes,
        }
