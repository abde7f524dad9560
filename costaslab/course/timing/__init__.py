"""The timing exercise: a matched filter, and a loop that finds the symbols' centres in its output."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from costaslab.course.exercise import Exercise, setting
from dsp.carrier.loop_design import DAMPING
from dsp.core.arrays import Array
from rt.student.contract import Contract


def _trial_signal(arguments: Mapping[str, Any], count: int) -> Array:
    """Return rectangular symbols in noise, turned a little, so that the loop has work to do."""
    random = np.random.default_rng(0)
    symbols = random.choice([-1.0, 1.0], count)[
        (np.arange(count) / arguments["samples_per_symbol"]).astype(int)
    ]
    return np.asarray(np.exp(0.3j) * symbols + 0.1 * random.normal(size=2 * count).view(complex))


TIMING = Contract(
    "Timing",
    ("samples_per_symbol", "taps", "bandwidth", "damping"),
    takes=("z",),
    gives=("symbol",),
    promise="one complex symbol, or None between symbols",
    kind=complex,
    optional=True,
    trial=_trial_signal,
)


@dataclass(frozen=True)
class Settings:
    bandwidth: float = setting(
        0.01, "The loop's noise bandwidth, as a share of the baud rate.", (0.004, 0.02)
    )
    damping: float = setting(DAMPING, "The loop's damping factor.", (0.5, 2))


EXERCISE = Exercise(
    "timing",
    "Timing recovery",
    TIMING,
    Settings(),
    stages=("filter", "clock", "interpolator", "detector", "loop filter"),
    check_names=lambda settings: (),
    checks=lambda code, settings: iter(()),
)
