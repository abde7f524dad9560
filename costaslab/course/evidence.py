"""Draws the plots that checks give as their evidence."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rt.plots import Plot

_COLUMNS = 3
_REFERENCE_GREY = "0.7"


def _draw_one(axes: Axes, plot: Plot) -> None:
    own = 0
    for curve in plot.curves:
        colour, weight = (_REFERENCE_GREY, 2.5) if curve.is_reference else (f"C{own}", 1.0)
        own += not curve.is_reference
        layer = 1 if curve.is_reference else 2
        if curve.style == "stems":
            axes.vlines(curve.x, 0, curve.y, colour, linewidth=1.2 * weight, zorder=layer)
        shape = "-" if curve.style == "line" else "o"
        axes.plot(
            curve.x,
            curve.y,
            shape,
            color=colour,
            lw=1.2 * weight,
            ms=2.5 * weight,
            label=curve.label,
            zorder=layer,
        )
    axes.set(xlabel=plot.x_label, ylabel=plot.y_label)
    axes.set_title(plot.title, fontsize="medium", wrap=True)
    if plot.square:
        axes.set_aspect("equal", "datalim")
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small")


def draw(plots: Sequence[Plot]) -> Figure:
    columns = min(len(plots), _COLUMNS)
    rows = -(-len(plots) // columns)
    figure = Figure((4.4 * columns, 3.2 * rows), layout="constrained")
    for number, plot in enumerate(plots, 1):
        _draw_one(figure.add_subplot(rows, columns, number), plot)
    return figure
