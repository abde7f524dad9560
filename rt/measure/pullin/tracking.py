"""How a loop behaves once it is locked: its jitter, its answer to a phase step, and its hold-in range."""

import math
from typing import Literal, NamedTuple

import numpy as np

from dsp.core.arrays import Array
from rt.measure.pullin.plan import RampPiece
from rt.measure.pullin.trials import FREQUENCY_HZ, Judge, Step

PHASE_STEP_DEGREES = 20  # small enough for either detector to be linear within 8%
SETTLED_SHARE = 0.1
_PHASE_STEPS = 8
_PHASE_STEP_SPACING = 0.0031  # seconds, so that the steps fall all over a symbol or a cycle of the tone

_HOLD_CORRELATION = 0.85  # lower than a trial's pass mark, because a short stretch varies more
_STRETCH_SECONDS = 0.05
_LOST_STRETCHES = 5


class Steady(NamedTuple):
    """A locked loop on the nominal carrier. A figure that could not be measured is None."""

    jitter: float | None = None
    """The VCO's rms phase about a straight line, in radians."""
    settling_time: float | None = None
    """Seconds after a phase step until the VCO stays within a tenth of it, without the filter's delay."""


def measure_steady(judge: Judge, step: Step) -> Steady:
    """Measure jitter, and settling time, over the last half of the step on the nominal carrier."""
    rate, half = judge.plan.link.rate, len(step.audio) // 2
    # Turn the signal to where the VCO starts, so that even a narrow loop has no transient left.
    turn = -float(np.nan_to_num(judge.run(step.audio).phase[half]))
    before = step.turned(turn)
    trace = judge.run(before)
    if not next(judge.judge(trace, judge.delayed(step.message), step)).locked:
        return Steady()
    undisturbed = trace.phase.copy()
    time = np.linspace(-1, 1, len(undisturbed) - half)
    jitter = float(np.std(undisturbed[half:] - np.polyval(np.polyfit(time, undisturbed[half:], 1), time)))

    # Taking away the undisturbed run removes the wander that noise and data cause in both.
    size = math.radians(PHASE_STEP_DEGREES)
    after = step.turned(turn + size)
    moments = [half + round(k * _PHASE_STEP_SPACING * rate) for k in range(_PHASE_STEPS)]
    count = len(before) - moments[-1] - judge.delay
    if count < 2:
        return Steady(jitter)
    response = np.zeros(count)
    for moment in moments:
        phase = judge.run(np.concatenate((before[:moment], after[moment:]))).phase
        response += (phase - undisturbed)[moment + judge.delay :][:count] / (size * _PHASE_STEPS)
    unsettled = np.flatnonzero(np.abs(response - 1) > SETTLED_SHARE)
    samples = int(unsettled[-1]) + 1 if len(unsettled) else 0
    # A ringing loop passes through the band, so it has settled only if it then stays there as long again.
    return Steady(jitter, samples / rate if 2 * samples <= count else None)


class Hold(NamedTuple):
    """How far a loop followed a ramp, and what ended it."""

    carrier: float | None
    limit: Literal["end of sweep", "lost lock", "distortion", "never locked"]
    """With "distortion" the VCO was still following, but the output was no longer the message."""


class RampJudge:
    """Follows one loop along one ramp, a piece at a time.

    A stretch of 50 ms is good if the output matches the message with the same sign as in the stretch
    before. The hold ends at the last good stretch before five bad ones in a row. So one slip from
    which the loop recovers does not end it, any more than it would spoil a pull-in trial's first half.
    """

    def __init__(self, judge: Judge, best_correlation: float = 1.0) -> None:
        self._demodulator, self._link = judge.demodulator, judge.plan.link
        self._demodulator.reset()
        self._clock_ratio = judge.clock_ratio
        self._pass_mark = _HOLD_CORRELATION * best_correlation
        self._stretch = round(_STRETCH_SECONDS * self._link.rate)
        self._outputs = np.zeros((2, 0))  # c1 and the drive, not yet judged
        self._truths = np.tile([[0.0], [self._link.carrier]], judge.delay)  # the message and the carrier
        self._sign = 0.0
        self._held_to: float | None = None
        self._errors_hz: list[float] = []  # the VCO's, in each bad stretch since the last good one
        self.lost = False

    def process(self, piece: RampPiece) -> None:
        """Run the loop on the next piece of the ramp."""
        trace = self._demodulator.process(piece.audio)
        outputs = np.hstack((self._outputs, [trace.i, trace.drive]))
        truths = np.hstack((self._truths, [piece.message, piece.carrier]))
        used = outputs.shape[1] // self._stretch * self._stretch
        for start in range(0, used, self._stretch):
            part = slice(start, start + self._stretch)
            (output, drive), (message, carrier) = outputs[:, part], truths[:, part]
            error_hz = drive.mean() - self._clock_ratio * (carrier.mean() - self._link.carrier)
            if not self.lost:
                self._judge(output, message, float(carrier[-1]), float(error_hz))
        self._outputs, self._truths = outputs[:, used:], truths[:, used:]

    def _judge(self, output: Array, message: Array, carrier: float, error_hz: float) -> None:
        correlation = output @ message / (math.sqrt((output @ output) * (message @ message)) + 1e-30)
        good, self._sign = correlation * self._sign > self._pass_mark, np.sign(correlation)
        if carrier == self._link.carrier:  # the rest before the ramp, in which the loop has to lock
            self._held_to = carrier if good else None
        elif good and self._held_to is not None:
            self._held_to, self._errors_hz = carrier, []
        else:
            self._errors_hz.append(error_hz)
            self.lost = self._held_to is None or len(self._errors_hz) == _LOST_STRETCHES

    def result(self, end: float) -> Hold:
        """Return the verdict, once the loop is lost or the ramp has come to `end` Hz."""
        if self._held_to is None:
            return Hold(None, "never locked")
        if not self._errors_hz or abs(self._held_to - end) < 1e-6:
            return Hold(end, "end of sweep")
        following = abs(self._errors_hz[-1]) < FREQUENCY_HZ
        return Hold(round(self._held_to), "distortion" if following else "lost lock")
