"""The acquisition aid: finds a carrier from a window of the analytic signal.

Squaring BPSK or DSB-SC leaves a spectral line at twice the carrier. A loop can lock on a
sideband or half a baud off; the strongest line is never there.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from dsp.arrays import Array, peak_offset
from dsp.jit import kernel, shared
from dsp.settings import Link

_LOWEST_HZ = 150.0
_LINE_OVER_FLOOR = 22.0  # against the median bin; an AM search has ten times the bins and asks for more
_FLOOR_BINS = 160


class Line(NamedTuple):
    frequency: float
    """Of the carrier, in Hz."""
    amplitude: float
    """In proportion to the signal's power."""
    phase: float
    """Of the carrier, modulo π, at the sample that the loop takes next."""
    symbol_time: float
    """Samples from there to a symbol's centre."""


def fast_length(least: float) -> int:
    """The next length whose FFT is quick."""
    return min(odd << max(math.ceil(math.log2(least / odd)), 0) for odd in (1, 3, 5, 9, 15))


@kernel
def band_centre(spectrum: Array, half_width: int, low: int, high: int) -> tuple[float, float]:
    """The middle bin of the most energetic band centred in low..high, and that band's share of all."""
    count = len(spectrum) // 2
    sums, moments = np.zeros(count + 1), np.zeros(count + 1)
    for k in range(count):
        power = np.float64(spectrum[k].real) ** 2 + np.float64(spectrum[k].imag) ** 2
        sums[k + 1], moments[k + 1] = sums[k] + power, moments[k] + k * power
    centre, most = float(low), 0.0
    for k in range(low, high + 1):
        energy = sums[min(k + half_width + 1, count)] - sums[max(k - half_width, 0)]
        if energy > most:
            centre, most = float(k), energy
    if most > 0:
        for _ in range(3):  # the energy has a flat top; its centre of mass is sharper
            a, b = max(round(centre - 1.15 * half_width), 0), min(round(centre + 1.15 * half_width) + 1, count)
            if sums[b] > sums[a]:
                centre = min(max((moments[b] - moments[a]) / (sums[b] - sums[a]), low), high)
    return centre, most / (sums[count] + 1e-300)


@shared
def _magnitude(spectrum: Array, k: int) -> float:
    value = spectrum[k % len(spectrum)]
    return math.sqrt(np.float64(value.real) ** 2 + np.float64(value.imag) ** 2)


@kernel
def _peak(spectrum: Array, low: int, high: int, reach: int) -> tuple[int, float, float, float, float]:
    best, most = low, -1.0
    for k in range(low, high + 1):
        value = spectrum[k if k < len(spectrum) else k - len(spectrum)]
        power = np.float64(value.real) ** 2 + np.float64(value.imag) ** 2
        if power > most:
            best, most = k, power
    top = math.sqrt(most)
    around = np.empty(reach + 1)
    for n in range(reach + 1):
        around[n] = _magnitude(spectrum, best - reach + 2 * n)
    return best, _magnitude(spectrum, best - 1), top, _magnitude(spectrum, best + 1), float(np.median(around))


def strongest_line(x: Array, low: float = -0.5, high: float = 0.5, reach: int = _FLOOR_BINS) -> tuple[float, float, float]:
    """The strongest tone from `low` to `high` cycles a sample: its frequency, its amplitude, and
    its power over the median of the bins around it."""
    size = 2 * len(x)
    k, left, top, right, floor = _peak(np.fft.fft(x, size), round(low * size), round(high * size), reach)
    return (k + peak_offset(left, top, right)) / size, top / len(x), (top / (floor + 1e-9 * top)) ** 2 if top else 0.0


@kernel
def _moved_down(spectrum: Array, centre: int, response: Array, size: int) -> Array:
    """The bins around `centre`, times `response`, as a shorter spectrum around 0."""
    out, half = np.zeros(size, np.complex64), len(response) // 2
    for k in range(-half, half + 1):
        out[k] = spectrum[(centre + k) % len(spectrum)] * response[half + k]
    return out


