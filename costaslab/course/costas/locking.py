"""Whether a loop gives the message, and from how far it locks. It is a quick form of `costas pullin`."""

import functools
import math
from typing import NamedTuple

import numpy as np

from costaslab.course.costas.detector import Feedback, Shape
from costaslab.course.costas.forward_path import ForwardPath
from costaslab.course.costas.gains import expected_gains
from costaslab.course.costas.reference import ideal_phases
from costaslab.course.costas.response import settling_samples
from costaslab.course.costas.subject import BAUD, Subject, message
from costaslab.course.exercise import Check
from dsp.core.arrays import Array
from rt.plots import Curve, Plot
from rt.student.demodulator import Arguments

START_PHASES = (1.0, 2.0)
"""A trial that fails is made again from another phase, since one may start on a false lock."""

_CORRELATION = 0.9  # as in `costas pullin`
_OUTPUT_SYMBOLS = 60
_STRETCHES = 8  # in a trial; each lasts 2.5/BL seconds
_STEADY = 0.95  # which allows 9° rms of phase error in BPSK
_NEAR = 0.7  # radians of the folded error, which is 20° in BPSK
_MOST_STEPS = 8


def best_match(c: Array, sent: Array, instants: Array, order: int, longest_delay: int) -> tuple[float, int]:
    """Return how like `sent` c is at these instants, at the best lock point and delay, and that delay."""
    received = c[np.add.outer(np.arange(longest_delay + 1), instants)]
    norms = np.linalg.norm(received, axis=1) * np.linalg.norm(sent[instants])
    matches = received @ sent[instants].conj() / (norms + 1e-300)
    by_delay = np.multiply.outer(matches, np.exp(2j * np.pi * np.arange(order) / order)).real.max(axis=1)
    return float(by_delay.max()), int(by_delay.argmax())


def check_output(loop: Subject, order: int, path: ForwardPath) -> Check:
    """Data is compared once a symbol, since a filter may round it between."""
    offset_hz, symbol = loop.arguments.bandwidth / 5, loop.arguments.rate / BAUD
    first = math.ceil((loop.warm_up + 2 * settling_samples(loop.arguments)) / symbol)
    instants = ((first + np.arange(_OUTPUT_SYMBOLS) + 0.5) * symbol).astype(int)
    longest_delay = len(path.taps) + round(symbol)
    sent = message(loop.arguments, instants[-1] + longest_delay + 1)
    c = loop.run(loop.modulated(sent * np.exp(1j * (1 + loop.radians(offset_hz) * np.arange(len(sent)))))).c
    correlation, _ = best_match(c, sent, instants, order, longest_delay)
    measured = f"correlation {correlation:.3f} with the message, with the carrier {offset_hz:g} Hz off"
    if correlation > _CORRELATION:
        return Check("output", True, measured, figures={"correlation": correlation})
    detail = f"{measured}, where {_CORRELATION:g} is needed: the loop does not lock with the message in c1"
    return Check("output", False, detail, figures={"correlation": correlation})


class PullInTrials(NamedTuple):
    """Runs on the mode's message. A loop is locked once its phase error holds for two stretches."""

    arguments: Arguments
    order: int
    stretch: int
    """In samples."""
    stretches: int
    baud: float = BAUD

    @property
    def seconds(self) -> float:
        return self.stretches * self.stretch / self.arguments.rate

    def _carrier_phases(self, offsets_hz: Array | float, start_phase: float) -> Array:
        seconds = np.arange(self.stretches * self.stretch) / self.arguments.rate
        return np.asarray(start_phase + math.tau * np.multiply.outer(seconds, offsets_hz))

    def _lock_times(self, errors: Array) -> Array:
        """Return when the phase errors came near their last value for good, or NaN if they do not hold."""
        turns = np.exp(1j * self.order * errors)
        last = turns[-2 * self.stretch :].mean(axis=0)
        away = np.abs(np.angle(turns * last.conj())) > _NEAR
        settled = np.where(away.any(axis=0), len(errors) - away[::-1].argmax(axis=0), 0)
        return np.where(np.abs(last) > _STEADY, settled / self.arguments.rate, np.nan)

    def lock_time(self, loop: Subject, offset_hz: float, start_phase: float) -> float:
        """Return the seconds after which the loop is locked, or NaN."""
        theta = self._carrier_phases(offset_hz, start_phase)
        audio = loop.ready(message(self.arguments, len(theta), self.baud) * np.exp(1j * theta))
        errors = theta + loop.nominal * np.arange(len(theta))
        for start in range(0, len(theta), self.stretch):
            end = start + self.stretch
            errors[start:end] -= loop.run(audio[start:end], from_rest=False).phi
            if start and (seconds := float(self._lock_times(errors[:end]))) >= 0:
                return seconds
        return math.nan

    def lock_times(self, loop: Subject, step_hz: float) -> dict[float, float]:
        """Return the lock time at each step from the carrier, up to the first that fails on each side."""
        times = {}
        for direction in (-1, 1):
            for offset in direction * step_hz * np.arange(1, _MOST_STEPS + 1):
                tries = (self.lock_time(loop, offset, phase) for phase in START_PHASES)
                if (time := next((time for time in tries if time >= 0), None)) is None:
                    break
                times[float(offset)] = time
        return dict(sorted(times.items()))

    def ideal_lock_times(self, shape: Shape, gains: Array, delay: int, offsets_hz: Array) -> Array:
        """Return the lock times of an ideal loop, as far as every one of these growing offsets locks."""
        theta = np.hstack([self._carrier_phases(offsets_hz, phase) for phase in START_PHASES])
        baseband = message(self.arguments, len(theta), self.baud)[:, None] * np.exp(1j * theta)
        first, second = np.split(self._lock_times(theta - ideal_phases(baseband, shape, gains, delay)), 2)
        times = np.where(np.isnan(first), second, first)
        return np.asarray(times[np.isfinite(np.cumsum(times))])


