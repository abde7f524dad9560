"""The trials of one loop at one carrier, and how they are judged.

The loop gets audio only. The judge knows the true carrier and message, because a loop's own error
is as small on a sideband as on the carrier.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dsp.core.arrays import Array
from dsp.core.signals import Demodulator, Trace
from rt.measure.pullin.plan import PullInPlan, trap_offsets

FREQUENCY_HZ, CORRELATION = 5.0, 0.9
"""A trial has locked if its last half is this near the carrier, and this like the message."""
SHARE = 0.85
"""A carrier counts as locked if this share of its trials lock.

It lies between the shares that traps are seen to leave, so that chance does not decide a range: 92% and
more for the 1000 Hz loop, and 78% and less for narrower ones.
"""

_SETTLED = math.cos(math.radians(18))
_WINDOW_SECONDS = 0.001
# In a false lock the data shakes the VCO, but its mean over a quarter of a trial moves by a few degrees.
_LEAST_MOVE, _MOST_DRIFT = math.radians(20), math.radians(10)
_HOPELESS_TRIALS = 8  # if the share were really 0.85, so many would all fail once in four million times
_CONFIDENCE = 2.5  # standard deviations between a measured share and SHARE that settle the verdict
_SURE_TRIALS = 12  # a trap that lets two trials in three lock survives so many once in 130 times
# Multiples of these two irrational numbers cover a square evenly, however few of them are taken.
_PHASE_STRIDE, _START_STRIDE = (math.sqrt(5) - 1) / 2, math.sqrt(2) - 1


def _is_clear(share: float, trials: int) -> bool:
    """Whether more trials would hardly move a share to the other side of `SHARE`."""
    return share == 1 or abs(share - SHARE) > _CONFIDENCE * math.sqrt(SHARE * (1 - SHARE) / trials)


def quadrature(audio: Array) -> Array:
    """Return the ideal Hilbert transform of `audio`, by FFT."""
    return np.fft.irfft(-1j * np.fft.rfft(audio), len(audio)).astype(np.float32)


@dataclass
class Step:
    """The signal on one carrier, from which that carrier's trials are cut."""

    audio: Array
    message: Array
    """In step with `audio`."""
    carrier: float
    """Hz, as it arrives."""
    best_correlation: float = 1.0
    """What a perfect loop would reach in the step's noise."""
    longer: Callable[[], "Step"] | None = None
    """Makes the same signal with much more data, where that can be had."""

    @cached_property
    def _quadrature(self) -> Array:
        return quadrature(self.audio)

    def turned(self, radians: float, part: slice = slice(None)) -> Array:
        """Return the audio with the carrier's phase advanced by `radians`."""
        return np.asarray(self.audio[part] * math.cos(radians) - self._quadrature[part] * math.sin(radians))


class Trial(NamedTuple):
    """How one run of a loop from rest ended."""

    locked: bool
    lock_time: float
    """Seconds; infinite if it did not lock."""
    frequency: float
    """The VCO's mean over the last half, in Hz."""
    false_lock: bool
    """It ended held on a sideband, or a multiple of half the baud rate from the carrier."""


class Outcome(NamedTuple):
    """What the trials at one carrier come to."""

    trials: int
    share: float
    """The share of the trials that locked."""
    false_lock: bool
    """The carrier failed, and some trial was held on a sideband or a multiple of half the baud away."""
    lock_time: float | None
    """Seconds by which `SHARE` of the trials had locked."""
    settled_at: float
    """The VCO's frequency in Hz: in a false lock if there was one, else in the worst trial."""

    @property
    def locked(self) -> bool:
        return self.share >= SHARE

    @property
    def marginal(self) -> bool:
        """Whether the verdict could easily have gone the other way."""
        return self.share < 1 and abs(self.share - SHARE) < 1.5 * math.sqrt(SHARE * (1 - SHARE) / self.trials)

    @property
    def share_text(self) -> str:
        """Rounded down, so that a share that fails never reads as one that passes."""
        return f"{math.floor(100 * self.share + 1e-9)}%"

    @property
    def verdict(self) -> str:
        return "locked" if self.locked else "false lock" if self.false_lock else "no lock"


