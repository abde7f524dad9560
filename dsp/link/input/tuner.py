"""The tuner, which stands before the receiver when the input is I/Q, or is wider than the receiver's band.

    input -+-> delay -> DC removal -> frequency shifter -> real audio at the receiver's rate
           |                                 ^
           +-> scanner ----------------------'

It does what the dial of a single-sideband radio does, and brings the signal to a quarter of the receiver's
rate. So every mode, and a student's loop too, takes I/Q with no code of its own. The meters add the
shift again, so that they report the input's frequencies.

The tuner jumps to a new signal, and the delay lets it do so before the signal's first symbol. It follows
Doppler by gliding, because the carrier loop can ride a ramp but would lose a frame in a jump.
"""

import math
import statistics
from collections import deque

import numpy as np

from dsp.core.arrays import Array
from dsp.core.limits import SettingError
from dsp.core.spelling import spelt
from dsp.filters.shifter import FrequencyShifter
from dsp.link.lock.supervisor import Carrier
from dsp.link.search.wideband import Scanner
from dsp.link.settings import Link, LoopSettings

_USABLE_HALF_BAND = 0.23  # of the receiver's rate; the shifter's filter falls off from there to 0.25
_GLIDE_SECONDS = 2.0  # the time constant. At 1200 baud, a drift of 230 Hz/s then just stays in the band.
_SAME_SIGNAL = 0.15  # of the baud rate; Doppler does not move a carrier further from one window to the next
_BAND_ERROR = 0.25  # of the baud rate: how far the scanner's bands may be from their carriers
_DC_WINDOWS = 16
_LONGEST_WINDOW = 2**23  # samples. The tuner holds about eight windows, and these are 64 MiB each.


def searches_the_input(link: Link, settings: LoopSettings) -> bool:
    """Return whether to look for the signal all over the input, beyond the receiver's own band."""
    is_free = settings.acquire and link.mode.has_loop and not link.carrier_given
    return is_free and (link.iq or link.mode.searches_whole_input)


