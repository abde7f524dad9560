"""The trials of one loop at one carrier, and how they are judged.

The loop gets audio only. The judge knows the true carrier and message, because a loop's own error
is as small on a sideband as on the carrier.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dsp.analysis.trials import Summary, cut_turned, summarise
from dsp.carrier.lanes import Lanes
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

_MOST_SHARED_SAMPLES = 2**16  # of trials: few loops need more, and fresh memory costs as much as they save
_LANES, _MOST_LANE_SAMPLES = 4, 2**18  # more lanes are hardly faster, and longer ones fill the memory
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

    def __post_init__(self) -> None:
        self.audio = np.ascontiguousarray(self.audio, np.float32)
        self._quadrature = quadrature(self.audio)
        self.shared: dict[tuple[int, str, int], tuple[Array, Array]] = {}
        """Trials that one loop has cut and filtered, for the next. It is emptied when all have run."""

    def turned(self, radians: float, start: int = 0, out: Array | None = None) -> Array:
        """Return the audio with the carrier's phase advanced by `radians`, or fill `out` from `start` on."""
        out = np.empty_like(self.audio[start:]) if out is None else out
        cut_turned(self.audio, self._quadrature, start, radians, out)
        return out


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
    lanes: Lanes | None = None
    """The same demodulator, if it can run several trials at once."""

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

    def judge(self, trace: Trace, message: Array, step: Step) -> Iterator[Trial]:
        """Judge one run, or a row for each of several, against a message that is in step with it."""
        rate = self.plan.link.rate
        for run in summarise(trace, message, window=max(round(_WINDOW_SECONDS * rate), 1)):
            frequency = self.nominal + run.drive
            perfect_match = step.best_correlation * math.sqrt(run.c1_energy * run.message_energy)
            if (
                abs(frequency - step.carrier) < FREQUENCY_HZ
                and abs(run.match) > CORRELATION * perfect_match
                # A VCO that rests on the carrier's frequency gives the message at almost any phase error.
                and run.c1_energy > run.c2_energy
            ):
                yield Trial(True, run.samples_to_lock / rate, frequency, false_lock=False)
            else:
                yield Trial(
                    False, math.inf, frequency, self._is_trapped(run, message.shape[-1] // 4, step.carrier)
                )

    def _cut(self, step: Step, first: int, trials: int) -> tuple[Array, Array]:
        """Return the audio and the delayed message of these trials, with a row for each.

        Each trial has its own start phase, and starts at its own place in the message.
        """
        count = min(self.plan.trial_samples, len(step.audio))
        audio, message = np.zeros((2, trials, count), np.float32)
        for row in range(trials):
            number = first + row + 1 + 1009 * self.plan.seed
            start = round((len(step.audio) - count) * (number * _START_STRIDE % 1))
            step.turned(math.pi * (number * _PHASE_STRIDE % 1), start, out=audio[row])
            message[row, self.delay :] = step.message[start : start + max(count - self.delay, 0)]
        return audio, message

    def _trials_in_turn(self, step: Step) -> Iterator[Trial]:
        for number in itertools.count():
            audio, message = self._cut(step, number, 1)
            yield from self.judge(self.run(audio[0]), message, step)

    def _trials_at_once(self, step: Step, lanes: Lanes) -> Iterator[Trial]:
        for first in itertools.count(0, _LANES):
            if (cut := step.shared.get((first, lanes.hilbert, self.delay))) is None:
                audio, message = self._cut(step, first, _LANES)
                cut = lanes.filtered(audio), message
                if first * self.plan.trial_samples < _MOST_SHARED_SAMPLES:
                    step.shared[first, lanes.hilbert, self.delay] = cut
            yield from self.judge(lanes.process(cut[0]), cut[1], step)

    def _is_trapped(self, run: Summary, quarter: int, carrier: float) -> bool:
        """Whether the VCO moved and then stood still against one of the traps.

        Its frequency alone cannot tell: a loop that never moves may be resting on a trap's frequency
        by chance, and one that is slipping towards the carrier passes through them all.
        """
        moved, radians_per_hz = abs(run.third_phase), math.tau * quarter / self.plan.link.rate
        distance = abs(self.nominal + (run.fourth_phase - run.third_phase) / radians_per_hz - carrier)
        drift = min(abs(distance - offset) for offset in self._trap_offsets) * radians_per_hz
        return moved > _LEAST_MOVE and drift < min(_MOST_DRIFT, moved / 5)

    @cached_property
    def _trap_offsets(self) -> list[float]:
        return [offset * self.clock_ratio for offset in trap_offsets(self.plan.link)]

    def outcome(self, step: Step, sure: bool) -> Outcome:
        """Run trials on `step` until the verdict is plain: few if they agree, more if they do not.

        Args:
            step: The signal.
            sure: Whether to run `sure_trials` at least, rather than `fewest_trials`.
        """
        fewest, most = self.sure_trials if sure else self.fewest_trials, 8 * self.sure_trials
        trials: list[Trial] = []
        failures = 0
        lanes = self.lanes if self.plan.trial_samples <= _MOST_LANE_SAMPLES else None
        endless = self._trials_at_once(step, lanes) if lanes else self._trials_in_turn(step)
        for trial in itertools.islice(endless, most):
            trials.append(trial)
            failures += not trial.locked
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
