"""Recognises mains buzz, whose harmonics look to a Costas loop like the sidebands of a carrier."""

import math

import numpy as np

from dsp.core.arrays import Array

_MAINS_HZ = (50.0, 60.0)
_CARRIER_TOLERANCE_HZ = 3.0
_LEAST_PERIODIC_SHARE = 0.7
_SHARE_BY_CHANCE = 0.2  # a quarter of a second of noise in 500 Hz has a share of 0.06 rms
_MOST_IN_TWO_LINES = 0.85  # a tone in AM also repeats with the mains, but has only two lines


def mains_frequency(
    z: Array, rate: float, carrier: float, half_band: float, coherence: float = 1.0
) -> float | None:
    """Return 50 or 60 if the analytic signal z is buzz within `half_band` Hz of `carrier`, and else None.

    Harmonics are symmetric about each multiple of half the mains frequency, and about nothing else.
    `coherence` is the share of the band's power that the carrier's line accounts for. In noise it is
    small, and buzz that is enough to explain it need not fill the band.
    """
    least_share = min(max(0.8 * coherence, _SHARE_BY_CHANCE), _LEAST_PERIODIC_SHARE)
    possible = [
        mains
        for mains in _MAINS_HZ
        if len(z) > rate / mains / 0.7  # a period's delay must leave a third of the samples overlapping
        and abs(math.remainder(carrier, mains / 2)) <= _CARRIER_TOLERANCE_HZ
    ]
    if not possible:
        return None
    bin_hz = rate / (2 * len(z))
    first = max(math.floor((carrier - half_band) / bin_hz) + 1, 1)
    bins = np.arange(first, min(math.ceil((carrier + half_band) / bin_hz), len(z)))
    power = np.abs(np.fft.fft(z, 2 * len(z))[bins]).astype(float) ** 2
    for mains in possible:
        harmonic, overlap = bins * (bin_hz / mains), 1 - rate / mains / len(z)
        # Summed, this is the autocorrelation at one period of the mains. Noise adds nothing to it.
        periodic = power * np.cos(2 * np.pi * harmonic) / overlap
        if periodic.sum() > least_share * power.sum():
            lines = np.sort(np.bincount(np.rint(harmonic).astype(int), periodic))
            if lines[-2:].sum() < _MOST_IN_TWO_LINES * periodic.sum():
                return mains
    return None
