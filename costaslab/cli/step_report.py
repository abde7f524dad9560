"""Prints a measured step response beside the linear model's."""

import math

from costaslab.cli.terminal import milliseconds, show, show_table
from rt.measure.pullin.tracking import SETTLED_SHARE
from rt.measure.step_response import StepResponse
from rt.text import cell


def show_step(step: StepResponse) -> None:

    if step.phase_rad is not None:
        title = f"phase step of {math.degrees(step.phase_rad):+.1f}° at {step.time_s:.3f} s"
    elif step.frequency_hz is not None:
        title = f"frequency step of {step.frequency_hz:+.2f} Hz at {step.time_s:.3f} s"
    else:
        return
    overshoot = cell(step.overshoot, "{:.1%}")
    if step.overshoot is not None and step.noise:
        overshoot += f" (noise {step.noise:.1%} rms)"
    show("")
    show_table(
        (title, "measured", "linear model"),
        [
            ("overshoot", overshoot, cell(step.model_overshoot, "{:.1%}")),
            (
                f"settling time, to within {SETTLED_SHARE:.0%}",
                milliseconds(step.settling_time_s, "{:g} ms"),
                milliseconds(step.model_settling_time_s, "{:g} ms"),
            ),
        ],
    )
