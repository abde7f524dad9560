"""Finds a loop's phase detector, and the gains that follow it.

The drive should be α·q + β·Σq, where q is some function of the c1 and c2 that the loop returns. So the
phase error is swept through every angle, and each known function is fitted to the drive.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from costaslab.course.costas.subject import Run, Subject
from costaslab.course.exercise import Check
from costaslab.course.loop_fit import least_squares_fit, rms
from dsp.carrier.detectors import DETECTORS
from dsp.core.arrays import Array
from rt.plots import Curve, Plot
from rt.student.source import Mistake

LAGS = range(-2, 5)
"""Of the drive behind c1 and c2. It is negative if they are held for a sample before they are returned."""

_SWEEP_HZ = 250  # beyond the range in which a loop locks at once, and inside an arm filter's band
_SWEEP_SECONDS = 0.0125  # in each direction, which is too short to pull in
_IDENTIFIED = 0.02  # of the drive; the nearest two detectors, the sign and the arctangent, differ by 0.1
_EDGE = 8  # samples at each end, which a lag spoils


class Shape(NamedTuple):
    """A phase detector."""

    name: str
    formula: str
    output: Callable[[Array], Array]
    """Gives q for c1 + j·c2."""
    order: int
    """At how many phases it locks. It is 0 for a mistake that has no proper lock."""

    def slope(self, magnitudes: Array) -> float:
        """Return k1: the mean slope at lock, for a signal that takes these magnitudes."""
        near_lock = np.exp(1j * (lock_angle(self.order) + 1e-6))
        return float(np.mean(self.output(magnitudes * near_lock)) / 1e-6)


def lock_angle(order: int) -> float:
    return math.pi / 4 if order == 4 else 0.0


def folded(c: Array, order: int) -> Array:
    """Return the power of c that takes the message out. It is real and positive at each lock point."""
    return np.asarray((c * np.exp(-1j * lock_angle(order))) ** order)


def _unit(c: Array) -> Array:
    return np.asarray(c / (np.abs(c) + 1e-300))


PRODUCT = Shape("product", "c1·c2, the I·Q detector", lambda c: c.real * c.imag, 2)
SIGN = Shape("sign", "sign(c1)·c2", lambda c: np.sign(c.real) * c.imag, 2)
QUADRATURE = Shape(
    "sign", "sign(c1)·c2 − sign(c2)·c1", lambda c: np.sign(c.real) * c.imag - np.sign(c.imag) * c.real, 4
)
_FOURTH_POWER = Shape("product", "c1·c2·(c2² − c1²)", lambda c: folded(c, 4).imag / 4, 4)
_SWAPPED = Shape("", "sign(c2)·c1", lambda c: np.sign(c.imag) * c.real, 0)
_SHAPES = (
    PRODUCT,
    SIGN,
    Shape("arctangent", "atan(c2/c1), the arctangent detector", lambda c: np.angle(c * c) / 2, 2),
    Shape("product", "c1·c2/(c1² + c2²), a normalised I·Q detector", lambda c: PRODUCT.output(_unit(c)), 2),
    Shape("sign", "sign(c1)·c2/|c1 + j·c2|", lambda c: SIGN.output(_unit(c)), 2),
    QUADRATURE,
    _FOURTH_POWER,
    Shape("arctangent", "the angle from the nearest point", lambda c: np.angle(folded(c, 4)) / 4, 4),
    Shape("", "c2", lambda c: c.imag, 1),
    Shape("", "|c1|·c2", lambda c: np.abs(c.real) * c.imag, 1),
    Shape("", "atan2(c2, c1)", np.angle, 1),
    Shape("", "c1", lambda c: c.real, 0),
    _SWAPPED,
)
TEXTBOOK = {"am": PRODUCT, "bpsk": SIGN, "qpsk": QUADRATURE}

MIRRORED = (
    "c2 has the opposite sign to the imaginary part of z·exp(−j·phi), or step returns it before c1, "
    "and the detector does not allow for that"
)


class Feedback(NamedTuple):
    """What a sweep of the phase error showed."""

    run: Run
    best: Shape
    unexplained: float
    """The share of the drive that the `best` detector leaves."""
    lag: int
    alpha: float
    beta: float
    resolution: tuple[float, float]
    """The least α and β that could be told from zero."""
    order: int
    """Of the mode."""

    @property
    def covered(self) -> bool:
        """Whether the error took every angle. A loop with too much gain follows the sweep."""
        return bool(abs(np.mean(folded(_unit(self.run.c), self.order))) < 0.8)

    @property
    def shape(self) -> Shape | None:
        """Near lock all detectors look alike, so there only an exact fit counts."""
        return self.best if self.unexplained < (_IDENTIFIED if self.covered else 1e-7) else None

    @property
    def model(self) -> Shape:
        """The detector to reckon with. For an unknown one, the product gives the phase error near lock."""
        return self.shape or (_FOURTH_POWER if self.order == 4 else PRODUCT)

    @property
    def is_wild(self) -> bool:
        """A right loop's drive changes by 0.01 rad in a sample, and one thrown about at random by 1.6."""
        return bool(np.median(np.abs(np.diff(self.run.drive))) > 0.3)


