"""Names the cause of a wrong step response.

Each classic mistake scales α and β in its own way as the rate, the bandwidth and the amplitude change.
One is named only if it predicts both gains at every setting.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from costaslab.course.costas.detector import (
    MIRRORED,
    TEXTBOOK,
    Feedback,
    Shape,
    find_feedback,
    works_in_another_mode,
)
from costaslab.course.costas.forward_path import ForwardPath
from costaslab.course.costas.subject import Subject
from costaslab.course.exercise import Cause
from costaslab.course.inside import held_by
from costaslab.course.loop_fit import rms
from dsp.carrier.detectors import DETECTORS
from dsp.carrier.loop_design import DAMPING, gains
from dsp.core.arrays import Array
from rt.student.demodulator import Arguments

if TYPE_CHECKING:
    from costaslab.course.costas.response import PhaseStep

_MATCH = 0.07  # as a share of a gain; the textbooks' formulas for α and β differ by less
_ANGLE_UNITS = (1, 1 / math.tau, 360 / math.tau)  # a radian, in radians, cycles and degrees
_NO_INTEGRATOR = Cause(
    "there is no integrator: add β·q to a sum that lasts between steps, and add that sum to the drive",
    "loop filter",
)


def expected_gains(arguments: Arguments) -> Array:
    """Return k1·α and k1·β of the loop that was asked for."""
    return np.array(gains(arguments.bandwidth / arguments.rate, arguments.damping))


class Measured(NamedTuple):
    """A loop at one setting."""

    loop: Subject
    gains: Array
    """k1·α and k1·β. One that cannot be told from zero is 0."""
    k1: float
    """The true slope of its detector, on its own c1 and c2."""
    level: float
    """The size of c1 + j·c2 over the size of the input."""
    least_beta: float
    """The least k1·β that would have been seen."""

    @property
    def arguments(self) -> Arguments:
        return self.loop.arguments

    @property
    def right(self) -> Array:
        return expected_gains(self.arguments)

    def made_for(self, **fixed: float) -> Array:
        return expected_gains(self.arguments._replace(**fixed))  # type: ignore[arg-type]

    def with_k1(self, used: float) -> Array:
        return self.right * self.k1 / used


Prediction = tuple[Cause, Callable[[Measured], Array]]
"""A mistake, with the k1·α and k1·β that it would lead to."""


def _measure(response: "PhaseStep", shape: Shape) -> Measured | None:
    """The sweep shows the gains even of a loop that does not lock."""
    loop, feedback = response.loop, find_feedback(response.loop, [shape])
    if not feedback.shape:
        return None
    found, k1 = np.array([feedback.alpha, feedback.beta]), shape.slope(response.magnitudes)
    found *= np.abs(found) > feedback.resolution
    return Measured(loop, k1 * found, k1, rms(response.magnitudes) / loop.size, k1 * feedback.resolution[1])


def _measure_in_lock(response: "PhaseStep", shape: Shape) -> Measured:
    """The step shows k1·α and k1·β whatever the detector is. Its slope is taken to be that of `shape`."""
    loop, magnitudes = response.loop, response.magnitudes
    return Measured(loop, np.array(response.fit[:2]), shape.slope(magnitudes), rms(magnitudes) / loop.size, 0)


def wrong_sign(loop: Subject) -> Cause:
    measured = "the feedback has the wrong sign, so the loop runs away from lock"
    if loop.mirrored:
        return Cause(f"{measured}: {MIRRORED}", "multiplier")
    if works_in_another_mode(loop):
        return Cause(f"{measured}: q has the wrong sign in this mode", "detector")
    return Cause(f"{measured}: check the sign of q, and that the drive is added to phi", None)


def _loop_filter_mistakes() -> Iterator[Prediction]:
    for text, predict in (
        (
            "the integrator has the wrong sign: add β·q to it, and add it to the drive",
            lambda m: m.right * [1, -1],
        ),
        (
            "the proportional path has the wrong sign: the drive is α·q + the integrator",
            lambda m: m.right * [-1, 1],
        ),
        ("α and β are swapped: the integrator takes β", lambda m: m.right[::-1]),
        ("the integrator takes α·q, and must take β·q", lambda m: m.right[[0, 0]]),
        ("q reaches the drive without being multiplied by α", lambda m: np.array([m.k1, m.right[1]])),
        ("q reaches the integrator without being multiplied by β", lambda m: np.array([m.right[0], m.k1])),
        (
            "q is divided by α, and must be multiplied by it",
            lambda m: np.array([m.k1**2 / m.right[0], m.right[1]]),
        ),
    ):
        yield Cause(text, "loop filter"), predict


def _k1_mistakes(mode: str, shape: Shape) -> Iterator[Prediction]:
    def k1_of(other: str) -> Callable[[Measured], Array]:
        return lambda m: m.with_k1(DETECTORS[other].k1(m.arguments.amplitude))

    if shape is not TEXTBOOK[mode]:
        usual = TEXTBOOK[mode].formula
        # With another mode's detector, either may be the one that was meant. The guide's is the likelier.
        yield (
            Cause(
                f"q is {shape.formula}, but k1 is the slope of {usual}: they must go together",
                "detector" if shape in TEXTBOOK.values() else "gains",
            ),
            k1_of(mode),
        )
    yield Cause("k1 is left out: divide α and β by the detector's slope", "gains"), lambda m: m.with_k1(1)
    yield Cause("α and β are multiplied by k1: divide them by it", "gains"), lambda m: m.with_k1(1 / m.k1)
    yield (
        Cause("k1 is made for an amplitude of 1: work it out from `amplitude`", "gains"),
        lambda m: m.with_k1(DETECTORS[mode].k1(1)),
    )
    for other in sorted(DETECTORS.keys() - {mode}):
        yield Cause(f"k1 is the one for {other}: each detector has its own", "gains"), k1_of(other)
    yield Cause("k1 is twice the detector's slope", "gains"), lambda m: m.right / 2
    yield Cause("k1 is half the detector's slope", "gains"), lambda m: m.right * 2


def _theta_mistakes() -> Iterator[Prediction]:
    def made_for(**fixed: float) -> Callable[[Measured], Array]:
        return lambda m: m.made_for(**fixed)

    def theta_times(factor: float) -> Callable[[Measured], Array]:
        return lambda m: m.right * [factor, factor**2]

    formula = "θ = 2·bandwidth/rate / (ζ + 1/(4ζ))"
    mistakes = {
        "the gains are made for a bandwidth of 1000 Hz: use `bandwidth`": made_for(bandwidth=1000),
        "the gains are made for a damping of 0.707: use `damping`": made_for(damping=DAMPING),
        f"θ is bandwidth/rate, and must be {formula}": lambda m: m.made_for(
            bandwidth=m.arguments.bandwidth * (m.arguments.damping + 0.25 / m.arguments.damping) / 2
        ),
        f"θ is not divided by the rate: {formula}": made_for(rate=1),
        "β is θ/k1, where it should be θ²/k1": lambda m: m.right ** [1, 0.5],
        "β is 2·θ/k1, where it should be θ²/k1: a power is written **": lambda m: (
            m.right ** [1, 0.5] * [1, 2]
        ),
    }
    for rate in (8000, 16_000):
        mistakes[f"the gains are made for a rate of {rate} Hz: use `rate`"] = made_for(rate=rate)
        mistakes[f"the gains are those for 1000 Hz at a rate of {rate} Hz: use `bandwidth` and `rate`"] = (
            made_for(rate=rate, bandwidth=1000)
        )
    for size, factor in (("half", 0.5), ("twice", 2), ("2π times", math.tau), ("π times", math.pi)):
        mistakes[f"θ is {size} what it should be: {formula}"] = theta_times(factor)
    return ((Cause(text, "gains"), predict) for text, predict in mistakes.items())


def wrong_level(level: float, path: ForwardPath) -> Cause:
    """A factor of two may come from the mixer, or be meant. Any other is the sum of the arm filters' taps."""
    doublings = math.log2(level + 1e-300)
    may_be_meant = abs(doublings - round(doublings)) < 0.03 and abs(doublings) < 2.5
    text = f"c1 + j·c2 is {level:.2g} times the input's size, and the gain does not allow for that"
    return Cause(text, "filter" if path.has_arm_filters and not may_be_meant else None)


