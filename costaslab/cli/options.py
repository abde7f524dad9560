"""The flags that several commands share. A flag means the same wherever it appears."""

import re
from typing import Annotated, Any

from typer import BadParameter, Option

from dsp.core.limits import MAX_SECONDS, SettingError, positive
from dsp.link.modes import MODES

_UNIT = re.compile(r"\s*(hz/s|hz|baud|bd)$")
# 2k and 44.1k, or 9k6 with the k in place of the decimal point, as radio amateurs write it.
_THOUSANDS = re.compile(r"([+-]?\d*\.?\d+)\s*k|([+-]?\d+)k(\d+)")


def _parse_hertz(text: str | float) -> float:
    digits = _UNIT.sub("", str(text).strip().lower().replace("−", "-"))
    if match := _THOUSANDS.fullmatch(digits):
        digits = (match[1] or f"{match[2]}.{match[3]}") + "e3"
    try:
        return float(digits)
    except ValueError:
        raise BadParameter(f"{text!r} is not a number like 2400 or 2.4k") from None


def _parse_whole_hertz(text: str | float) -> int:
    value = _parse_hertz(text)
    if not value.is_integer():
        raise BadParameter(f"{text!r} is not a whole number like 44100 or 44.1k")
    return int(value)


def in_hertz(help: str, metavar: str = "HZ") -> Any:
    """Declare a flag in Hz or baud, which takes 2400, 2.4k, 2k4 or 2.4kHz."""
    return Option(metavar=metavar, parser=_parse_hertz, help=help)


def in_whole_hertz(help: str) -> Any:
    """Declare a flag for a sample rate: like `in_hertz`, but the value is an int."""
    return Option(metavar="HZ", parser=_parse_whole_hertz, help=help)


Mode = Annotated[str, Option("--mode", metavar="MODE", help=", ".join(MODES) + ".")]
Rate = Annotated[
    int | None,
    in_whole_hertz("The sample rate of the signal processing. [default: 8000, or what the baud needs]"),
]
Carrier = Annotated[
    float | None, in_hertz("The carrier sent, or the one that the receiver expects. [default: 2000]")
]
Baud = Annotated[
    float | None,
    in_hertz("Symbols a second. [default: 500; air 2000; ax25 and ao40 1200; psk31 31.25]", metavar="N"),
]
Tone = Annotated[float, in_hertz("The AM message tone.")]
Rolloff = Annotated[
    float | None,
    Option(metavar="R", help="The roll-off of root-raised-cosine pulses. [default: 0.25; ax25 and ao40 0.5]"),
]
Level = Annotated[float, Option(metavar="PEAK", help="Peak amplitude sent; full scale is 1.")]
Seconds = Annotated[float | None, Option(metavar="S", help="Stop after this much signal.")]
Seed = Annotated[int, Option(metavar="N", help="Seeds the noise and the random data.")]

Bandwidth = Annotated[
    float | None,
    in_hertz("The loop's one-sided noise bandwidth. [default: the receiver's choice]"),
]
Damping = Annotated[float, Option(metavar="ZETA", help="The loop's damping factor.")]
Bare = Annotated[
    bool, Option("--bare", help="The textbook loop alone (1000 Hz wide unless given): no AGC, filter or aid.")
]
Amplitude = Annotated[
    float | None, Option(metavar="PEAK", help="The input amplitude that a bare loop's k1 is made for.")
]
Hilbert = Annotated[str, Option(metavar="DESIGN", help="The Hilbert filter's design: remez or hamming.")]
Equalizer = Annotated[bool, Option(help="Let the LMS equalizer adapt.")]
Agc = Annotated[bool, Option(help="Hold the loop's input at one level. Without it, give --amplitude.")]
Acquisition = Annotated[bool, Option(help="Put the VCO on the carrier that the search finds.")]
Narrowing = Annotated[bool, Option(help="Keep the loop wider until it has locked.")]
BandFilter = Annotated[bool, Option(help="Filter the loop's input to the signal's band.")]
OpenLoop = Annotated[bool, Option("--open-loop", help="Cut the feedback, so that the VCO runs free.")]

