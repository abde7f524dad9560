"""The decorators that turn a Python function into machine code, with numba.

| Decorator         | For a function that                                                        |
|-------------------|----------------------------------------------------------------------------|
| `@kernel`         | Python calls, usually once for a block of samples                          |
| `@fixed_kernel`   | Python calls in the audio callback, with many arguments of unchanging types |
| `@brief_kernel`   | Python calls in the audio callback, and that has very little to do         |
| `@summing_kernel` | Python calls, and that spends its time in dot products                     |
| `@common_kernel`  | both Python and kernels call, and that makes and returns no array          |
| `@inner_kernel`   | only kernels call                                                          |
| `@merged`         | does little but call other kernels                                         |
| `@lean_kernel`    | only kernels call, and that makes and returns no array                     |
| `@shared`         | only kernels call, and that is short enough to copy into each caller's loop |

With the environment variable NUMBA_DISABLE_JIT=1 they all leave the function as plain Python, so
that `print` and a debugger work inside it.
"""

import contextlib
import functools
import gc
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import dsp.core.compiler  # noqa: F401 (it must come before numba)

# isort: split
import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

from dsp.core.cache import compiled_and_cached
from dsp.core.first_run import LinkedOnce

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "nogil": True,  # the window and the audio callback can run at the same time
    "error_model": "numpy",  # a division by zero gives inf or NaN, and does not raise
    # Allow fused multiply-add only. Full fastmath would make checks for NaN useless, and would let
    # a result depend on where the input was split into blocks.
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,  # nothing calls a kernel through a C pointer
}


def compiling_enabled() -> bool:
    """Return False if NUMBA_DISABLE_JIT is set, so that kernels run as plain Python."""
    return not numba.config.DISABLE_JIT


def kernel(function: F, **options: Any) -> F:
    """Compile `function` when it is first called, and keep the result on disk.

    `options` are passed to `numba.njit`.
    """
    if not compiling_enabled():
        # Phase accumulators wrap around on purpose. Machine code does so in silence, but numpy warns.
        return np.errstate(over="ignore")(function)
    return cast(F, compiled_and_cached(function, _OPTIONS | options))


def fixed_kernel(function: F) -> F:
    """Make a kernel whose arguments' types are looked at in its first call only.

    For a tuple of arrays and records, that takes numba longer than a block's arithmetic does. So no array
    that a user made may be given to such a kernel.
    """
    dispatcher: Any = kernel(function)
    entrances: list[Callable[..., Any]] = []

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        if entrances:
            return entrances[0](*arguments)
        result = dispatcher(*arguments)
        entrances.append(dispatcher.get_overload(dispatcher.signatures[0]))
        return result

    return cast(F, call if compiling_enabled() else dispatcher)


def brief_kernel(function: F) -> F:
    """Make a kernel that keeps the interpreter's lock. To get that back can take longer than the work."""
    return kernel(function, nogil=False)


def common_kernel(function: F) -> F:
    """Make a kernel that is lean, as below, and that Python and several other kernels all call.

    It is compiled once, where an inner kernel would be compiled again for each kind of caller.
    """
    return kernel(function, _nrt=False)


def summing_kernel(function: F) -> F:
    """Make a kernel whose sums may be reordered, so that dot products use the vector unit."""
    return kernel(function, fastmath={"contract", "reassoc", "nsz"})


def inner_kernel(function: F, **options: Any) -> F:
    """Compile `function` as a part of the kernels that call it, and store it with them.

    This compiles faster than `kernel`, because numba builds no code to convert Python's arguments.
    A call from Python still works, but runs as plain Python. `options` are passed to numba.
    """
    return cast(F, register_jitable(**(_OPTIONS | options))(function))


def merged(function: F) -> F:
    """Make a kernel whose code numba copies into its caller before it compiles either.

    Otherwise all that it calls is optimised once more for its sake, which lengthens the first run.
    """
    return kernel(function, inline="always")


def lean_kernel(function: F, **options: Any) -> F:
    """Make an inner kernel that neither makes nor returns an array.

    numba then leaves out its reference counting, which costs more than the arithmetic in a tight loop.
    """
    return inner_kernel(function, _nrt=False, **options)


def shared(function: F) -> F:
    """Make an inner kernel that is always inlined, so that a loop over it can be vectorised."""
    return lean_kernel(function, forceinline=True)


def summing_inline(function: F) -> F:
    """Make an inlined inner kernel whose sums may be reordered."""
    return lean_kernel(function, forceinline=True, fastmath={"contract", "reassoc", "nsz"})


class _CompileListener(event.Listener):  # type: ignore[misc]
    """Reports each kernel, and holds off the garbage collector, which would add a tenth to the time."""

    callback: Callable[[], None] | None = None
    watchers: tuple[Callable[[], None], ...] = ()
    _depth, _was_collecting = 0, False  # numba's lock lets only one thread compile

    def on_start(self, happening: Any) -> None:
        # A user's own loop is compiled in every run, and is no kernel.
        is_kernel = _OPTIONS.keys() <= happening.data["dispatcher"].targetoptions.keys()
        if not self._depth:
            self._was_collecting, LinkedOnce.in_a_kernel = gc.isenabled(), is_kernel
            gc.disable()
        self._depth += 1
        for notify in (self.callback, *self.watchers):
            if notify and is_kernel:
                notify()

    def on_end(self, happening: Any) -> None:
        self._depth -= 1
        if not self._depth:
            LinkedOnce.in_a_kernel = False
            if self._was_collecting:
                gc.enable()


_LISTENER = _CompileListener()
event.register("numba:compile", _LISTENER)


def on_compile(notify: Callable[[], None]) -> None:
    """Call `notify` whenever a kernel has to be compiled rather than loaded."""
    _LISTENER.callback = notify


@contextlib.contextmanager
def watching_compiles(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` too, within the `with` block."""
    _LISTENER.watchers += (notify,)
    try:
        yield
    finally:
        _LISTENER.watchers = tuple(other for other in _LISTENER.watchers if other is not notify)
