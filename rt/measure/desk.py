"""Sounds the path from a computer's loudspeaker to its own microphone, and picks a link that survives it.

A desk's echoes cancel the direct sound at some frequencies, and smear each symbol into the next. Which
carriers suffer depends on centimetres, so no fixed choice serves. One chirp gives the impulse response,
and from that follows the eye of every carrier and baud rate.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsp.core.arrays import Array
from rt.devices.base import Device
from rt.errors import Fault
from rt.measure.card import chirp, play_and_record

BAUDS = (500.0, 250.0, 100.0, 50.0, 25.0)
_CHIRP_SECONDS, _CHIRP_HZ, _CHIRP_LEVEL = 0.8, (700.0, 3300.0), 0.25
_RESPONSE_SECONDS, _BEFORE_PEAK_SECONDS = 0.4, 0.02
# With the echoes this far below the wanted symbol, Gaussian interference gives one error in 10⁸ bits.
_OPEN_EYE_DB = 12.0
_LEAST_PEAK = 8.0  # times the response's rms before the sound can arrive; noise alone gives about 4.5
_WANTED_PEAK = 0.25  # at the microphone, which leaves room for a peak in the response
_LEVELS = (0.01, 0.5)


class Sounding(NamedTuple):
    """What one chirp has shown."""

    response: Array
    """The analytic impulse response, from shortly before its peak."""
    rate: int
    level: float
    """The peak amplitude to send."""


def sound_path(microphone: Device, loudspeaker: Device, rate: int, channel: int | None) -> Sounding:
    """Play a chirp, and return what it shows. Raise a `Fault` if it does not come back."""
    sent = chirp(rate, _CHIRP_LEVEL, _CHIRP_SECONDS, _CHIRP_HZ)
    heard, _dropouts = play_and_record(microphone, loudspeaker, rate, sent, channel)
    return path_of(sent, heard, rate)


def path_of(sent: Array, heard: Array, rate: int) -> Sounding:
    """Divide the spectrum of what was heard by that of what was sent, wherever that has power."""
    if not heard.any():
        raise Fault(
            "the input is exact zeros: check for mute, and that this program has microphone permission"
        )
    size = 2 * len(heard)
    spectrum = np.fft.rfft(sent, size)
    power = np.abs(spectrum) ** 2
    gain = np.fft.rfft(heard, size) * spectrum.conj() / (power + 1e-3 * power.max())
    response = np.fft.ifft(gain, size)  # with no negative frequencies, it is analytic
    peak = int(np.abs(response[: len(heard)]).argmax())
    if abs(response[peak]) < _LEAST_PEAK * np.abs(response[: len(heard) - len(sent)]).std() * 2:
        raise Fault(
            "the microphone does not hear the loudspeaker: turn it up, unplug any headphones, and turn off "
            "the system's echo cancelling and noise suppression"
        )
    first = peak - round(_BEFORE_PEAK_SECONDS * rate)
    level = _CHIRP_LEVEL * _WANTED_PEAK / float(np.abs(heard).max())
    return Sounding(
        response=response.take(np.arange(first, first + round(_RESPONSE_SECONDS * rate)), mode="wrap"),
        rate=rate,
        level=float(f"{min(max(level, _LEVELS[0]), _LEVELS[1]):.2g}"),
    )


def eye_db(path: Sounding, carrier: float, baud: float) -> float:
    """Return the power of a rectangular symbol over that of the other symbols' echoes, after its filter."""
    length = round(path.rate / baud)
    baseband = path.response * np.exp(-1j * math.tau * carrier / path.rate * np.arange(len(path.response)))
    for _ in ("the pulse", "the matched filter"):
        total = np.cumsum(np.pad(baseband, length))
        baseband = total[length:] - total[:-length]
    power = np.abs(baseband) ** 2
    centre = int(power.argmax())
    return 10 * math.log10(power[centre] / (power[centre % length :: length].sum() - power[centre] + 1e-30))


def best_link(path: Sounding, carriers: Sequence[float], bauds: Sequence[float]) -> tuple[float, float]:
    """Return the carrier and the baud rate to use. Each list begins with what is most wanted.

    That is the first baud rate that has an open eye on some carrier, and the first such carrier. If
    there is none, it is the pair with the best eye.
    """
    eyes = {}
    for baud in bauds:
        for carrier in carriers:
            eyes[carrier, baud] = eye_db(path, carrier, baud)
            if eyes[carrier, baud] > _OPEN_EYE_DB:
                return carrier, baud
    return max(eyes, key=eyes.__getitem__)
