"""Finds a phase or frequency step in a receiver's own signals, and measures how the loop answered it.

A second-order loop follows a steady carrier with no error, so well before and well after the step the
VCO's phase lies on a straight line that is the carrier's. A phase step leaves the two lines parallel.
A frequency step makes them cross, and they cross at the moment of the step.
"""

import itertools
import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from dsp.carrier.detectors import DETECTORS
from dsp.carrier.loop_design import LoopDesign, design_of
from dsp.core.arrays import Array
from dsp.core.limits import SettingError, positive
from dsp.core.spelling import spelt
from dsp.link.settings import Link, LoopSettings
from rt.measure.pullin.tracking import SETTLED_SHARE
from rt.sinks.base import Block, Gap, Sink
from rt.sinks.traces import Piece

_MOST_SAMPLES = 2**21  # are searched for the step: 262 s at 8 kHz
_SHORTEST_SPAN_SECONDS = 0.1  # a line is fitted over two spans, which must hold many symbols
_DIED_AWAY = 0.005  # of the step: what is left of the transient after one span
_SMOOTHING = 0.35  # over the bandwidth: averaging for this long takes under a point off the overshoot
_MOST_NOISE = 0.02  # of the step, rms. Its peaks then reach over half of the band that counts as settled.
_LEAST_RADIANS = 0.02
_LEAST_SLIP_RADIANS = 0.1  # rms about a line: a slip of π gives that in just a thousandth of the stretch
_SIGNIFICANT = 6  # times the phase's rms wander, which Gaussian noise passes once in 5e8 tries


@dataclass
class StepResponse:
    """The `step` object of the JSON. A value that could not be measured is None, and `unknown` says why."""

    time_s: float | None = None
    phase_rad: float | None = None
    frequency_hz: float | None = None
    """The step's size is one of these two."""
    overshoot: float | None = None
    """As a share of the step."""
    settling_time_s: float | None = None
    noise: float | None = None
    """The response's rms noise, as a share of the step. The overshoot reads high by up to three times it."""
    model_overshoot: float | None = None
    model_settling_time_s: float | None = None
    unknown: str | None = None

    def as_json(self) -> dict[str, Any]:
        return asdict(self)


def span_of(design: LoopDesign) -> int:
    """Return the samples after which the loop's transient has died away, going by its slowest pole."""
    decay = -math.log(max(float(np.abs(design.poles).max()), 1e-9))
    return max(math.ceil(-math.log(_DIED_AWAY) / decay), round(_SHORTEST_SPAN_SECONDS * design.rate))


def _overshoot_and_settling(response: Array, rate: float) -> tuple[float, float]:
    """`response` begins at the step, and goes from 0 to 1."""
    unsettled = np.flatnonzero(np.abs(response - 1) > SETTLED_SHARE)
    return max(float(response.max()) - 1, 0), (int(unsettled[-1]) + 1 if len(unsettled) else 0) / rate


def _moving_mean(x: Array, width: int) -> Array:
    """Return the mean of each `width` values in a row, so `width` − 1 fewer than there are in `x`."""
    total = np.append(0, np.cumsum(x))
    return np.asarray((total[width:] - total[:-width]) / width)


def _line(phase: Array, start: int, stop: int) -> tuple[Array, float]:
    """Return the straight line through a part of `phase`, over all of it, and the rms wander about it."""
    index = np.arange(len(phase))
    line = np.polyval(np.polyfit(index[start:stop], phase[start:stop], 1), index)
    return line, float(np.std((phase - line)[start:stop]))


def _at_this_level(link: Link, settings: LoopSettings, output: Array) -> LoopDesign:
    """With no AGC the detector's slope, and so the loop, depends on the level that really arrived."""
    design = settings.design(link)
    if settings.agc:
        return design
    c1, c2 = output.real.astype(float), output.imag.astype(float)
    slope = np.mean(c1**2 - c2**2) if DETECTORS[link.mode.detector].exponent == 2 else np.mean(np.abs(c1))
    return design_of(link.rate, design.alpha, design.beta, positive("the detector's slope", float(slope)))


def _moment(output: Array, phase: Array, before: Array, after: Array, is_phase_step: bool) -> int:
    """Return the sample at which the carrier most likely went from the line `before` to the line `after`."""
    if not is_phase_step:
        return int(np.argmin(np.abs(after - before)))
    carrier = (output * np.exp(1j * phase)) ** 2  # the loop's work undone, and the data squared away
    fits_before = (carrier * (np.exp(-2j * before) - np.exp(-2j * after))).real
    return int(np.argmax(np.cumsum(fits_before))) + 1