def reach_figures(times: dict[float, float]) -> dict[str, float]:
    return {"pull_in_below_hz": abs(min([0.0, *times])), "pull_in_above_hz": max([0.0, *times])}


def reach_text(times: dict[float, float], step_hz: float) -> str:
    if not times:
        return f"not even ±{step_hz:g} Hz"
    low, high = reach_figures(times).values()
    beyond = " or more" if max(low, high) >= _MOST_STEPS * step_hz else ""
    return f"−{low:g} to +{high:g} Hz{beyond}, in steps of {step_hz:g}"


def pull_in_plot(times: dict[float, float], offsets_hz: Array, below: Array, above: Array) -> Plot:
    """`below` and `above` are the ideal loop's times. They differ, since both start from the same phase."""
    both_ways = np.append(-offsets_hz[: len(below)][::-1], offsets_hz[: len(above)])
    curves = [
        Curve("ideal loop", both_ways, 1000 * np.append(below[::-1], above), True),
        Curve("yours", np.array(list(times)), 1000 * np.array(list(times.values())), style="dots"),
    ]
    return Plot("Pull-in: the offsets that lock", "carrier offset (Hz)", "time to lock (ms)", curves)


@functools.cache
def _ideal_pull_in(trials: PullInTrials, shape: Shape, delay: int) -> tuple[Array, Array, Array]:
    offsets_hz = trials.arguments.bandwidth / 10 * np.arange(1, 41)
    gains = expected_gains(trials.arguments)
    below, above = (trials.ideal_lock_times(shape, gains, delay, side * offsets_hz) for side in (-1, 1))
    return offsets_hz, below, above


def check_pull_in(loop: Subject, feedback: Feedback, path: ForwardPath, share: float) -> Check:
    """The range depends on the detector and on any delay in the loop, so the ideal loop is given the same."""
    arguments = loop.arguments
    trials = PullInTrials(arguments, feedback.order, loop.samples(2.5 / arguments.bandwidth), _STRETCHES)
    delay = round(path.delay_in_loop) + max(feedback.lag, 0)
    offsets_hz, below, above = _ideal_pull_in(trials, feedback.model, delay)
    ideal_hz = offsets_hz[max(len(above), 1) - 1]
    step_hz = max(math.floor(share * ideal_hz / 2), 1)
    step_hz -= step_hz % 5 if step_hz > 10 else 0  # for round figures
    times = trials.lock_times(loop, step_hz)
    like = ("this detector" if feedback.shape else "a product detector") + (
        " and this delay" if delay else ""
    )
    passed = -2 * step_hz in times and 2 * step_hz in times
    detail = (
        f"{reach_text(times, step_hz)}, within {trials.seconds:.2g} s "
        f"at a bandwidth of {arguments.bandwidth:g} Hz; "
        f"an ideal loop with {like} reaches about ±{ideal_hz:g}, "
        f"and ±{2 * step_hz:g} is needed"
    )
    figures = reach_figures(times) | {"ideal_pull_in_hz": float(ideal_hz)}
    return Check("pull-in", passed, detail, None, [pull_in_plot(times, offsets_hz, below, above)], figures)
