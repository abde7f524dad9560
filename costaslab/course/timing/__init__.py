"""The timing exercise: a matched filter, and a loop that finds the symbols' centres in its output."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from costaslab.course.exercise import Exercise, Question, setting
from costaslab.course.timing.checks import CHECK_NAMES, check_timing
from costaslab.course.timing.probe import DETECTORS
from dsp.carrier.loop_design import DAMPING, LoopDesign, gains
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
    samples_per_symbol: float = setting(16.0, "Of the rectangular BPSK. It need not be whole.", (8, 24))
    rolloff: float = setting(0.35, "Of the root-raised-cosine QPSK, which has 4 samples a symbol.", (0.35, 1))
    bandwidth: float = setting(
        0.01, "The loop's noise bandwidth, as a share of the baud rate.", (0.004, 0.02)
    )
    damping: float = setting(DAMPING, "The loop's damping factor.", (0.5, 2))
    clock_ppm: float = setting(1000.0, "How far the sender's clock is off, each way, in ppm.", (0, 3000))
    ebn0_db: float = setting(8.0, "The Eb/N0 at which the loss is measured, in dB.", (6, 12))
    largest_loss_db: float = setting(1.0, "The loss that is allowed against perfect timing, in dB.", (0.3, 3))
    detector: str = setting("any", "The timing error detector that must be used.", ("any", *DETECTORS))
    required: tuple[str, ...] = setting(
        (),
        "What is required besides: an interpolator, and the true bandwidth and damping.",
        ("interpolator", "bandwidth"),
    )
    bandwidth_tolerance: float = setting(0.25, "How far those two may be off, as a share of each.", (0.2, 1))


def _gains(s: Settings, figures: Mapping[str, float]) -> str:
    alpha, beta = gains(s.bandwidth, s.damping, 1.5)
    return (
        "For strobes that are τ late, a change of symbol gives 2τ·2 = 4τ, and no change gives −τ on average. "
        f"Each has a chance of a half, so k1 = 1.5. "
        f"The check measures {figures['detector_gain_per_symbol']:.2f}, as sampling rounds the corners. "
        f"Then α = {alpha:.3g} and β = {beta:.3g}."
    )


def _without_integrator(s: Settings, figures: Mapping[str, float]) -> str:
    lag = 1e-6 * s.clock_ppm / gains(s.bandwidth, s.damping)[0]
    return (
        f"The drive must be {1e-6 * s.clock_ppm:.3g} symbols each time, so the strobes stay "
        f"{1e-6 * s.clock_ppm:.3g} / (k1·α) = {lag:.3f} symbols off. The integrator takes that to zero."
    )


def _at_half_the_level(s: Settings, figures: Mapping[str, float]) -> str:
    bandwidth = LoopDesign(1, s.bandwidth, s.damping).bandwidth_at(0.25)
    return (
        f"The detector goes with the power, so k1 falls to a quarter: the bandwidth to {bandwidth:.4f}, "
        f"and the damping to {s.damping / 2:.2f}."
    )


QUESTIONS = (
    Question(
        "Derive the slope k1 of Gardner's detector for rectangular BPSK. What are your α and β?", _gains
    ),
    Question("With your clock error, how far off would the strobes stay if β were 0?", _without_integrator),
    Question(
        "The signal's amplitude halves. What happens to the bandwidth and the damping?", _at_half_the_level
    ),
    Question(
        "Why can this loop lock before the carrier loop has, and what does it do in a run of equal bits?",
        "A turn of the carrier's phase cancels between the conjugate and the difference. In a run the "
        "difference is zero, so the clock coasts at the rate that the integrator holds.",
    ),
)

EXERCISE = Exercise(
    "timing",
    "Timing recovery",
    TIMING,
    Settings(),
    stages=("clock", "filter", "interpolator", "loop"),
    check_names=lambda settings: CHECK_NAMES,
    checks=check_timing,
    personal={"bandwidth": (0.006, 0.014), "damping": (0.7, 1.2), "clock_ppm": (600, 1400)},
    questions=QUESTIONS,
)
