"""Finds BPSK stations that fade, drift and crowd each other, as PSK31's do on short wave.

The usual search looks for a spectral line in the squared signal, which needs a carrier that is steady
for the whole window. This one asks only that the carrier be steady from one symbol to the next:

    spectrum -> centres of symmetry -> for each: filter, sample, d[k] = y[k]·y*[k−1] -> is d² aligned?

In BPSK d is ±exp(jωT) whatever the data, so the sum of d² also gives the exact frequency.
"""

import cmath
import math
from collections.abc import Iterator

import numpy as np

from dsp.analysis.spectra import narrow_band, symmetric_response, twiddles
from dsp.analysis.spread_fft import SpreadFft
from dsp.core.arrays import Array, power_of, ranked
from dsp.core.jit import fixed_kernel, inner_kernel
from dsp.link.input.history import SEARCH_LEAD, InputHistory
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
_CLOCK = np.exp(-1j * math.tau * np.arange(_OVERSAMPLING) / _OVERSAMPLING)
_TOLERANCE = 0.22  # of the baud rate. False locks lie half a baud away.
_SAME_STATION = 0.75  # of the baud rate


@inner_kernel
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
    power, is_peak = np.zeros(count), np.ones(count, np.bool_)
    for k in range(2 * reach + 1):
        below, above = amplitude[k:], amplitude[2 * reach - k :]
        for cell in range(count):
            power[cell] += below[cell] * above[cell] * (0.5 / (2 * reach + 1))
    circle = np.empty(count + 2 * reach)  # `power`, with each end continued by the other
    for k in range(len(circle)):
        circle[k] = power[k - reach if k < count else k - reach - count]
    for k in range(2 * reach + 1):
        neighbours = circle[k:]
        for cell in range(count):
            is_peak[cell] &= power[cell] >= neighbours[cell]
    return power, is_peak


