"""Chooses the signal that the receiver should have, among those that dsp/carrier/acquisition.py finds."""

from typing import NamedTuple

import numpy as np

from dsp.analysis.mains import BuzzTest
from dsp.carrier import acquisition
from dsp.core.arrays import Array, power
from dsp.core.state import record
from dsp.link.input.history import BUZZ_SECONDS, InputHistory
from dsp.link.lock.supervisor import Carrier
from dsp.link.settings import Link

_EDGE_HZ = 150.0  # nearer than this to 0 or half the rate, the Hilbert filter lets the image through
_BUZZ_HALF_BAND_HZ = 250.0  # ten harmonics
_TONE_HALF_BAND_HZ, _NEIGHBOUR_HALF_BAND_HZ = 30.0, 500.0  # the second is the main lobe of the usual BPSK
_LEAST_REACH_HZ = 45.0  # how far off a click on the waterfall, or a radio's dial, may be
# A part of a strong signal's spectrum has lines of its own. They are 6 dB weaker, or poor in coherence.
_SIDEBAND_POWER, _STATION_COHERENCE = 0.6, 0.4
_LINES_REACH = 0.75  # of the baud rate; the strongest of them, from alternating bits, lie half of it away


class Band(NamedTuple):
    centre: float
    reach: float
    """The search goes this many Hz to each side."""


