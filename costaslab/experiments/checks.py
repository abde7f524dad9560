"""One comparison of a measurement with what it should be, and how its numbers are written."""

import math
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_SMALLEST_DECIMAL = 1e-5  # Below this, the zeros after the point are too many to count at a glance.
_SMALLEST_WITH_COMMAS = 10_000


def plain(value: Any, digits: int = 6) -> str:
    """Write a value as it would stand in a lab report: 100, 132,000, 0.00025 or 7.8 × 10⁻⁹.

    A number is rounded to `digits` significant digits, but keeps its whole part.
    """
    if isinstance(value, list):
        return " and ".join(plain(item, digits) for item in value) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "none"
    if not isinstance(value, int | float) or math.isinf(value):
        return str(value)
    if 0 < abs(value) < _SMALLEST_DECIMAL:
        mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
        text = f"{Decimal(mantissa).normalize():f} × 10{str(int(exponent)).translate(_SUPERSCRIPTS)}"
    else:
        digits = max(digits, len(str(int(abs(value)))))
        rounded = Decimal(f"{value:.{digits}g}").normalize()
        text = f"{rounded:,f}" if abs(rounded) >= _SMALLEST_WITH_COMMAS else f"{rounded:f}"
    return text.replace("-", "−")


def digits_to_resolve(value: float, difference: float) -> int:
    """Return how many significant digits of `value` it takes to show a change of `difference`, at least 3."""
    if not (value and difference and math.isfinite(value) and math.isfinite(difference)):
        return 3
    return max(math.floor(math.log10(abs(value))) - math.floor(math.log10(abs(difference))) + 1, 3)


@dataclass
class Comparison:
    """A measured value, what it should be, and the verdict."""

    name: str
    measured: Any
    expected: Any
    passed: bool
    requirement: str
    """What the value should be, in words and with its direction, such as "at least 5"."""
    digits: int = 6
    """How many significant digits of the measured value it takes to judge that."""
    reason: str = ""
    """Where the limit comes from. An exact value needs none."""
    published: str = ""
    """The source's value, where there is one to compare."""

    def __post_init__(self) -> None:
        """JSON takes Python's own numbers only."""
        self.measured = self.measured.item() if isinstance(self.measured, np.generic) else self.measured
        self.passed = bool(self.passed)

    @property
    def measured_text(self) -> str:
        return plain(self.measured, self.digits)

    @property
    def verdict(self) -> str:
        return "pass" if self.passed else "FAILED"

    def __str__(self) -> str:
        return f"{self.verdict}  {self.name} should be {self.requirement}: measured {self.measured_text}"

    def as_json(self) -> dict[str, Any]:
        """Return the check as `costas lab --json` prints it."""
        return {
            "name": self.name,
            "expected": self.expected,
            "measured": self.measured,
            "tolerance": f"{self.requirement}: {self.reason}" if self.reason else self.requirement,
            "passed": self.passed,
            "published": self.published or None,
        }