def _miss(found: Sequence[Measured], predict: Callable[[Measured], Array]) -> float:
    """Return a prediction's largest error, as a share. Reading the integrator early takes β off α."""
    return min(
        max(float(np.abs((m.gains + np.array([late * m.gains[1], 0])) / predict(m) - 1).max()) for m in found)
        for late in (0, 1)
    )


def _missing_path(found: Sequence[Measured]) -> Cause | None:
    alphas, betas = np.array([m.gains for m in found]).T
    right_betas = [m.right[1] for m in found]
    if not betas.any() and all(m.least_beta < 0.1 * m.right[1] for m in found):
        return _NO_INTEGRATOR
    if np.allclose(betas, right_betas, _MATCH, 0):
        if np.allclose(alphas, betas, 0.01, 0):
            return Cause("the proportional path takes β·q, and must take α·q", "loop filter")
        if not alphas.any() or np.allclose(alphas, -betas, 0.01, 0):
            return Cause(
                "there is no proportional path, so the loop rings for ever: α is 0, or the drive lacks α·q",
                None,
            )
    return None


def _level_mistake(found: Sequence[Measured], loop: Subject, shape: Shape, path: ForwardPath) -> Cause | None:
    """See if k1 is right for an output of the input's size, or of half that, which mixers alone give."""
    for meant in (1, 0.5) if path.has_arm_filters else (1,):
        size = np.array([meant * loop.size / loop.arguments.amplitude])
        level = found[int(np.argmax([abs(m.level - meant) for m in found]))].level
        if abs(level / meant - 1) > _MATCH and all(
            np.allclose(m.gains, m.with_k1(shape.slope(size * m.arguments.amplitude)), _MATCH, 0)
            for m in found
        ):
            return wrong_level(level, path)
    return None


