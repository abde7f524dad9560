"""The warnings of `tx` and `demo` about what they send."""

import math

import numpy as np

from dsp.core.arrays import Array
from dsp.link.settings import Link
from rt.engine.sending import Playback

_OCCUPIED_SHARE = 0.99  # of the power: the usual definition of occupied bandwidth


def _highest_frequency(audio: Array, rate: int) -> float:
    """The frequency in Hz below which 99% of the power of the first minute of `audio` lies."""
    start = audio[: 60 * rate]
    power_below = np.cumsum(np.abs(np.fft.rfft(start), dtype=float) ** 2)
    return int(np.searchsorted(power_below, _OCCUPIED_SHARE * power_below[-1])) * rate / len(start)


def band_warnings(link: Link, carrier: float, device_rate: int, message: Playback | None = None) -> list[str]:
    """Return a warning if the signal reaches below 0 Hz or above half the rate, where it folds or is cut.

    Args:
        link: What is sent.
        carrier: Its carrier in Hz.
        device_rate: The output's sample rate in Hz, which may be lower than the link's.
        message: The AM message, if it is not the tone.
    """
    if not link.mode.has_symbols:
        half_width = _highest_frequency(message.audio, link.rate) if message else link.tone
        narrower = "filter the message" if message else "lower --tone"
    else:
        # Root-raised-cosine pulses end at (1 + rolloff)·baud/2. Of the others, the main lobe counts.
        half_width = link.baud * ((1 + link.rolloff) / 2 if link.pulse.shape == "rrc" else 1)
        narrower = "lower --baud"
    low, high, top = carrier - half_width, carrier + half_width, min(link.rate, device_rate) / 2
    if low >= 0 and high <= top:
        return []
    rate_flag = "--device-rate" if device_rate < link.rate else "--rate"
    if 2 * half_width <= top:
        remedy = f"put --carrier from {math.ceil(half_width)} to {math.floor(top - half_width)} Hz"
    else:
        remedy = f"raise {rate_flag} to {math.ceil(4 * half_width)} or more with --carrier at a quarter of it"
    return [
        f"the signal spans {low:.0f} to {high:.0f} Hz and does not fit the band of 0 to {top:g} Hz, "
        f"so it is distorted: {narrower}, or {remedy}"
    ]


def cut_warnings(sent: int, length: int | None, one_pass: int | None, rate: int) -> list[str]:
    """Return a warning if a message was not sent to its end.

    Args:
        sent: The samples that went out.
        length: The samples of the whole transmission, or None if it repeats for ever.
        one_pass: The samples that the message takes once, or None if there is no message.
        rate: The sample rate in Hz.
    """
    if length and sent < length:
        return [f"stopped with {math.floor(100 * sent / length)}% of the message sent"]
    if one_pass and sent < one_pass:
        return [
            f"the message is cut: {math.floor(100 * sent / one_pass)}% of it was sent; "
            f"give --seconds {math.ceil(one_pass / rate)} or more, or a --repeat other than 0"
        ]
    return []
