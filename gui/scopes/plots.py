"""Scopes for plots that come as plain data, such as those of a user's own blocks."""

import html
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from pyqtgraph.Qt import QtWidgets

from dsp.core.arrays import Array
from gui.scopes.base import BLACK, BLUE, GREEN, GREY, ORANGE, PALE, Scope, keyed
from rt.plots import Curve, Plot
from rt.text import printable

_COLOURS = (BLUE, ORANGE, GREEN, BLACK)
_MOST_IN_ONE_COLUMN = 3
_MOST_WIDE_POINTS = 600  # Qt draws a line of one pixel many times faster than a wider one
_LARGEST = 1e30  # Qt cannot draw much further out, which a loop that has blown up may reach


def _as_text(text: str) -> str:
    return html.escape(printable(text))


def _segments(curve: Curve) -> tuple[Array, Array, Array]:
    """Return the points that can be drawn, and for each whether a line joins it to the next."""
    x, y = np.asarray(curve.x, float), np.asarray(curve.y, float)
    drawable = (np.abs(x) < _LARGEST) & (np.abs(y) < _LARGEST)
    joined = np.append(drawable[1:], False)[: len(x)]
    x, y, joined = x[drawable], y[drawable], joined[drawable]
    if curve.style == "stems":
        return np.repeat(x, 2), np.column_stack((0 * y, y)).ravel(), np.tile([True, False], len(x))
    return x, y, joined


class PlotScope(Scope):
    """Draws any `Plot`: the reference in grey behind, and the other curves in colour."""

    longest_tick = "-0.00001"

    def __init__(self, plot: Plot) -> None:
        colours = itertools.cycle(_COLOURS)
        inks = [PALE if curve.is_reference else next(colours) for curve in plot.curves]
        keys = [
            keyed(_as_text(curve.label), GREY if curve.is_reference else ink)
            for curve, ink in zip(plot.curves, inks, strict=True)
        ]
        legend = f"; {', '.join(keys)}" if len(keys) > 1 else ""
        super().__init__(_as_text(plot.title), _as_text(plot.x_label) + legend, _as_text(plot.y_label))
        self.view.setAspectLocked(plot.square)
        self.setYRange(-1, 1)
        self._inks, self.curves = inks, list[Any]()
        for curve, ink in zip(plot.curves, self._inks, strict=True):
            item = self.dots(ink, 8 if curve.is_reference else 5) if curve.style == "dots" else self.line(ink)
            item.setZValue(-1 if curve.is_reference else 0)
            self.curves.append(item)

    def _moved(self, axes: list[bool]) -> None:
        self.zoomed = True  # along either axis, since both follow the curves

    def put(self, plot: Plot) -> None:
        """Draw `plot`, which has the same `_outline` as the one that this was made for."""
        xs, ys = [np.zeros(0)], [np.zeros(0)]
        for curve, item, ink in zip(plot.curves, self.curves, self._inks, strict=True):
            x, y, joined = _segments(curve)
            if curve.style == "dots":
                item.setData(x, y)
            else:
                width = 1 if len(x) > _MOST_WIDE_POINTS else 6 if curve.is_reference else 2
                item.setPen(ink, width=width)
                item.setData(x, y, connect=joined)
            xs.append(x)
            ys.append(y)
        self.entitle(_as_text(plot.title))
        self._frame(np.concatenate(xs), np.concatenate(ys), plot.square)

    def _frame(self, x: Array, y: Array, square: bool) -> None:
        if self.zoomed or not len(x):
            return
        if square:
            reach = float(np.abs((x, y)).max()) or 1.0
            if not reach <= min(top for _, top in self.view.viewRange()) <= 1.6 * reach:
                self.setRange(xRange=(-reach, reach), yRange=(-reach, reach), padding=0.1)
        else:
            self.setXRange(x.min(), x.max(), padding=0.02)
            # A constant gets a range in proportion to itself, so that its rounding errors do not show.
            self.fit(y, least_span=0.2 * float(np.abs(y).max()) or 1.0)


def _outline(plot: Plot) -> tuple[object, ...]:
    return plot.x_label, plot.y_label, plot.square, *((c.label, c.style, c.is_reference) for c in plot.curves)


class PlotPage(QtWidgets.QWidget):
    """A scope for each of some plots, whose number and kinds may change.

    Args:
        adopt: Gets each new scope.
        before_a_change: Called before scopes come or go.
    """

    def __init__(self, adopt: Callable[[Scope], None], before_a_change: Callable[[], None]) -> None:
        super().__init__()
        self.scopes: list[PlotScope] = []
        self._adopt, self._before_a_change = adopt, before_a_change
        # None is ever dropped: the garbage collector might delete it in the audio thread, and Qt would crash.
        self._made: dict[tuple[object, ...], PlotScope] = {}
        self._grid = QtWidgets.QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(0)

    def put(self, plots: Sequence[Plot]) -> None:
        scopes = [self._scope_for(index, plot) for index, plot in enumerate(plots)]
        if scopes != self.scopes:
            self._arrange(scopes)
        for scope, plot in zip(scopes, plots, strict=True):
            scope.put(plot)

    def _scope_for(self, index: int, plot: Plot) -> PlotScope:
        if (key := (index, *_outline(plot))) not in self._made:
            self._made[key] = scope = PlotScope(plot)
            scope.setSizePolicy(QtWidgets.QSizePolicy.Policy.Ignored, QtWidgets.QSizePolicy.Policy.Ignored)
            self._adopt(scope)
        return self._made[key]

    def _arrange(self, scopes: list[PlotScope]) -> None:
        self._before_a_change()
        for scope in self.scopes:
            self._grid.removeWidget(scope)
            scope.hide()
        self.scopes, columns = scopes, 1 if len(scopes) <= _MOST_IN_ONE_COLUMN else 2
        for index, scope in enumerate(scopes):
            row, column = divmod(index, columns)
            self._grid.addWidget(scope, row, column, 1, columns - column if scope is scopes[-1] else 1)
            scope.show()
