"""The lock detector: it measures how well the output is aligned with the constellation.

A constellation with M-fold symmetry lies along M directions. If θ is an output's angle from one of
them, then the alignment is the mean of cos(Mθ), weighted by the output's power. For BPSK and AM this
is (I² − Q²)/(I² + Q²). It is 1 for a clean signal in lock, and 0 for noise or a spinning constellation.

The detector runs inside the compiled signal path. It calls for the supervisor, which is in Python,
only when an interval ends outside the limits that the supervisor has set.
"""

import math

import numpy as np

from dsp.core.arrays import Array
from dsp.core.jit import lean_kernel, summing_inline
from dsp.core.state import record
from dsp.symbols.constellations import Constellation


class LockDetector:
    # What is measured.
    order: int
    sign: float
    """Whether the M-th power of the constellation is positive or negative."""
    ignored_from: float
    ignored_to: float
    """16-QAM's middle ring lies off the diagonals, so outputs of a power between these are left out."""
    # The interval under way.
    now: int
    """The number of samples that the signal path has taken."""
    interval: int
    end: int
    aligned_power: float
    output_power: float
    input_energy: float
    start_phase: float
    # The last whole interval.
    alignment: float
    input_power: float
    phase_advance: float
    # When to call for the supervisor.
    decision_due: bool
    quiet_intervals: int
    most_quiet_intervals: int
    least_alignment: float
    least_power: float
    most_power: float
    watches_slips: bool


def make_detector(constellation: Constellation) -> LockDetector:
    order = constellation.symmetry
    ring = (0.6, 1.4) if constellation.family == "qam" else (0.0, 0.0)
    sign = math.copysign(1, np.mean(constellation.points**order).real)
    return record(LockDetector, order=order, sign=sign, ignored_from=ring[0], ignored_to=ring[1])


@lean_kernel
def add_outputs(detector: LockDetector, outputs: Array) -> None:
    aligned, total = detector.aligned_power, detector.output_power
    for n in range(len(outputs)):
        i, q = np.float64(outputs[n].real), np.float64(outputs[n].imag)
        power, along = i * i + q * q, i * i - q * q
        if detector.order > 2:
            if detector.ignored_from < power < detector.ignored_to or power == 0:
                continue
            cosine, order = along / power, 2
            while order < detector.order:
                cosine, order = 2 * cosine * cosine - 1, 2 * order  # the cosine of twice the angle
            along = detector.sign * cosine * power
        aligned, total = aligned + along, total + power
    detector.aligned_power, detector.output_power = aligned, total


@summing_inline
def add_input(detector: LockDetector, z: Array) -> None:
    """Count these samples of the analytic signal as taken."""
    energy = detector.input_energy
    for n in range(len(z)):
        energy += z[n].real * z[n].real + z[n].imag * z[n].imag
    detector.input_energy, detector.now = energy, detector.now + len(z)


@lean_kernel
def end_interval(detector: LockDetector, vco_phase: float) -> bool:
    """Sum up the interval and start the next. Return whether the supervisor has to decide."""
    detector.alignment = detector.aligned_power / (detector.output_power + 1e-300)
    detector.input_power = detector.input_energy / detector.interval
    advance = vco_phase - detector.start_phase
    has_slipped = detector.watches_slips and abs(advance - detector.phase_advance) > math.pi / detector.order
    detector.phase_advance, detector.start_phase = advance, vco_phase
    detector.aligned_power = detector.output_power = detector.input_energy = 0.0
    detector.end += detector.interval
    detector.decision_due = not (
        detector.quiet_intervals < detector.most_quiet_intervals
        and detector.alignment > detector.least_alignment
        and not has_slipped
        and detector.least_power <= detector.input_power <= detector.most_power
    )
    if not detector.decision_due:
        detector.quiet_intervals += 1
    return detector.decision_due
