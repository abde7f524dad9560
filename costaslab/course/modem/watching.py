"""Keeps what a running block has lately taken and given, beside what the worked answer makes of the same."""

import importlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from costaslab.course.exercise import worked_answer
from dsp.core.arrays import Array
from rt.plots import Plot
from rt.student.block import RunningBlock
from rt.student.contract import Steps

_KEPT_STEPS = 2**14  # half a minute of symbols, so that an equalizer's learning curve stays for a while


class Recent(NamedTuple):
    """What an exercise's scopes.py draws from. Each `at` counts from the first of the `inputs`."""

    inputs: tuple[Array, ...]
    own: Steps
    reference: Steps
    arguments: Mapping[str, Any]

    @property
    def both(self) -> list[tuple[str, Steps, bool]]:
        """The label of each one's curve, its steps, and whether it is the reference."""
        return [("worked answer", self.reference, True), ("yours", self.own, False)]


def _joined(earlier: Steps, later: Steps, offset: int, dropped: int) -> Steps:
    at = np.concatenate((earlier.at, later.at + offset)) - dropped
    return Steps(np.concatenate((earlier.values, later.values))[at >= 0], at[at >= 0])


class Watcher:
    """Runs the worked answer in the thread that asks for the plots, and so outside the audio callback."""

    def __init__(self, name: str, block: RunningBlock) -> None:
        self._block, self._reference = block, worked_answer(name).start(block.arguments)
        self._scopes = importlib.import_module(f"costaslab.course.{name}.scopes").scopes
        nothing = Steps(np.zeros((0, len(block.contract.gives))), np.zeros(0, int))
        inputs = (np.zeros(0),) * max(len(block.contract.takes), 1)
        self._recent = Recent(inputs, nothing, nothing, block.arguments)

    def plots(self) -> list[Plot]:
        log = self._block.log
        for inputs, steps in [log.popleft() for _ in range(len(log))]:
            recent = self._recent
            held = len(recent.inputs[0])
            dropped = max(held + len(inputs[0]) - _KEPT_STEPS, 0)
            self._recent = recent._replace(
                inputs=tuple(
                    np.concatenate(pair)[dropped:] for pair in zip(recent.inputs, inputs, strict=True)
                ),
                own=_joined(recent.own, steps, held, dropped),
                reference=_joined(recent.reference, self._reference.run(*inputs), held, dropped),
            )
        return list(self._scopes(self._recent))
