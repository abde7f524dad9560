"""Steps a user's class as ordinary Python."""

import copy
import itertools
import reprlib
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from dsp.core.arrays import Array
from rt.student import deadline
from rt.student.contract import Contract, Steps
from rt.student.source import Mistake, SourceText


def real_attributes(instance: object) -> dict[str, float]:
    state = getattr(instance, "__dict__", {})
    return {
        name: float(value)
        for name, value in state.items()
        if isinstance(value, float | np.floating) or (isinstance(value, int) and abs(value) < 2**63)
    }


class PlainStepper:
    """A `Stepper` that runs the code exactly as it was written.

    Args:
        source: The user's file.
        contract: What its class must offer.
        get_class: Gives that class, each time that a new instance is needed.
        arguments: What `__init__` may ask for.
    """

    def __init__(
        self,
        source: SourceText,
        contract: Contract,
        get_class: Callable[[], type],
        arguments: Mapping[str, Any],
    ) -> None:
        self._source, self._contract = source, contract
        self._get_class, self._arguments = get_class, arguments
        self.attributes: tuple[str, ...] = ()
        self.reset()

    def reset(self) -> None:
        with (
            self._source.without_windows(),
            deadline.users_code(self._source, deadline.SETUP_SECONDS),
            np.errstate(all="ignore"),
        ):
            users_class = self._get_class()
            names = self._source.asked_for(users_class, self._contract.arguments)
            self.instance: Any = users_class(**{name: copy.copy(self._arguments[name]) for name in names})
            if not callable(getattr(self.instance, "step", None)):
                step = f"def step({', '.join(('self', *self._contract.takes))})"
                raise self._source.mistake(
                    None, f"class {self._contract.class_name} has no `{step}`: check its indentation"
                )

    def _calls(self, inputs: tuple[Array, ...]) -> Iterable[tuple[Any, ...]]:
        """Return the arguments of each call, as Python's own numbers."""
        if not self._contract.takes:
            return itertools.repeat((), len(inputs[0]))
        others = (np.where(np.isnan(column), np.array(None), column).tolist() for column in inputs[1:])
        return zip(inputs[0].tolist(), *others, strict=True)

    def run(self, *inputs: Array, watch: str | None = None) -> Steps:
        step, results, watched = self.instance.step, list[Any](), list[Any]()
        with (
            deadline.users_code(self._source, deadline.STEP_SECONDS, results.__len__),
            np.errstate(all="ignore"),
        ):
            try:
                for arguments in self._calls(inputs):
                    result = step(*arguments)
                    # A list, an array or a bytearray may be one that the next call fills again.
                    results.append(copy.copy(result) if hasattr(result, "__setitem__") else result)
                    if watch:
                        watched.append(getattr(self.instance, watch, None))
            except TypeError as error:  # if `step` takes other arguments, no line of it has run
                raise self._source.explain(error, self._source.line_of(type(self.instance), "step")) from None
            self.attributes = tuple(real_attributes(self.instance))
            at = [n for n, result in enumerate(results) if result is not None or not self._contract.optional]
            given = [results[n] for n in at]
            if (values := self._table(given)) is None:
                raise self._wrong_shape(next((row for row in given if self._table([row]) is None), given[0]))
            trace = (
                np.array([v if isinstance(v, Real) else np.nan for v in watched], float) if watch else None
            )
        return Steps(values, np.array(at, int), trace)

    def _table(self, results: list[Any]) -> Array | None:
        """Return the results as rows, or None if any is not what the contract promises."""
        kind, width = self._contract.kind, len(self._contract.gives)
        try:
            if kind is bytes:  # a list of numbers from 0 to 255 will do too
                return np.array([[bytes(list(result))] for result in results], object).reshape(-1, 1)
            table = np.array(results) if results else np.zeros((0, width))
        except (TypeError, ValueError):
            return None
        if table.size != len(results) * width or table.dtype.kind not in (
            "biufc" if kind is complex else "biuf"
        ):
            return None
        return table.astype(kind, copy=False).reshape(-1, width)

    def _wrong_shape(self, result: object) -> Mistake:
        if isinstance(result, tuple):
            result = tuple(value.item() if isinstance(value, np.generic) else value for value in result)
        return self._source.mistake(
            self._source.line_of_return(type(self.instance)),
            f"step must return {self._contract.promise}, but it returned {reprlib.repr(result)}",
        )
