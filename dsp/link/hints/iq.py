"""What the hints need to know of I/Q: whether a stereo recording is that, and where its signal lies."""

import math

import numpy as np

from dsp.core.arrays import Array
from dsp.core.limits import MAX_RATE
from dsp.filters.shifter import FrequencyShifter
from dsp.link.back_end import decode
from dsp.link.settings import Link

_AUDIO_RATE = 48_000  # wide enough for every usual baud rate
_SEGMENT = 256  # samples in each spectrum
_FEWEST_SEGMENTS = 32  # the mean spectrum of noise then stays below twice its median
_ABOVE_FLOOR = 2.0
# Two microphones reach this only if their levels are within 3 dB and their phases 90° ± 18° apart.
_LEAST_ONE_SIDEDNESS = 0.95


def _spectrum(stereo: Array, size: int = _SEGMENT) -> Array:
    count = len(stereo) // size
    segments = (stereo - stereo.mean())[: count * size].reshape(count, size) * np.hanning(size).astype("f")
    return np.asarray(np.sum(np.abs(np.fft.fft(segments)) ** 2, axis=0))


def around_strongest_signal(iq: Array, rate: int) -> tuple[Array, int, float]:
    """Return real audio with the strongest signal in its middle, its rate, and the shift that made it."""
    audio_rate = min(2 * rate, _AUDIO_RATE)
    size = _SEGMENT * math.ceil(rate / MAX_RATE)  # so a bin is 1500 Hz at most
    shift = float(np.fft.fftfreq(size, 1 / rate)[_spectrum(iq, size).argmax()]) - audio_rate / 4
    shifter = FrequencyShifter(rate, audio_rate)
    return shifter.to_audio(shifter.mix(iq - iq.mean(), shift, shift)), audio_rate, shift


def is_one_sided(stereo: Array) -> bool:
    """Return whether the signals in left + j·right have no mirror images, as those of real audio have."""
    if len(stereo) < _FEWEST_SEGMENTS * _SEGMENT:
        return False
    power = _spectrum(stereo)
    mirrored, floor = np.roll(power[::-1], 1), np.median(power)
    signals = power > np.maximum(_ABOVE_FLOOR * floor, mirrored)
    own, images = np.sum(power[signals] - floor), np.sum(mirrored[signals] - floor)
    return bool(signals.any() and own - images > _LEAST_ONE_SIDEDNESS * (own + images))


def decodes_as_iq(stereo: Array, rate: int, given: Link) -> bool:
    """Return whether left + j·right decodes in the given mode. That also finds a signal on 0 Hz."""
    left, right = stereo.real, stereo.imag
    if not 0.01 * left.var() < right.var() < 100 * left.var() or np.array_equal(left, right):
        return False
    link = Link.of(given.mode.name, given.rate, baud=given.baud, rolloff=given.rolloff, iq=True)
    return decode(stereo, rate, link)[0].decoder.working