def _ratios(found: Sequence[Measured]) -> Array:
    return np.array([m.gains / m.right for m in found])


def _are_scaled_alike(found: Sequence[Measured]) -> bool:
    alphas, betas = _ratios(found).T
    return np.allclose(alphas, betas, _MATCH, 0)


def _are_held(loops: Sequence[Subject], gains: Array) -> Array:
    """Return whether one number is α at every setting, and whether one is β. `gains` has a row for each.

    A gain may be kept for a sample or for a second, and β for a second squared. The loops must have run,
    so that a state which starts at 0 is not taken for a gain of 0.
    """
    held = [held_by(loop.demodulator.block) for loop in loops]
    single = [name for name in held[0] if all(name in each and each[name].ndim == 0 for each in held)]
    kept = [np.array([each[name] for each in held]) for name in single]
    rates = np.array([loop.arguments.rate for loop in loops], float)

    def is_held(gain: Array, powers: Sequence[int]) -> bool:
        forms = [gain * unit * rates**power for unit in _ANGLE_UNITS for power in powers]
        return any(np.allclose(number, form, _MATCH, 0) for number in kept for form in forms)

    return np.array([is_held(gains[:, 0], (0, 1)), is_held(gains[:, 1], (0, 1, 2))])


def _cause_from_own_numbers(found: Sequence[Measured], shape: Shape) -> Cause | None:
    """See whether the code keeps the gains that were measured, or the right ones. None if that is unclear."""
    loops, is_wrong = [m.loop for m in found], np.any(np.abs(_ratios(found) - 1) > _MATCH, axis=0)
    are_right = _are_held(loops, np.array([m.right / m.k1 for m in found]))
    # Arm filters leave little of the signal in a loop that runs wild, and its k1 is then no guide.
    are_right |= _are_held(loops, np.array([m.right / shape.slope(np.array([m.loop.size])) for m in found]))
    has_right = are_right[is_wrong]
    has_measured = _are_held(loops, np.array([m.gains / m.k1 for m in found]))[is_wrong]
    # Code that is not told the amplitude has no k1 to get wrong: its detector or its AGC may be at fault.
    is_normalised = "amplitude" not in loops[0].code.asks_for
    if _are_scaled_alike(found):
        if has_right.all() and not has_measured.all():
            return Cause("the code keeps the right α and β, so look for a factor in q or in the drive", None)
        if is_normalised and _are_held(loops, np.array([m.right for m in found])).all():
            return Cause("the code's α and β are for a detector with a slope of 1, and q has another", None)
    # A gain of next to nothing cannot be measured well enough to find. It is lost if only the other is kept.
    is_lost = np.all(np.abs(_ratios(found)) < _MATCH, axis=0) & ~are_right & are_right[::-1]
    if np.any(has_measured & ~has_right) or is_lost.any():
        return Cause("the code works out such gains: compare with `costas design`", "gains")
    if has_right.all() and not has_measured.all():
        return Cause("the code keeps the right α and β, so look at how they are used", "loop filter")
    return None


