"""What an assignment may set in the mixer exercise."""

from dataclasses import dataclass

from costaslab.course.costas.checks import RIPPLE
from costaslab.course.exercise import setting


@dataclass(frozen=True)
class Settings:
    rate: int = setting(8000, "The sample rate in Hz.", (8000, 16_000))
    carrier: float = setting(2000.0, "The nominal carrier in Hz.", (1500, 2500))
    bandwidth: float = setting(50.0, "The loop's one-sided noise bandwidth in Hz.", (30, 150))
    amplitude: float = setting(1.0, "The signal's peak, where 1 is full scale.", (0.1, 1))
    # The classic experiment has 64 samples a bit, on a carrier of 1/16 of the rate that is up to 1% off.
    baud: float = setting(125.0, "Bits a second.", (50, 500))
    pull_in_hz: float = setting(
        5.0, "The offset in Hz from which it must lock. The worked answer reaches bandwidth/π.", (3, 30)
    )
    lock_seconds: float = setting(0.25, "The time in which it must lock from any phase.", (0.15, 1))
    ripple: float = setting(
        RIPPLE, "The largest ripple at twice the carrier, as a share of the output.", (0.01, 0.5)
    )
    allow_low_carrier: bool = setting(
        True, "Whether a loop with a fixed gain may pass at the classic carrier, a sixteenth of the rate."
    )
    require_arm_filters: bool = setting(False, "Whether a Hilbert filter is refused in place of arm filters.")
    require_coding: bool = setting(False, "Whether the file must define encode_data and decode_data.")
