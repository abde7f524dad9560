"""Steps a user's loop as ordinary Python."""

import reprlib
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from dsp.core.arrays import Array
from rt.student import deadline
from rt.student.source import Arguments, Mistake, Source


class Stepper(Protocol):
    """One instance of a user's loop, plain or compiled."""

    def run(self, audio: Array) -> Array:
        """Call `step` on each sample, and return rows of c1, c2 and phi. Raises a `Mistake`."""

    def reset(self) -> None:
        """Go back to the state that `__init__` left."""


class PlainStepper:
    """A `Stepper` that runs the code exactly as it was written.

    Args:
        source: The user's file.
        get_class: Gives its class `Loop`, each time that a new instance is needed.
        arguments: What `__init__` may ask for.
    """

    def __init__(self, source: Source, get_class: Callable[[], type], arguments: Arguments) -> None:
        self._source, self._get_class, self._arguments = source, get_class, arguments
        self.reset()

    def reset(self) -> None:
        with (
            self._source.without_windows(),
            deadline.users_code(self._source, deadline.SETUP_SECONDS),
            np.errstate(all="ignore"),
        ):
            loop_class = self._get_class()
            names = self._source.asked_for(loop_class)
            self.instance: Any = loop_class(**{name: getattr(self._arguments, name) for name in names})
            if not callable(getattr(self.instance, "step", None)):
                raise self._source.mistake(
                    None, "class Loop has no `def step(self, x)`: check its indentation"
                )

    def run(self, audio: Array) -> Array:
        step, rows = self.instance.step, list[tuple[Any, Any, Any]]()
        with (
            deadline.users_code(self._source, deadline.STEP_SECONDS, rows.__len__),
            np.errstate(all="ignore"),
        ):
            for x in audio.tolist():
                try:
                    result = step(x)
                except TypeError as error:  # if `step` takes other arguments, no line of it has run
                    line = self._source.line_of(type(self.instance), "step")
                    raise self._source.explain(error, line) from None
                try:
                    c1, c2, phi = result
                except (TypeError, ValueError):
                    raise self._wrong_shape(result) from None
                rows.append((c1, c2, phi))
        if (table := _real_table(rows)) is None:
            raise self._wrong_shape(next(row for row in rows if _real_table([row]) is None))
        return table

    def _wrong_shape(self, result: object) -> Mistake:
        if isinstance(result, tuple):
            result = tuple(value.item() if isinstance(value, np.generic) else value for value in result)
        return self._source.mistake(
            self._source.line_of_return(type(self.instance)),
            f"step must return three real numbers, c1, c2 and phi, but it returned {reprlib.repr(result)}",
        )


def _real_table(rows: list[tuple[Any, Any, Any]]) -> Array | None:
    """Return the rows as an array of floats, or None if any entry is not one real number."""
    try:
        table = np.array(rows) if rows else np.zeros((0, 3))
    except ValueError:
        return None
    return table.astype(float, copy=False) if table.ndim == 2 and table.dtype.kind in "biuf" else None
