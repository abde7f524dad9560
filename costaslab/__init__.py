"""A carrier-recovery lab for ordinary sound cards. docs/reference/api.md describes these names."""

# ruff: noqa: F405 (the names arrive through the star import, or on first use)
import sys
from typing import TYPE_CHECKING, Any

from costaslab._name_clash import avoid_name_clash

avoid_name_clash()

__all__ = [
    "BARKER13",
    "PN31",
    "PN1023",
    "Cable",
    "CarrierSynchronizer",
    "Channel",
    "CoarseFrequencyCorrector",
    "Constellation",
    "ConvolutionalCode",
    "CostasDemodulator",
    "CostasLoop",
    "DifferentialDecoder",
    "DifferentialEncoder",
    "Fir",
    "FourArmLoop",
    "HilbertFilter",
    "LeastSquaresEqualizer",
    "LmsEqualizer",
    "LoopDesign",
    "MixerCostasLoop",
    "Pll",
    "Pulse",
    "PulseShaper",
    "Received",
    "Room",
    "SyncCorrelator",
    "TimingRecovery",
    "Trace",
    "ber_curve",
    "ber_phase_error",
    "ber_phase_noise",
    "ber_theory",
    "ber_timing_error",
    "check",
    "coarse_frequency",
    "decode_packet",
    "equalizer_cost",
    "lfsr",
    "listen",
    "ml_phase",
    "play",
    "pull_in",
    "receive",
    "resolve_ambiguity",
    "search_equalizer",
    "transmit",
]

if TYPE_CHECKING:
    from costaslab._public import *  # noqa: F403
else:

    def __getattr__(name: str) -> Any:
        """Load the public names on first use, so that `costas --help` does not wait for numba."""
        if name not in __all__:
            raise AttributeError(f"module 'costaslab' has no attribute {name!r}")
        if "costaslab._public" not in sys.modules:
            avoid_name_clash()  # again, because a notebook may have changed its folder by now
        from costaslab import _public

        return getattr(_public, name)

    def __dir__() -> list[str]:
        return list(__all__)
