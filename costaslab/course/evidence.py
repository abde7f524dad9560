"""Draws the plots that checks give as their evidence."""

import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from costaslab.figures import COLOURS, NotebookFigure
from rt.plots import Plot

_COLUMNS = 3
_REFERENCE_GREY = "0.7"
# In inches. The layout is fixed, because fitting it takes as long as drawing, for each of a class's pages.
_WIDTH, _HEIGHT = 4.2, 3.2
_LEFT, _RIGHT, _BELOW, _ABOVE = 0.9, 0.1, 0.55, 0.5
_TITLE_CHARACTERS, _LABEL_CHARACTERS = 44, 30


def _draw_one(axes: Axes, plot: Plot) -> None:
    own = 0
    for curve in plot.curves:
        colour, weight = (_REFERENCE_GREY, 2.5) if curve.is_reference else (COLOURS[own % len(COLOURS)], 1.0)
        own += not curve.is_reference
        look: dict[str, Any] = {"color": colour, "lw": 1.2 * weight, "zorder": 1 if curve.is_reference else 2}
        if curve.style == "stems":
            axes.vlines(curve.x, 0, curve.y, **look)
        shape = "-" if curve.style == "line" else "o"
        axes.plot(curve.x, curve.y, shape, ms=2.5 * weight, label=curve.label, **look)
    axes.set(xlabel=plot.x_label, ylabel=textwrap.fill(plot.y_label, _LABEL_CHARACTERS))
    axes.set_title(textwrap.fill(plot.title, _TITLE_CHARACTERS), fontsize="medium", y=1)
    if plot.square:
        axes.set_aspect("equal", "datalim")
    axes.locator_params(nbins=5)
    axes.grid(alpha=0.3)
    if any(curve.label for curve in plot.curves):
        axes.legend(fontsize="small")


def draw(plots: Sequence[Plot]) -> Figure:
    columns = min(len(plots), _COLUMNS)
    rows = -(-len(plots) // columns)
    width, height = _WIDTH * columns, _HEIGHT * rows
    figure = NotebookFigure((width, height))
    size = (_WIDTH - _LEFT - _RIGHT) / width, (_HEIGHT - _BELOW - _ABOVE) / height
    for number, plot in enumerate(plots):
        row, column = divmod(number, columns)
        corner = (column * _WIDTH + _LEFT) / width, ((rows - 1 - row) * _HEIGHT + _BELOW) / height
        _draw_one(figure.add_axes((*corner, *size)), plot)
    return figure
