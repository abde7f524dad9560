"""Finds the input channel that holds the signal."""

import numpy as np

from dsp.core.arrays import Array
from dsp.core.limits import SettingError

_BAND_HZ = 125  # the resolution of the spectrum
_FIRST_BAND = 3  # those below hold DC and mains hum
_FEWEST_SEGMENTS = 8  # to average for one decision: 64 ms of audio
_PATIENCE_SECONDS = 1.5  # the time that a channel gets to give the receiver a carrier
_SWITCH_RATIO = 2  # another channel must be this much stronger, so that two equal ones do not alternate
_TRIED_PENALTY = 1e-3  # a channel that gave no carrier yields to one that is up to 30 dB weaker


class ChannelPicker:
    """Takes the channel whose spectrum stands highest above its own noise floor.

    Channels are never mixed, since they may be in opposite phase. The choice stands while the
    receiver detects a carrier. A channel that gives none for a while makes way for the next best.

    Args:
        rate: The device's sample rate in Hz.
        chain_rate: The receiver's. Nothing above half of it counts.
        channels: How many the device has.
        channel: The one to take, counted from 1, or None to choose.
    """

    def __init__(self, rate: int, chain_rate: int, channels: int, channel: int | None) -> None:
        if channel is not None and not 1 <= channel <= channels:
            raise SettingError(f"must be from 1 to {channels} for this input, not {channel}", "channel")
        self.index = (channel or 1) - 1
        """The chosen channel, counted from 0."""
        self._fixed = channel is not None or channels == 1
        self._rate = rate
        self._segment = max(rate // _BAND_HZ, 16)
        self._window = np.hanning(self._segment).astype(np.float32)
        self._last_band = max(min(rate, chain_rate) // 2 // _BAND_HZ, 2 * _FIRST_BAND)
        self._waiting: list[Array] = []
        self._tried = np.zeros(channels, bool)
        self._last_with_carrier: int | None = None
        self._frames_without_carrier = 0

    def pick(self, frames: Array, carrier_detected: bool) -> Array:
        """Return a copy of the chosen column of `frames`, given what the receiver made of the last block."""
        if carrier_detected:
            self._last_with_carrier, self._frames_without_carrier, self._waiting = self.index, 0, []
        elif not self._fixed:
            self._waiting.append(frames)
            if sum(map(len, self._waiting)) >= _FEWEST_SEGMENTS * self._segment:
                self._choose(np.concatenate(self._waiting))
                self._waiting = []
        return np.array(frames[:, self.index])

    def cut(self, frames: Array) -> list[Array]:
        """Return `frames` in the pieces in which `pick` must be given them."""
        return [frames]

    def flush(self, carrier_detected: bool) -> Array:
        """Return the samples that are still held back at the end of the input."""
        return np.zeros(0, np.float32)

    def _choose(self, frames: Array) -> None:
        out_of_patience = self._frames_without_carrier > _PATIENCE_SECONDS * self._rate
        if out_of_patience and self.index != self._last_with_carrier:
            self._tried[self.index], self._frames_without_carrier = True, 0
        self._frames_without_carrier += len(frames)
        score = self._power_above_noise(frames)
        if self._tried[score > 0].all():
            self._tried[:] = False
        score *= np.where(self._tried, _TRIED_PENALTY, 1)
        if score.max() > _SWITCH_RATIO * score[self.index]:
            self.index, self._frames_without_carrier = int(score.argmax()), 0

    def _power_above_noise(self, frames: Array) -> Array:
        """For each channel, the part of its averaged periodogram that its noise does not explain."""
        count = len(frames) // self._segment
        usable = np.where(np.abs(frames) < 1e6, frames, 0)[: count * self._segment]  # no NaN or Inf
        segments = usable.T.reshape(frames.shape[1], count, self._segment)
        segments = (segments - segments.mean(axis=2, keepdims=True)) * self._window
        bands = (np.abs(np.fft.rfft(segments)[:, :, _FIRST_BAND : self._last_band]) ** 2).mean(axis=1)
        # The quietest sixth of the bands is taken for noise. Each band's estimate scatters by
        # 1/√count of its mean, and the margin keeps the highest noise band below the floor.
        floor = np.sort(bands)[:, bands.shape[1] // 6, None] * (1.5 + 12 / count**0.5)
        tie_break = 1e-7 * bands.sum(axis=1)  # where all are noise, the loudest wins
        return np.asarray(np.maximum(bands - floor, 0).sum(axis=1) + tie_break)


class LookAheadPicker(ChannelPicker):
    """A picker for recordings, whose choice does not depend on how the input is cut into blocks.

    It chooses at fixed sample counts, four times a second. It holds the audio back by that long, so
    that each choice is made on the very samples that it applies to, and no burst loses its start.
    """

    def __init__(self, rate: int, chain_rate: int, channels: int) -> None:
        super().__init__(rate, chain_rate, channels, None)
        self._interval = rate // 4
        self._arriving: list[Array] = []
        self._arrived = 0
        self._chosen = np.zeros(0, np.float32)

    def cut(self, frames: Array) -> list[Array]:
        first = self._interval - self._arrived % self._interval
        return np.split(frames, range(first, len(frames), self._interval))

    def pick(self, frames: Array, carrier_detected: bool) -> Array:
        if self._arrived == self._interval:
            self._chosen = self.flush(carrier_detected)
        self._arriving.append(frames)
        self._arrived += len(frames)
        audio, self._chosen = self._chosen[: len(frames)], self._chosen[len(frames) :]
        return audio

    def flush(self, carrier_detected: bool) -> Array:
        held = [self._chosen]
        if self._arriving:
            held.append(super().pick(np.concatenate(self._arriving), carrier_detected))
        self._arriving, self._arrived, self._chosen = [], 0, self._chosen[:0]
        return np.concatenate(held)


class IqPair(ChannelPicker):
    """Has no choice to make: it takes the first two channels as I and Q."""

    def __init__(self) -> None:
        self.index = 0

    def pick(self, frames: Array, carrier_detected: bool) -> Array:
        return np.array(frames[:, :2], np.float32, order="C").view(np.complex64)[:, 0]
