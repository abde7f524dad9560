"""Receives one frame, by turbo equalization.

                    +------------- what the code knows of each symbol <------ BCJR <---+
                    v                                                                  |
    samples -> follow phase and timing -> blank -> estimate the room -> equalize -> soft bits -> Viterbi

The first pass knows only the two trainings and the pilots, and usually that is enough. If the CRC fails,
the next pass uses the decoder's opinion of the data as further training, and subtracts the echoes of the
symbols that it is sure of.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from dsp.air.blanker import blank, without_tones
from dsp.air.equalizer import RoomEqualizer
from dsp.air.finder import peak_position
from dsp.air.tracking import Track
from dsp.coding.bcjr import coded_bit_ratios
from dsp.core.arrays import Array, power
from dsp.framing.air import frame

WINDOW = 12_288
"""The samples in a frame's window, two to a symbol. The FFTs treat them as circular."""
START = 1024
"""Where in the window the strongest path brings the first training."""
FRAME = slice(START, START + 2 * (frame.PERIOD + len(frame.TRAINING)))
END = FRAME.stop + 256
"""The samples from here on are not used, so that the receiver need not wait for them."""
# These three count symbols, not samples.
FIRST = slice(START // 2, START // 2 + len(frame.TRAINING))
BODY = slice(FIRST.stop, FIRST.start + frame.PERIOD)
SECOND = slice(BODY.stop, BODY.stop + len(frame.TRAINING))

_MOST_PASSES = 8
_MOST_SLIP = 28  # samples by which the second training may be early or late: a clock error of 3300 ppm
_SECOND_TRAINING_THRESHOLD = 14.0  # noise exceeds its mean power this much once in 10⁶; 150 places are tried
_UNMISSABLE_SHARE = 0.3  # a training with this share of the power passes that threshold twenty times over
_PILOT_THRESHOLD = 34.0  # each of the twelve groups scores 1 by chance, and they pass this once in 10⁵
# Below this ratio of signal to all else, even eight copies of a block do not decode.
_LEAST_SINR = 10 ** (-10 / 10)
_DECODER_TRUST = 0.7  # the max-log algorithm is too sure of itself, and this is the usual correction


def falls_silent(samples: Array) -> bool:
    """Return whether the sound ends with the training, as it does at the end of a transmission."""
    training, body = (np.abs(samples[2 * part.start :][:2048]) ** 2 for part in (FIRST, BODY))
    return bool(np.median(body[1024:]) <= np.percentile(training, 10))  # 8 dB below the training's median


class EqualizedBody(NamedTuple):
    """A body's symbols after the equalizer."""

    taps: Array
    """The room's response, as it was known then."""
    symbols: Array
    sinr: float
    """The ratio of signal to noise and echo, measured on the pilots."""
    promised_sinr: float
    """What that ratio would be if the body had met the same room and noise as the trainings."""
    ratios: Array
    """The log-likelihood ratio of each bit of the body."""


class FrameReceiver:
    """Works on the samples around one training that the finder has heard.

    Args:
        samples: At least END complex baseband samples, two to a symbol, with the training at START.
        frequency: The finder's carrier offset, in cycles a sample.
        baud: The symbol rate.
        carrier: The carrier in Hz.
        band: The signal's highest baseband frequency, in cycles a sample.

    Attributes:
        received: The samples with the phase and the timing put right, scaled to a usual power of 1.
        scale: The amplitude by which they were divided.
        kept: The share of each sample that the blanker left.
        has_second_training: Whether the next training was heard where it belongs.
        broke_off: Whether it was not, although it could hardly have been missed.
        first_pass: The body as the equalizer gives it without the decoder's help.
        passes: How many times the body was equalized.
        ratios: The latest soft bits.
    """

    def __init__(self, samples: Array, frequency: float, baud: float, carrier: float, band: float) -> None:
        in_band = np.abs(fft.fftfreq(WINDOW)) < band
        self._used = (np.arange(WINDOW) >= START - 256) & (np.arange(WINDOW) < END)
        filtered = fft.ifft(without_tones(fft.fft(samples, WINDOW), in_band))
        # A clap does not move the median. The mean is for a window that is mostly digital silence.
        usual_power = np.median(np.abs(filtered[FRAME]) ** 2) / np.log(2) + 1e-6 * power(filtered)
        self.scale = float(np.sqrt(usual_power))
        self._samples = filtered / self.scale
        self.track = Track(WINDOW, 2 * baud, carrier)
        self.track.phase = 2 * np.pi * frequency * (self.track.times - START)
        self.room = RoomEqualizer(in_band)
        self._means, self._variances = np.zeros(WINDOW // 2, complex), np.ones(WINDOW // 2)

        self._know(FIRST, frame.TRAINING)
        self._train()
        self.broke_off = False
        slip = self._second_training_slip()
        self.has_second_training = slip is not None
        # Without a second training, the carrier offset is taken to come from the clocks alone.
        drift = -frequency * 2 * baud / carrier if slip is None else slip / (2 * frame.PERIOD)
        self.track.delay = drift * (self.track.times - START - len(frame.TRAINING))
        self._train()
        self._has_pilots = self._pilots_stand_out()
        if self.has_second_training:
            self._know(SECOND, frame.TRAINING)
        self._know(BODY, frame.body(np.zeros(frame.BODY_BITS)))
        for _ in range(2):
            self._follow_and_train()
        self.first_pass = self._equalize()
        self.passes = 1
        self.ratios = self.first_pass.ratios

    @property
    def is_within_reach(self) -> bool:
        """Whether the pilots are clear enough that a block of some size could decode."""
        return self.first_pass.sinr > _LEAST_SINR

    def is_frame(self) -> bool:
        """Return whether a body follows the training. None follows the last one, or a false alarm."""
        return self._has_pilots or (self.has_second_training and self.first_pass.sinr > _LEAST_SINR / 10)

    def decode(self) -> bytes | None:
        """Return the block's data, or None if its CRC never comes right."""
        while True:
            size = frame.likeliest_block_size(self.ratios)
            # The full size is tried in any case, because its data may happen to repeat itself.
            for candidate in {size, frame.BLOCK_SIZES[0]}:
                data = frame.checked_data(frame.CODE.decode(frame.gather(self.ratios, candidate)))
                if data is not None:
                    # With every symbol known, one more fit gives the best view of the room and the noise.
                    self._know(BODY, frame.body(frame.body_signs(data)))
                    self._follow_and_train()
                    return data
            if self.passes == _MOST_PASSES or not self.is_within_reach:
                return None
            from_code = (
                frame.spread(coded_bit_ratios(frame.CODE, frame.gather(self.ratios, size))) - self.ratios
            )
            self._know(BODY, frame.body(np.tanh((self.ratios + _DECODER_TRUST * from_code) / 2)))
            self._follow_and_train()
            self.ratios = self._equalize().ratios
            self.passes += 1

    def _know(self, part: slice, means: Array) -> None:
        self._means[part], self._variances[part] = means, np.maximum(1 - np.abs(means) ** 2, 0)

    def _compare(self) -> tuple[Array, Array]:
        """Return what the known symbols should give, and one over each sample's variance around that.

        The blanker works on the difference, where a clap stands out more the more symbols are known.
        """
        expected = self.room.expected(self._means)
        self.residual, kept = blank((self.received - expected) * self._used, usual=FRAME)
        self.kept = kept * self._used
        return expected, 1 / (self.room.noise + self.room.uncertainty(self._variances))

    def _train(self) -> None:
        self.received = self.track.undo(self._samples)
        _, weights = self._compare()
        self.residual = self.room.train(self.residual, self._means, weights * self.kept)
        self.room.measure_noise(self.residual, self._variances, self.kept)

    def _follow_and_train(self) -> None:
        expected, weights = self._compare()
        expected *= self.kept
        self.track.improve(expected + self.residual, expected, weights)
        self._train()

    def _second_training_slip(self) -> float | None:
        """Return how many samples late the second training is, or None if it is not there."""
        template = np.roll(self.room.expected(self._means), 2 * frame.PERIOD)
        spectrum, matched = fft.fft(self.residual), fft.fft(template).conj()
        lags = np.arange(-_MOST_SLIP, _MOST_SLIP + 1)
        # A moving hand shifts the carrier between the two trainings, so five offsets are tried.
        scores = np.abs([fft.ifft(np.roll(spectrum, bins) * matched) for bins in range(-4, 5, 2)])
        threshold = _SECOND_TRAINING_THRESHOLD * power(scores[:, -1024:-256].ravel())  # no echo is so early
        expected = np.vdot(template, template).real
        peak, best_anywhere = scores[:, lags].max(), scores[:, np.arange(-2048, 2048)].max()
        if peak**2 <= threshold or peak < max(best_anywhere / 2, expected / 20):
            self.broke_off = self.room.signal > _UNMISSABLE_SHARE
            return None
        return float(lags[0] + peak_position(scores[:, lags].max(axis=0)))

    def _pilots_stand_out(self) -> bool:
        """Look for the pilots before anything has been fitted to them, since a fit finds what it expects."""
        symbols = self.room.equalize(self.residual, self._means, 1.0, self.kept)[0][BODY]
        products = symbols[frame.IS_PILOT] * frame.PILOTS.conj()
        # The phase may drift over the body, so the pilots are added up in groups.
        groups = products[: 12 * 16].reshape(12, 16)
        scores = np.abs(groups.sum(axis=1)) ** 2 / (np.sum(np.abs(groups) ** 2, axis=1) + 1e-30)
        return bool(scores.sum() > _PILOT_THRESHOLD)

    def _equalize(self) -> EqualizedBody:
        variance = float(self._variances[BODY].mean())
        estimates, gain, promised = self.room.equalize(self.residual, self._means, variance, self.kept)
        symbols, pilot_gain = estimates[BODY], gain[BODY][frame.IS_PILOT] + 1e-9
        pilots, expected = symbols[frame.IS_PILOT], pilot_gain * frame.PILOTS
        size = float(np.clip(np.vdot(expected, pilots).real / np.sum(pilot_gain**2), 1e-3, 1))
        # The blanker lowers a symbol and its noise power alike, so its gain drops out of the ratios.
        noise = float(np.sum(np.abs(pilots - size * expected) ** 2) / np.sum(pilot_gain)) + 1e-9
        ratios = 2 * np.sqrt(2) * size / noise * symbols[~frame.IS_PILOT].view(float)
        return EqualizedBody(
            self.room.taps, symbols, sinr=size**2 / noise, promised_sinr=promised, ratios=ratios
        )
