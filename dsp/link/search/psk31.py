"""Finds BPSK stations that fade, drift and crowd each other, as PSK31's do on short wave.

The usual search looks for a spectral line in the squared signal, which needs a carrier that is steady
for the whole window. This one asks only that the carrier be steady from one symbol to the next:

    spectrum -> centres of symmetry -> for each: filter, sample, d[k] = y[k]·y*[k−1] -> is d² aligned?

In BPSK d is ±exp(jωT) whatever the data, so the sum of d² also gives the exact frequency.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import fft

from dsp.analysis.spectra import symmetric_response
from dsp.core.arrays import Array
from dsp.core.jit import kernel
from dsp.link.input.history import InputHistory
from dsp.link.lock.supervisor import Carrier
from dsp.link.search.carrier import Band, CarrierSearch
from dsp.link.settings import Link

_CELLS_PER_BAUD = 16  # the spectrum is summed into cells, so that a drifting line stays in one or two
_HALF_BAND = 10  # cells; a Hann pulse has 99% of its power within them
_MOST_CANDIDATES = 6
_ABOVE_NOISE = 1.9  # a band of noise alone varies by an eighth; an Es/N0 of 1 dB doubles it
_NOISE_BAUDS = 6  # the noise is taken from this far to each side, because a radio's filter shapes it
_FAR_ABOVE_NOISE = 6.0
# A station's sidelobes are BPSK too. They are 30 dB down within three baud, and then fall further.
_SIDELOBES_NEAR, _SIDELOBES_FAR = 10**-2.5, 10**-5
_LEAST_ALIGNMENT = 0.42  # of d², which is 0.7 at an Es/N0 of 7 dB
_DEVIATIONS = 3.2  # by chance, n symbols have an alignment of about 1/√n
# By power, a third of the symbols of text are reversals. A carrier has none, even if it is keyed or fades.
_LEAST_SHARE_REVERSED, _FEWEST_REVERSALS = 0.1, 5
_KEYED_SHARE = 0.8  # Morse is on for little over half of the time
_FOREIGN_WINDOWS = 5  # more than any one moment can be in
_OVERSAMPLING = 8
_TOLERANCE = 0.22  # of the baud rate. False locks lie half a baud away.
_SAME_STATION = 0.75  # of the baud rate


@kernel
def _symmetry(spectrum: Array, size: int) -> tuple[Array, Array]:
    """Sum the spectrum into cells of `size` bins. Return the power that lies symmetrically about each
    cell, and whether that is the most within a station's band. The spectrum is circular."""
    count, reach = len(spectrum) // size, _HALF_BAND
    cells, amplitude = np.zeros(count + 2), np.empty(count + 2 * reach)
    for cell in range(count):
        for k in range(cell * size, (cell + 1) * size):
            cells[cell + 1] += np.float64(spectrum[k].real) ** 2 + np.float64(spectrum[k].imag) ** 2
    cells[0], cells[count + 1] = cells[count], cells[1]
    for cell in range(count):
        amplitude[cell + reach] = math.sqrt(cells[cell + 1] + (cells[cell] + cells[cell + 2]) / 2)
    for k in range(reach):
        amplitude[k], amplitude[count + reach + k] = amplitude[count + k], amplitude[reach + k]
    power, is_peak = np.zeros(count), np.zeros(count, np.bool_)
    for k in range(2 * reach + 1):
        below, above = amplitude[k:], amplitude[2 * reach - k :]
        for cell in range(count):
            power[cell] += below[cell] * above[cell] * (0.5 / (2 * reach + 1))
    for cell in range(count):
        k = 1  # a negative index counts from the end, which closes the circle
        while k <= reach and power[cell] >= max(power[cell - k], power[cell + k - count]):
            k += 1
        is_peak[cell] = k > reach
    return power, is_peak