@kernel
def _phases(y: Array, times: Array, carrier_cycles: float, symbol_cycles: float) -> tuple[float, float]:
    """The phase of a tone in y², and of one in |y|², which peaks at the symbols' centres."""
    mean, squared, envelope = 0.0, 0j, 0j
    for value in y:
        mean += (value * value.conjugate()).real / len(y)
    for n in range(len(y)):
        squared += y[n] * y[n] * cmath.exp(-1j * math.tau * carrier_cycles * times[n])
        envelope += ((y[n] * y[n].conjugate()).real - mean) * cmath.exp(-1j * math.tau * symbol_cycles * times[n])
    return cmath.phase(squared), cmath.phase(envelope)


class CarrierFinder:
    """Looks at the last `size` samples, of which the loop has yet to take `ahead`."""

    def __init__(self, link: Link, taps: Array, ahead: int) -> None:
        self._link = link
        self.size = fast_length(link.samples(link.mode.window))
        self._now = self.size - ahead
        self._bin = link.rate / self.size
        self._baud_bins = bins = round(link.baud / self._bin)
        offsets = np.arange(-bins, bins + 1)
        time = np.arange(len(taps)) - len(taps) // 2
        self._response = (np.cos(math.tau * np.outer(offsets, time) / self.size) @ taps).astype(np.float32)
        self._narrow_size = fast_length(4 * bins) if link.mode.has_symbols else self.size
        # Phase and timing come from the symbols next to the loop, where drift cannot blur them.
        times = np.arange(self._narrow_size) * self.size / self._narrow_size - self._now
        last = min(link.samples(40), ahead)
        self._local = slice(*np.searchsorted(times, [last - link.samples(48), last]).tolist())
        self._local_times = times[self._local]

    def look(self, z: Array, near: tuple[float, float] | None = None) -> Line | None:
        """The strongest carrier, if there is one; with `near`, within ±near[1] Hz of near[0]."""
        link = self._link
        edge = min(_LOWEST_HZ, link.rate / 16)
        low, high = (edge, link.rate / 2 - edge) if near is None else (near[0] - near[1], near[0] + near[1])
        low, high = (min(max(hz, 0), link.rate / 2 - self._bin) for hz in (low, high))
        centre, y, threshold = 0.0, z, _LINE_OVER_FLOOR + 6
        if link.mode.has_symbols:
            centre, y = self._narrowed(z, low, high)
            low, high = max(low, centre - 0.35 * link.baud), min(high, centre + 0.35 * link.baud)
            threshold = _LINE_OVER_FLOOR
        per_hz = 2 / (self._bin * len(y))  # cycles a sample of y², for each Hz of carrier
        reach = min(_FLOOR_BINS, round(1.4 * self._baud_bins))
        cycles, amplitude, strength = strongest_line(y * y, (low - centre) * per_hz, (high - centre) * per_hz, reach)
        if strength < threshold:
            return None
        tones = (2 * cycles / per_hz / link.rate, 1 / link.samples_per_symbol)
        doubled, beat = _phases(y[self._local], self._local_times, *tones)
        phase = doubled / 2 + math.tau * centre * self._now / link.rate
        return Line(centre + cycles / per_hz, amplitude, phase, -beat / math.tau * link.samples_per_symbol)

    def _narrowed(self, z: Array, low: float, high: float) -> tuple[float, Array]:
        """The strongest band's centre, and that band through the matched filter at about 4 samples a symbol."""
        spectrum, bins = np.fft.fft(z), self._baud_bins
        centre = round(band_centre(spectrum, round(0.6 * bins), round(low / self._bin), round(high / self._bin))[0])
        return centre * self._bin, np.fft.ifft(_moved_down(spectrum, centre, self._response, self._narrow_size))
