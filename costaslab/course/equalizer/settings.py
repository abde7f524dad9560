"""What an assignment may set in the equalizer exercise."""

import math
from dataclasses import dataclass

from costaslab.course.exercise import setting
from costaslab.course.symbol_rate import MODE_NAMES


@dataclass(frozen=True)
class Settings:
    length: int = setting(11, "The number of taps.", (9, 21))
    mu: float = setting(0.02, "The step size of LMS.", (0.01, 0.04))
    echo: float = setting(0.4, "The size of the echo, one symbol late, over the direct path's.", (0.2, 0.5))
    echo_degrees: float = setting(70.0, "Its phase in the complex channel, in degrees.", (-180.0, 180.0))
    esn0_db: float = setting(30.0, "Es/N0 in dB.", (28.0, 40.0))
    modes: tuple[str, ...] = setting(
        ("bpsk", "qpsk", "16qam"), "The constellations in which it must follow its decisions.", MODE_NAMES
    )
    # Books that write the step as 2·mu, and normalised LMS with a step of 1/2, lose under 1 dB.
    tolerance_db: float = setting(
        3.0, "How far the error may lie above that of plain LMS, in dB.", (1.0, 5.0)
    )
    required: tuple[str, ...] = setting(
        (), "The parts that fail if they are missing.", ("Equalizer", "least_squares")
    )
    update: str = setting(
        "any", 'The update that is required: "lms" is plain LMS with this mu.', ("any", "lms")
    )

    @property
    def misadjustment_db(self) -> float:
        """How far plain LMS stays above the least error, at an input power of 1."""
        return -10 * math.log10(1 - self.mu * self.length / 2)
