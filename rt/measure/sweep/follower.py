"""The listening side of a measurement over a cable, which learns the plan from the audio."""

import contextlib
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from dsp.core.spelling import spelt
from rt.engine.exchange import Exchange
from rt.errors import Fault
from rt.measure.sweep.labels import FRAME_TAIL_SECONDS, Label, LabelFinder, P
from rt.measure.sweep.tape import LabelledInput

REPEAT_SECONDS = 30.0
"""How long a follower on a sound card waits for a repeat that could fill in what it missed."""

_UNEXPLAINED_SECONDS = 8.0  # of signal with no label: about three steps of the usual sweep


class SweepResults(Protocol):
    """What has been measured so far: `done` of `total` parts, with warnings about the input."""

    done: int
    total: int
    problems: list[str]


R = TypeVar("R", bound=SweepResults)


class Measurement(ABC, Generic[P, R]):
    """What to measure between the labels of one kind of sweep."""

    sent_with: str
    """The setting of `costas tx` that sends this kind."""
    results: R
    """It is there once `begin` has been called."""

    @abstractmethod
    def read_label(self, payload: bytes) -> Label[P] | None:
        """Return what a frame says about a sweep of this kind, or None if it is some other frame."""

    @abstractmethod
    def warm_up(self) -> None:
        """Load the kernels that will be needed."""

    @abstractmethod
    def begin(self, plan: P, input_rate: int) -> str:
        """Make empty results and describe the sweep, or raise a `Fault` if the input cannot hold it."""

    @abstractmethod
    def hear(self, label: Label[P], ended: float, tape: LabelledInput[P]) -> Iterator[None]:
        """Measure what follows a label that ended at this time in seconds. Yield after each part."""

    @abstractmethod
    def missed(self) -> str:
        """Name the parts that have not been measured."""

    @abstractmethod
    def explain(self) -> list[str]:
        """Return warnings that say why parts are missing."""


@dataclass
class Follower(Generic[R]):
    """Follows the labels of a sweep in the input of `exchange`, and has each new part measured."""

    measurement: Measurement[Any, R]
    exchange: Exchange
    rate: int
    """The rate at which `exchange` hands over its input."""
    first_label_within: float = math.inf
    """Seconds of input after which to give up, if no sweep has begun."""
    repeat_within: float = math.inf
    """Seconds of input to wait for more, after the sweep should have ended."""
    tell: Callable[[str], None] = lambda notice: None
    """Called with each thing that the user should know at once."""
    show: Callable[[str], None] = lambda status: None
    """Called with a line of status after each block of input."""

    def __post_init__(self) -> None:
        self._has_begun = False
        self._sweep_ends = self.first_label_within  # the input's time after which no label is due
        self._told: set[str] = set()
        self._sender = f"`costas tx {spelt(self.measurement.sent_with)}`"

    def follow(self) -> Generator[R, None, None]:
        """Run the input, and yield the results so far after each part of the sweep."""
        measurement = self.measurement
        if self.exchange.stream.device.live:  # compiling while a sound card runs would cost samples
            LabelFinder(self.rate, measurement.read_label).process(np.zeros(self.rate, np.float32))
            measurement.warm_up()
        blocks = self.exchange.blocks()
        self._tape = LabelledInput(
            blocks, self.rate, self._report, measurement.read_label, lambda: self.exchange.dropouts
        )
        try:
            with contextlib.suppress(EOFError):
                yield from self._follow_labels()
            if not self._has_begun:
                raise self._nothing_heard()
        finally:
            blocks.close()
            if self._has_begun:
                measurement.results.problems += measurement.explain() + self._input_warnings()

    def _follow_labels(self) -> Iterator[R]:
        """Raises EOFError if the input ends, or if no label comes in the time allowed."""
        measurement, tape = self.measurement, self._tape
        frame_ended, label = self._next_label()
        plan = label.plan
        self.tell(f"Hearing {measurement.begin(plan, self.rate)}.")
        self._has_begun = self.exchange.keep_channel = True
        tape.convert_to(plan.link.rate)
        results = measurement.results
        yield results
        while True:
            if label.plan == plan:
                self._sweep_ends = frame_ended + plan.seconds_from(label.part)
                for _ in measurement.hear(label, frame_ended + FRAME_TAIL_SECONDS, tape):
                    yield results
            else:
                self._tell_once("A sweep with other settings is being ignored: start this side again for it.")
            if results.done == results.total:
                return
            frame_ended, label = self._next_label()

    def _next_label(self) -> tuple[float, Label[Any]]:
        while not self._tape.labels:
            overdue = self._tape.seconds - self._sweep_ends
            if overdue > (self.repeat_within if self._has_begun else 0):
                raise EOFError
            if overdue > 0:
                self._tell_once(
                    f"Missed {self.measurement.missed()}. Send the same sweep again to fill that in, "
                    "or press Ctrl-C for the results so far."
                )
            self._tape.read_block()
        return self._tape.labels.popleft()

    def _tell_once(self, notice: str) -> None:
        if notice not in self._told:
            self._told.add(notice)
            self.tell(notice)

    def _report(self) -> None:
        tape = self._tape
        if not self._has_begun:
            self._tell_once(f"Listening. Now run {self._sender} on the other computer.")
            doing = "waiting for a sweep"
            if tape.signal_seconds > _UNEXPLAINED_SECONDS:
                self._tell_once(
                    "There is a signal, but no sweep's plan in it. Check that the other computer runs "
                    f"{self._sender}, and that the level is well above the noise but below 0 dBFS."
                )
                doing = "waiting for a sweep's plan"
        elif tape.seconds > self._sweep_ends and math.isfinite(self.repeat_within):
            doing = f"waiting {self._sweep_ends + self.repeat_within - tape.seconds:.0f} s more for a repeat"
        else:
            doing = f"measured {self.measurement.results.done} of {self.measurement.results.total} parts"
        self.show(tape.status_line(doing))

    def _nothing_heard(self) -> Fault:
        if math.isfinite(self.first_label_within):
            return Fault(
                "the sweep does not come back: cable output to input, "
                f"then try `costas doctor {spelt('loopback')}`"
            )
        if self._tape.signal_seconds:
            return Fault(f"there is a signal, but no sweep's plan in it: record {self._sender} again")
        return Fault("no sweep was heard, only silence: check the cable and the input, and record it again")

    def _input_warnings(self) -> list[str]:
        stream = self.exchange.stream
        clipping = ["the input was clipping: turn the level down and measure again"]
        return [*stream.device.warnings, *(clipping if stream.is_clipping else [])]
