"""Stops plain Python that never returns, by raising TimeoutError in its thread from another one.

Time is counted in ticks of the watching thread, so a laptop that sleeps uses none of it up.
Compiled code cannot be interrupted like this. It counts the turns of its loops (see rewrite.py).
"""

import contextlib
import ctypes
import functools
import os
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from types import FrameType
from typing import TypeVar

from rt.student.source import SourceText

STEP_SECONDS = 2.0
"""For one sample. It is below the audio callback's own deadline, which could not name the line."""
SETUP_SECONDS = 10.0
"""For the top level of the file, and for `__init__`."""

_TICK_SECONDS = 0.1
_IDLE_SECONDS = 0.002  # of the processor in a tick: a program that takes less is asleep
_LIBRARY_PATIENCE = 20  # an import, or a user's own @njit, may take this many times longer
_FUTILE_INTERRUPTIONS = 3
_ASIDE = "trying a loop"  # the name of the threads of `run_aside`

T = TypeVar("T")


class _Call:
    """A stretch of a user's code that is running now."""

    def __init__(self, source: SourceText, seconds: float, progress: Callable[[], int]) -> None:
        self.source, self._seconds, self._progress = source, seconds, progress
        self.thread, self.aside = threading.get_ident(), threading.current_thread().name == _ASIDE
        self._seen, self._stalled = progress(), 0.0
        self.interruptions = 0

    def tick(self, processor_seconds: float) -> None:
        if (progress := self._progress()) != self._seen:
            self._seen, self._stalled = progress, 0.0
            return
        modules = {str(frame.f_globals.get("__name__")).partition(".")[0] for frame, _ in _stack(self.thread)}
        # Code that computes is charged the processor's time, so that a busy machine does not fail it.
        counted = (
            min(processor_seconds, _TICK_SECONDS) if processor_seconds > _IDLE_SECONDS else _TICK_SECONDS
        )
        self._stalled += counted / (_LIBRARY_PATIENCE if modules & {"importlib", "numba"} else 1)
        if self._stalled > self._seconds and self in _calls:
            self.interruptions += 1
            ctypes.pythonapi.PyThreadState_SetAsyncExc(
                ctypes.c_ulong(self.thread), ctypes.py_object(TimeoutError)
            )


_calls: set[_Call] = set()


def _stack(thread: int) -> list[tuple[FrameType, int]]:
    """Return a thread's frames with their line numbers, the innermost first."""
    frame = sys._current_frames().get(thread)
    return list(traceback.walk_stack(frame)) if frame else []


def _watch() -> None:
    while True:
        began = time.process_time()
        time.sleep(_TICK_SECONDS)
        spent = time.process_time() - began
        for call in _calls.copy():
            call.tick(spent)


@functools.cache
def _start_watching() -> None:
    threading.Thread(target=_watch, name="deadline", daemon=True).start()


if sys.platform != "win32":  # a forked process has none of its parent's threads
    os.register_at_fork(after_in_child=_start_watching.cache_clear)


@contextlib.contextmanager
def users_code(source: SourceText, seconds: float, progress: Callable[[], int] = lambda: 0) -> Iterator[None]:
    """Turn whatever the enclosed code raises into a `Mistake`, and interrupt it if it stalls.

    Args:
        source: The file that the code comes from.
        seconds: How long `progress` may stay the same.
        progress: Counts the work done so far.
    """
    _start_watching()
    call = _Call(source, seconds, progress)
    try:
        try:
            _calls.add(call)
            with source.printed.catching() if source.is_file else contextlib.nullcontext():
                yield
        finally:
            _calls.discard(call)
    except KeyboardInterrupt:
        raise
    except BaseException as error:
        raise source.explain(error) from None


def _raise_if_blocked(calls: Iterable[_Call]) -> None:
    for call in calls:
        if call.interruptions > _FUTILE_INTERRUPTIONS:
            _calls.discard(call)
            lines = [n for frame, n in _stack(call.thread) if frame.f_code.co_filename == call.source.path]
            raise call.source.explain(TimeoutError(), lines[0] if lines else None)


def raise_if_blocked() -> None:
    """Raise the `Mistake` of a user's code that is stuck in another thread, such as the audio callback's.

    An interruption does not reach code that is blocked, as in `time.sleep`, or that catches everything.
    """
    _raise_if_blocked(call for call in _calls.copy() if not call.aside)


def run_aside(function: Callable[[], T]) -> T:
    """Call `function` in a thread that is left behind if a user's code blocks it, and return its result."""
    outcome = Future[T]()

    def run() -> None:
        try:
            outcome.set_result(function())
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=run, name=_ASIDE, daemon=True)
    thread.start()
    while thread.is_alive():
        thread.join(_TICK_SECONDS)
        _raise_if_blocked(call for call in _calls.copy() if call.thread == thread.ident)
    return outcome.result()
