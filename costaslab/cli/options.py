"""The single flags that several commands or groups share. A flag means the same wherever it appears."""

import re
from collections.abc import Mapping
from typing import Annotated, Any

from typer import BadParameter, Option

from dsp.core.limits import MAX_SECONDS, SettingError, positive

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


Rate = Annotated[
    int | None,
    in_whole_hertz("The sample rate of the signal processing. [default: 8000, or what the baud needs]"),
]
Carrier = Annotated[
    float | None, in_hertz("The carrier sent, or the one that the receiver expects. [default: 2000]")
]
Level = Annotated[float, Option(metavar="PEAK", help="Peak amplitude sent; full scale is 1.")]
Seconds = Annotated[float | None, Option(metavar="S", help="Stop after this much signal.")]
Seed = Annotated[int, Option(metavar="N", help="Seeds the noise and the random data.")]

Bare = Annotated[
    bool, Option("--bare", help="The textbook loop alone (1000 Hz wide unless given): no AGC, filter or aid.")
]
Amplitude = Annotated[
    float | None, Option(metavar="PEAK", help="The input amplitude that a bare loop's k1 is made for.")
]
Hilbert = Annotated[str, Option(metavar="DESIGN", help="The Hilbert filter's design: remez or hamming.")]
Equalizer = Annotated[bool, Option(help="Let the LMS equalizer adapt.")]


Variable = Annotated[
    str | None, Option(metavar="NAME", help="The array in a .mat or .npz file. [default: x, or the only one]")
]

Snr = Annotated[float | None, Option(metavar="DB", help="Add noise for this SNR, taken over 0 to rate/2.")]
Ebn0s = Annotated[
    list[float] | None,
    Option("--ebn0", metavar="DB", help="A point of the BER curve; repeatable. [default: six, down to 1e-4]"),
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


def at_most_one(flags: Mapping[str, object]) -> None:
    """Refuse two of `flags` together. A flag that was not given has the value None or False."""
    given = [flag for flag, value in flags.items() if value is not None and value is not False]
    if len(given) > 1:
        raise SettingError(f"{given[0]} and {given[1]} do not go together: give one of them")
