"""The spectrum and its waterfall, with the VCO marked."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyqtgraph as pg

from dsp.link.meters.views import spectrum_db
from gui.scopes.base import BLUE, ORANGE, Scope, keyed
from rt.sinks.history import History

_SIZE = 1024  # samples in each spectrum
_ROWS, _ROW_SECONDS = 80, 0.1
_RANGE_DB = 60
_AXIS = "frequency (Hz); click to tune"


class SpectrumScopes:
    """The spectrum above its waterfall. A click on either calls `clicked` with the frequency in Hz."""

    def __init__(self, clicked: Callable[[float], None]) -> None:
        title = f"{keyed('Spectrum', BLUE)} and {keyed('VCO', ORANGE)}"
        self.spectrum = Scope(title, "", "level (dBFS)")
        self.waterfall = Scope("", _AXIS, "time (s)")
        self.waterfall.setTitle(None)
        self.waterfall.showGrid(x=False, y=False)
        self.waterfall.follow_range_of(self.spectrum)
        self.trace = self.spectrum.line(BLUE, 1)
        self._image = pg.ImageItem()
        self._image.setLookupTable(pg.colormap.get("viridis").getLookupTable(nPts=256))
        self.waterfall.view.addItem(self._image)
        self.marks = [pg.InfiniteLine(pen=pg.mkPen(ORANGE, width=2)) for _ in range(2)]
        self.marks[1].setSpan(0.85, 1)  # a tick, so that it does not hide a narrow signal
        for scope, mark in zip((self.spectrum, self.waterfall), self.marks, strict=True):
            scope.view.addItem(mark, ignoreBounds=True)
            scope.scene().sigMouseClicked.connect(lambda event, view=scope.view: self._click(event, view))
        self._clicked = clicked
        self._power = np.zeros(_SIZE // 2 + 1)
        self._rows = np.zeros((_ROWS, _SIZE // 2 + 1), np.uint8)
        self._drawn_at = self._row_at = self._rate = self._shift = 0
        self._history: History | None = None

    def _click(self, event: Any, view: Any) -> None:
        hz = view.mapSceneToView(event.scenePos()).x()
        if view.sceneBoundingRect().contains(event.scenePos()) and 0 < hz < self._rate / 2:
            self._clicked(hz)

    def frame(self, rate: int) -> None:
        self._rate = rate
        self.spectrum.setXRange(0, rate / 2, padding=0)
        self.waterfall.setYRange(-_ROWS * _ROW_SECONDS, 0, padding=0)
        self.spectrum.zoomed = False

    def draw(self, history: History) -> None:
        elapsed, is_new = history.count - self._drawn_at, history is not self._history
        if not (elapsed or is_new):
            return
        self._drawn_at, self._history = history.count, history
        if (shift := round(history.shift)) != self._shift:
            self._shift = shift
            tuned = f"tuned frequency (Hz); add {shift} for the input's"
            self.waterfall.setLabel("bottom", tuned if shift else _AXIS)
        weight = 1 if is_new or not 0 < elapsed < history.rate else 0.25  # after a jump, start afresh
        self._power += weight * (10 ** (spectrum_db(history.latest("audio", _SIZE)) / 10) - self._power)
        level = 10 * np.log10(self._power)
        top = max(10 * np.ceil(level.max() / 10), -110)
        self.trace.setData(np.linspace(0, history.rate / 2, len(level)), np.maximum(level, top - 90))
        self.spectrum.fit(np.array([top - 70, top - 5]), 65)
        vco = history.link.carrier + float(history.latest("drive", history.rate // 20).mean())
        for mark in self.marks:
            mark.setValue(vco)
        step = round(_ROW_SECONDS * history.rate)
        earlier, self._row_at = self._row_at, self._drawn_at // step
        if due := _ROWS if is_new or elapsed < 0 else min(self._row_at - earlier, _ROWS):
            self._rows = np.roll(self._rows, -due, axis=0)
            for age in range(due):
                end = (self._row_at - age) * step
                start, stop = history.within(end - _SIZE, end)
                row = spectrum_db(np.pad(history.read("audio", start, stop), (_SIZE - (stop - start), 0)))
                self._rows[-1 - age] = np.clip((row - top) / _RANGE_DB + 1, 0, 1) * 255
            span = _ROWS * _ROW_SECONDS
            self._image.setImage(self._rows, levels=(0, 255), rect=(0, -span, history.rate / 2, span))
