"""One running instance of a user's class: it is stepped, timed, and kept from giving wild numbers."""

import contextlib
import math
import statistics
import time
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from dsp.core.arrays import Array
from rt.student.compiled import CompiledStepper
from rt.student.contract import Contract, Stepper, Steps
from rt.student.plain import PlainStepper
from rt.student.source import Mistake, SourceText

_LARGEST_OUTPUT = 1e12  # the blocks that follow square it, in 32 bits
_LOGGED_BLOCKS = 256  # enough for a window that stalls
_LONGEST_LOGGED = 8192  # samples, which leaves out a file's long blocks
_TIMED_BLOCKS = 64  # about a second of a sound card's


class RunningBlock:
    """`UserCode.start` makes these. The state carries over from one call of `run` to the next."""

    def __init__(
        self,
        source: SourceText,
        contract: Contract,
        arguments: Mapping[str, Any],
        stepper: Stepper,
        return_line: int | None = None,
        why_plain: str | None = None,
    ) -> None:
        self.source, self.contract, self.arguments, self.stepper = source, contract, arguments, stepper
        self._return_line = return_line
        self.why_plain = why_plain
        """What stopped the compiler, with its line. None if the block is compiled."""
        self.watch: str | None = None
        """The attribute that `Steps.watched` follows. Any thread may set it."""
        self.on_mistake: Callable[[Mistake], None] | None = None
        """If this is set, `run_or_fall_silent` gives it the first mistake, and from then on returns zeros."""
        self.log: deque[tuple[tuple[Array, ...], Steps]] = deque(maxlen=_LOGGED_BLOCKS)
        """The inputs and results of `run_or_fall_silent`, for the scopes to take out."""
        self.instructions_per_step: int | None = None
        """Known only for a loop in C, which is counted in WebAssembly instructions, with its call."""
        self.successor: RunningBlock | None = None
        """The same code, compiled. Any thread may set it, and it then carries on from the present state."""
        self._watched: deque[tuple[str | None, Array]] = deque(maxlen=_LOGGED_BLOCKS)
        self._failed = False
        self._times: deque[float] = deque(maxlen=_TIMED_BLOCKS)

    @property
    def seconds_per_step(self) -> float:
        """The time that `step` takes: the median of the latest blocks. Any thread may ask."""
        return statistics.median(self._times.copy() or [0.0])

    def reset(self) -> None:
        self.stepper.reset()
        self.log.clear()

    def run(self, *inputs: Array) -> Steps:
        """Call `step` for each entry of the inputs, as `Stepper.run` does. Raises a `Mistake`."""
        if self.successor:
            self._hand_over(self.successor)
        began = time.perf_counter()
        watch = self.watch
        steps = self.stepper.run(*inputs, watch=watch)
        if steps.watched is not None:
            self._watched.append((watch, steps.watched))
        if len(inputs[0]):
            self._times.append((time.perf_counter() - began) / len(inputs[0]))
        if self.contract.kind is not bytes and not (usable := np.abs(steps.values) < _LARGEST_OUTPUT).all():
            row, column = np.argwhere(~usable)[0]
            raise self.source.mistake(
                self._return_line,
                f"step returned {self.contract.gives[column]} = {steps.values[row, column]:.3g}: "
                "look for a division by zero, or a value that grows without limit",
            )
        return steps

    def follow(self, attribute: str, count: int) -> Array:
        """Watch this attribute from now on, and return up to `count` of its latest values."""
        self.watch = attribute
        parts = [values for name, values in self._watched.copy() if name == attribute]
        return np.concatenate([np.zeros(0), *parts])[-count:]

    def _hand_over(self, successor: "RunningBlock") -> None:
        if isinstance(self.stepper, PlainStepper) and isinstance(successor.stepper, CompiledStepper):
            with contextlib.suppress(TypeError, ValueError, OverflowError):  # it then starts from rest
                successor.stepper.resume(self.stepper.instance)
            self.stepper = successor.stepper
            self._times.clear()
        self.why_plain, self.successor = successor.why_plain, None

    def run_or_fall_silent(self, *inputs: Array) -> Steps:
        try:
            if not self._failed:
                steps = self.run(*inputs)
                if len(inputs[0]) <= _LONGEST_LOGGED:
                    self.log.append((tuple(column.copy() for column in inputs), steps))
                return steps
        except Mistake as mistake:
            if self.on_mistake is None:
                raise
            self._failed = True
            self.on_mistake(mistake)
        count = 0 if self.contract.optional else len(inputs[0])
        return Steps(np.zeros((count, len(self.contract.gives))), np.arange(count))

    def best_time(self, *inputs: Array, seconds: float = 0.3) -> float:
        """Return the time for a step in the quickest of some runs on these inputs, and leave it at rest.

        The quickest is the one that other programs disturbed least. `seconds` limits the time spent.
        """
        best, end, size = math.inf, time.perf_counter() + seconds, 16
        for _ in range(40):
            began = time.perf_counter()
            self.stepper.run(*(column[:size] for column in inputs))
            now = time.perf_counter()
            best = min(best, (now - began) / size)
            # Long enough to time, and too short to be interrupted.
            size = len(inputs[0]) if best < 1e-5 else 32
            if now > end:
                break
        self.reset()
        return best
