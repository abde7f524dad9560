"""Turns PortAudio's refusal to open or start a stream into its likely cause and the remedy."""

from dsp.core.spelling import spelt
from rt.devices.listing import DeviceInfo, separate_devices

# Error codes, from portaudio.h.
_HOST_ERROR = -9999
_INVALID_CHANNEL_COUNT = -9998
_INVALID_SAMPLE_RATE = -9997
_INVALID_DEVICE = -9996
_BAD_COMBINATION = -9993
_DEVICE_UNAVAILABLE = -9985

_BUSY = "another program probably holds it: close other audio programs or choose another device"


def _code(error: Exception) -> int:
    # A UnicodeDecodeError comes from a host error whose text is in the system's own language.
    code = error.args[1] if len(error.args) > 1 else None
    return code if isinstance(code, int) else _HOST_ERROR


def _remedy(code: int, device: DeviceInfo, listen: bool, forced_rate: int | None) -> str:
    if code == _INVALID_SAMPLE_RATE and forced_rate not in (None, device.rate):
        return f"it does not take {forced_rate} Hz: try {spelt('device_rate', device.rate)}, or leave it out"
    if code == _INVALID_SAMPLE_RATE:
        return (
            f"it takes none of the usual rates: give its own with {spelt('device_rate')}, or choose another"
        )
    if code == _INVALID_CHANNEL_COUNT:
        return (
            f"it does not offer the channels that it lists: leave out {spelt('channel')}, or choose another"
        )
    if code == _BAD_COMBINATION:
        return f"its input and output cannot share a stream: give {separate_devices()}"
    if listen and device.on_windows:
        return (
            "microphone access is probably off: allow it for desktop apps in Settings > Privacy > "
            "Microphone; if it is on, close other audio programs and check that the device is plugged in"
        )
    if listen and device.api == "Core Audio":
        return (
            "microphone access may be off: allow it for your terminal in System Settings > Privacy & "
            "Security > Microphone, and check that the device is plugged in"
        )
    if code == _DEVICE_UNAVAILABLE:
        return _BUSY + (f", such as {spelt('device', 'pulse')}" if device.api == "ALSA" else "")
    if code == _INVALID_DEVICE:
        return "it was probably unplugged or disabled: check it, or choose another device"
    return "check that it is plugged in, close other audio programs, or choose another device"


def explain(errors: list[Exception], device: DeviceInfo, listen: bool, forced_rate: int | None) -> str:
    """Return "(PortAudio's words): the likely cause and the remedy".

    Args:
        errors: The refusal of each format that was tried. Most only say that the rate or the number
            of channels was wrong, so any other one is the real cause.
        device: The device that refused.
        listen: Whether the stream had an input.
        forced_rate: The only rate that was tried, if the user gave one.
    """
    triviality = {_INVALID_SAMPLE_RATE: 1, _INVALID_CHANNEL_COUNT: 2}
    error = min(errors, key=lambda error: triviality.get(_code(error), 0))
    words = "a host error" if isinstance(error, UnicodeDecodeError) else str(error).split(": ", 1)[-1]
    return f"({words}): {_remedy(_code(error), device, listen, forced_rate)}"
