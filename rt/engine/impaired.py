"""The simulated cable's impairments, put on a signal before it leaves the sender."""

import numpy as np

from dsp.channels.cable import Channel
from dsp.core.arrays import Array
from dsp.core.spelling import spelt
from rt.engine.stream import Speak

NOISE_PEAK = 4.0
"""Gaussian noise exceeds this many standard deviations in only 6 samples out of 100,000."""
_FILTER_SECONDS = 0.05  # the band-pass and the clock's resampler have died away after this long
_LEAST_CLIPPED_SHARE = 1e-3


def largest_peak(channel: Channel, level: float) -> float:
    """Return how high a signal with a peak of `level` reaches once it has passed through `channel`."""
    cable = channel.cable
    noise = 0.0 if cable.snr is None else NOISE_PEAK * (channel.power * 10 ** (-cable.snr / 10)) ** 0.5
    return float((level * (1 + abs(cable.echo)) + noise) * 10 ** (cable.gain / 20))


class Impaired:
    """Passes what `speak` gives through `channel`. It is itself a `Speak`, and runs in the callback.

    When the signal ends, this goes on until the delayed signal and its echo have come out too.
    """

    def __init__(self, speak: Speak, channel: Channel, rate: int) -> None:
        self._speak, self._channel, self._rate = speak, channel, rate
        self._ready = np.zeros(0, np.float32)  # with a clock error, blocks do not keep their length
        self._ended = False
        self._samples = self._clipped = 0

    def __call__(self, count: int) -> Array:
        while len(self._ready) < count and not self._ended:
            wanted = count - len(self._ready)
            audio = self._speak(wanted)
            if len(audio) < wanted:
                self._ended, audio = True, np.pad(audio, (0, self._samples_inside()))
            self._ready = np.concatenate((self._ready, self._channel.process(audio)))
        block, self._ready = self._ready[:count], self._ready[count:]
        self._samples += len(block)
        self._clipped += int(np.count_nonzero(np.abs(block) > 1.001))
        return block

    def _samples_inside(self) -> int:
        cable = self._channel.cable
        seconds = cable.echo_delay * bool(cable.echo) + _FILTER_SECONDS * bool(cable.band or cable.ppm)
        return self._channel.arrival(0) + round(seconds * self._rate)

    def warnings(self) -> list[str]:
        if self._clipped <= _LEAST_CLIPPED_SHARE * self._samples:
            return []
        return [
            f"with the impairments, {self._clipped / self._samples:.1%} of the samples passed full scale "
            f"and were clipped: lower {spelt('level')}"
        ]
