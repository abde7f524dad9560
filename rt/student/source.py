"""A user's file: reading it, executing it, and saying where in it something went wrong."""

import ast
import contextlib
import inspect
import itertools
import os
import re
import sys
import traceback
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any, NoReturn

from dsp.core.encoding import text_of
from rt.errors import Fault, as_fault
from rt.student.printed import Printed, shortened

_MOST_CHARACTERS = 2**20
_module_numbers = itertools.count()


class Mistake(Fault):
    """Something wrong with a user's loop. The message starts with their file and, if known, the line."""


def is_c(path: str | Path) -> bool:
    return str(path).lower().endswith(".c")


def _no_input(prompt: object = "") -> NoReturn:
    raise RuntimeError("a loop cannot wait for the keyboard: remove input()")


def decoded(data: bytes) -> str:
    """Bytes that are in no known encoding are most likely in a comment, and do no harm there."""
    text = text_of(data) or data.decode(errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


class SourceText:
    """The text of a user's file as it was when it was read.

    Args:
        path: The file.
        text: Its contents, if they have been read already.

    Raises:
        Fault: If it cannot be read. A `Mistake` if it is not valid Python.
    """

    def __init__(self, path: str | Path, text: str | None = None) -> None:
        self.name = str(path)
        self.path = os.path.abspath(path)
        self.printed = Printed()
        self.is_file = True
        """False for a class that a script has given us. What that prints and plots is the script's affair."""
        if text is None:
            with as_fault(f"read {path}"), open(path, "rb") as file:
                text = decoded(file.read(4 * _MOST_CHARACTERS + 1))
        self.text = text
        if len(text) > _MOST_CHARACTERS or "\0" in self.text or self.path.lower().endswith(".ipynb"):
            raise self.mistake(
                None, "this is not a Python file: give a .py file like the one from `costas new`"
            )
        try:
            with warnings.catch_warnings(action="ignore"):
                self.tree = ast.parse("" if is_c(path) else self.text, self.path)
                self._code = compile(self.tree, self.path, "exec", dont_inherit=True)
        except SyntaxError as error:
            raise self.mistake(error.lineno, f"{type(error).__name__}: {error.msg}") from None
        except (RecursionError, MemoryError):
            raise self.mistake(None, "an expression is too long for Python: split it up") from None

    def place(self, line: int | None, message: str) -> str:
        """Return `message` with the file's name, the line's number and the code on that line."""
        lines = self.text.split("\n")
        if not line or not 0 < line <= len(lines):
            return f"{self.name}: {message}"
        return f"{self.name}, line {line}: {message}, in `{shortened(lines[line - 1].strip())}`"

    def mistake(self, line: int | None, message: str) -> Mistake:
        return Mistake(self.place(line, message))

    def explain(self, error: BaseException, line: int | None = None) -> Mistake:
        """Return the `Mistake` for an exception, at the last line of this file that its traceback passed."""
        if isinstance(error, Mistake):
            return error
        for frame, number in traceback.walk_tb(error.__traceback__):
            if frame.f_code.co_filename == self.path:
                line = number
        if isinstance(error, SystemExit):
            return self.mistake(line, "a loop must not end the program: remove the call of exit")
        if isinstance(error, TimeoutError):
            return self.mistake(line, "this never finishes: look for a loop or a wait that does not end")
        if isinstance(error, TypeError) and re.search(r"for \^|bitwise_xor", str(error)):
            return self.mistake(line, "^ is not a power in Python: write ** for that")
        summary = traceback.format_exception_only(error)[-1] if isinstance(error, SyntaxError) else None
        summary = summary or f"{type(error).__name__}: {error}".removesuffix(": ")
        return self.mistake(line, shortened(" ".join(summary.split())))

    @contextlib.contextmanager
    def without_windows(self) -> Iterator[None]:
        """Keep a forgotten plt.show() from waiting for ever, and then give the caller's backend back."""
        if not (self.is_file and ("matplotlib" in self.text or "pylab" in self.text)):
            yield
            return
        from matplotlib import pyplot

        backend = pyplot.get_backend()
        pyplot.switch_backend("agg")
        try:
            yield
        finally:
            pyplot.switch_backend(backend)

    def execute(self) -> dict[str, Any]:
        """Run the file as a new module, and return what it defines."""
        module = ModuleType(f"users_loop_{next(_module_numbers)}")
        vars(module).update(__file__=self.path, input=_no_input)
        folder, imported = os.path.dirname(self.path), set(sys.modules)
        sys.modules[module.__name__] = module  # dataclasses look their module up there
        sys.path.append(folder)  # last, so that a neighbour called signal.py hides nothing
        try:
            exec(self._code, vars(module))
        finally:
            del sys.modules[module.__name__]
            sys.path.remove(folder)
            for name in set(sys.modules) - imported:  # the file's neighbours are read again with it
                if os.path.dirname(getattr(sys.modules[name], "__file__", None) or "") == folder:
                    del sys.modules[name]
        return vars(module)

    def asked_for(self, loop_class: type, offered: Sequence[str]) -> list[str]:
        """Return those of the `offered` arguments that the class's `__init__` takes."""
        names: list[str] = []
        for name, parameter in inspect.signature(loop_class).parameters.items():
            if parameter.kind is parameter.VAR_KEYWORD:
                return list(offered)
            if name in offered:
                names.append(name)
            elif parameter.default is parameter.empty and parameter.kind is not parameter.VAR_POSITIONAL:
                raise self.mistake(
                    self.line_of(loop_class, "__init__"),
                    f"__init__ asks for `{name}`, but it can be given only {', '.join(offered)}",
                )
        return names

    def line_of(self, loop_class: type, method: str) -> int | None:
        """Return the line on which a method begins, if it is in this file."""
        code = getattr(getattr(loop_class, method, None), "__code__", None)
        return code.co_firstlineno if code and code.co_filename == self.path else None

    def line_of_return(self, loop_class: type) -> int | None:
        """Return the line of the `return` in `step`, or of `step` itself unless it has exactly one."""
        first = self.line_of(loop_class, "step")
        function = self.function_at(first)
        returns = [node for node in ast.walk(function) if isinstance(node, ast.Return)] if function else []
        return returns[0].lineno if len(returns) == 1 else first

    def function_at(self, line: int | None) -> ast.FunctionDef | None:
        """Return the function that begins on this line, with its decorators."""
        for node in ast.walk(self.tree):
            if isinstance(node, ast.FunctionDef) and line == min(
                [node.lineno, *(decorator.lineno for decorator in node.decorator_list)]
            ):
                return node
        return None
