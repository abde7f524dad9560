"""Names the cause of a wrong step response.

Each classic mistake scales α and β in its own way as the rate, the bandwidth and the amplitude change.
One is named only if it predicts both gains at every setting.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from costaslab.course.cause import Cause
from costaslab.course.costas.detector import (
    MIRRORED,
    TEXTBOOK,
    Feedback,
    Shape,
    find_feedback,
    works_in_another_mode,
)
from costaslab.course.costas.forward_path import ForwardPath
from costaslab.course.costas.subject import Subject, rms
from dsp.carrier.detectors import DETECTORS
from dsp.carrier.loop_design import DAMPING, gains
from dsp.core.arrays import Array
from rt.student.demodulator import Arguments

if TYPE_CHECKING:
    from costaslab.course.costas.response import StepResponse

_MATCH = 0.07  # as a share of a gain; the textbooks' formulas for α and β differ by less


_NO_INTEGRATOR = Cause(
    "there is no integrator: add β·q to a sum that is kept in self, and add that sum to the drive",
    "loop filter",
)


def expected_gains(arguments: Arguments) -> Array:
    """Return k1·α and k1·β of the loop that was asked for."""
    return np.array(gains(arguments.bandwidth / arguments.rate, arguments.damping))


class Measured(NamedTuple):
    """A loop at one setting."""

    arguments: Arguments
    gains: Array
    """k1·α and k1·β. One that cannot be told from zero is 0."""
    k1: float
    """The true slope of its detector, on its own c1 and c2."""
    level: float
    """The size of c1 + j·c2 over the size of the input."""
    least_beta: float
    """The least k1·β that would have been seen."""

    @property
    def right(self) -> Array:
        return expected_gains(self.arguments)

    def made_for(self, **fixed: float) -> Array:
        return expected_gains(self.arguments._replace(**fixed))  # type: ignore[arg-type]

    def with_k1(self, used: float) -> Array:
        return self.right * self.k1 / used


Prediction = tuple[Cause, Callable[[Measured], Array]]
"""A mistake, with the k1·α and k1·β that it would lead to."""


def _measure(response: "StepResponse", shape: Shape) -> Measured | None:
    """The sweep shows the gains even of a loop that does not lock."""
    loop, feedback = response.loop, find_feedback(response.loop, [shape])
    if not feedback.shape:
        return None
    found, k1 = np.array([feedback.alpha, feedback.beta]), shape.slope(response.magnitudes)
    found *= np.abs(found) > feedback.resolution
    return Measured(
        loop.arguments, k1 * found, k1, rms(response.magnitudes) / loop.size, k1 * feedback.resolution[1]
    )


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


def _cause_from_gains(found: Sequence[Measured], loop: Subject, shape: Shape, path: ForwardPath) -> Cause:
    ratios = np.array([m.gains / m.right for m in found])
    scaled_alike = np.allclose(ratios[:, 0], ratios[:, 1], _MATCH, 0)
    if scaled_alike and np.all(ratios < 0):
        return wrong_sign(loop)
    if np.allclose(ratios, 1, 2 * _MATCH):
        # The phase margin is 65° at a crossover of about k1·α, and a delay takes that times itself away.
        if path.delay_in_loop * max(m.gains[0] for m in found) > 0.7:
            return Cause(
                f"the arm filters' delay of {path.delay:.0f} samples is too long for such a loop", "filter"
            )
        return Cause("α and β are right", None)
    if cause := _missing_path(found) or _level_mistake(found, loop, shape, path):
        return cause
    mistakes = [*_loop_filter_mistakes(), *_k1_mistakes(loop.arguments.mode, shape), *_theta_mistakes()]
    cause, predict = min(mistakes, key=lambda mistake: round(_miss(found, mistake[1]), 3))
    if _miss(found, predict) > _MATCH:
        alpha, beta = max(ratios, key=lambda pair: np.abs(pair - 1).sum())
        text = (
            f"α is {alpha:.2g} times and β is {beta:.2g} times its right value: compare with `costas design`"
        )
        cause = Cause(text, "gains")
        if scaled_alike and np.allclose(ratios, ratios[0, 0], _MATCH, 0) and np.abs(np.log(ratios)).max() > 1:
            cause = Cause(f"{text}, and look for a factor in q, or where the drive reaches phi", None)
    # Code that is not told the amplitude has no k1 to get wrong: its detector or its AGC may be at fault.
    if scaled_alike and "amplitude" not in loop.student.asks_for:
        cause = cause._replace(stage=None)
    return cause._replace(text=cause.text + loop.not_asked("rate", "bandwidth"))


def likely_cause(responses: Sequence["StepResponse"], feedback: Feedback, path: ForwardPath) -> Cause:
    """Explain step responses of which at least one is wrong."""
    loop = responses[0].loop
    if feedback.shape:
        found = [measured for response in responses if (measured := _measure(response, feedback.shape))]
        return _cause_from_gains(found, loop, feedback.shape, path) if found else Cause("", None)
    if all(response.is_measured for response in responses):
        return Cause("α and β do not suit the detector's slope: compare with `costas design`", "gains")
    if all(response.is_first_order for response in responses):
        return _NO_INTEGRATOR
    if feedback.unexplained < 0.5 and feedback.alpha < 0 and not responses[0].locked:
        return wrong_sign(loop)
    if works_in_another_mode(loop):
        return Cause(
            "another mode has a known detector and this one has not, so look at q and its k1", "detector"
        )
    return Cause("", None)
