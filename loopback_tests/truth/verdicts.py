"""A case to be judged, and the verdicts on it."""

import re
from functools import cached_property
from typing import NamedTuple

from loopback_tests.truth import theory

RIGHT, WRONG, FALSE_LOCK = "right", "wrong", "false lock"
SILENT = "silent"
"""The receiver gave no answer, on a link that is hard enough to excuse it."""
NOT_DUE = "not due"
MISSED = "missed"
"""The receiver gave no answer, or only part of one, on an easy link."""


class Verdict(NamedTuple):
    readout: str
    outcome: str
    truth: str = ""
    got: object = None

    @property
    def is_wrong(self):
        return self.outcome in (WRONG, FALSE_LOCK)


class Case:
    """A recording, and the JSON object that the receiver made of it."""

    def __init__(self, recording, result):
        self.recording, self.link, self.ours, self.result = recording, recording.link, recording.ours, result

    @cached_property
    def our_snr_range(self):
        return theory.snr_range(self.recording, self.ours)

    @cached_property
    def clear(self):
        return self.ours is not None and theory.is_clear(self.recording, self.our_snr_range[0])

    @property
    def easy(self):
        return self.link.tuned_right and self.clear

    def warns_of(self, pattern):
        return any(re.search(pattern, warning) for warning in self.result["warnings"])

    def no_answer(self, readout, truth, got=None):
        """With the wrong flags, or with no station, silence is the right answer and is not counted."""
        outcome = MISSED if self.easy else SILENT if self.link.tuned_right else NOT_DUE
        return Verdict(readout, outcome, truth, got)

    def within(self, readout, low, high):
        """The verdict on a number that should lie from `low` to `high`."""
        got, truth = self.result[readout], f"{low:.6g} to {high:.6g}"
        if got is None:
            return self.no_answer(readout, truth)
        return Verdict(readout, RIGHT if low <= got <= high else WRONG, truth, got)
