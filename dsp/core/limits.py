"""The range of each setting, and checks that raise `SettingError` for a value outside it.

Each check takes the `name` that its message should use. Nothing here imports a numerical library, so
that `costas --help` stays quick.
"""

import math
import re
from collections.abc import Collection
from numbers import Integral, Real
from typing import TypeVar

T = TypeVar("T")

MIN_RATE, MAX_RATE = 1000, 384_000
MAX_IQ_RATE = 10_000_000
MAX_CHANNELS = 64
MAX_TAPS = 32_769
MAX_SWEEP_POINTS = 200_000
MAX_BITS = 10**10
MAX_MESSAGE_BYTES = 16 * 2**20
MAX_SECONDS = 10**8


class SettingError(ValueError):
    """An argument is out of range. The message names it and says what would do.

    Given a `setting`, such as "raw_rate", the message is that name followed by `complaint`. A command can
    then put its flag in the name's place.
    """

    def __init__(self, complaint: str, setting: str | None = None) -> None:
        super().__init__(f"{setting} {complaint}" if setting else complaint)
        self.complaint, self.setting = complaint, setting


def number(name: str, value: float, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` if it is finite and within low..high, ends included."""
    if not (isinstance(value, Real) and math.isfinite(value) and low <= value <= high):
        bounds = f" from {low:g} to {high:g}" if high < math.inf else f" of {low:g} or more"
        raise SettingError(f"must be a finite number{bounds if low > -math.inf else ''}, not {value}", name)
    return float(value)


def positive(name: str, value: float, high: float = math.inf) -> float:
    """Return `value` if it is finite, above 0 and at most `high`."""
    if not (isinstance(value, Real) and math.isfinite(value) and 0 < value <= high):
        bound = f" and at most {high:g}" if high < math.inf else ""
        raise SettingError(f"must be a finite number above 0{bound}, not {value}", name)
    return float(value)


def whole(name: str, value: int, low: int, high: int) -> int:
    """Return `value` if it is an integer within low..high."""
    if not (isinstance(value, Integral) and low <= value <= high):
        raise SettingError(f"must be a whole number from {low} to {high}, not {value}", name)
    return int(value)


def instance(name: str, value: T, kind: type[T]) -> T:
    """Return `value` if it is of the class `kind`."""
    if not isinstance(value, kind):
        raise SettingError(f"must be a {kind.__name__}, not {value!r:.40}", name)
    return value


def _letters_and_digits(text: str) -> tuple[str, str]:
    plain = re.sub(r"[\s._\-‐‑–]", "", text.lower())
    return re.sub(r"\d", "", plain), re.sub(r"\D", "", plain)


def choice(name: str, value: str, options: Collection[str]) -> str:
    """Return the one of `options` that `value` spells.

    Case, spaces, hyphens, dots and the place of the number do not matter, so "16-QAM" and "QAM16" are
    both "16qam", and "AX.25" is "ax25".
    """
    if isinstance(value, str):
        if value.lower() in options:
            return value.lower()
        matches = [option for option in options if _letters_and_digits(option) == _letters_and_digits(value)]
        if len(matches) == 1:
            return matches[0]
    raise SettingError(f"must be one of {', '.join(options)}, not {value!r}", name)


def below_nyquist(name: str, value: float, rate: float) -> float:
    """Return `value` if it is a frequency that samples at `rate` can carry."""
    if positive(name, value) >= rate / 2:
        raise SettingError(
            f"{value:g} Hz is not below half the rate ({rate / 2:g} Hz): lower it or raise the rate", name
        )
    return float(value)
