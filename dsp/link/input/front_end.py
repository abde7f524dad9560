"""The front end: a device's samples in, real or I/Q at any rate, and the chain's audio out.

    real input, signal within the receiver's band  ->  resampler
    I/Q, or a signal that may be anywhere          ->  tuner

Either way the result is real audio, because that is what a student's loop takes and what a replay keeps.
"""

import numpy as np

from dsp.core.arrays import Array
from dsp.filters.resample import converter
from dsp.link.input.tuner import Tuner, searches_the_input
from dsp.link.settings import Link, LoopSettings

_WIDE_RATE = 48_000  # what a sound card is asked for when the signal may be anywhere in its band


def wanted_rate(link: Link, settings: LoopSettings) -> int:
    """Return the sample rate to ask of a device that offers a choice."""
    is_wide = link.iq or searches_the_input(link, settings)
    return max(link.rate, _WIDE_RATE) if is_wide else link.rate


class FrontEnd:
    """Takes samples at `input_rate`, which are complex if the link says so. None takes the audio as it is."""

    def __init__(self, link: Link, settings: LoopSettings, input_rate: int | None) -> None:
        self.input_rate = rate = input_rate or link.rate
        is_iq = link.iq and input_rate is not None
        self.sample_type = np.complex64 if is_iq else np.float32
        self.is_tuned = is_iq or (searches_the_input(link, settings) and rate > link.rate)
        self._converter = Tuner(link, settings, rate) if self.is_tuned else converter(rate, link.rate)

    def process(self, samples: Array, is_last: bool = False) -> tuple[Array, Array | None]:
        """Return the audio and, from a tuner, how many Hz it has moved each of those samples down."""
        audio = self._converter.process(samples)
        if is_last:
            audio = np.concatenate((audio, self._converter.flush()))
        return audio, self._converter.shifts() if isinstance(self._converter, Tuner) else None
