"""Judges the VCO while it runs free."""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from costaslab.course.costas.subject import Subject
from costaslab.course.exercise import Check
from costaslab.course.loop_fit import rms
from dsp.core.arrays import Array
from rt.student.code import UserCode
from rt.student.demodulator import Arguments, wrapped
from rt.student.source import Mistake

_WITHIN_HZ = 1.0  # a phase of 16 bits is within 0.25 Hz, and 6.28 for 2π costs 1.01 Hz at 2000 Hz
_LARGEST_JUMP = 0.25  # radians; the phase of a table of 32 sines moves in steps of 0.2
_SAMPLES = 512


class FreeRun(NamedTuple):
    loop: Subject
    drive: Array

    @property
    def offset_hz(self) -> float:
        slope = np.polyfit(np.arange(len(self.drive)), np.cumsum(self.drive), 1)[0]
        return float(slope / self.loop.radians(1))

    @property
    def is_right(self) -> bool:
        return abs(self.offset_hz) < _WITHIN_HZ and np.abs(self.drive).max() < _LARGEST_JUMP

    @property
    def hz(self) -> float:
        return float(np.mean(wrapped(self.drive + self.loop.nominal))) / self.loop.radians(1)

    @property
    def only_jumps(self) -> bool:
        """Whether many of its steps are exactly right, as when only the wrap is wrong."""
        return self.share_of_steps(self.loop.nominal) > 0.3

    def is_like(self, other: "FreeRun") -> bool:
        apart = np.median(np.abs(wrapped(self.drive - other.drive))) / self.loop.radians(1)
        return bool(min(apart, abs(self.offset_hz - other.offset_hz)) < _WITHIN_HZ)

    def share_of_steps(self, step: float) -> float:
        """Return the share of the VCO's steps that are of this many radians."""
        return float(np.mean(np.abs(wrapped(self.drive + self.loop.nominal - step)) < 1e-4))


def _free_runs(loop: Subject) -> Iterator[FreeRun]:
    """Yield each way of keeping the drive at zero. Silence will do, unless the loop is odd on exact zeros."""
    for narrow, level in ((False, 0), (True, 1e-6), (True, 1)):
        try:
            subject = loop.at(bandwidth=1e-4 * loop.arguments.bandwidth) if narrow else loop
            drive = subject.run(level * loop.noise(loop.warm_up + _SAMPLES)).drive
        except Mistake:  # the code need not allow for these inputs
            continue
        yield FreeRun(loop, wrapped(drive[-_SAMPLES:]))


_STEP = "phi must grow by 2π·carrier/rate in each step"
# Each mistake, and the step in radians that it would give.
_MISTAKES: Sequence[tuple[str, Callable[[Arguments], float]]] = (
    (
        "it stands still: phi is the whole phase, so add 2π·carrier/rate in each step, and store the result",
        lambda a: 0,
    ),
    ("phi has the wrong sign: it must grow", lambda a: -math.tau * a.carrier / a.rate),
    (f"its step is in degrees: {_STEP}, in radians", lambda a: 360 * a.carrier / a.rate),
    (f"its step is in cycles: {_STEP}, in radians", lambda a: a.carrier / a.rate),
    (f"its step is half of the right one: {_STEP}", lambda a: math.pi * a.carrier / a.rate),
    (f"its step is not divided by the rate: {_STEP}", lambda a: math.tau * a.carrier),
    ("its step is made for a rate of 8000 Hz: use `rate`", lambda a: math.tau * a.carrier / 8000),
    ("its step is made for a rate of 16000 Hz: use `rate`", lambda a: math.tau * a.carrier / 16_000),
    ("its step is made for a carrier of 2000 Hz: use `carrier`", lambda a: math.tau * 2000 / a.rate),
    ("its step takes π as 3.14: use math.pi", lambda a: 6.28 * a.carrier / a.rate),
)


def _failure(wrong: FreeRun, runs: Sequence[FreeRun]) -> Check:
    """Explain the run `wrong`. A cause must give the steps of all the `runs`, one at each setting."""
    loop, carrier = wrong.loop, wrong.loop.arguments.carrier
    if all(run.only_jumps for run in runs):
        jump = math.degrees(np.abs(wrong.drive).max())
        detail = f"phi jumps by {jump:.3g}° when it wraps: wrap it by exactly 2π, or not at all"
        return Check("VCO", False, detail, "vco")
    hz = round(wrong.hz, 1) + 0  # adding 0 makes a −0 print as 0
    measured = f"with no input it runs at {hz:g} Hz, for a carrier of {carrier:g} Hz at {loop.khz}"
    for cause, step in _MISTAKES:
        if all(run.share_of_steps(step(run.loop.arguments)) > 0.6 for run in runs):  # the rest may wrap
            return Check("VCO", False, f"{measured}; {cause}{loop.not_asked('rate')}", "vco")
    return Check("VCO", False, f"{measured}; {_STEP}, and wrap only by 2π", "vco")


def check_vco(loops: Sequence[Subject]) -> Check:
    detail = "with no input it runs at the nominal carrier"
    for loop in loops:
        tried = []
        for run in _free_runs(loop):
            if run.is_right:
                break
            tried.append(run)
        else:
            # What changes with the bandwidth or the input comes from the feedback, and is judged there.
            if len(tried) > 1 and (tried[0].only_jumps or tried[0].is_like(tried[1])):
                return _failure(tried[0], [next(_free_runs(other), tried[0]) for other in loops])
            detail = "it cannot be seen alone, since the drive never rests"
    return Check("VCO", True, detail)


def check_length(code: UserCode, arguments: Arguments, least: float = 1e-4) -> Check | None:
    """Return the failure of a rotating VCO whose length changes by more than the share `least` a sample.

    A faint burst then comes out larger or smaller by one factor for each sample that it is put off.
    It is short, since such a loop soon overflows.
    """
    burst, wait = 1e-30 * np.cos(np.arange(24) ** 2), 8
    levels = []
    try:
        block = code.start(arguments._asdict(), plain=True)
        for count in (wait, 2 * wait, 3 * wait):
            block.reset()
            levels.append(rms(block.run(np.pad(burst, (count, 0))).values[count:, :2]))
    except Mistake:
        return None
    if not all(levels):
        return None
    first, second = np.diff(np.log(levels)) / wait
    if abs(second) < least or abs(first / second - 1) > 0.2:
        return None
    # An AGC turns a faint input up in the same way, but it holds the level of a full one.
    with contextlib.suppress(Mistake):  # an overflow settles the matter
        block.reset()
        noise = np.random.default_rng(1).uniform(-1, 1, 2048)
        earlier, later = (rms(part) for part in np.split(block.run(noise).values[-1024:, :2], 2))
        if later and abs(math.log(later / (earlier + 1e-300))) < min(0.5 * 512 * abs(second), 1):
            return None
    return changing_length(math.expm1(second), "in each step")


def changing_length(share: float, period: str) -> Check:
    detail = (
        f"the VCO {'grows' if share > 0 else 'shrinks'} by {100 * abs(share):.2g}% {period}: turn it by the "
        "true cosine and sine of the step, both parts from their old values, and keep its length at 1"
    )
    return Check("VCO", False, detail, "vco")
