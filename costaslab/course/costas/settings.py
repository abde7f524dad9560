"""What an assignment may set in the Costas exercise."""

from dataclasses import dataclass

from costaslab.course.exercise import setting


@dataclass(frozen=True)
class Settings:
    modes: tuple[str, ...] = setting(
        ("am", "bpsk"), "The signals that the loop must follow.", ("am", "bpsk", "qpsk")
    )
    rate: int = setting(8000, "The sample rate in Hz.", (8000, 16_000))
    carrier: float = setting(2000.0, "The nominal carrier in Hz.", (1500, 2500))
    bandwidth: float = setting(100.0, "The loop's one-sided noise bandwidth in Hz.", (30, 250))
    damping: float = setting(0.707, "The loop's damping factor.", (0.5, 2))
    amplitude: float = setting(1.0, "The signal's peak, where 1 is full scale.", (0.1, 1))

    # Textbooks' formulas for the gains differ by under 10% here, and half the gain costs 29% or more.
    tolerance: float = setting(
        0.2, "How far the bandwidth and the damping may be from those asked for, as a share.", (0.1, 0.5)
    )
    # A 15-tap filter passes at 16 kHz, and a real arm that is one sample out (under 10 dB) does not.
    rejection_db: float = setting(20.0, "The least image rejection of a Hilbert filter, in dB.", (12, 45))
    steady_degrees: float = setting(
        1.0, "The largest phase error in degrees, where a loop with no integrator has 10.", (0.2, 5)
    )
    pull_in_share: float = setting(
        0.5, "The least pull-in range, as a share of a textbook loop's with the same detector.", (0.1, 0.75)
    )

    detector: str = setting(
        "any",
        "The detector that is required. The textbook's is the product in AM, and the sign in BPSK.",
        ("any", "textbook", "product", "sign", "arctangent"),
    )
    require_hilbert: bool = setting(False, "Whether arm filters are refused in place of a Hilbert filter.")
