"""The equalizer: its taps, the channel that they undo, and the constellation before and after."""

import numpy as np

from dsp.equalizers.decision_directed import FUTURE
from dsp.link.meters.views import equalizer_response_db
from gui.scopes.base import BLUE, ORANGE, Scope, keyed
from gui.scopes.symbols import ConstellationScope
from rt.sinks.history import History


class EqualizerScopes:
    """The four scopes of the Equalizer tab."""

    def __init__(self) -> None:
        self.before, self.after = ConstellationScope("Before", ORANGE), ConstellationScope("After")
        self.taps = Scope("Taps", "delay (symbols)", "|tap| (ratio)")
        self.response = Scope(keyed("Equalizer", BLUE), "frequency (Hz)", "gain (dB)")
        self.stems = self.taps.line(BLUE, 3)
        self.own, self.channel = self.response.line(BLUE), self.response.line(ORANGE)
        self._band = (0, 0)

    def draw(self, history: History) -> None:
        link, taps = history.link, history.taps
        self.before.put(history.before)
        self.after.put(history.after)
        if not len(taps):
            self.taps.entitle("The equalizer works in qpsk, 8psk, 16qam and on packets")
            for curve in (self.stems, self.own, self.channel):
                curve.clear()
            return
        self.taps.entitle("Taps" if history.settings.equalizer else "Taps: the equalizer is off")
        delays, sizes = np.arange(len(taps)) / 2 - FUTURE, np.abs(taps)
        self.stems.setData(np.repeat(delays, 2), np.column_stack((0 * sizes, sizes)).ravel(), connect="pairs")
        self.taps.fit(np.append(sizes, 0), 0.8)
        offsets, gain = equalizer_response_db(taps, link.baud)
        hz = offsets + link.carrier + float(history.latest("drive", history.rate // 4).mean())
        self.own.setData(hz, gain)
        # Only taps that have adapted to the signal say anything about the channel.
        if history.settings.equalizer and not history.settings.bare and history.trained:
            self.channel.setData(hz, -gain)
            self.response.entitle(
                f"{keyed('Equalizer', BLUE)} and its inverse, the {keyed('channel', ORANGE)}"
            )
        else:
            self.channel.clear()
            self.response.entitle(f"{keyed('Equalizer', BLUE)}; the channel is unknown until it adapts")
        self.response.fit(gain, 8, symmetric=True)
        if (band := (round(hz[0] / 20), round(hz[-1] / 20))) != self._band:
            self._band = band
            self.response.setXRange(hz[0], hz[-1], padding=0.02)
            self.taps.setXRange(delays[0], delays[-1], padding=0.02)
