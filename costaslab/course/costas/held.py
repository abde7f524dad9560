"""Looks for α and β among the numbers that a loop keeps.

From outside, a wrong gain and a wrong use of the right one are the same loop. The loop's own numbers tell
them apart. They only ever choose the stage of a failure, and never decide whether a check passes.
"""

import math
from collections.abc import Sequence

import numpy as np

from costaslab.course.costas.subject import Subject
from dsp.core.arrays import Array
from rt.student.plain import PlainStepper, real_attributes

MATCH = 0.07
"""As a share of a gain. The textbooks' formulas for α and β differ by less."""

_ANGLE_UNITS = (1, 1 / math.tau, 360 / math.tau)  # a radian, in radians, cycles and degrees


def _numbers_of(loop: Subject) -> dict[str, float]:
    """Return its attributes and those of its helper objects, or the global floats of a loop in C."""
    stepper = loop.demodulator.block.stepper
    if not isinstance(stepper, PlainStepper):
        traces = {name: stepper.run(np.zeros(1), watch=name).watched for name in stepper.attributes}
        return {name: trace[0] for name, trace in traces.items() if trace is not None}
    owners = {"self": stepper.instance} | getattr(stepper.instance, "__dict__", {})
    return {
        f"{owner}.{name}": value
        for owner, instance in owners.items()
        for name, value in real_attributes(instance).items()
    }


def are_held(loops: Sequence[Subject], gains: Array) -> Array:
    """Return whether one number is α at every setting, and whether one is β. `gains` has a row for each.

    A gain may be kept for a sample or for a second, and β for a second squared. The loops must have run,
    so that a state which starts at 0 is not taken for a gain of 0.
    """
    numbers = [_numbers_of(loop) for loop in loops]
    rates = np.array([loop.arguments.rate for loop in loops], float)
    kept = [np.array([each.get(name, math.nan) for each in numbers], float) for name in numbers[0]]

    def is_held(gain: Array, powers: Sequence[int]) -> bool:
        forms = [gain * unit * rates**power for unit in _ANGLE_UNITS for power in powers]
        return any(np.allclose(number, form, MATCH, 0) for number in kept for form in forms)

    return np.array([is_held(gains[:, 0], (0, 1)), is_held(gains[:, 1], (0, 1, 2))])
