"""The scope that draws the recovered carrier over the input."""

import numpy as np

from gui.scopes.base import BLUE, LEAST_LEVEL_SPAN, ORANGE, Scope, keyed
from rt.sinks.history import History

_CYCLES = 12  # how many cycles of the carrier are shown
_FINER = 4  # points drawn for each sample


class CarrierScope(Scope):
    def __init__(self) -> None:
        super().__init__(
            f"{keyed('Input', BLUE)} and {keyed('recovered carrier', ORANGE)}", "time (ms)", "level (FS)"
        )
        self.input, self.carrier = self.line(BLUE), self.line(ORANGE, 1)
        self._count = 0

    def draw(self, history: History) -> None:
        count = min(max(round(_CYCLES * history.rate / history.link.carrier), 16), 400)
        if count != self._count:
            self._count = count
            self.setXRange(-1000 * count / history.rate, 0, padding=0)
        # Four samples a cycle look nothing like a sine, so the curve between them is filled in.
        end, margin = history.count, 32
        both = np.stack([history.read(name, end - count - 2 * margin, end) for name in ("audio", "carrier")])
        smooth = _FINER * np.fft.irfft(np.fft.rfft(both), _FINER * both.shape[1])
        audio, carrier = smooth[:, _FINER * margin : -_FINER * margin]
        time = np.arange(-len(audio), 0) * (1000 / _FINER / history.rate)
        self.input.setData(time, audio)
        self.carrier.setData(time, carrier * 2**0.5 * history.latest("audio", history.rate // 10).std())
        self.fit(history.latest("audio", history.rate // 10), LEAST_LEVEL_SPAN, symmetric=True)