class Tuner:
    """Takes real or complex samples at `input_rate`, and gives real audio at the link's rate.

    Output n stands for the time n/rate of the input, as a resampler's does. It decides a window at a time,
    so the result does not depend on how the input is cut.
    """

    def __init__(self, link: Link, settings: LoopSettings, input_rate: int) -> None:
        if abs(link.iq_carrier) > input_rate / 2:
            raise SettingError(
                f"must be within ±{input_rate / 2:g} Hz of the centre of this I/Q input, "
                f"not {link.iq_carrier:g}: give its offset from the frequency that the radio is tuned to",
                setting="carrier",
            )
        self._link, self._input_rate = link, input_rate
        self._scanner = Scanner(link, input_rate)
        self._searching = searches_the_input(link, settings)
        if self._searching and self._scanner.window > _LONGEST_WINDOW:
            raise SettingError(
                f"an input at {input_rate} Hz is too wide to search for a signal of {link.baud:g} baud: "
                f"give its offset from the centre as {spelt('carrier')}"
            )
        # With nothing to search for, a short window keeps the delay short.
        self._window = self._scanner.window if self._searching else input_rate // 8
        self._shifter = FrequencyShifter(input_rate, link.rate)
        # The shift is how far the input's frequencies lie above the output's.
        self._shift = link.iq_carrier - link.carrier if link.iq else 0.0
        self._least_shift, self._most_shift = (
            (-math.inf, math.inf) if link.iq else (0.0, max(input_rate - link.rate, 0) / 2)
        )
        half_band = link.baud * (1 + (link.rolloff if link.pulse.shape == "rrc" else 1)) / 2
        # A carrier is left alone within half of the room that it has to each side.
        self._slack = max((_USABLE_HALF_BAND * link.rate - half_band) / 2, _SAME_SIGNAL * link.baud)
        self._target = self._shift
        self._followed: float | None = None  # the carrier in the last window, if one was seen
        self._means: deque[complex] = deque(maxlen=_DC_WINDOWS)
        self._unseen = [np.zeros(0, np.complex64 if link.iq else np.float32)]
        self._unseen_count = 0
        self._held: Array | None = None  # the window that waits for the scan of the next
        self._mixed = np.zeros(0, np.complex64)
        self._delay_to_fill = 2 * self._window
        self._knots: deque[tuple[float, float]] = deque([(0.0, self._shift)])  # output sample, shift
        self._mixed_count = self._given = self._told = 0

    def process(self, samples: Array) -> Array:
        """Take the next samples, and return the audio that is due. It comes two windows late."""
        self._unseen.append(samples)
        self._unseen_count += len(samples)
        if whole := self._unseen_count // self._window * self._window:
            joined = np.concatenate(self._unseen)
            self._unseen, self._unseen_count = [joined[whole:]], len(joined) - whole
            self._take_windows(joined[:whole].reshape(-1, self._window))
        withheld = min(self._delay_to_fill, len(samples))
        self._delay_to_fill -= withheld
        return self._release(len(samples) - withheld)

    def flush(self) -> Array:
        """Return the audio that is still held back at the end of the input."""
        rest = np.concatenate(self._unseen)
        self._unseen, self._unseen_count = [rest[:0]], 0
        padding = self._window - len(rest)
        self._take_windows(np.pad(rest, (0, padding), constant_values=self._dc_offset())[None])
        assert self._held is not None
        self._mixed, self._held = np.concatenate((self._mixed, self._mix(self._held))), None
        audio, tail = self._release(len(self._mixed) - padding), self._shifter.flush()
        self._given += len(tail)
        return np.concatenate((audio, tail))

    def shifts(self) -> Array:
        """Return the shift in Hz at each sample of audio that has been given since the last call."""
        knots, start, self._told = self._knots, self._told, self._given
        while len(knots) > 1 and knots[1][0] <= start:
            knots.popleft()
        if len(knots) == 1:
            return np.broadcast_to(knots[0][1], self._given - start)
        times, shifts = np.array(knots).T
        return np.asarray(np.interp(np.arange(start, self._given), times, shifts))

    def _release(self, count: int) -> Array:
        due, self._mixed = self._mixed[:count], self._mixed[count:]
        audio = self._shifter.to_audio(due)
        self._given += len(audio)
        return audio

    def _take_windows(self, windows: Array) -> None:
        spectra = self._scanner.spectra(windows) if self._searching else windows
        bands = self._scanner.bands(spectra) if self._searching else [[] for _ in windows]
        mixed = [self._mixed]
        for window, spectrum, centres in zip(windows, spectra, bands, strict=True):
            was_idle = self._followed is None
            jump = self._decide(spectrum, centres)
            if self._link.iq:
                self._means.append(complex(window.mean()))
            # A burst may have begun in the window before, unless that one belongs to another signal.
            if jump is not None and was_idle:
                self._shift = self._target = jump
            if self._held is not None:
                mixed.append(self._mix(self._held))
            if jump is not None:
                self._shift = self._target = jump
            self._held = window
        self._mixed = np.concatenate(mixed)

    def _decide(self, spectrum: Array, centres: list[float]) -> float | None:
        """Set the target to glide to, and return the shift to jump to or None."""
        margin = _BAND_ERROR * self._link.baud
        if not any(self._excess(centre + side * margin) for centre in centres for side in (-1, 1)):
            self._followed = centres[0] if centres else None  # whatever is there, the receiver has it
            return None
        carrier, followed = self._choose(spectrum, centres), self._followed
        if carrier is None:
            # A signal that drifts, or fills only part of the window, may show its band but no line.
            is_there = followed is not None and any(abs(centre - followed) < margin for centre in centres)
            self._followed = followed if is_there else None
            return None
        self._followed = carrier.frequency
        wanted = self._shift + self._excess(carrier.frequency)
        is_drift = followed is not None and abs(wanted - self._target) < _SAME_SIGNAL * self._link.baud
        if wanted == self._shift or is_drift:
            self._target = wanted
            return None
        return self._limited(carrier.frequency - self._link.rate / 4)

    def _choose(self, spectrum: Array, centres: list[float]) -> Carrier | None:
        """Return the strongest carrier, or the one that is being followed unless that is clearly weaker."""
        scanner, link, followed = self._scanner, self._link, self._followed

        def rank(carrier: Carrier) -> tuple[bool, float]:
            is_followed = followed is not None and abs(carrier.frequency - followed) < link.baud / 2
            return not carrier.is_tone, carrier.power * (link.mode.takeover_ratio if is_followed else 1)

        return max(filter(None, (scanner.carrier(spectrum, hz) for hz in centres)), key=rank, default=None)

    def _limited(self, shift: float) -> float:
        """Real audio has nothing but mirror images below 0 Hz and above half its rate."""
        return min(max(shift, self._least_shift), self._most_shift)

    def _excess(self, carrier: float) -> float:
        """Return by how many Hz the shift must change for this carrier to lie within the slack."""
        offset = self._scanner.signed(carrier - self._shift - self._link.rate / 4)
        if abs(offset) <= self._slack:
            return 0.0
        return self._limited(self._shift + offset - math.copysign(self._slack, offset)) - self._shift

    def _dc_offset(self) -> complex:
        """Return the spike that an SDR has on 0 Hz, which is the same in every window.

        A signal on 0 Hz may have a mean too, but not a steady one, and it must be left to the signal.
        """
        if not self._means:
            return 0
        means = self._means
        usual = complex(statistics.median(m.real for m in means), statistics.median(m.imag for m in means))
        least = min(means, key=abs)
        return usual if abs(usual) < 2 * abs(least) else least

    def _mix(self, window: Array) -> Array:
        seconds, start = self._window / self._input_rate, self._shift
        if abs(self._target - start) > 1:  # Hz
            self._shift += (self._target - start) * -math.expm1(-seconds / _GLIDE_SECONDS)
        now = self._mixed_count * self._link.rate / self._input_rate
        self._mixed_count += self._window
        if start != self._knots[-1][1]:
            self._knots.append((now - 0.5, self._knots[-1][1]))
        if not self._knots[-1][1] == start == self._shift:
            self._knots += [(now, start), (now + seconds * self._link.rate - 1, self._shift)]
        samples = window - np.complex64(self._dc_offset()) if self._link.iq else 2 * window
        return self._shifter.mix(samples, start, self._shift)
