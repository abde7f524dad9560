"""The cause of a failed check, apart from what was measured."""

from collections.abc import Sequence
from typing import NamedTuple

from costaslab.course.exercise import Check
from rt.plots import Plot


class Cause(NamedTuple):
    text: str
    """Empty if the evidence does not tell."""
    stage: str | None

    def failure(self, name: str, measured: str, plots: Sequence[Plot] = ()) -> Check:
        return Check(name, False, f"{measured}; {self.text}" if self.text else measured, self.stage, plots)