def _classic_mistake(found: Sequence[Measured], shape: Shape) -> Cause | None:
    mistakes = [*_loop_filter_mistakes(), *_k1_mistakes(found[0].arguments.mode, shape), *_theta_mistakes()]
    cause, predict = min(mistakes, key=lambda mistake: round(_miss(found, mistake[1]), 3))
    return cause if _miss(found, predict) <= _MATCH else None


def _best_supported(found: Sequence[Measured], shape: Shape, classic: Cause | None = None) -> Cause:
    """A classic mistake that fits the measured gains is named, unless the code's own numbers deny it."""
    ratios, own = _ratios(found), _cause_from_own_numbers(found, shape)
    if classic and own and classic.stage in (own.stage, "detector"):
        return classic
    # One factor on the whole loop may lie anywhere in it.
    if classic and not own and not np.allclose(ratios, ratios[0, 0], _MATCH, 0):
        return classic
    alpha, beta = max(ratios, key=lambda pair: np.abs(pair - 1).sum())
    measured = f"α is {alpha:.2g} times and β is {beta:.2g} times its right value"
    own = own or Cause("compare with `costas design`, and look at how they are used", None)
    return own._replace(text=f"{classic.text if classic and not classic.stage else measured}; {own.text}")


def _cause_from_gains(found: Sequence[Measured], loop: Subject, shape: Shape, path: ForwardPath) -> Cause:
    ratios = _ratios(found)
    if _are_scaled_alike(found) and np.all(ratios < 0):
        return wrong_sign(loop)
    if np.allclose(ratios, 1, 2 * _MATCH):
        # The phase margin is 65° at a crossover of about k1·α, and a delay takes that times itself away.
        if path.delay_in_loop * max(m.gains[0] for m in found) > 0.7:
            return Cause(
                f"the arm filters' delay of {path.delay:.0f} samples is too long for such a loop", "filter"
            )
        return Cause("α and β are right", None)
    missing = _missing_path(found)
    if not missing and (cause := _level_mistake(found, loop, shape, path)):
        return cause
    cause = _best_supported(found, shape, missing or _classic_mistake(found, shape))
    return cause._replace(text=cause.text + loop.not_asked("rate", "bandwidth"))


def likely_cause(responses: Sequence["PhaseStep"], feedback: Feedback, path: ForwardPath) -> Cause:
    """Explain step responses of which at least one is wrong."""
    loop = responses[0].loop
    if feedback.shape:
        found = [measured for response in responses if (measured := _measure(response, feedback.shape))]
        return _cause_from_gains(found, loop, feedback.shape, path) if found else Cause("", None)
    if all(response.is_measured for response in responses):
        shape = TEXTBOOK[loop.arguments.mode]
        found = [_measure_in_lock(response, shape) for response in responses]
        return _level_mistake(found, loop, shape, path) or _best_supported(found, shape)
    if all(response.is_first_order for response in responses):
        return _NO_INTEGRATOR
    if feedback.unexplained < 0.5 and feedback.alpha < 0 and not responses[0].locked:
        return wrong_sign(loop)
    if works_in_another_mode(loop):
        return Cause(
            "another mode has a known detector and this one has not, so look at q and its k1", "detector"
        )
    return Cause("", None)
