"""The constellation and the eye."""

import numpy as np

from dsp.core.arrays import Array, power
from dsp.link.meters.views import eye
from gui.scopes.base import BLUE, Scope
from rt.sinks.history import History

_EYE_TRACES = 40


class ConstellationScope(Scope):
    """The latest symbols, scaled to their rms. AM has none, so there it shows c2 against c1."""

    def __init__(self, title: str, colour: str = BLUE) -> None:
        super().__init__(title, "I (× rms)", "Q (× rms)")
        self.view.setAspectLocked()
        self.points = self.dots(colour)
        self.frame()

    def frame(self) -> None:
        self.setRange(xRange=(-1.6, 1.6), yRange=(-1.6, 1.6), padding=0)

    def put(self, symbols: Array) -> None:
        symbols = symbols / (power(symbols) + 1e-30) ** 0.5
        self.points.setData(symbols.real, symbols.imag)

    def draw(self, history: History) -> None:
        has_symbols = history.link.mode.has_symbols
        self.put(history.symbols if has_symbols else history.latest("output", 200))


class EyeScope(Scope):
    """The matched filter's I output around each of the latest symbols, laid over each other."""

    def __init__(self) -> None:
        super().__init__("Eye", "time (symbols)", "I (× rms)")
        self.traces = self.line(BLUE, 1)
        self.frame()

    def frame(self) -> None:
        self.setRange(xRange=(-1, 1), yRange=(-1.8, 1.8), padding=0)

    def draw(self, history: History) -> None:
        link, end = history.link, history.count
        start = history.within(end - link.samples(_EYE_TRACES + 2), end)[0]
        time, rows = eye(
            history.read("matched", start, end), history.symbol_times - start, link.samples_per_symbol
        )
        joined = np.ones(rows.shape, bool)
        joined[:, -1] = False  # all the traces are one curve, with a break after each
        rows = rows / (power(rows[:, len(time) // 2]) + 1e-30) ** 0.5
        self.traces.setData(np.tile(time, len(rows)), rows.ravel(), connect=joined.ravel())
