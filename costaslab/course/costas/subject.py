"""The loop under test, and the signals that it is given. It is judged only by what its `step` returns."""

import copy
import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from costaslab.course.exercise import Check
from dsp.core.arrays import Array
from rt.student.code import UserCode
from rt.student.demodulator import Arguments, wrapped
from rt.student.loop import StudentLoop

BAUD, TONE_HZ = 500, 200
"""Of the lab's messages."""

_WARM_UP_SAMPLES = 512  # an ordinary filter has filled by then, and an ordinary AGC has nearly settled
_PATIENT_SECONDS = 1.0
_WORTH_COMPILING = 15e-6  # seconds a sample: 100,000 plain samples then take longer than the compiler does


class Run(NamedTuple):
    """What a loop gave for some input."""

    c: Array
    """c1 + j·c2."""
    phi: Array
    drive: Array
    """How far phi moves on from each sample, less the nominal step."""


class Subject:
    """A loop at one setting. It is compiled only if it is slow as plain Python."""

    def __init__(self, code: UserCode, arguments: Arguments) -> None:
        self.code, self.arguments = code, arguments
        self.demodulator = StudentLoop(code).demodulator(arguments, plain=True)
        block = self.demodulator.block
        slow = block.why_plain and block.seconds_per_step > _WORTH_COMPILING
        self.tried_compiling = bool(slow) and not code.plain
        if self.tried_compiling:
            self.demodulator = StudentLoop(code).demodulator(arguments)
        self.nominal = self.radians(arguments.carrier)
        self.mirrored = False
        """Whether its c2 is the negative of ours, which is only a convention. `run` then turns it back."""
        self.patient = False
        """Whether it is given a long time to settle, and the real message in place of a bare carrier."""

    def at(self, **changes: Any) -> "Subject":
        """Return the same code at other arguments."""
        other = Subject(self.code, self.arguments._replace(**changes))
        other.mirrored, other.patient = self.mirrored, self.patient
        return other

    def patiently(self) -> "Subject":
        other = copy.copy(self)
        other.patient = True
        return other

    def radians(self, hz: float) -> float:
        """Return how far this frequency turns in one sample."""
        return math.tau * hz / self.arguments.rate

    def samples(self, seconds: float) -> int:
        return round(seconds * self.arguments.rate)

    @property
    def khz(self) -> str:
        return f"{self.arguments.rate / 1000:g} kHz"

    def not_asked(self, *names: str) -> str:
        """Return a remark for a message, if `__init__` cannot know some of these arguments."""
        missing = [name for name in names if name not in self.code.asks_for]
        return f" (__init__ does not ask for {' or '.join(missing)})" if missing else ""

    def run(self, audio: Array, from_rest: bool = True) -> Run:
        if from_rest:
            self.demodulator.reset()
        c1, c2, phi = self.demodulator.block.run(audio).values.T
        drive = np.unwrap(wrapped(np.diff(phi) - self.nominal))
        return Run(c1 + (-1j if self.mirrored else 1j) * c2, phi, np.append(drive, drive[-1]))

    def ready(self, baseband: Array) -> Array:
        """Put the loop at rest or, if patient, in lock on a bare carrier. Return the audio to go on with."""
        self.demodulator.reset()
        if not self.patient:
            return self.modulated(baseband)
        self.run(self.carrier(np.zeros(self.warm_up)))
        return self.modulated(baseband * np.exp(1j * self.nominal * self.warm_up))

    @cached_property
    def idle(self) -> int:
        """The samples at the start for which it gives no output, as while a delay line fills."""
        for count in (64, self.samples(_PATIENT_SECONDS)):
            if len(active := np.flatnonzero(self.run(self.noise(count)).c)):
                return int(active[0])
        return 0

    @property
    def warm_up(self) -> int:
        return self.idle + (self.samples(_PATIENT_SECONDS) if self.patient else _WARM_UP_SAMPLES)

    @property
    def size(self) -> float:
        """The amplitude of a bare carrier that has the power of the mode's signal."""
        return self.arguments.amplitude / (math.sqrt(2) if self.arguments.mode == "am" else 1)

    def noise(self, count: int) -> Array:
        """Return white noise with the power of the mode's signal, so that an AGC has little to do."""
        return np.asarray(self.size * math.sqrt(1.5) * np.random.default_rng(1).uniform(-1, 1, count))

    def modulated(self, baseband: Array) -> Array:
        return np.asarray((baseband * np.exp(1j * self.nominal * np.arange(len(baseband)))).real)

    def carrier(self, phase: Array) -> Array:
        """Return a bare carrier, which leads the nominal one by `phase`."""
        return self.modulated(self.size * np.exp(1j * phase))


def message(arguments: Arguments, count: int, baud: float = BAUD) -> Array:
    """Return the mode's message at its full amplitude: a tone, or rectangular symbols of random data."""
    seconds = np.arange(count) / arguments.rate
    if arguments.mode == "am":
        return np.asarray(arguments.amplitude * np.cos(math.tau * TONE_HZ * seconds))
    symbol = np.floor(baud * seconds + 1e-9).astype(int)
    i, q = np.random.default_rng(2).choice([-1.0, 1.0], (symbol[-1] + 1, 2))[symbol].T
    return np.asarray(arguments.amplitude * (i if arguments.mode == "bpsk" else (i + 1j * q) / math.sqrt(2)))


def with_patience(check: Callable[..., Check], loop: Subject, *arguments: Any) -> Check:
    """Make a check. Most loops settle quickly, but none fails until it has had a long time too."""
    quick = check(loop, *arguments)
    return quick if quick.passed or not (slow := check(loop.patiently(), *arguments)).passed else slow
