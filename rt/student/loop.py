"""A user's loop as a `Demodulator`: compiled if that gives the same numbers, and plain Python if not."""

import ast
import contextlib
import functools
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from dsp.core.arrays import Array
from dsp.core.jit import compiling_enabled
from dsp.core.limits import SettingError
from dsp.link.settings import Link, LoopSettings
from rt.student import deadline
from rt.student.compiled import CompiledStepper, program_for
from rt.student.demodulator import StudentDemodulator, trial_signal
from rt.student.fields import CannotCompile, Fields
from rt.student.plain import PlainStepper
from rt.student.source import Arguments, Mistake, Source

_TRIAL_PIECES = (1, 1, 2, 12, 48, 64, 64, 64, 64, 64)  # samples; the types are noted after each piece
_TRIAL_SECONDS = 1.0
_SAME_WITHIN = 1e-7  # rounding differs by 1e-15 a step, and any other difference is far larger
_HOPELESSLY_SLOW = 2e-3  # seconds a sample: a pull-in measurement would take most of a day


def _same(first: Array, second: Array) -> bool:
    return bool(np.allclose(first, second, _SAME_WITHIN, _SAME_WITHIN, equal_nan=True))


class StudentLoop:
    """One version of a user's file. Give it as `LoopSettings.demodulator`.

    Args:
        path: A Python file with a class `Loop`.
        plain: Whether to run it as it is, without trying to compile it.
        text: The file's contents, if they have been read already.

    Raises:
        Mistake: Here, when it is called, and from the demodulators that it makes.
    """

    def __init__(self, path: str | Path, plain: bool = False, text: str | None = None) -> None:
        self.source, self.plain = Source(path, text), plain or not compiling_enabled()
        self._class = deadline.run_aside(self._execute)
        self.asks_for = self.source.asked_for(self._class)
        """The arguments that its `__init__` takes."""
        self._global_line = min(
            (node.lineno for node in ast.walk(self.source.tree) if isinstance(node, ast.Global)), default=None
        )
        self._shares_state = self._global_line is not None
        self.on_mistake: Callable[[Mistake], None] | None = None
        """Given to each demodulator that is made from now on: see `StudentDemodulator.on_mistake`."""

    def __reduce__(self) -> tuple[object, ...]:
        """A worker process is sent the text, since the file may have been saved again."""
        return _loaded_once, (self.source.name, self.plain, self.source.text)

    def _execute(self) -> type:
        with self.source.without_windows(), deadline.users_code(self.source, deadline.SETUP_SECONDS):
            return self.source.execute()

    def _get_class(self) -> type:
        """A loop that keeps state outside its instance gets a module of its own each time."""
        return self.source.execute() if self._shares_state else self._class

    def __call__(self, link: Link, settings: LoopSettings) -> StudentDemodulator:
        if not link.mode.has_bare_loop:
            raise SettingError(f"--loop does not work in mode {link.mode.name}: use am, bpsk or qpsk")
        demodulator = self.demodulator(arguments_for(link, settings))
        demodulator.on_mistake = self.on_mistake
        return demodulator

    def demodulator(self, arguments: Arguments, plain: bool = False) -> StudentDemodulator:
        """Try the loop on a few hundred samples, compile it unless `plain`, and return it at rest."""
        fields = Fields(self.source)
        stepper, audio, expected, refusal = deadline.run_aside(lambda: self._trial(arguments, fields))
        return_line = self.source.line_of_return(type(stepper.instance))
        why_plain = "that was asked for"
        if not (plain or self.plain):
            try:
                if refusal:
                    raise refusal
                compiled = self._compile(fields, stepper.instance, audio, expected)
            except CannotCompile as stop:
                why_plain = self.source.place(stop.line, stop.reason)
            else:
                return self._tried(
                    StudentDemodulator(self.source, compiled, arguments, return_line, None), audio
                )
        demodulator = StudentDemodulator(self.source, stepper, arguments, return_line, why_plain)
        self._tried(demodulator, audio)
        demodulator.require_speed(_HOPELESSLY_SLOW)
        return demodulator

    def _tried(self, demodulator: StudentDemodulator, audio: Array) -> StudentDemodulator:
        for block in np.array_split(audio, 5):
            demodulator.process(block)
        demodulator.reset()
        return demodulator

    def _trial(
        self, arguments: Arguments, fields: Fields
    ) -> tuple[PlainStepper, Array, Array, CannotCompile | None]:
        """Run the loop plain, noting its types. Return it at rest, the input, the output and any refusal."""
        stepper = PlainStepper(self.source, self._get_class, arguments)
        signal, outputs, refusal = trial_signal(arguments, sum(_TRIAL_PIECES)), [np.zeros((0, 3))], None
        end, done = time.perf_counter() + _TRIAL_SECONDS, 0
        for count in (0, *_TRIAL_PIECES):
            outputs.append(stepper.run(signal[done : done + count]))
            done += count
            try:
                fields.observe(stepper.instance)
            except CannotCompile as stop:
                refusal = refusal or stop
            if time.perf_counter() > end and done > 1:
                break
        audio, expected = signal[:done], np.concatenate(outputs)
        stepper.reset()
        if not self._shares_state:
            if not _same(stepper.run(audio), expected):  # the first run has left something behind
                self._shares_state = True
                return self._trial(arguments, fields)
            stepper.reset()
        return stepper, audio, expected, refusal

    def _compile(self, fields: Fields, at_rest: object, audio: Array, expected: Array) -> CompiledStepper:
        if self._global_line:
            raise CannotCompile(self._global_line, "numba cannot follow a global variable: keep it in self")
        program = program_for(self.source, fields, at_rest)
        with contextlib.suppress(Mistake):
            stepper = CompiledStepper(program, self.source, at_rest)
            if _same(stepper.run(audio), expected):
                stepper.reset()
                return stepper
        line = self.source.line_of(type(at_rest), "step")
        raise CannotCompile(line, "compiled, it gave other numbers (is it random, or does it use float32?)")


@functools.cache
def _loaded_once(path: str, plain: bool, text: str) -> StudentLoop:
    """Load a loop in a worker process, which then compiles it for its first job only."""
    return StudentLoop(path, plain, text)


def arguments_for(link: Link, settings: LoopSettings) -> Arguments:
    """Return what a user's `__init__` is given. An unstable bandwidth is refused, as for our own loop."""
    return Arguments(
        rate=link.rate,
        carrier=float(link.carrier),
        bandwidth=float(LoopSettings(settings.bandwidth, settings.damping, bare=True).design(link).bandwidth),
        damping=float(settings.damping),
        amplitude=float(settings.amplitude),
        mode=link.mode.detector,
    )
