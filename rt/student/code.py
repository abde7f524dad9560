"""One version of a user's class: compiled if that gives the same numbers, and plain Python if not."""

import ast
import contextlib
import functools
import linecache
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from dsp.core.arrays import Array
from dsp.core.jit import compiling_enabled
from rt.student import deadline
from rt.student.block import RunningBlock
from rt.student.compiled import CompiledStepper, program_for
from rt.student.contract import Contract, Stepper
from rt.student.fields import CannotCompile, Fields
from rt.student.plain import PlainStepper
from rt.student.source import Mistake, SourceText, is_c

_TRIAL_PIECES = (1, 1, 2, 12, 48, 64, 64, 64, 64, 64)  # samples; the types are noted after each piece
_TRIAL_SECONDS = 1.0
_SAME_WITHIN = 1e-7  # rounding differs by 1e-15 a step, and any other difference is far larger


def _same(first: Array, second: Array) -> bool:
    return first.shape == second.shape and np.allclose(first, second, _SAME_WITHIN, _SAME_WITHIN, True)


def _source_of(given: type) -> SourceText:
    """Return the text that the compiler needs. Without it, the class runs as plain Python."""
    code = getattr(getattr(given, "step", None), "__code__", None)
    filename = code.co_filename if code else ""
    text = "".join(linecache.getlines(filename))  # a notebook registers each cell here
    try:
        source = SourceText(given.__name__, text)
    except Mistake:
        source = SourceText(given.__name__, "")
    source.path, source.is_file = filename, False
    return source


