"""The contract of a user's carrier loop, and how its c1, c2 and phi become a `Trace`."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dsp.carrier.detectors import detector_named
from dsp.core.arrays import Array, vector
from dsp.core.signals import Trace
from rt.student.block import RunningBlock
from rt.student.contract import Contract
from rt.student.source import Mistake


class Arguments(NamedTuple):
    """What `Loop.__init__` may ask for, by name."""

    rate: int
    carrier: float
    bandwidth: float
    damping: float
    amplitude: float
    mode: str


def trial_signal(arguments: Mapping[str, Any], count: int) -> Array:
    """Return a carrier that is a little off, and in noise, so that the loop has work to do."""
    phase = math.tau * 1.01 * arguments["carrier"] / arguments["rate"] * np.arange(count) + 1
    noise = 0.1 * np.random.default_rng(0).normal(size=count)
    return np.asarray(arguments["amplitude"] * (np.cos(phase) + noise))


LOOP = Contract(
    "Loop",
    Arguments._fields,
    takes=("x",),
    gives=("c1", "c2", "phi"),
    promise="three real numbers, c1, c2 and phi",
    trial=trial_signal,
)


def wrapped(radians: Array) -> Array:
    """Return the same angles, between −π and π."""
    return np.asarray(radians - math.tau * np.round(radians / math.tau))


class StudentDemodulator:
    """A running loop as a `Demodulator`. `StudentLoop` makes these."""

    def __init__(self, block: RunningBlock, arguments: Arguments) -> None:
        self.block, self.arguments = block, arguments
        self._last_phi: float | None = None
        self._phase = 0.0

    @property
    def time_text(self) -> str:
        """The time for a sample against the sample period, like "0.21 µs of 125 µs"."""
        microseconds = 1e6 * self.block.seconds_per_step
        text = f"{microseconds:.{2 if microseconds < 10 else 0}f} µs of {1e6 / self.arguments.rate:.3g} µs"
        instructions = self.block.instructions_per_step
        return f"{text}, {instructions} instructions" if instructions else text

    def as_json(self) -> dict[str, object]:
        block = self.block
        return {
            "file": block.source.name,
            "compiled": block.why_plain is None,
            "why_plain": block.why_plain,
            "time_per_sample_s": block.seconds_per_step,
            "budget_s": 1 / self.arguments.rate,
        } | ({"instructions_per_sample": block.instructions_per_step} if block.instructions_per_step else {})

    def reset(self) -> None:
        self.block.reset()
        self._last_phi, self._phase = None, 0.0

    def process(self, audio: ArrayLike) -> Trace:
        steps = self.block.run_or_fall_silent(vector("audio", audio, np.float32))
        c1, c2, phi = np.ascontiguousarray(steps.values.T)
        rate, nominal = self.arguments.rate, math.tau * self.arguments.carrier / self.arguments.rate
        # The next phi is not known yet, so the drive is the one that led to this sample.
        drive = wrapped(np.diff(phi, prepend=self._last_phi or 0.0) - nominal)
        if len(phi) and self._last_phi is None:
            drive[0], self._phase = 0.0, float(wrapped(phi[0]))
        phase = np.cumsum(np.append(self._phase, drive))[1:]
        if len(phi):
            self._last_phi, self._phase = phi[-1], phase[-1]
        detector = detector_named(self.arguments.mode).error
        return Trace(c1, c2, phase, drive * rate / math.tau, detector)

    def best_time(self) -> float:
        """Return the time for a sample at best, and leave the loop at rest."""
        seconds = self.block.best_time(trial_signal(self.arguments._asdict(), 256))
        self.reset()
        return seconds

    def require_speed(self, limit: float) -> None:
        """Raise a `Mistake` if a sample takes more than `limit` seconds, even at best."""
        if self.block.seconds_per_step > limit and (seconds := self.best_time()) > limit:
            raise too_slow(self, seconds)


def too_slow(demodulator: StudentDemodulator, seconds_per_sample: float) -> Mistake:
    """Return the mistake of a loop that cannot keep up with its input."""
    rate, block = demodulator.arguments.rate, demodulator.block
    remedy = f"it is not compiled ({block.why_plain})" if block.why_plain else "do less in it"
    return block.source.mistake(
        None,
        f"too slow: step takes {1e6 * seconds_per_sample:.0f} µs, and at {rate} Hz a sample arrives every "
        f"{1e6 / rate:.3g} µs; {remedy}",
    )
