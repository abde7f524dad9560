"""The receiver's controls."""

from pyqtgraph.Qt import QtWidgets

from gui.panels.base import Panel, Tell, put
from rt.rig.rig import Rig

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
        self._rig, rate = rig, rig.link.rate
        self.mode = self.modes(rig.change_mode)
        self.baud = self.number(
            "Baud", "", (1, rate), 50, lambda baud: rig.change_mode(self.mode.currentText(), baud)
        )
        self.baud.setDecimals(2)
        self.bandwidth = self.number("Bandwidth", "Hz", (0, rate), 5, self._widen)
        self.damping = self.number("Damping", "", (0.05, 20), 0.05, lambda zeta: rig.change(damping=zeta))
        self.measure = self.button("Measure level", rig.match_amplitude)
        self.measure.setToolTip(
            "Make the gains for the level that arrives, so that the bandwidth is as asked."
        )
        self.amplitude = self.number(self.measure, "", (0, 1e3), 0.05, lambda a: rig.change(amplitude=a))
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
        self.open_loop.toggled.connect(self.slot(lambda: rig.change(open_loop=self.open_loop.isChecked())))
        self.form.addRow(self.open_loop, self.reset)
        self.refresh()

    def _widen(self, hz: float) -> None:
        self._rig.change(bandwidth=hz or None)

    def _switch(self, name: str) -> None:
        changes = {name: self.switches[name].isChecked()}
        if name not in _AIDS:  # the bare loop has no aids, and leaving it brings them all back
            changes |= dict.fromkeys(_AIDS, True)
        self._rig.change(**changes)

    def refresh(self) -> None:
        link, settings = self._rig.link, self._rig.settings
        put(self.mode, link.mode.name)
        put(self.baud, link.baud)
        self.mode.setEnabled(not settings.chain)  # the user's blocks were chosen for one signal
        self.baud.setEnabled(link.mode.has_symbols and not settings.chain)
        put(self.bandwidth, settings.design(link).bandwidth)
        self.bandwidth.setSuffix(" Hz" if settings.bandwidth else " Hz (auto)")
        self.bandwidth.setToolTip("The loop's one-sided noise bandwidth. 0 leaves it to the receiver.")
        put(self.damping, settings.damping)
        for name, box in self.switches.items():
            available = name not in _AIDS or not settings.bare
            put(box, available and getattr(settings, name))
            box.setEnabled(available and not self._rig.reloader and link.mode.has_loop)
        for control in (self.bandwidth, self.damping, self.open_loop, self.reset):
            control.setEnabled(link.mode.has_loop)
        put(self.open_loop, settings.open_loop)
        put(self.amplitude, float(settings.amplitude))
        for control in (self.measure, self.amplitude):
            control.setEnabled(not settings.agc)
        for number in () if link.mode.has_loop else (self.bandwidth, self.damping):
            number.clear()
