"""What the linear model predicts for a loop, as `costas design` reports it."""

import math
from typing import Any

from dsp.analysis.theory import phase_variance
from dsp.carrier.loop_design import LoopDesign, largest_bandwidth
from dsp.core.limits import number
from dsp.link.settings import Link


def predictions(loop: LoopDesign, link: Link, snr: float) -> dict[str, Any]:
    """Return a loop's gains and figures of merit, under the keys of `costas design --json`.

    Args:
        loop: The design.
        link: The signal, whose baud rate the phase variance depends on.
        snr: The SNR in dB, taken over 0 to rate/2, at which to give the phase variance.
    """
    esn0 = number("snr", snr, -50, 50) + 10 * math.log10(link.rate / 2 / link.baud)
    return {
        "alpha": loop.alpha,
        "beta": loop.beta,
        "k1": loop.k1,
        "stable": float(abs(loop.poles).max()) < 1,
        "bandwidth_hz": loop.bandwidth,
        "noise_bandwidth_hz": loop.noise_bandwidth,
        "largest_bandwidth_hz": largest_bandwidth(loop.rate, loop.damping),
        "acquisition_time_s": loop.acquisition_time,
        "phase_variance_rad2": phase_variance(loop.noise_bandwidth, link.baud, esn0),
        "damping": loop.damping,
    }