def measure_step(output: Array, phase: Array, design: LoopDesign) -> StepResponse:
    """Measure the largest step in a stretch that begins and ends in lock. `time_s` counts from its start.

    Args:
        output: c1 + j·c2 of an AM or BPSK loop.
        phase: The VCO's phase, less the nominal ramp.
        design: The loop, for the length of its transient and for the linear model.
    """
    rate, span = design.rate, span_of(design)
    result = StepResponse()
    if len(phase) > 8 * span:
        model = np.append(0, design.step_response(2 * span))
        result.model_overshoot, result.model_settling_time_s = _overshoot_and_settling(model, rate)

        # The phase's curvature over three spans peaks within one span of a step of either kind.
        means = _moving_mean(phase - phase[0], span)
        curvature = np.abs(means[2 * span :] - 2 * means[span:-span] + means[: -2 * span])
        near = int(np.argmax(curvature[span:])) + span + 3 * span // 2  # the first span is the acquisition
    if len(phase) <= 8 * span or not 4 * span <= near <= len(phase) - 4 * span:
        result.unknown = f"no step was found with {5 * span / rate:.2g} s of lock on each side of it"
        return result

    first = near - 3 * span
    output, phase = output[first : near + 4 * span], phase[first : near + 4 * span]
    (before, wander), (after, _) = _line(phase, 0, 2 * span), _line(phase, 5 * span, 7 * span)
    apart = after - before
    jump, gained_in_a_span = apart[3 * span], apart[4 * span] - apart[3 * span]
    if max(abs(jump), abs(gained_in_a_span)) < max(_SIGNIFICANT * wander, _LEAST_RADIANS):
        result.unknown = "no step stands out from the noise"
        return result
    is_phase_step = abs(jump) > abs(gained_in_a_span)
    if is_phase_step and abs(gained_in_a_span) > max(0.1 * abs(jump), _SIGNIFICANT * wander):
        result.unknown = (
            "the loop slipped cycles, or the phase and the frequency both jumped: try a smaller step"
        )
        return result
    at = min(max(_moment(output, phase, before, after, is_phase_step), 2 * span), 4 * span)
    result.time_s = (first + at) / rate

    # Now that the moment is known, the lines are fitted again, nearer to it.
    (before, wander), (after, later_wander) = (
        _line(phase, 0, at - span // 4),
        _line(phase, at + span, 7 * span),
    )
    if is_phase_step:
        size = result.phase_rad = float(after[at] - before[at])
        response = (phase - before) / size
    else:
        size = float(np.diff(after - before)[0])
        result.frequency_hz, response = size * rate / math.tau, np.diff(phase - before) / size
    half = int(_SMOOTHING * rate / design.bandwidth) // 2
    response = np.pad(_moving_mean(response, 2 * half + 1), half, "edge")
    noise = result.noise = float(max(np.std(response[: at - span // 4]), np.std(response[at + span :])))
    slips = not is_phase_step and abs(size) * _peak_error_per_step(design, span) > math.pi / 2
    if slips or later_wander > _SIGNIFICANT * wander + _LEAST_SLIP_RADIANS:
        result.time_s = result.phase_rad = result.frequency_hz = result.noise = None
        result.unknown = (
            "a step this large makes the loop slip cycles or jump: try a smaller one, or a wider loop"
        )
    elif noise > _MOST_NOISE:
        result.unknown = (
            f"the VCO's noise is {noise:.1%} of the step, and may be {_MOST_NOISE:.0%} at most: "
            "try a larger step, a narrower loop or less noise"
        )
    else:
        result.overshoot, result.settling_time_s = _overshoot_and_settling(response[at : at + 2 * span], rate)
    return result


def seconds_needed(design: LoopDesign) -> float:
    """Return how much signal in lock the measurement needs on each side of the step, with some to spare."""
    return 6 * span_of(design) / design.rate


def _peak_error_per_step(design: LoopDesign, span: int) -> float:
    """Return the linear model's largest phase error after a frequency step of 1 radian a sample."""
    return float(np.cumsum(1 - design.step_response(span)).max())


class StepMeter(Sink[Block | Gap]):
    """Keeps the loop's signals for `measure_step`.

    Args:
        expected_at: About when the step will come, in seconds, if that is known. Only a few minutes are kept.
    """

    takes = (Block, Gap)

    def __init__(self, expected_at: float = 0.0) -> None:
        self._expected_at = expected_at
        self._pieces: list[Piece] = []
        self._loop: tuple[Link, LoopSettings] | None = None
        self._spoiled: str | None = None

    def take(self, item: Block | Gap) -> None:
        kept = self._pieces[-1].start - self._pieces[0].start if self._pieces else 0
        if kept > _MOST_SAMPLES:
            return
        if isinstance(item, Gap):
            self._spoiled = "audio was lost, which looks like a step too: measure again" if kept else None
            return
        loop = (item.receiver.link, item.receiver.settings)
        if item.start + len(item.reception.audio) < self._expected_at * loop[0].rate - _MOST_SAMPLES / 2:
            return
        if self._loop not in (None, loop):
            self._spoiled = "the receiver's settings changed during the run"
        self._loop = loop
        self._pieces.append(Piece.of(item))

    def result(self) -> StepResponse:
        """Call it once the station is closed."""
        if self._spoiled or not self._loop:
            return StepResponse(unknown=self._spoiled or "there was no input")
        link, settings = self._loop
        if link.constellation.symmetry != 2:
            return StepResponse(unknown="only the loops of AM and BPSK are measured")
        states = [state for piece in self._pieces for state in piece.lock_states]
        locks = [(since, until) for (since, locked), (until, _) in itertools.pairwise(states) if locked]
        if not locks:
            return StepResponse(unknown="the receiver never locked")
        origin = self._pieces[0].start
        output, phase = (
            np.concatenate([getattr(p, name) for p in self._pieces]) for name in ("output", "phase")
        )
        first, last = (min(max(int(n) - origin, 0), len(output) - 1) for n in (locks[0][0], locks[-1][1]))
        # A lock outlasts its signal for a while, so the stretch ends where the signal does.
        strong = np.flatnonzero(np.abs(output[:last]) > np.abs(output[first : last + 1]).mean())
        last = int(strong[-1]) if len(strong) else 0
        if last <= first:
            return StepResponse(unknown="the receiver locked only as the input ended")
        try:
            design = _at_this_level(link, settings, output[first:last])
        except SettingError:
            return StepResponse(
                unknown=f"at this level the linear model is not stable: check {spelt('amplitude')}"
            )
        result = measure_step(output[first:last], phase[first:last], design)
        if result.time_s is not None:
            result.time_s += (origin + first) / link.rate
        return result
