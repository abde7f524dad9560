"""Recognises mains buzz, whose harmonics look to a Costas loop like the sidebands of a carrier."""

import math

import numpy as np

from dsp.analysis.spectra import fft, power_of_two, power_spectrum, twiddles
from dsp.core.arrays import Array
from dsp.core.jit import fixed_kernel, inner_kernel

_MAINS_HZ = (50.0, 60.0)
_CARRIER_TOLERANCE_HZ = 3.0
_LEAST_PERIODIC_SHARE = 0.7
_LEAST_OVERLAP = 0.3
_SHARE_BY_CHANCE = 0.2  # a quarter of a second of noise in 500 Hz has a share of 0.06 rms
_MOST_IN_TWO_LINES = 0.85  # a tone in AM also repeats with the mains, but has only two lines


@inner_kernel
def _repeats(power: Array, first: int, last: int, bins_per_harmonic: float, least_share: float) -> bool:
    """Return whether that share of the power in these bins is periodic, and lies in more than two lines."""
    total = periodic = line = strongest = second = 0.0
    for k in range(first, last):
        # Summed, this is the autocorrelation at one period of the mains. Noise adds nothing to it.
        part = power[k] * math.cos(math.tau * k / bins_per_harmonic)
        total, periodic, line = total + power[k], periodic + part, line + part
        if k + 1 == last or int((k + 1) / bins_per_harmonic + 0.5) > int(k / bins_per_harmonic + 0.5):
            second, strongest, line = max(second, min(line, strongest)), max(line, strongest), 0.0
    return periodic > least_share * total and strongest + second < _MOST_IN_TWO_LINES * periodic


@fixed_kernel
def _mains(z: Array, rate: float, carrier: float, half_band: float, share: float, table: Array) -> float:
    size = table.shape[1]
    bin_hz, power = rate / size, np.zeros(0)
    first = max(math.floor((carrier - half_band) / bin_hz) + 1, 1)
    last = min(math.ceil((carrier + half_band) / bin_hz), size // 2)
    for mains in _MAINS_HZ:
        overlap = 1 - rate / mains / max(len(z), 1)  # of the samples, once they are delayed by a period
        off_symmetry = abs(carrier - mains / 2 * np.rint(2 * carrier / mains))
        if overlap > _LEAST_OVERLAP and off_symmetry <= _CARRIER_TOLERANCE_HZ:
            power = power if len(power) else power_spectrum(fft(z, size, table))
            if _repeats(power, first, last, mains / bin_hz, share * overlap):
                return mains
    return 0.0


class BuzzTest:
    """Looks at up to `longest` samples of the analytic signal, at this rate."""

    def __init__(self, rate: float, longest: int) -> None:
        self._rate, self._table = float(rate), twiddles(power_of_two(2 * longest))

    def mains_frequency(self, z: Array, carrier: float, half_band: float, coherence: float) -> float | None:
        """Return 50 or 60 if z is buzz within `half_band` Hz of `carrier`, and else None.

        Harmonics are symmetric about each multiple of half the mains frequency, and about nothing else.
        `coherence` is the share of the band's power that the carrier's line accounts for. In noise it is
        small, and buzz that is enough to explain it need not fill the band.
        """
        least_share = min(max(0.8 * coherence, _SHARE_BY_CHANCE), _LEAST_PERIODIC_SHARE)
        return _mains(z, self._rate, float(carrier), half_band, least_share, self._table) or None
