"""Measures a loop's feedback path: its detector, its response to a phase step, and its steady error.

The drive is the VCO's step less the nominal one. It should be α·q + β·Σq, and q can be worked out from
the c1 and c2 that the loop returns. So a least-squares fit of the drive gives α and β, and from those
follow the bandwidth and the damping.
"""

import math
from typing import NamedTuple

import numpy as np

from costaslab.course.costas.front_end import Run, run
from dsp.carrier.detectors import DETECTORS
from dsp.carrier.loop_design import gains
from dsp.core.arrays import Array
from rt.student.demodulator import Arguments, StudentDemodulator, wrapped

FORMULAS = {"am": "c1·c2", "bpsk": "sign(c1)·c2", "qpsk": "sign(c1)·c2 − sign(c2)·c1", "pll": "c2"}

_STEP_RADIANS = 0.2  # small enough for sin(x) to be x within 1%
_SETTLING = 6  # in units of 1/BL seconds; the linear model is then within 0.5% of the end
_FILTER_SAMPLES = 256  # allowed for the Hilbert filter's delay
_LAGS = range(4)  # of the drive behind c1 and c2
_EXACT = 0.05  # the share of the drive's changes that the right detector may leave unexplained


def _error(name: str, c: Array) -> Array:
    return np.asarray(c.imag if name == "pll" else DETECTORS[name].error(c.real, c.imag))


def _drive(arguments: Arguments, phi: Array) -> Array:
    return wrapped(np.diff(phi, prepend=phi[0]) - math.tau * arguments.carrier / arguments.rate)


def _least_squares(columns: list[Array], target: Array) -> tuple[Array, float]:
    """Return the weights of the columns, and the share of the target's rms value that they leave."""
    matrix = np.column_stack(columns)
    weights = np.linalg.lstsq(matrix, target)[0]
    return weights, float(np.linalg.norm(matrix @ weights - target) / (np.linalg.norm(target) + 1e-30))


def drive_rms(arguments: Arguments, got: Run) -> float:
    """Return how far the drive moves, in radians a sample."""
    return float(np.std(_drive(arguments, got.phi)[4:]))


def identify_detector(arguments: Arguments, got: Run) -> str | None:
    """Return the key in `FORMULAS` of the detector that explains the drive, or None if it is another."""
    changes = np.diff(_drive(arguments, got.phi), prepend=0)[8:]
    left = {
        name: _least_squares([np.roll(_error(name, got.c), lag)[8:] for lag in range(6)], changes)[1]
        for name in FORMULAS
    }
    best = min(left, key=left.__getitem__)
    return best if left[best] < _EXACT else None


def expected_gains(arguments: Arguments) -> tuple[float, float]:
    """Return k1·α and k1·β of the loop that was asked for."""
    return gains(arguments.bandwidth / arguments.rate, arguments.damping)


def _carrier(arguments: Arguments, phase: Array) -> Array:
    """Return a carrier with no message on it, which gives the detector its usual mean slope k1."""
    detector = DETECTORS[arguments.mode]
    # A detector that squares sees a tone of peak A as it sees a constant of A/√2.
    size = arguments.amplitude / math.sqrt(detector.exponent)
    return np.asarray(
        size * np.cos(math.tau * arguments.carrier / arguments.rate * np.arange(len(phase)) + phase)
    )


def _settling_samples(arguments: Arguments) -> int:
    return round(_SETTLING * arguments.rate / arguments.bandwidth) + _FILTER_SAMPLES


class StepResponse(NamedTuple):
    """The second-order loop that fits the response to a phase step."""

    arguments: Arguments
    proportional: float
    """k1·α."""
    integral: float
    """k1·β."""
    fits: bool
    """False if no such loop explains the response."""
    in_quadrature: bool
    """Whether it ended 90° from lock, with the carrier in c2."""

    @property
    def ratios(self) -> tuple[float, float]:
        """α and β, each over its right value."""
        proportional, integral = expected_gains(self.arguments)
        return self.proportional / proportional, self.integral / integral

    @property
    def second_order(self) -> bool:
        """Whether both paths are there and have the right sign, as bandwidth and damping presume."""
        return self.fits and self.proportional > 0 and self.integral > 1e-6 * self.proportional**2

    @property
    def bandwidth(self) -> float:
        """θ·(ζ + 1/(4ζ))·rate/2, with θ² = k1·β and 2ζθ = k1·α."""
        return self.arguments.rate * (self.proportional + self.integral / self.proportional) / 4

    @property
    def damping(self) -> float:
        return self.proportional / (2 * math.sqrt(self.integral))


def measure_step_response(loop: StudentDemodulator, mirrored: bool) -> StepResponse:
    """Let the loop settle, step the carrier's phase, and fit. `mirrored` says that c2 has the other sign."""
    arguments, settling = loop.arguments, _settling_samples(loop.arguments)
    step_at = 2 * settling  # it may have started near the unstable point, which takes longer
    got = run(loop, _carrier(arguments, 1 + _STEP_RADIANS * (np.arange(step_at + settling) >= step_at)))
    k1 = DETECTORS[arguments.mode].k1(arguments.amplitude)
    error = _error(arguments.mode, got.c.conj() if mirrored else got.c) / k1
    drive, fits = _drive(arguments, got.phi)[step_at:], []
    for lag in _LAGS:
        late = np.roll(error, lag)[step_at:]
        fits.append(_least_squares([late, np.cumsum(late), np.ones(len(late))], drive))
    (proportional, integral, _), left = min(fits, key=lambda fit: fit[1])
    last = got.c[-settling // 2 :]
    in_quadrature = bool(np.linalg.norm(last.imag) > 3 * np.linalg.norm(last.real))
    return StepResponse(arguments, float(proportional), float(integral), left < 0.3, in_quadrature)


class SteadyError(NamedTuple):
    offset_hz: float
    degrees: float
    """The rms phase error once the loop has settled, less the ripple that an image leaves."""
    degrees_without_integrator: float


def measure_steady_error(loop: StudentDemodulator) -> SteadyError:
    """Offset the carrier so far that the proportional path alone would need an error of 10°."""
    arguments, settling, lag = loop.arguments, _settling_samples(loop.arguments), math.radians(10)
    offset = lag * expected_gains(arguments)[0]
    c = run(loop, _carrier(arguments, 1 + offset * np.arange(4 * settling))).c[-settling:]
    detector = DETECTORS[arguments.mode]
    # This power of c removes the ambiguity, and is real and positive at each lock point.
    folded = c**detector.order * np.exp(-2j * np.pi * detector.offset)
    errors = [np.angle(part.sum()) / detector.order for part in np.array_split(folded, 8)]
    degrees = math.degrees(math.sqrt(np.mean(np.square(errors))))
    return SteadyError(offset * arguments.rate / math.tau, degrees, math.degrees(lag))