@dataclass
class Judge:
    """Runs one demodulator, whose output is `delay` samples late, on the steps of a plan."""

    plan: PullInPlan
    nominal: float
    """The loop's nominal carrier. Over a cable it is the plan's as that arrives, in our own clock."""
    demodulator: Demodulator
    delay: int
    fewest_trials: int

    @property
    def clock_ratio(self) -> float:
        """The sender's clock rate over ours."""
        return self.nominal / self.plan.link.carrier

    @property
    def sure_trials(self) -> int:
        """How many trials must all lock before a trap, or the end of a range, is believed."""
        return max(self.fewest_trials, _SURE_TRIALS)

    def run(self, audio: Array) -> Trace:
        self.demodulator.reset()
        return self.demodulator.process(audio)

    def delayed(self, message: Array) -> Array:
        """Return `message` as a perfect loop would give it out."""
        return np.concatenate((np.zeros(self.delay, np.float32), message))[: len(message)]

    def _frequency(self, trace: Trace) -> float:
        """Return the VCO's mean frequency over the last half of `trace`, in Hz."""
        drive = trace.drive[len(trace.drive) // 2 :]
        return self.nominal + float(np.add.reduce(drive)) / len(drive)

    def is_locked(self, trace: Trace, message: Array, step: Step) -> bool:
        """Judge the last half of `trace`, against a message that is in step with it."""
        half = len(message) // 2
        output, message = trace.i[half:], message[half:]
        miss = self._frequency(trace) - step.carrier
        energy, match = float(output @ output), abs(float(output @ message))
        return (
            abs(miss) < FREQUENCY_HZ
            and match > CORRELATION * step.best_correlation * math.sqrt(energy * float(message @ message))
            # A VCO that rests on the carrier's frequency gives the message at almost any phase error.
            and energy > float(trace.q[half:] @ trace.q[half:])
        )

    def _lock_time(self, trace: Trace, message: Array) -> float:
        """Return the time from which the phase error stays, on balance, within 18° of where it ends."""
        rate = self.plan.link.rate
        ones = np.ones(max(round(_WINDOW_SECONDS * rate), 1), np.float32)

        def by_window(values: Array) -> Array:
            return np.asarray(values[: len(values) // len(ones) * len(ones)].reshape(-1, len(ones)) @ ones)

        # In each window, match/perfect is the cosine of the phase error, lowered a little by noise.
        match = by_window(trace.i * message)
        perfect = np.sqrt(by_window(trace.i**2 + trace.q**2)) * np.sqrt(by_window(message**2))
        final = match[len(match) // 2 :].sum() / perfect[len(match) // 2 :].sum()
        shortfall = np.cumsum(_SETTLED * perfect - match / final)
        return (int(shortfall.argmax()) + 1) * len(ones) / rate

    def _trial(self, step: Step, number: int) -> Trial:
        """Each trial has its own start phase, and starts at its own place in the message."""
        count = min(self.plan.trial_samples, len(step.audio))
        number += 1 + 1009 * self.plan.seed
        start_phase = math.pi * (number * _PHASE_STRIDE % 1)
        start = round((len(step.audio) - count) * (number * _START_STRIDE % 1))
        part = slice(start, start + count)
        trace, message = self.run(step.turned(start_phase, part)), self.delayed(step.message[part])
        locked = self.is_locked(trace, message, step)
        return Trial(
            locked=locked,
            lock_time=self._lock_time(trace, message) if locked else math.inf,
            frequency=self._frequency(trace),
            false_lock=not locked and self._is_trapped(trace, step.carrier),
        )

    def _is_trapped(self, trace: Trace, carrier: float) -> bool:
        """Whether the VCO moved and then stood still against one of the traps.

        Its frequency alone cannot tell: a loop that never moves may be resting on a trap's frequency
        by chance, and one that is slipping towards the carrier passes through them all.
        """
        quarter = len(trace.phase) // 4
        third, fourth = trace.phase[-2 * quarter :].reshape(2, quarter).mean(axis=1)
        radians_per_hz = math.tau * quarter / self.plan.link.rate
        distance = abs(self.nominal + (fourth - third) / radians_per_hz - carrier)
        nearest = min(abs(distance - offset * self.clock_ratio) for offset in trap_offsets(self.plan.link))
        drift = nearest * radians_per_hz
        return bool(abs(third) > _LEAST_MOVE and drift < min(_MOST_DRIFT, abs(third) / 5))

    def outcome(self, step: Step, sure: bool) -> Outcome:
        """Run trials on `step` until the verdict is plain: few if they agree, more if they do not.

        Args:
            step: The signal.
            sure: Whether to run `sure_trials` at least, rather than `fewest_trials`.
        """
        fewest, most = self.sure_trials if sure else self.fewest_trials, 8 * self.sure_trials
        trials: list[Trial] = []
        failures = 0
        while len(trials) < most:
            trials.append(self._trial(step, len(trials)))
            failures += not trials[-1].locked
            hopeless = failures == len(trials) >= min(_HOPELESS_TRIALS, max(fewest, 4))
            share = (len(trials) - failures) / len(trials)
            if hopeless or (
                len(trials) >= (self.sure_trials if failures else fewest) and _is_clear(share, len(trials))
            ):
                break
        if share >= SHARE:
            slowest = sorted(trials, key=lambda t: t.lock_time)[math.ceil(SHARE * len(trials) - 1e-9) - 1]
            return Outcome(len(trials), share, False, slowest.lock_time, slowest.frequency)
        false = [trial for trial in trials if trial.false_lock]
        worst = max(false or trials, key=lambda trial: abs(trial.frequency - step.carrier))
        return Outcome(len(trials), share, bool(false), None, worst.frequency)
