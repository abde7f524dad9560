"""Everything that the commands print. Results go to standard output, the rest to standard error."""

import contextlib
import json
import math
import shutil
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Protocol, TypeVar

from rt.errors import as_fault
from rt.text import cell, printable

_COMPILE_REPORT_SECONDS = 3.0


def say(text: str) -> None:
    """Print one line on standard error. If that is closed, the work still goes on."""
    with contextlib.suppress(OSError):
        print(printable(text), file=sys.stderr, flush=True)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"warning: {warning}")


def show(text: str, end: str = "\n") -> None:
    """Print a result on standard output. `text` must have been made safe for a terminal."""
    with as_fault("write to standard output"):
        print(text, end=end, flush=True)


def announce_compiling() -> None:
    """Have the first compilation explain the wait, should there be one, and later ones show progress."""
    from dsp.core.jit import on_compile

    compiled, last_said = 0, -math.inf

    def report() -> None:
        nonlocal compiled, last_said
        if time.monotonic() - last_said > _COMPILE_REPORT_SECONDS:
            last_said = time.monotonic()
            first = "Compiling the signal kernels that are new on this machine; it may take half a minute..."
            say(f"Compiling kernel number {compiled + 1}..." if compiled else first)
        compiled += 1

    on_compile(report)


def _finite(value: Any) -> Any:
    """Return `value` with plain Python numbers, and None for NaN and infinity, which JSON lacks."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def show_json(result: dict[str, Any]) -> None:
    show(json.dumps(_finite(result)))


def milliseconds(seconds: float | None, form: str = "{:g}") -> str:
    """Return a table's cell for a time, in milliseconds to three digits."""
    return cell(None if seconds is None else float(f"{1000 * seconds:.3g}"), form)


def show_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(*headings, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, show_header=any(headings))
    for row in rows:
        table.add_row(*(Text(printable(value)) for value in row))
    console = Console(width=None if sys.stdout.isatty() else 200)
    with console.capture() as captured:
        console.print(table)
    show("\n".join(line.rstrip() for line in captured.get().splitlines()))


class Work(Protocol):
    done: int
    total: int


W = TypeVar("W", bound=Work)


def last_of(steps: Iterator[W], on_step: Callable[[W], None] = lambda state: None) -> W | None:
    """Run `steps`, and return the last state that it gave, also after Ctrl-C."""
    state = None
    try:
        for state in steps:
            on_step(state)
    except KeyboardInterrupt:
        if state is not None:
            say("Interrupted; keeping the finished points.")
    finally:
        getattr(steps, "close", lambda: None)()
    return state


def with_progress(title: str, steps: Iterator[W]) -> W | None:
    """Do the same under a progress bar."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    if not console.is_terminal:
        return last_of(steps)
    with Progress(console=console, transient=True) as bar:
        task = bar.add_task(title, total=None)
        return last_of(steps, lambda state: bar.update(task, completed=state.done, total=state.total))


class StatusLine:
    """One line that rewrites itself on a terminal. In a log it appears every two seconds."""

    def __init__(self, enabled: bool = True) -> None:
        self._terminal, self._enabled = sys.stderr.isatty(), enabled
        self._drawn, self._next_time = 0, time.monotonic() + (0 if self._terminal else 0.5)

    @property
    def due(self) -> bool:
        """Whether `update` would show its text now."""
        return self._enabled and time.monotonic() >= self._next_time

    def update(self, text: str) -> None:
        if not self.due:
            return
        self._next_time = time.monotonic() + (0.2 if self._terminal else 2)
        if not self._terminal:
            return say(text)
        text = text[: shutil.get_terminal_size().columns - 1]
        self._draw("\r" + text.ljust(self._drawn))
        self._drawn = len(text)

    def say(self, *lines: str) -> None:
        """Print these on standard error, above the status line."""
        for line in lines:
            self.clear()
            say(line)

    def clear(self) -> None:
        if self._drawn:
            self._draw("\r" + " " * self._drawn + "\r")
            self._drawn = 0

    def _draw(self, text: str) -> None:
        with contextlib.suppress(OSError):  # the terminal may have been closed
            print(text, end="", file=sys.stderr, flush=True)