class StationSearch(CarrierSearch):
    def __init__(self, link: Link, history: InputHistory, ahead: int) -> None:
        super().__init__(link, history, ahead)
        self._window = link.samples(link.mode.search_window)
        self._bins_per_baud = link.mode.search_window
        self._hz_per_bin = link.rate / self._window
        self._offsets = np.arange(-self._bins_per_baud, self._bins_per_baud + 1)
        self._response = symmetric_response(link.receive_taps(), self._offsets, self._window)
        self._ahead = ahead
        self._foreign_windows = 0
        self.foreign_hz: float | None = None
        """Set once a strong signal has failed to be BPSK at this baud rate, time after time."""

    def empty_windows(self, first_end: int, step: int, count: int) -> int:
        return 0  # a station's symbols are so slow that the supervisor can afford to look at each window

    def find(self, now: int, vco: float | None) -> Carrier | None:
        """Return the station that the receiver should be on at sample `now`, or None if there is none.

        That is the one nearest to the carrier that the user named, if any was. Otherwise it is the one
        at `vco`, if that is given and the station is still there. Otherwise it is the strongest.
        A steady tone is returned only if it is at `vco` and there is no station.
        """
        spectrum = fft.fft(self._history.between(now - self._window, now))
        examined = list(self._signals(spectrum, vco))
        signals = [signal for signal, _ in examined]
        foreign = [signal for signal, is_foreign in examined if is_foreign]
        stations = [signal for signal in signals if signal.is_certain and not signal.is_tone]
        if stations and self._is_buzz(now, stations[0].frequency):
            stations = []
        own = next((s for s in signals if vco is not None and self.is_same_station(s, vco)), None)
        self._foreign_windows = max(self._foreign_windows + (1 if foreign and not stations else -1), 0)
        if foreign and self._foreign_windows >= _FOREIGN_WINDOWS:
            self.foreign_hz = foreign[0].frequency
        if not stations:
            return own if own and own.is_tone else None
        if named := self._confined:
            nearest = min(stations, key=lambda station: abs(station.frequency - named.centre))
            if own is None or abs(nearest.frequency - named.centre) < abs(own.frequency - named.centre):
                return nearest
        if own is None or own.is_tone:
            return stations[0]
        return own if own in stations else None

    def is_same_station(self, carrier: Carrier, vco: float) -> bool:
        """Return whether a VCO at this frequency is within the carrier's band, if not on the carrier."""
        return abs(carrier.frequency - vco) < _SAME_STATION * self._link.baud

    def _signals(self, spectrum: Array, vco: float | None) -> Iterator[tuple[Carrier, bool]]:
        """Yield the band's signals, the strongest first, each with whether it is strong and foreign."""
        size = self._bins_per_baud // _CELLS_PER_BAUD
        symmetric_power, is_peak = _symmetry(spectrum, size)
        band: Band = self._confined or self._everywhere
        if vco is not None and self._confined:  # a station may drift out of the named band
            low, high = (
                min(band.centre - band.reach, vco - self._link.baud),
                max(band.centre + band.reach, vco + self._link.baud),
            )
            band = Band((low + high) / 2, (high - low) / 2)
        peaks, strongest = np.flatnonzero(is_peak), symmetric_power.max()
        hz = (peaks * size + (size - 1) / 2) * self._hz_per_bin
        hz = band.centre + (hz - band.centre + self._link.rate / 2) % self._link.rate - self._link.rate / 2
        inside = np.flatnonzero(np.abs(hz - band.centre) <= band.reach)
        for index in inside[np.argsort(-symmetric_power[peaks[inside]])][:_MOST_CANDIDATES].tolist():
            cell = int(peaks[index])
            power, reach = symmetric_power[cell], _NOISE_BAUDS * _CELLS_PER_BAUD
            nearby = symmetric_power.take(np.arange(cell - reach, cell + reach + 1), mode="wrap")
            noise = np.sort(nearby)[len(nearby) // 4]
            sidelobes = max(
                _SIDELOBES_NEAR * nearby[reach // 2 : -reach // 2].max(),
                _SIDELOBES_FAR * strongest,
            )
            if power > max(_ABOVE_NOISE * noise, sidelobes):
                signal, is_keyed = self._examine(
                    spectrum, cell * size + size // 2, hz[index] + self._hz_per_bin / 2
                )
                is_strong = bool(power > _FAR_ABOVE_NOISE * noise)
                signal = signal._replace(power=float(power), is_clear=is_strong and not signal.is_certain)
                yield signal, signal.is_clear or (is_strong and is_keyed)

    def _examine(self, spectrum: Array, middle: int, middle_hz: float) -> tuple[Carrier, bool]:
        """Return the signal around the bin `middle`, and whether it is a tone that goes on and off.

        The signal is certain if it is BPSK or a tone.
        """
        link, symbols = self._link, self._bins_per_baud
        band = np.zeros(_OVERSAMPLING * symbols, complex)
        band[self._offsets] = spectrum.take(middle + self._offsets, mode="wrap") * self._response
        y = fft.ifft(band).reshape(symbols, _OVERSAMPLING)
        # |y|² peaks at the symbols' centres.
        clock = np.sum(np.abs(y) ** 2, axis=0) @ np.exp(
            -1j * math.tau * np.arange(_OVERSAMPLING) / _OVERSAMPLING
        )
        centre = -float(np.angle(clock)) / math.tau
        strobes = y[:, round(centre * _OVERSAMPLING) % _OVERSAMPLING]
        d = strobes[1:] * strobes[:-1].conj()
        size = np.abs(d) + 1e-300
        doubled = np.sum(d * d / size) / size.sum()
        turn = float(np.angle(doubled)) / 2
        strong_symbols = size.sum() ** 2 / np.sum(
            size**2 + 1e-300
        )  # fewer than all, if the signal is a burst
        reversals = size[(d * np.exp(-1j * turn)).real < 0].sum() / size.sum()
        signal = Carrier(
            frequency=float(middle_hz + turn / math.tau * link.baud),
            tolerance=_TOLERANCE * link.baud,
            is_certain=bool(
                abs(doubled) > max(_LEAST_ALIGNMENT, _DEVIATIONS / math.sqrt(strong_symbols + 1e-9))
            ),
            coherence=float(abs(doubled)),
            is_tone=bool(reversals < max(_LEAST_SHARE_REVERSED, _FEWEST_REVERSALS / (strong_symbols + 1e-9))),
            symbol_time=centre * link.samples_per_symbol + self._ahead - self._window,
        )
        return signal, signal.is_tone and bool(strong_symbols < _KEYED_SHARE * len(d))
