"""A plot as plain data. A check's evidence and an exercise's scopes are drawn from these."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from dsp.core.arrays import Array


class Curve(NamedTuple):
    label: str
    x: Array
    y: Array
    """A NaN breaks the line, so one curve can hold all the traces of an eye."""
    is_reference: bool = False
    """Whether it is the right answer, which is drawn in grey behind the student's."""
    style: Literal["line", "dots", "stems"] = "line"


class Plot(NamedTuple):
    title: str
    x_label: str
    y_label: str
    curves: Sequence[Curve]
    square: bool = False
    """Whether both axes have one scale, as in a constellation."""