Device = Annotated[
    str | None, Option(metavar="D", help="Words from a name in `costas devices`, or its number.")
]
InputDevice = Annotated[str | None, Option(metavar="D", help="The input device, if it is not --device.")]
OutputDevice = Annotated[str | None, Option(metavar="D", help="The output device, if it is not --device.")]
DeviceRate = Annotated[
    int | None,
    in_whole_hertz("Open the sound card at this rate, and let costaslab convert to --rate."),
]
Channel = Annotated[
    int | None, Option(metavar="N", help="Input channel, from 1. [default: the one with the signal]")
]

Raw = Annotated[
    str | None, Option(metavar="FORMAT", help="FILE has no header: u8, s16, s24, s32, f32, ulaw, s16be, ...")
]
RawRate = Annotated[
    int | None, in_whole_hertz("FILE's rate, if it does not say. [default for --raw: the same as --rate]")
]
RawChannels = Annotated[int, Option(metavar="N", help="The channels of a FILE with no header.")]
Variable = Annotated[
    str | None, Option(metavar="NAME", help="The array in a .mat or .npz file. [default: x, or the only one]")
]

Snr = Annotated[float | None, Option(metavar="DB", help="Add noise for this SNR, taken over 0 to rate/2.")]
Offset = Annotated[float, in_hertz("Simulated carrier offset.")]
Ppm = Annotated[
    float, Option("--ppm", metavar="PPM", help="How much faster the simulated sender's clock runs.")
]
Echo = Annotated[str | None, Option(metavar="GAIN@MS", help="A simulated echo, like 0.3@1.")]

Message = Annotated[
    str | None,
    Option(metavar="FILE", help="An audio file to send in AM. In tx, `input` takes the sound input."),
]
Text = Annotated[str | None, Option("--text", metavar="TEXT", help="Send this text.")]
File = Annotated[str | None, Option("--file", metavar="PATH", help="Send this file.")]
Repeat = Annotated[int, Option(metavar="N", help="Send the message this many times; 0 is until stopped.")]

Out = Annotated[str | None, Option(metavar="FILE", help="Write the demodulated audio (c1).")]
Record = Annotated[str | None, Option(metavar="FILE", help="Record the raw input.")]
Trace = Annotated[str | None, Option(metavar="FILE", help="Write the loop's signals as CSV.")]
Save = Annotated[str | None, Option(metavar="PATH", help="Where a received file goes: a file or a folder.")]
Monitor = Annotated[str | None, Option(metavar="D", help="Play the demodulated audio on this device.")]

Step = Annotated[float, in_hertz("The step between the carriers of a sweep.")]
Low = Annotated[float | None, in_hertz("A sweep's lowest carrier. [default: 100]")]
High = Annotated[float | None, in_hertz("A sweep's highest carrier. [default: 100 below half the rate]")]
Dwell = Annotated[float, Option(metavar="S", help="Seconds on each carrier of a sweep.")]
Ramp = Annotated[
    float | None, in_hertz("The speed of the hold-in ramp. [default: 200 or less]", metavar="HZ/S")
]

Csv = Annotated[str | None, Option("--csv", metavar="FILE", help="Write the table as CSV.")]
Plot = Annotated[str | None, Option(metavar="FILE", help="Write the figure, as .png, .svg or .pdf.")]
Gui = Annotated[bool | None, Option("--gui/--no-gui", help="Open the window, or not.", show_default=False)]
Json = Annotated[bool, Option("--json", help="Print one JSON object at the end, and nothing else.")]


def check_seconds(seconds: float | None) -> float | None:
    """Return the value of --seconds if it is in range or was not given."""
    return None if seconds is None else positive("seconds", seconds, MAX_SECONDS)


def pair(flag: str, text: str, separator: str, example: str) -> tuple[float, float]:
    """Return the two numbers on either side of `separator` in `text`. Either may be written like 3.7k."""
    try:
        first, second = map(_parse_hertz, text.split(separator))
    except (ValueError, BadParameter):
        raise SettingError(f"{flag} must be two numbers, like {example}, not {text!r}") from None
    return first, second


def echo_of(text: str | None) -> tuple[float, float]:
    """Return the gain and the delay in seconds that --echo asks for."""
    gain, milliseconds = (0.0, 1.0) if text is None else pair("--echo", text, "@", "0.3@1")
    return gain, milliseconds / 1000


def at_most_one(flags: dict[str, object]) -> None:
    """Refuse two of `flags` together. A flag that was not given has the value None or False."""
    given = [flag for flag, value in flags.items() if value is not None and value is not False]
    if len(given) > 1:
        raise SettingError(f"{given[0]} and {given[1]} do not go together: give one of them")
