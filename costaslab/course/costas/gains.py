"""Names the likely cause of wrong gains.

Each classic mistake scales α and β in its own way as the rate, the bandwidth and the amplitude change.
The mistake that predicts every measured step response is the likely one.
"""

import math
from collections.abc import Callable, Iterator, Sequence

from costaslab.course.costas.feedback import StepResponse, expected_gains
from dsp.carrier.detectors import DETECTORS
from dsp.carrier.loop_design import DAMPING
from rt.student.demodulator import Arguments

_MATCH = 0.12  # in the logarithm of a gain; the textbooks' formulas for α and β differ by less
_ABSENT = 0.02  # of the right gain

Prediction = Callable[[Arguments], tuple[float, float]]
"""Gives the k1·α and k1·β that a mistake would lead to."""


def _k1(arguments: Arguments) -> float:
    return DETECTORS[arguments.mode].k1(arguments.amplitude)


def _both_times(factor: Callable[[Arguments], float]) -> Prediction:
    return lambda a: (expected_gains(a)[0] * factor(a), expected_gains(a)[1] * factor(a))


def _made_for(**fixed: float) -> Prediction:
    return lambda a: expected_gains(a._replace(**fixed))  # type: ignore[arg-type]


def _theta_times(factor: float) -> Prediction:
    return lambda a: expected_gains(a._replace(bandwidth=factor * a.bandwidth))


def _with_k1_of(mode: str) -> Prediction:
    return _both_times(lambda a: _k1(a) / _k1(a._replace(mode=mode)))


def _classic_mistakes() -> Iterator[tuple[str, Prediction]]:
    yield "k1 is left out: divide α and β by the detector's slope", _both_times(_k1)
    yield "α and β are multiplied by k1: divide them by it", _both_times(lambda a: _k1(a) ** 2)
    yield (
        "k1 is made for an amplitude of 1: work it out from `amplitude`",
        _both_times(lambda a: _k1(a) / _k1(a._replace(amplitude=1))),
    )
    for mode in DETECTORS:
        yield f"k1 is the one for {mode}: each detector has its own", _with_k1_of(mode)
    for rate in (8000, 16_000):
        yield f"the gains are made for a rate of {rate} Hz: work θ out from `rate`", _made_for(rate=rate)
        yield (
            f"the gains are those for 1000 Hz at a rate of {rate} Hz: work θ out from `bandwidth` and `rate`",
            _made_for(rate=rate, bandwidth=1000),
        )
    yield (
        "the gains are made for a bandwidth of 1000 Hz: work θ out from `bandwidth`",
        _made_for(bandwidth=1000),
    )
    yield "the gains are made for a damping of 0.707: use `damping`", _made_for(damping=DAMPING)
    for size, factor in (("half", 0.5), ("twice", 2), ("2π times", math.tau), ("π times", math.pi)):
        yield (
            f"θ is {size} what it should be, as if for another rate: θ = 2·bandwidth/rate / (ζ + 1/(4ζ))",
            _theta_times(factor),
        )
    yield "k1 is twice the detector's slope (in am it is amplitude²/2)", _both_times(lambda a: 0.5)
    yield "k1 is half the detector's slope", _both_times(lambda a: 2)
    yield "α and β are swapped: the integrator takes β", lambda a: expected_gains(a)[::-1]
    yield "β is θ/k1, where it should be θ²/k1", lambda a: (expected_gains(a)[0], expected_gains(a)[1] ** 0.5)


def likely_cause(responses: Sequence[StepResponse]) -> str:
    """Return the mistake that best explains step responses of which at least one is wrong."""
    fitted = [response for response in responses if response.fits]
    alphas, betas = ([response.ratios[gain] for response in fitted] for gain in (0, 1))
    # A sample's delay in the integrator looks like an α of −β, so that much counts as none.
    no_proportional = bool(fitted) and all(
        -2.5 < r.proportional / abs(r.integral or 1e-30) < 0.01 for r in fitted
    )
    if all(r.in_quadrature for r in responses) or (max(alphas, default=0) < 0 and not no_proportional):
        return (
            "the feedback has the wrong sign, so the loop runs away from lock: check the signs of q and c2, "
            "that the drive is added to phi, and that step returns c1 before c2"
        )
    if not fitted:
        return "the drive is not α·q plus the sum of β·q: check the loop filter, and that θ is well below 1"
    if no_proportional:
        return "there is no proportional path, so the loop rings for ever: the drive is α·q + the integrator"
    if all(abs(beta) < _ABSENT * alpha**2 for alpha, beta in zip(alphas, betas, strict=True)):
        return "there is no integrator: add β·q to a sum that is kept in self, and add that sum to the drive"
    if max(betas) < 0:
        return "the integrator has the wrong sign: add β·q to it"

    def distance(predict: Prediction) -> float:
        return max(
            abs(math.log(max(measured, 1e-30) / predicted))
            for r in fitted
            for measured, predicted in zip((r.proportional, r.integral), predict(r.arguments), strict=True)
        )

    cause, predict = min(_classic_mistakes(), key=lambda mistake: distance(mistake[1]))
    if distance(predict) < _MATCH:
        return cause
    alpha, beta = max(zip(alphas, betas, strict=True), key=lambda pair: abs(pair[0] - 1) + abs(pair[1] - 1))
    return f"α is {alpha:.2g} times and β is {beta:.2g} times its right value: compare with `costas design`"
