"""The right answer for a loop's step response and pull-in: an ideal loop at baseband."""

import numpy as np

from costaslab.course.costas.detector import Shape
from dsp.core.arrays import Array


def ideal_phases(baseband: Array, shape: Shape, gains: Array, delay: int = 0) -> Array:
    """Return the VCO's phase for each sample of the baseband. Each column is a run of its own, from rest.

    Args:
        baseband: The message, turned by the carrier's phase.
        shape: The detector.
        gains: k1·α and k1·β.
        delay: Samples by which arm filters make the detector late.
    """
    alpha, beta = gains / shape.slope(np.abs(baseband))
    phi, integrator = np.zeros((len(baseband) + 1, baseband.shape[1])), 0.0
    for n in range(delay, len(baseband)):
        q = shape.output(baseband[n - delay] * np.exp(-1j * phi[n - delay]))
        integrator = integrator + beta * q
        phi[n + 1] = phi[n] + alpha * q + integrator
    return phi[:-1]
