"""What every scope shares: colours, axes, and a range that seldom moves."""

import html
import math
import re
from typing import Any

import pyqtgraph as pg
from pyqtgraph.Qt import QtWidgets

from dsp.core.arrays import Array
from gui.text import USUAL_PIXELS, fitted, sized, text_width

# Okabe and Ito's palette, which stays distinct with every kind of colour blindness.
BLUE, ORANGE, GREEN, BLACK, GREY = "#0072B2", "#D55E00", "#009E73", "#000000", "#999999"
PALE = "#C4C4C4"  # for a reference, which lies behind the user's own trace
_HELD_BACKGROUND = "#FFF8E1"
LEAST_LEVEL_SPAN = 0.002  # of an axis for audio: ±0.001 is 60 dB below full scale

pg.setConfigOptions(background="w", foreground="k", antialias=False, imageAxisOrder="row-major")


def keyed(text: str, colour: str) -> str:
    """Return `text` in the colour of the trace that it names, for a title that is also the legend."""
    return f'<span style="color: {colour}">{text}</span>'


def _without_markup(text: str) -> str:
    return html.unescape(re.sub("<.*?>", "", text))


class Scope(pg.PlotWidget):
    """A plot. The wheel zooms and dragging pans; over an axis they act on that axis alone."""

    longest_tick = "-0.001"

    def __init__(self, title: str, x: str, y: str) -> None:
        super().__init__(enableMenu=False)
        self.view = self.getViewBox()
        self.view.disableAutoRange()
        self.hideButtons()
        self.setMinimumSize(100, 40)
        self.fill_button = QtWidgets.QToolButton(self, autoRaise=True, visible=False)
        self.fill_button.setIcon(
            self.style().standardIcon(QtWidgets.QStyle.StandardPixmap.SP_TitleBarMaxButton)
        )
        self.fill_button.setToolTip("Fill the window with this scope, or go back (Esc)")
        self._font = sized(self.font(), USUAL_PIXELS)
        self.getPlotItem().layout.setContentsMargins(1, 1, 8, 1)
        self._title = self._mark = ""
        self.entitle(title)
        for side, label in (("bottom", x), ("left", y)):
            self.getAxis(side).enableAutoSIPrefix(False)
            self.getAxis(side).setStyle(maxTickLevel=1)
            self.setLabel(side, label)
        self.getAxis("bottom").showLabel(bool(x))
        self.showGrid(x=True, y=True, alpha=0.15)
        self.zoomed = False
        """Whether the user has chosen the vertical range, so that `fit` leaves it alone."""
        self.view.sigRangeChangedManually.connect(self._moved)
        self.view.sigResized.connect(self._fit_text)
        self.set_text_size(USUAL_PIXELS)

    def set_text_size(self, pixels: int) -> None:
        self._font = sized(self._font, pixels)
        ticks = sized(self._font, pixels - 1)
        self.fill_button.setFixedSize(pixels + 6, pixels + 6)
        self.getPlotItem().layout.setContentsMargins(1, 1 if self._title else pixels // 2, pixels, 1)
        for side in ("left", "bottom"):
            axis = self.getAxis(side)
            axis.setTickFont(ticks)
            label_height = round(1.3 * pixels) if axis.labelText else 0
            if side == "bottom":
                axis.setHeight(round(1.4 * pixels) + 2 + label_height)
            else:
                axis.setWidth(text_width(ticks, self.longest_tick) + round(1.3 * pixels))
        self._fit_text()

    def _fit_text(self, *_: object) -> None:
        """Make the title and the axes' labels smaller if they are longer than the scope."""
        pixels, height = self._font.pixelSize(), self.view.height()
        # On a low scope pyqtgraph's two outer ticks may fall on the edges, where they get no numbers.
        self.getAxis("left").setTickDensity(max(math.sqrt(400 / max(height, 80)), 1))
        left_room = height + pixels / 2 if self._title else height - 2 * pixels  # clear of the button
        for side, room in (("left", left_room), ("bottom", self.view.width() + 2 * pixels)):
            axis = self.getAxis(side)
            axis.label.setFont(fitted(self._font, _without_markup(axis.labelText or ""), room))
            axis.resizeEvent()
        self._fit_title()

    def _fit_title(self) -> None:
        if not self._title:
            return
        plot, title = self.getPlotItem(), f"{self._mark}: {self._title}" if self._mark else self._title
        room = self.view.width() + self._font.pixelSize()  # it may reach into the margins
        font = fitted(sized(self._font, self._font.pixelSize(), bold=True), _without_markup(title), room)
        plot.titleLabel.updateMin = lambda: None  # a long title must not widen the plot
        plot.setTitle(f"<b>{title}</b>", size=f"{font.pixelSize()}px")
        plot.titleLabel.setMinimumSize(0, 0)
        plot.titleLabel.setMaximumHeight(height := self._font.pixelSize() + 10)
        plot.layout.setRowFixedHeight(0, height)

    def _moved(self, axes: list[bool]) -> None:
        self.zoomed = self.zoomed or bool(axes[1])

    def entitle(self, title: str) -> None:
        if title != self._title:
            self._title = title
            self._fit_title()

    def mark(self, word: str) -> None:
        """Show by `word` and by a tint that the picture stands still. An empty word says that it runs."""
        if word != self._mark:
            self._mark = word
            self.setBackground(_HELD_BACKGROUND if word else "w")
            self._fit_title()

    def follow_range_of(self, other: "Scope") -> None:
        """Keep the two horizontal ranges equal. pyqtgraph's own link goes by position on the screen."""
        for source, target in ((self, other), (other, self)):
            source.view.sigXRangeChanged.connect(
                lambda _, limits, target=target: target.setXRange(*limits, padding=0)
            )

    def line(self, colour: str, width: int = 2) -> Any:
        curve = pg.PlotCurveItem(pen=pg.mkPen(colour, width=width), skipFiniteCheck=True)
        self.view.addItem(curve, ignoreBounds=True)
        return curve

    def dots(self, colour: str, size: int = 4, symbol: str = "o") -> Any:
        dots = pg.ScatterPlotItem(pen=None, brush=colour, size=size, symbol=symbol)
        self.view.addItem(dots, ignoreBounds=True)
        return dots

    def fit(self, values: Array, least_span: float, symmetric: bool = False) -> None:
        """Fit the vertical range to `values`, but only when they leave it or fill little of it.

        The range is never less than `least_span`, so that rounding errors do not fill the scope.
        """
        if self.zoomed or not len(values):
            return
        low, high = float(values.min()), float(values.max())
        low, high = (min(low, -high), max(high, -low)) if symmetric else (low, high)
        bottom, top = self.view.viewRange()[1]
        span = max(high - low, least_span)
        fits = bottom <= low and high <= top and span <= top - bottom <= 2.5 * span
        if math.isfinite(span) and not fits:
            middle = (low + high) / 2
            self.setYRange(middle - 0.65 * span, middle + 0.65 * span, padding=0)
