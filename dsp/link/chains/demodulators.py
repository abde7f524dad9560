"""Makes the `Demodulator` that a link's settings ask for, and measures a demodulator's delay."""

from typing import Any

import numpy as np

from dsp.carrier.tuned_costas import CostasDemodulator
from dsp.core.signals import Demodulator
from dsp.costas import TextbookDemodulator
from dsp.link.settings import Link, LoopSettings

_BURST_SECONDS, _LONGEST_DELAY_SECONDS = 0.016, 0.25


def _arguments(link: Link, settings: LoopSettings) -> dict[str, Any]:
    return {
        "rate": link.rate,
        "carrier": link.carrier,
        "bandwidth": settings.design(link).bandwidth,
        "detector": link.mode.detector,
        "damping": settings.damping,
        "amplitude": settings.amplitude,
        "hilbert": settings.hilbert,
    }


def tuned_loop(link: Link, settings: LoopSettings) -> CostasDemodulator:
    return CostasDemodulator(**_arguments(link, settings))


def textbook_loop(link: Link, settings: LoopSettings) -> TextbookDemodulator:
    return TextbookDemodulator(**_arguments(link, settings))


def bare_demodulator(link: Link, settings: LoopSettings) -> Demodulator:
    """Return the loop that the settings name, which is our tuned one unless they bring their own."""
    return (settings.demodulator or tuned_loop)(link, settings)


def measure_delay(demodulator: Demodulator, link: Link, amplitude: float = 1.0) -> int:
    """Return the samples from the demodulator's input to its output, and leave it at rest.

    The VCO only rotates the signal, so c1² + c2² is the input's squared envelope, delayed by the
    Hilbert filter, whatever the loop does. The delay is how far the middle of a tone burst moves.
    """
    envelope = np.hanning(round(_BURST_SECONDS * link.rate) | 1)
    burst = amplitude * envelope * np.cos(2 * np.pi * link.carrier / link.rate * np.arange(len(envelope)))
    demodulator.reset()
    trace = demodulator.process(np.pad(burst, (0, round(_LONGEST_DELAY_SECONDS * link.rate))))
    demodulator.reset()
    power = trace.i.astype(float) ** 2 + trace.q.astype(float) ** 2
    if not power.any():
        return 0
    return max(round(float(np.average(np.arange(len(power)), weights=power))) - len(envelope) // 2, 0)
