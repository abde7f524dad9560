"""The receiver's controls."""

from dataclasses import replace
from typing import Any

from pyqtgraph.Qt import QtWidgets

from dsp.core.limits import SettingError
from dsp.link.modes import MODES
from gui.panels.base import Panel, Tell, put
from rt.rig.rig import Rig, relinked

_AIDS = {
    "agc": "AGC",
    "acquire": "Acquisition",
    "narrowing": "Narrow in lock",
    "band_filter": "Band filter",
    "equalizer": "Equalizer",
}


class ReceiverPanel(Panel):
    def __init__(self, rig: Rig, tell: Tell) -> None:
        super().__init__("Receiver", tell)
        self._rig, rate = rig, rig.listening.link.rate
        self.mode = self.modes(self._relink)
        self.baud = self.number(
            "Baud", "", (1, rate), 50, lambda baud: self._relink(self.mode.currentText(), baud)
        )
        self.baud.setDecimals(2)
        self.bandwidth = self.number("Bandwidth", "Hz", (0, rate), 5, self._widen)
        self.damping = self.number("Damping", "", (0.05, 20), 0.05, lambda zeta: self._change(damping=zeta))
        self.measure = self.button("Measure level", self._match_amplitude)
        self.measure.setToolTip(
            "Make the gains for the level that arrives, so that the bandwidth is as asked."
        )
        self.amplitude = self.number(self.measure, "", (0, 1e3), 0.05, lambda a: self._change(amplitude=a))
        self.amplitude.setDecimals(5)
        self.amplitude.setToolTip("Without AGC, the input amplitude that the loop's gains are made for.")
        self.switches = {
            name: QtWidgets.QCheckBox(text) for name, text in (_AIDS | {"bare": "Bare loop"}).items()
        }
        boxes = list(self.switches.values())
        for left, right in zip(boxes[::2], boxes[1::2], strict=True):
            self.form.addRow(left, right)
        for name, box in self.switches.items():
            box.toggled.connect(self.slot(lambda name=name: self._switch(name)))  # type: ignore[misc]
        self.reset = self.button("Reset the loop", rig.restart)
        self.open_loop = QtWidgets.QCheckBox("Open the loop")
        self.open_loop.setToolTip("Cut the feedback: the VCO runs free on the nominal carrier.")
        self.open_loop.toggled.connect(self.slot(lambda: self._change(open_loop=self.open_loop.isChecked())))
        self.form.addRow(self.open_loop, self.reset)
        self.refresh()

    def _change(self, **changes: Any) -> None:
        self._rig.listening.configure(replace(self._rig.listening.settings, **changes))

    def _widen(self, hz: float) -> None:
        self._change(bandwidth=hz or None)

    def _match_amplitude(self) -> None:
        replay = self._rig.replay
        shown = replay.moment if replay and replay.moment else self._rig.listening
        if shown.back_end.status.level is None or (amplitude := shown.back_end.measured_amplitude()) < 1e-7:
            raise SettingError("there is no signal to measure: start the sender, and try again")
        self._change(amplitude=float(f"{amplitude:.3g}"))

    def _switch(self, name: str) -> None:
        changes = {name: self.switches[name].isChecked()}
        if name not in _AIDS:  # the bare loop has no aids, and leaving it brings them all back
            changes |= dict.fromkeys(_AIDS, True)
        self._change(**changes)

    def _relink(self, mode: str, baud: float | None = None) -> None:
        listening = self._rig.listening
        old, new = listening.link.mode, MODES[mode]
        # A baud rate that was chosen carries over to a mode with the same format and the same pulses.
        if baud is None and (new.framing, new.pulse) == (old.framing, old.pulse):
            baud = listening.link.baud
        link = relinked(listening.link, mode, baud)
        open_loop = listening.settings.open_loop and new.has_loop
        listening.configure(replace(listening.settings, open_loop=open_loop), link)
        if self._rig.sender:
            self._rig.sender.use(link)

    def refresh(self) -> None:
        link, settings = self._rig.listening.link, self._rig.listening.settings
        put(self.mode, link.mode.name)
        put(self.baud, link.baud)
        self.baud.setEnabled(link.mode.has_symbols)
        put(self.bandwidth, settings.design(link).bandwidth)
        self.bandwidth.setSuffix(" Hz" if settings.bandwidth else " Hz (auto)")
        self.bandwidth.setToolTip("The loop's one-sided noise bandwidth. 0 leaves it to the receiver.")
        put(self.damping, settings.damping)
        for name, box in self.switches.items():
            available = name not in _AIDS or not settings.bare
            put(box, available and getattr(settings, name))
            box.setEnabled(available and not settings.demodulator and link.mode.has_loop)
        for control in (self.bandwidth, self.damping, self.open_loop, self.reset):
            control.setEnabled(link.mode.has_loop)
        put(self.open_loop, settings.open_loop)
        put(self.amplitude, float(settings.amplitude))
        for control in (self.measure, self.amplitude):
            control.setEnabled(not settings.agc)
        for number in () if link.mode.has_loop else (self.bandwidth, self.damping):
            number.clear()
