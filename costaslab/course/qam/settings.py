"""What an assignment may set in the QAM exercise."""

from dataclasses import dataclass

from costaslab.course.exercise import setting
from costaslab.course.symbol_rate import MODE_NAMES


@dataclass(frozen=True)
class Settings:
    modes: tuple[str, ...] = setting(("qpsk", "16qam"), "The constellations to follow.", MODE_NAMES)
    bandwidth: float = setting(
        0.02, "The loop's noise bandwidth, as a share of the baud rate.", (0.005, 0.04)
    )
    damping: float = setting(0.707, "The loop's damping factor.", (0.5, 2.0))
    esn0_db: float = setting(20.0, "Es/N0 in dB, at which the jitter is measured.", (20.0, 40.0))
    # Textbooks' formulas for the gains differ by under 10% here. Half the gain costs 29% or more.
    tolerance: float = setting(0.25, "How far bandwidth and damping may be off, as a share.", (0.05, 1.0))
    steady_degrees: float = setting(1.0, "The largest rms phase error without noise, in degrees.", (0.2, 5.0))
    # The angle as a detector has 1.37 times the jitter in 16-QAM, and the widest loop allowed 1.12 times.
    jitter_ratio: float = setting(2.0, "The largest rms jitter, as a multiple of theory.", (1.25, 10.0))
    detector: str = setting(
        "any",
        'The detector that is required: "imaginary" is Im{y·d*}, and "angle" is the angle of y·d*.',
        ("any", "imaginary", "angle"),
    )