class UserCode:
    """A class that a user wrote to a contract.

    Args:
        origin: A Python file that defines the class, or the class itself, which may then have any name.
        contract: What the class must offer.
        plain: Whether to run it as it is, without trying to compile it.
        text: The file's contents, if they have been read already.

    Raises:
        Mistake: Here, and from every method.
    """

    on_mistake: Callable[[Mistake], None] | None = None
    """For the blocks that run in a station: see `RunningBlock.on_mistake`."""
    waiting: list[RunningBlock] | None = None
    """While this is a list, blocks start plain at once, and wait in it for `compile_waiting`."""

    def __init__(
        self, origin: str | Path | type, contract: Contract, plain: bool = False, text: str | None = None
    ) -> None:
        self.contract, self.plain = contract, plain or not compiling_enabled()
        self._given = origin if isinstance(origin, type) else None
        self.source = _source_of(origin) if isinstance(origin, type) else SourceText(origin, text)
        self.names: Mapping[str, Any] = {}
        """All that is defined beside the class."""
        users_class = deadline.run_aside(self._first_class)
        self.has_class = users_class is not None
        """False for a file that defines only the contract's functions."""
        self.asks_for = self.source.asked_for(users_class, contract.arguments) if users_class else []
        """The arguments that its `__init__` takes."""
        self._global_line = min(
            (node.lineno for node in ast.walk(self.source.tree) if isinstance(node, ast.Global)), default=None
        )
        self._shares_state = self._global_line is not None

    def __reduce__(self) -> tuple[object, ...]:
        """A worker process is sent the text, since the file may have been saved again."""
        return _loaded_once, (self.source.name, self.contract, self.plain, self.source.text)

    def _first_class(self) -> type | None:
        if self._given:
            self.names = getattr(getattr(self._given, "step", None), "__globals__", {})
            return self._given
        with self.source.without_windows(), deadline.users_code(self.source, deadline.SETUP_SECONDS):
            self.names = self.source.execute()
        has_functions = any(name in self.names for name in self.contract.functions)
        if has_functions and self.contract.class_name not in self.names:
            return None
        return self._class_in(self.names)

    def _class_in(self, names: Mapping[str, Any]) -> type:
        name = self.contract.class_name
        if not isinstance(users_class := names.get(name), type):
            raise self.source.mistake(
                None, f"there is no `class {name}` here: `costas new` writes one to start from"
            )
        return users_class

    def _get_class(self) -> type:
        """A class that keeps state outside its instance gets a module of its own each time."""
        return self._given or self._class_in(self.source.execute() if self._shares_state else self.names)

    def call(self, function: str, *arguments: Any) -> Any:
        """Return the result of a function that is defined beside the class."""
        if not callable(self.names.get(function)):
            raise self.source.mistake(None, f"there is no `def {function}` here")
        with deadline.users_code(self.source, deadline.SETUP_SECONDS), np.errstate(all="ignore"):
            return self.names[function](*arguments)

    def start(self, arguments: Mapping[str, Any], plain: bool = False) -> RunningBlock:
        """Return a new instance at rest. It is compiled unless `plain`, if the code allows that."""
        stepper: Stepper
        waiting = None if plain or self.plain or not self.contract.trial else self.waiting
        why_plain: str | None = "that was asked for"
        if self.contract.trial is None:
            stepper = at_rest = deadline.run_aside(lambda: self._plain_stepper(arguments))
            why_plain = "it steps only once a symbol"
        else:
            fields, signal = Fields(self.source), self.contract.trial(arguments, sum(_TRIAL_PIECES))
            at_rest, signal, expected, refusal = deadline.run_aside(
                lambda: self._trial(arguments, signal, fields)
            )
            stepper = at_rest
            if waiting is not None:
                why_plain = "it is being compiled"
            elif not (plain or self.plain):
                try:
                    if refusal:
                        raise refusal
                    stepper, why_plain = self._compile(fields, at_rest.instance, signal, expected), None
                except CannotCompile as stop:
                    why_plain = self.source.place(stop.line, stop.reason)
        return_line = self.source.line_of_return(type(at_rest.instance))
        block = RunningBlock(self.source, self.contract, arguments, stepper, return_line, why_plain)
        if waiting is not None:
            waiting.append(block)
        return block

    def compile_waiting(self) -> str | None:
        """Give each block that waits its successor. Return what stopped the compiler, if anything did."""
        waiting, self.waiting, why_plain = self.waiting or [], None, None
        for block in waiting:
            block.successor = compiled = self.start(block.arguments)
            why_plain = compiled.why_plain
        return why_plain

    def _plain_stepper(self, arguments: Mapping[str, Any]) -> PlainStepper:
        return PlainStepper(self.source, self.contract, self._get_class, arguments)

    def _trial(
        self, arguments: Mapping[str, Any], signal: Array, fields: Fields
    ) -> tuple[PlainStepper, Array, Array, CannotCompile | None]:
        """Run the class plain, noting its types. Return it at rest, the input, the output and any refusal."""
        stepper, outputs, refusal = self._plain_stepper(arguments), [], None
        end, done = time.perf_counter() + _TRIAL_SECONDS, 0
        for count in (0, *_TRIAL_PIECES):
            outputs.append(stepper.run(signal[done : done + count]).values)
            done += count
            try:
                fields.observe(stepper.instance)
            except CannotCompile as stop:
                refusal = refusal or stop
            if time.perf_counter() > end and done > 1:
                break
        used, expected = signal[:done], np.concatenate(outputs)
        stepper.reset()
        if not self._shares_state:
            if not _same(stepper.run(used).values, expected):  # the first run has left something behind
                self._shares_state = True
                return self._trial(arguments, signal, fields)
            stepper.reset()
        return stepper, used, expected, refusal

    def _compile(self, fields: Fields, at_rest: object, signal: Array, expected: Array) -> CompiledStepper:
        if self._global_line:
            raise CannotCompile(self._global_line, "numba cannot follow a global variable: keep it in self")
        program = program_for(self.source, self.contract, fields, at_rest)
        with contextlib.suppress(Mistake):
            stepper = CompiledStepper(program, self.source, at_rest)
            if _same(stepper.run(signal).values, expected):
                stepper.reset()
                return stepper
        line = self.source.line_of(type(at_rest), "step")
        raise CannotCompile(line, "compiled, it gave other numbers (is it random, or does it use float32?)")


def load(
    origin: str | Path | type, contract: Contract, plain: bool = False, text: str | None = None
) -> UserCode:
    """Return the code of a file or a class. The arguments are those of `UserCode`."""
    if not isinstance(origin, type) and is_c(origin):
        from rt.student.c_language import CCode

        return CCode(origin, contract, text)
    return UserCode(origin, contract, plain, text)


@functools.cache
def _loaded_once(path: str, contract: Contract, plain: bool, text: str) -> UserCode:
    """Load code in a worker process, which then compiles it for its first job only."""
    return load(path, contract, plain, text)
