"""Solves for the taps of decision_directed.py from a short run of known symbols, within a kernel.

In this file u holds the input at two samples a symbol, so the output for symbol k is Σ taps[j]·u[2k + j].
"""

import numpy as np

from dsp.core.arrays import Array, power_of
from dsp.core.jit import inner_kernel, lean_kernel
from dsp.equalizers.decision_directed import TAPS

_LEAST_REGULARIZATION = 0.01  # of the input's power
# The signal fills little over half of the band of these samples, so about this many taps are free.
_FREE_TAPS = 0.7 * TAPS


@lean_kernel
def subtract_output(u: Array, taps: Array, wanted: Array, errors: Array) -> float:
    """Fill `errors` with what is wanted less the taps' output, and return their mean power."""
    total = 0.0
    for k in range(len(wanted)):
        error, inputs = wanted[k], u[2 * k :]
        for j in range(TAPS):
            error -= taps[j] * inputs[j]
        errors[k], total = error, total + power_of(error)
    return total / len(wanted)


@inner_kernel
def _normal_equations(u: Array, wanted: Array) -> Array:
    """Return the inputs' covariance matrix, with their correlation with `wanted` as a last column."""
    count, equations = len(wanted), np.zeros((TAPS, TAPS + 1), np.complex128)
    for k in range(count):
        inputs = u[2 * k :]
        for j in range(TAPS):
            equations[0, j] += inputs[0].conjugate() * inputs[j]
            equations[1, j] += inputs[1].conjugate() * inputs[j]
            equations[j, TAPS] += inputs[j].conjugate() * wanted[k]
    # Two taps further on, the same samples come one symbol earlier. So only the ends of each sum differ.
    for i in range(2, TAPS):
        for j in range(i, TAPS):
            lost = u[i - 2].conjugate() * u[j - 2]
            gained = u[2 * count + i - 2].conjugate() * u[2 * count + j - 2]
            equations[i, j] = equations[i - 2, j - 2] - lost + gained
    return equations


@inner_kernel
def _solve(equations: Array, added_to_diagonal: float) -> Array:
    """Use Gaussian elimination. The matrix is Hermitian, so only the diagonal and what is above it count."""
    rows, taps = equations.copy(), np.empty(TAPS, np.complex128)
    for i in range(TAPS):
        rows[i, i] += added_to_diagonal
        for lower in range(i + 1, TAPS):
            factor = rows[i, lower].conjugate() * (1 / rows[i, i].real)
            source, row = rows[i, lower:], rows[lower, lower:]
            for j in range(len(row)):
                row[j] -= factor * source[j]
    for i in range(TAPS - 1, -1, -1):
        rest = rows[i, TAPS]
        for j in range(i + 1, TAPS):
            rest -= rows[i, j] * taps[j]
        taps[i] = rest * (1 / rows[i, i].real)
    return taps


@inner_kernel
def fit_taps(u: Array, wanted: Array, taps: Array) -> None:
    """Move the taps so that their output comes nearest to `wanted`, by regularized least squares.

    A short training would fit 32 taps to its own noise. So the taps stay where they are except as far as
    the interference between symbols stands above that noise.
    """
    count = len(wanted)
    residual, unused = np.empty(count, np.complex128), np.empty(count, np.complex128)
    residual_power = subtract_output(u, taps, wanted, residual)
    equations, input_power = _normal_equations(u, residual), 1e-30
    for j in range(TAPS):
        input_power += equations[j, j].real / (count * TAPS)
    closest = _solve(equations, _LEAST_REGULARIZATION * input_power)
    noise = subtract_output(u, closest, residual, unused) * count / (count - _FREE_TAPS)
    interference = max(residual_power - noise, 0.02 * noise) + 1e-12
    change = _solve(equations, max(TAPS * noise / interference, _LEAST_REGULARIZATION) * input_power)
    for j in range(TAPS):
        taps[j] += change[j]
