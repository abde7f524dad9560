"""The air mode's scopes: the room's response, the constellation before and after, and the errors."""

import numpy as np

from dsp.framing.air import frame
from dsp.framing.air.decoder import FrameErrors
from dsp.framing.air.report import DELAYS, FrameReport
from dsp.link.settings import Link
from gui.scopes.base import BLACK, BLUE, ORANGE, Scope, keyed
from gui.scopes.spectrum import SpectrumScopes
from gui.scopes.symbols import ConstellationScope

_SYMBOLS_DRAWN = 1000
_FRAMES_DRAWN = 20
_FLOOR_DB = -50


class RoomScopes:
    """They change once a frame, which is every two seconds at 2000 baud."""

    def __init__(self) -> None:
        self.response = Scope("", "delay after the strongest path (ms)", "level (dB)")
        self.before = ConstellationScope("Before equalizing", ORANGE)
        self.after = ConstellationScope("After")
        self.errors = Scope("", f"frame, of {frame.BODY_BITS} coded bits", "wrong bits")
        self.echoes = self.response.line(BLUE, 1)
        self.coded, self.decoded = self.errors.dots(ORANGE, 10), self.errors.dots(BLUE, 8, "s")
        self.lost = self.errors.dots(BLACK, 12, "x")
        self.errors.getAxis("bottom").setTickSpacing(2, 1)
        self.spectra = SpectrumScopes(lambda _hz: None)  # there is no loop to tune
        self.spectra.spectrum.entitle(f"{keyed('Spectrum', BLUE)} and {keyed('carrier', ORANGE)}")
        self.spectra.spectrum.setLabel("bottom", "frequency (Hz)")

    def reset(self, link: Link) -> None:
        """Empty the scopes, and undo any zoom."""
        self._shown: FrameReport | None = None
        self._milliseconds = 1000 * DELAYS / (2 * link.baud)
        self.spectra.frame(link.rate)
        self.response.entitle("Impulse response: waiting for a frame")
        self.response.setRange(xRange=(-20, self._milliseconds[-1]), yRange=(_FLOOR_DB, 3), padding=0)
        self.after.entitle("After")
        for item in (self.echoes, self.before.points, self.after.points):
            item.clear()
        for scope in (self.before, self.after):
            scope.frame()
        self.errors.zoomed = False
        self._draw_errors(())

    def put(self, report: FrameReport | None, errors: tuple[FrameErrors, ...]) -> None:
        """Draw the latest frame, and the errors in each."""
        if errors is not self._errors_shown:
            self._draw_errors(errors)
        if report is None or report is self._shown:
            return
        self._shown, size = report, np.abs(report.response)
        self.response.entitle("The room's impulse response")
        self.echoes.setData(self._milliseconds, 20 * np.log10(size / size.max() + 10 ** (_FLOOR_DB / 10)))
        self.before.put(report.before[-_SYMBOLS_DRAWN:])
        self.after.put(report.after[-_SYMBOLS_DRAWN:])
        self.after.entitle(f"After: SINR {report.sinr:.0f} dB")

    def _draw_errors(self, errors: tuple[FrameErrors, ...]) -> None:
        self._errors_shown = errors
        shown = errors[-_FRAMES_DRAWN:]
        known = np.array([e for e in shown if e.before is not None], float).reshape(-1, 3)
        numbers, before, after = known.T
        self.coded.setData(numbers, before)
        self.decoded.setData(numbers, after)
        lost = [e.number for e in shown if e.before is None]
        self.lost.setData(lost, np.zeros(len(lost)))
        last = (f": {before[-1]:.0f}", f": {after[-1]:.0f}") if len(known) else ("", "")
        self.errors.entitle(
            f"Errors {keyed('before decoding' + last[0], ORANGE)}, and {keyed('after' + last[1], BLUE)}"
            + ("; ×: lost" if lost else "")
        )
        if not self.errors.zoomed:
            first, top = shown[0].number if shown else 1, max(known[:, 1:].max(initial=0), 10)
            self.errors.setRange(xRange=(first - 0.5, first + _FRAMES_DRAWN), yRange=(0, top), padding=None)