def _detrended(columns: Array) -> Array:
    """Take out a constant and a ramp, which the integrator's start and a constant in q would give."""
    ramp = np.linspace(-1, 1, columns.shape[-1])
    centred = columns - columns.mean(axis=-1, keepdims=True)
    return np.asarray(centred - np.multiply.outer(centred @ ramp / (ramp @ ramp), ramp))


def _fit(
    outputs: Sequence[Array], drive: Array, lags: Sequence[int] = LAGS
) -> tuple[float, int, Array, Array]:
    """Fit the drive by these outputs and their sums. Return what is left, the lag, weights and columns."""
    fits, both = [], np.array([*outputs, *np.cumsum(outputs, axis=1)])
    target = _detrended(drive[_EDGE:-_EDGE])
    for lag in sorted(lags, key=abs):
        columns = _detrended(both[:, _EDGE - lag : -_EDGE - lag])
        weights, left = least_squares_fit(list(columns), target)
        fits.append((max(left, 1e-9), lag, weights, columns))
    return min(fits, key=lambda fit: fit[0])


def _sweep(loop: Subject, level: float = 1.0, direction: int = 1) -> Run:
    half = loop.samples(_SWEEP_SECONDS)
    n = np.arange(loop.warm_up + 8 * half)
    offset = direction * loop.radians(max(_SWEEP_HZ, 2.5 * min(loop.arguments.bandwidth, _SWEEP_HZ)))
    got = loop.run(level * loop.carrier(1 + np.cumsum(np.where(n // half % 2, -offset, 1.03 * offset))))
    return Run(*(column[loop.warm_up :] for column in got))


def find_feedback(loop: Subject, shapes: Sequence[Shape] = _SHAPES) -> Feedback:
    """Sweep the error. If the gains are too large for that, a fainter signal makes up for them."""
    found = []
    for level in (1, 0.03, 1e-3, 3e-5):
        got = _sweep(loop, level)
        fits = [(_fit([shape.output(got.c)], got.drive), shape) for shape in shapes]
        (left, lag, (alpha, beta), columns), best = min(fits, key=lambda fit: fit[0][0])
        noise = 3 * left * rms(_detrended(got.drive))
        resolution = noise / (rms(columns[0]) + 1e-300), noise / (rms(columns[1]) + 1e-300)
        found.append(
            Feedback(got, best, left, lag, alpha, beta, resolution, DETECTORS[loop.arguments.mode].order)
        )
        if found[-1].shape or (found[-1].covered and not found[-1].is_wild):
            return found[-1]
    return found[0]


def _is_open(loop: Subject) -> bool:
    return all(
        np.array_equal(_sweep(subject).phi, _sweep(subject, direction=-1).phi)
        for subject in (loop, loop.patiently())
    )


def works_in_another_mode(loop: Subject) -> bool:
    """The modes share all but the detector and its k1, so a fault in only one of them lies there."""
    try:
        other = find_feedback(loop.at(mode="bpsk" if loop.arguments.mode == "am" else "am"))
    except Mistake:
        return False
    return other.shape is not None and other.shape.order == 2 and min(other.alpha, other.beta) > 0


def _any_detector(feedback: Feedback) -> tuple[list[Array], list[Array]]:
    """Return outputs whose sums make any right detector, and those that a wrong one needs as well.

    A right one repeats at each lock point, and is odd about them.
    """
    c, order = feedback.run.c, feedback.order
    turned = _unit(c) * np.exp(-1j * lock_angle(order))
    harmonics = {k: np.abs(c) * turned**k for k in range(1, 3 * order + 1)}
    right = [shape.output(c) for shape in _SHAPES if shape.order == order]
    right += [harmonic.imag for k, harmonic in harmonics.items() if k % order == 0]
    wrong = [harmonic.real for harmonic in harmonics.values()]
    wrong += [harmonic.imag for k, harmonic in harmonics.items() if k % order]
    return right, wrong


def _is_lopsided(feedback: Feedback) -> bool:
    drive, (right, wrong) = feedback.run.drive, _any_detector(feedback)
    if np.abs(np.diff(drive)).max() > 2.5:  # a drive that jumps by nearly π cannot be followed
        return False
    symmetric = _fit(right, drive)[0]
    return symmetric > 0.2 and _fit(right + wrong, drive, (-1, 0, 1))[0] < 0.6 * symmetric


def _s_curve(feedback: Feedback, reference: Shape) -> Plot:
    """Plot q against the phase error. An unknown q is the proportional part of a fit to the drive."""
    c = feedback.run.c
    if feedback.shape:
        q = np.sign(feedback.alpha or feedback.beta) * feedback.shape.output(c)
    else:
        right_outputs, wrong_outputs = _any_detector(feedback)
        outputs = right_outputs + wrong_outputs
        q = _fit(outputs, feedback.run.drive, (-1, 0, 1))[2][: len(outputs)] @ np.array(outputs)
    errors = np.linspace(-math.pi, math.pi, 361)
    right = reference.output(np.exp(1j * (errors + lock_angle(feedback.order))))
    angles = np.angle(c * np.exp(-1j * lock_angle(feedback.order)))
    curves = [
        Curve(
            reference.formula.partition(",")[0], np.degrees(errors), right / right.max(), is_reference=True
        ),
        Curve("yours", np.degrees(angles), q / (np.percentile(np.abs(q), 99) + 1e-300), style="dots"),
    ]
    return Plot("The detector's S-curve", "phase error (degrees)", "q, as a share of its peak", curves)


def check_detector(loop: Subject, right: Shape, required: str = "any") -> tuple[Check, Feedback]:
    """`right` is the guide's detector, and `required` is a shape's name, "textbook" or "any"."""
    feedback, mode = find_feedback(loop), loop.arguments.mode
    if not feedback.shape and (settled := find_feedback(loop.patiently())).shape:
        feedback = settled
    shape, plots = feedback.shape, [_s_curve(feedback, right)]
    formula = right.formula.partition(",")[0]

    def failure(detail: str, stage: str | None = "detector") -> tuple[Check, Feedback]:
        return Check("detector", False, detail, stage, plots), feedback

    if (rms(np.diff(feedback.run.drive)) < 1e-12 or not shape) and _is_open(loop):
        plots = []
        measured = "the loop is open, for the input never moves the VCO"
        if works_in_another_mode(loop):
            return failure(f"{measured} in this mode: it needs q = {formula}")
        return failure(f"{measured}: it needs q = {formula}, the gains, and a drive that reaches phi", None)
    if shape is _SWAPPED and loop.mirrored:
        return failure(f"the drive follows {shape.formula}: {MIRRORED}", "multiplier")
    if shape and shape.order != feedback.order:
        why = ", which changes sign with the message" if shape.order == 1 else ""
        return failure(f"the wrong detector: q is {shape.formula}{why}; {mode} needs {formula}")
    if not shape and feedback.is_wild:
        plots = []
        return failure(
            "it cannot be seen, for the gains are far too large: the drive jumps by radians", "gains"
        )
    if not shape and feedback.covered and _is_lopsided(feedback):
        return failure(
            f"the wrong detector: q must repeat every {360 // feedback.order}° of phase error, "
            f"and change sign with the error, as {formula} does"
        )
    found = f"q = {shape.formula}" if shape else f"q is not simply {formula}"
    if required != "any" and not (
        shape and (shape is right if required == "textbook" else shape.name == required)
    ):
        return failure(f"{found}, but this assignment asks for the {required} detector")
    return Check(
        "detector", True, found if shape else f"{found}, so it is judged by what it does", None, plots
    ), feedback
