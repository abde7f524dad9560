"""Finds a signal anywhere in an input that is wider than the receiver's own band.

    window of input -> FFT -> bands that stand out -> each one cut out -> the receiver's own carrier search

The first steps cost little, and in noise they are nearly all that runs. The last step makes sure that a
band holds a signal of this mode, and not a whistle or somebody's speech.
"""

from dataclasses import replace

import numpy as np

from dsp.analysis.spectra import fast_length
from dsp.core.arrays import Array
from dsp.link.input.history import InputHistory
from dsp.link.lock.supervisor import Carrier
from dsp.link.search.carrier import CarrierSearch
from dsp.link.settings import Link

_CELLS_PER_BAUD = 8
_HALF_BAND = 4  # cells; most of a signal's power lies within half the baud rate of its carrier
_FLANK = 12  # cells; by here a signal's spectrum has ended, or has passed through its first null
# A signal at an Es/N0 of 0 dB has 1.9 times the density of the noise beside it. In 48 kHz of white
# noise, some band passes this in about one window of 100.
_LEAST_CONTRAST = 1.6
_MOST_BANDS = 4  # so the scan looks past three stronger signals of other kinds


def _around(cells: Array, first: int, last: int) -> list[Array]:
    """Return `cells` moved by each offset from `first` to `last`. The spectrum's two ends are joined."""
    count, reach = cells.shape[1], max(-first, last)
    joined = cells[:, np.arange(-reach, count + reach) % count]
    return [joined[:, reach + offset :][:, :count] for offset in range(first, last + 1)]


def _without_tones(cells: Array) -> Array:
    """Lower each cell to what a run of three has in common. A steady tone fills two at most."""
    return np.asarray(np.maximum.reduce(_around(np.minimum.reduce(_around(cells, -1, 1)), -1, 1)))


class Scanner:
    """Looks at one window of the input at a time. Frequencies are the input's own, and are signed for I/Q.

    Args:
        link: The signal to look for.
        input_rate: The input's sample rate in Hz.
    """

    def __init__(self, link: Link, input_rate: int) -> None:
        self._link, self._input_rate = link, input_rate
        self.window = fast_length(link.mode.search_window * input_rate / link.baud)
        """How many samples a window has."""
        self._bin_hz = input_rate / self.window
        self._cell_bins = max(round(link.baud / _CELLS_PER_BAUD / self._bin_hz), 1)
        self._search_link = replace(link, carrier=link.rate / 4, carrier_given=False)
        self._history = InputHistory(self._search_link, ahead=0)
        self._search = CarrierSearch(self._search_link, self._history, ahead=0)

    def spectra(self, windows: Array) -> Array:
        """Return the spectrum of each row of `windows`."""
        spectra = np.fft.fft(windows) if self._link.iq else np.fft.rfft(windows)
        spectra[:, 0] = 0  # the input's DC offset
        return spectra

    def bands(self, spectra: Array) -> list[list[float]]:
        """Return, for each spectrum, the centres of the bands that stand out, the strongest first."""
        size = self._cell_bins
        parts = (
            spectra[:, : spectra.shape[1] // size * size].view(np.float32).reshape(len(spectra), -1, 2 * size)
        )
        cells = np.einsum("ijk,ijk->ij", parts, parts)
        count = cells.shape[1]
        if not self._link.iq:  # real audio has the mirror image at its negative frequencies
            cells = np.hstack((cells, cells[:, ::-1]))
        # AM's tone and the test pattern are themselves made of lines.
        smooth = _without_tones(cells)
        band = np.mean(
            _around(cells if self._link.mode.locks_on_tones else smooth, -_HALF_BAND, _HALF_BAND), 0
        )
        # Both sides must be quieter, or the edge of a radio's filter would stand out too.
        pairs = np.mean(_around(cells, -1, 1), axis=0)
        below = np.minimum.reduce(_around(pairs, -_FLANK, -_HALF_BAND - 2))
        above = np.minimum.reduce(_around(pairs, _HALF_BAND + 2, _FLANK))
        is_peak = band == np.maximum.reduce(_around(band, -_HALF_BAND, _HALF_BAND))
        stands_out = (is_peak & (band > _LEAST_CONTRAST * np.maximum(below, above)))[:, :count]
        found: list[list[float]] = [[] for _ in spectra]
        for row in np.flatnonzero(stands_out.any(axis=1)):
            places = np.flatnonzero(stands_out[row])
            strongest = places[np.argsort(-band[row, places])[:_MOST_BANDS]]
            found[row] = [self.signed((place + 0.5) * size * self._bin_hz) for place in strongest.tolist()]
        return found

    def signed(self, hz: float) -> float:
        """Return the frequency between minus and plus half the input's rate that `hz` stands for."""
        return (hz + self._input_rate / 2) % self._input_rate - self._input_rate / 2

    def carrier(self, spectrum: Array, near: float) -> Carrier | None:
        """Return the carrier that the receiver's search finds within half a baud of `near`, if any."""
        link, search = self._link, self._search
        count = round(link.rate / self._bin_hz)  # this many samples at the receiver's rate last one window
        middle = round(near / self._bin_hz)
        reach = min(count // 4, self.window // 2)
        offsets = np.arange(-reach, reach)
        if not link.iq:
            offsets = offsets[(middle + offsets >= 0) & (middle + offsets < len(spectrum))]
        moved = np.zeros(count, np.complex64)
        moved[count // 4 + offsets] = spectrum[(middle + offsets) % self.window]
        self._history.add(np.fft.ifft(moved))
        search.look_near(link.rate / 4)
        if (found := search.find(self._history.end, vco=None)) is None:
            return None
        found_bin = middle + found.frequency / link.rate * count - count // 4
        return found._replace(frequency=self.signed(found_bin * self._bin_hz))
