"""How far apart the two stations' clocks are."""

import math


class ClockMeter:
    """Fits a line to symbol time against symbol count, over the longest unbroken run."""

    _SETTLING = 96  # symbols at the start of a run, while the timing loop still moves
    _FEWEST_POINTS = 5

    def __init__(self, samples_per_symbol: float) -> None:
        self._period = samples_per_symbol
        self.ppm: float | None = None
        """Positive when the sender is fast."""
        self._best = 0
        self.interrupt()

    def interrupt(self) -> None:
        """Symbols or samples went missing: start a new run."""
        self._symbols = self._points = 0
        self._mean_x = self._mean_y = self._xx = self._xy = 0.0

    def add(self, symbols: int, last_time: float) -> None:
        self._symbols += symbols
        if self._symbols < self._SETTLING:
            return
        x, y = self._symbols, float(last_time) / self._period - self._symbols
        if self._points >= self._FEWEST_POINTS and math.fabs(y - self._last_y - symbols * self._drift) > 0.4:
            return self.interrupt()  # the loop has slipped
        self._last_y: float = y
        self._points += 1
        dx = x - self._mean_x
        self._mean_x += dx / self._points
        self._mean_y += (y - self._mean_y) / self._points
        self._xx += dx * (x - self._mean_x)
        self._xy += dx * (y - self._mean_y)
        self._drift: float = self._xy / self._xx if self._xx else 0.0
        if self._points >= max(self._FEWEST_POINTS, self._best):
            self._best, self.ppm = self._points, 1e6 * (1 / (1 + self._drift) - 1)