@fixed_kernel
def _candidates(spectrum: Array, size: int, centre: float, reach: float) -> tuple[Array, Array, Array]:
    """Look at the strongest centres of symmetry within `reach` bins of the bin `centre`.

    Return the middle bin of each that is neither noise nor a sidelobe, its power, and the noise there.
    """
    power, is_peak = _symmetry(spectrum, size)
    count, strongest, inside = len(power), 0.0, 0
    peaks = np.empty(count, np.int64)  # their middle bins, counted so as to lie around `centre`
    for cell in range(count):
        strongest = max(strongest, power[cell])
        if is_peak[cell]:
            from_centre = cell * size + (size - 1) / 2 - centre
            circles = round(from_centre / len(spectrum))
            if abs(from_centre - circles * len(spectrum)) <= reach:
                peaks[inside] = cell * size + size // 2 - circles * len(spectrum)
                inside += 1
    found, noise_reach = 0, _NOISE_BAUDS * _CELLS_PER_BAUD
    middles, nearby = np.empty(_MOST_CANDIDATES, np.int64), np.empty(2 * noise_reach + 1)
    powers, noises = np.empty(_MOST_CANDIDATES), np.empty(_MOST_CANDIDATES)
    for taken in range(min(_MOST_CANDIDATES, inside)):
        for n in range(taken + 1, inside):  # bring the strongest of the rest to the front
            if power[peaks[n] // size] > power[peaks[taken] // size]:
                peaks[taken], peaks[n] = peaks[n], peaks[taken]
        middle, sidelobes = peaks[taken], _SIDELOBES_FAR * strongest
        best = middle // size
        for k in range(len(nearby)):
            nearby[k] = power[(best - noise_reach + k) % count]
            if abs(k - noise_reach) <= noise_reach // 2:
                sidelobes = max(sidelobes, _SIDELOBES_NEAR * nearby[k])
        noise = ranked(nearby, len(nearby) // 4)
        if power[best] > max(_ABOVE_NOISE * noise, sidelobes):
            middles[found], powers[found], noises[found] = middle, power[best], noise
            found += 1
    return middles[:found], powers, noises


@fixed_kernel
def _steps(
    spectrum: Array, middle: int, response: Array, table: Array
) -> tuple[float, complex, float, float]:
    """Sample the band around the bin `middle` once a symbol, and sum up the steps d between the symbols.

    Return the time of a symbol's centre in symbols, the mean direction of d², the number of symbols that
    are strong, and the share of those that are reversals. Each step counts by its size.
    """
    symbols = len(response) // 2
    y = narrow_band(spectrum, middle, response, _OVERSAMPLING * symbols, table).astype(np.complex128)
    clock = 0j
    for n in range(len(y)):  # |y|² peaks at the symbols' centres
        clock += power_of(y[n]) * _CLOCK[n % _OVERSAMPLING]
    centre = -cmath.phase(clock) / math.tau
    strobes = y[round(centre * _OVERSAMPLING) % _OVERSAMPLING :: _OVERSAMPLING]
    d, doubled, total, squares = np.empty(symbols - 1, np.complex128), 0j, 0.0, 0.0
    for k in range(len(d)):
        d[k] = strobes[k + 1] * strobes[k].conjugate()
        size = abs(d[k]) + 1e-300
        doubled, total, squares = doubled + d[k] * d[k] * (1 / size), total + size, squares + size**2 + 1e-300
    back, reversed_total = cmath.exp(-0.5j * cmath.phase(doubled)), 0.0
    for step in d:
        reversed_total += abs(step) if (step * back).real < 0 else 0.0
    return centre, doubled * (1 / total), total**2 / squares, reversed_total / total


class StationSearch(CarrierSearch):
    def __init__(self, link: Link, history: InputHistory, ahead: int) -> None:
        super().__init__(link, history, ahead)
        self._window = link.samples(link.mode.search_window)
        self._bins_per_baud = link.mode.search_window
        self._hz_per_bin = link.rate / self._window
        offsets = np.arange(-self._bins_per_baud, self._bins_per_baud + 1)
        response = symmetric_response(link.receive_taps(), offsets, self._window) / self._window
        self._response, self._table = (
            response.astype(np.float32),
            twiddles(_OVERSAMPLING * self._bins_per_baud),
        )
        self._ahead, self._lead = ahead, link.samples(SEARCH_LEAD)
        self._fft, self._fft_due = SpreadFft(self._window), -1
        self._foreign_windows = 0
        self.foreign_hz: float | None = None
        """Set once a strong signal has failed to be BPSK at this baud rate, time after time."""

    def empty_windows(self, first_end: int, step: int, count: int) -> int:
        return 0  # a station's symbols are so slow that the supervisor can afford to look at each window

    def prepare(self, due: int) -> None:
        """Do a part of the work for the `find` at sample `due`, if its window has arrived.

        The window is so long that its FFT would take much of one block's time. So it ends a little before
        the decision, which still falls on its own sample.
        """
        end = due - self._lead
        if self._fft_due != due and end <= self._history.end:
            self._fft.begin(self._history.between(end - self._window, end))
            self._fft_due = due
        self._fft.step()

    def find(self, now: int, vco: float | None) -> Carrier | None:
        """Return the station that the receiver should be on at sample `now`, or None if there is none.

        That is the one nearest to the carrier that the user named, if any was. Otherwise it is the one
        at `vco`, if that is given and the station is still there. Otherwise it is the strongest.
        A steady tone is returned only if it is at `vco` and there is no station.
        """
        self.prepare(now)
        examined = list(self._signals(self._fft.result(), vco))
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
        band: Band = self._confined or self._everywhere
        if vco is not None and self._confined:  # a station may drift out of the named band
            low, high = (
                min(band.centre - band.reach, vco - self._link.baud),
                max(band.centre + band.reach, vco + self._link.baud),
            )
            band = Band((low + high) / 2, (high - low) / 2)
        centre, reach = band.centre / self._hz_per_bin, band.reach / self._hz_per_bin
        middles, powers, noises = _candidates(spectrum, size, centre, reach)
        for middle, power, noise in zip(middles.tolist(), powers.tolist(), noises.tolist(), strict=False):
            signal, is_keyed = self._examine(spectrum, middle)
            is_strong = power > _FAR_ABOVE_NOISE * noise
            signal = signal._replace(power=power, is_clear=is_strong and not signal.is_certain)
            yield signal, signal.is_clear or (is_strong and is_keyed)

    def _examine(self, spectrum: Array, middle: int) -> tuple[Carrier, bool]:
        """Return the signal around the bin `middle`, and whether it is a tone that goes on and off.

        The signal is certain if it is BPSK or a tone. If it is a burst, not all of its symbols are strong.
        """
        link = self._link
        centre, doubled, strong_symbols, reversals = _steps(spectrum, middle, self._response, self._table)
        signal = Carrier(
            frequency=middle * self._hz_per_bin + cmath.phase(doubled) / 2 / math.tau * link.baud,
            tolerance=_TOLERANCE * link.baud,
            is_certain=abs(doubled) > max(_LEAST_ALIGNMENT, _DEVIATIONS / math.sqrt(strong_symbols + 1e-9)),
            coherence=abs(doubled),
            is_tone=reversals < max(_LEAST_SHARE_REVERSED, _FEWEST_REVERSALS / (strong_symbols + 1e-9)),
            symbol_time=centre * link.samples_per_symbol + self._ahead - self._lead - self._window,
        )
        return signal, signal.is_tone and strong_symbols < _KEYED_SHARE * (self._bins_per_baud - 1)