class CarrierSearch:
    """Looks at the last window of `history`. The loop has yet to take its last `ahead` samples."""

    def __init__(self, link: Link, history: InputHistory, ahead: int) -> None:
        self._link, self._history, mode = link, history, link.mode
        method = acquisition.SIDEBANDS
        if mode.has_symbols:
            method = acquisition.BAND_AND_LINE if link.constellation.symmetry == 2 else acquisition.BAND
        window = link.samples(mode.search_window)
        self._plan = acquisition.make_plan(
            method, window, link.samples_per_symbol, link.receive_taps(), ahead
        )._replace(tone=link.tone / link.rate)
        self._has_line = method != acquisition.BAND
        # A line is found within four bins, even as it drifts. False locks lie half a baud away, or a
        # quarter in QPSK, and the middle of a band is good to a tenth.
        self._tolerance = (max(0.04, 4 / mode.search_window) if self._has_line else 0.12) * link.baud
        self._finding = record(acquisition.Finding)
        edge = min(_EDGE_HZ, link.rate / 16)
        if link.pulse.shape == "rrc":  # its band would reach past the edge
            edge = max(edge, min(0.3 * link.baud, link.rate / 8))
        self._everywhere = Band(link.rate / 4, link.rate / 4 - edge)
        self._buzz_test = BuzzTest(link.rate, round(BUZZ_SECONDS * link.rate))
        self.mains_hz: float | None = None
        """Set once a carrier has been passed over as mains buzz."""
        # The last carrier that passed the test for buzz. On a clean input the test is not repeated for it.
        self._not_buzz = -np.inf
        self._buzz_since: int | None = None
        self._last_buzz = 0
        # The cable modes' data never repeats with the mains. Speech and AX.25's flags may.
        self._data_is_random = self._has_line and link.framing.known_symbols is not None
        self.look_near(None)

    def look_near(self, carrier: float | None) -> None:
        """Confine the search to the signal near `carrier`. None goes back to what the link says."""
        link, capture = self._link, self._link.mode.capture_range
        reach = min((capture or 0.5) * link.baud, max(_LEAST_REACH_HZ, 0.5 * link.baud))
        named = Band(link.carrier, reach) if link.carrier_given else None
        self._confined = (named if capture else None) if carrier is None else Band(carrier, reach)
        self._preferred = None if self._confined else named
        self._waiting_until = 0  # till then, the named station is only pausing, and no other is taken

    def empty_windows(self, first_end: int, step: int, count: int) -> int:
        """Return how many of `count` windows, the first ending at `first_end`, come before a carrier."""
        for band in filter(None, (self._confined or self._everywhere, self._preferred)):
            count = self._search(first_end, step, count, band, self._link.mode.locks_on_tones)
        return count

    def find(self, now: int, vco: float | None) -> Carrier | None:
        """Return the carrier that the receiver should be on at sample `now`, or None if there is none.

        That is the one that the user named, if it is there. Otherwise it is the one at `vco`, if that is
        given and no other is clearly stronger. Otherwise it is the strongest.
        """
        link, tones = self._link, self._link.mode.locks_on_tones
        best = self._strongest(now, self._confined or self._everywhere, accept_tones=False)
        if self._preferred and not (best and self._within(best.frequency, self._preferred)):
            if named := self._named_station(now, self._preferred, beside=best):
                return named
            if now < self._waiting_until:
                return None
        if vco is not None and not (best and best.agrees_with(vco)) and self._within(vco, self._confined):
            own = self._strongest(now, Band(vco, self._tolerance), accept_tones=True)
            wanted = best and self._preferred and self._within(best.frequency, self._preferred)
            if own and not (
                best and (wanted or own.is_tone or best.power > link.mode.takeover_ratio * own.power)
            ):
                return own
        if best is None and tones:
            return self._strongest(now, self._confined or self._everywhere, accept_tones=True)
        return best

    def preferred_to(self, now: int, vco: float) -> Carrier | None:
        """Return the station that the user named, if it is there and the VCO is on another."""
        if self._preferred is None or self._within(vco, self._preferred):
            return None
        found = self.find(now, vco)
        return found if found and self._within(found.frequency, self._preferred) else None

    def _named_station(self, now: int, band: Band, beside: Carrier | None) -> Carrier | None:
        """Return the station in the band that the user named, if there is one."""
        link, named = self._link, self._strongest(now, band, accept_tones=False)
        if named and not self._is_station(named, beside):
            named = None
        other = (beside or self._strongest(now, self._everywhere, True)) if link.mode.longest_pause else None
        if other is None or self._within(other.frequency, band):
            return named
        # AM's search squares the whole input, so a stronger signal hides the rest unless it is cut out.
        cut = Band(other.frequency, _TONE_HALF_BAND_HZ if other.is_tone else _NEIGHBOUR_HALF_BAND_HZ)
        if named is None and abs(other.frequency - band.centre) > cut.reach + band.reach:
            named = self._strongest(now, band, accept_tones=False, without=cut)
        if named is None or (not other.is_tone and self._has_twin(named, other, now)):
            return None
        self._waiting_until = now + round(2 * link.mode.longest_pause * link.rate)
        return named

    def _has_twin(self, candidate: Carrier, other: Carrier, now: int) -> bool:
        """A sideband of the other signal has a line too, but it also has as much power on the far side."""
        far_side, spectrum = 2 * other.frequency - candidate.frequency, self._spectrum(now)
        reach = min(_NEIGHBOUR_HALF_BAND_HZ, abs(other.frequency - candidate.frequency)) / 2
        near, far = (power(spectrum[self._distances(hz) < reach]) for hz in (candidate.frequency, far_side))
        return far > _SIDEBAND_POWER * near

    def _spectrum(self, now: int) -> Array:
        return np.fft.fft(self._history.between(now - self._plan.window, now))

    def _distances(self, hz: float) -> Array:
        """Return how many Hz each bin of `_spectrum` lies from this frequency."""
        return np.abs(np.fft.fftfreq(self._plan.window, 1 / self._link.rate) - hz)

    def _within(self, frequency: float, band: Band | None) -> bool:
        return band is None or abs(frequency - band.centre) <= band.reach + self._tolerance

    def _is_station(self, candidate: Carrier, beside: Carrier | None) -> bool:
        """Return whether `candidate` is a signal of its own, and not a part of a stronger one."""
        if beside is None:
            return True
        bauds_apart = abs(candidate.frequency - beside.frequency) / self._link.baud
        if not self._has_line:
            return bauds_apart > 1
        on_a_sideband = abs(2 * bauds_apart - round(2 * bauds_apart)) < 4 / self._link.mode.search_window
        if on_a_sideband and candidate.power < _SIDEBAND_POWER * beside.power / max(2 * bauds_apart**2, 1):
            return False
        return candidate.coherence > _STATION_COHERENCE * min(1, candidate.power / beside.power)

    def _search(
        self,
        first_end: int,
        step: int,
        count: int,
        band: Band,
        accept_tones: bool,
        without: Band | None = None,
    ) -> int:
        plan, rate = self._plan, self._link.rate
        top = 0.5 - 1 / plan.window
        low, high = (min(max((band.centre + side * band.reach) / rate, 0.0), top) for side in (-1, 1))
        z = self._history.since(first_end - plan.window)
        if without:
            kept = self._distances(without.centre) > without.reach
            z = np.fft.ifft(self._spectrum(first_end) * kept).astype(np.complex64)
        search = (
            acquisition.search_sidebands if plan.method == acquisition.SIDEBANDS else acquisition.search_bands
        )
        return search(z, step, count, plan, low, high, accept_tones, self._finding)

    def _strongest(
        self, now: int, band: Band, accept_tones: bool, without: Band | None = None
    ) -> Carrier | None:
        while band.reach > 0 and (found := self._line_in(now, band, accept_tones, without)):
            if not self._is_buzz(now, found.frequency, found.coherence if self._data_is_random else 1.0):
                return self._true_carrier(now, found)
            low, high = found.frequency + _BUZZ_HALF_BAND_HZ, band.centre + band.reach
            band = Band((low + high) / 2, (high - low) / 2)  # buzz grows weaker towards the top
        return None

    def _line_in(
        self, now: int, band: Band, accept_tones: bool, without: Band | None = None
    ) -> Carrier | None:
        if self._search(now, 0, 1, band, accept_tones, without):
            return None
        found = self._finding
        return Carrier(
            frequency=found.frequency * self._link.rate,
            tolerance=self._tolerance,
            is_certain=self._has_line,
            power=found.power,
            coherence=found.coherence,
            is_tone=found.is_tone,
            is_clear=found.is_clear,
            phase=found.phase,
            symbol_time=found.symbol_time,
            reach=_LINES_REACH * self._link.baud,
        )

    def _true_carrier(self, now: int, found: Carrier) -> Carrier:
        """Return `found`, or the line half the baud rate from it if the band's nulls lie around that."""
        if not (side := self._finding.carrier_side):
            return found
        beside = Band(found.frequency + side * self._link.baud / 2, self._tolerance)
        line = self._line_in(now, beside, accept_tones=False)
        # A strong whistle's skirt fills a null too, but it leaves the carrier's line far the better.
        return line if line and line.coherence > found.coherence / 2 else found

    def _is_buzz(self, now: int, carrier: float, coherence: float = 1.0) -> bool:
        link, span = self._link, round(BUZZ_SECONDS * self._link.rate)
        if abs(carrier - self._not_buzz) < 1 and self._buzz_since is None:
            return False
        z = self._history.between(max(now - span, 0), now)
        half_band = max(_BUZZ_HALF_BAND_HZ, 0.6 * link.baud)
        mains = self._buzz_test.mains_frequency(z, carrier, half_band, coherence)
        # A vowel may have its pitch on a harmonic of the mains, but does not keep it there for long.
        if mains:
            if self._buzz_since is None or now - self._last_buzz > max(span, self._plan.window):
                self._buzz_since = now
            self._last_buzz = now
            self.mains_hz = mains if now - self._buzz_since >= 2 * span else self.mains_hz
        if mains is None and now >= span:
            self._not_buzz = carrier
        return mains is not None
