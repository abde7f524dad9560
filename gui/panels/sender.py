"""The sender's controls."""

import math

from pyqtgraph.Qt import QtWidgets

from gui.panels.base import Panel, Tell, put
from rt.rig.sender import Sender, relinked


class SenderPanel(Panel):
    """A transmitter `on_its_own` has more controls. In the demo the receiver's mode is the sender's too."""

    def __init__(self, sender: Sender, tell: Tell, on_its_own: bool = False) -> None:
        super().__init__("Sender", tell)
        self._sender, top = sender, sender.link.rate / 2
        self._on_its_own = on_its_own
        if on_its_own:
            self._add_the_signal_s_controls()
        self.carrier = self.number("Carrier", "Hz", (1, top - 1), 10, sender.tune)
        self.phase_step = self.button("Step phase", lambda: self._step(radians=self._radians))
        self.degrees = self.number(self.phase_step, "deg", (-180, 180), 5, lambda _: self._repeat())
        self.frequency_step = self.button("Step freq.", lambda: self._step(hz=self.hz.value()))
        self.hz = self.number(self.frequency_step, "Hz", (-top, top), 1, lambda _: None)
        self.keep_stepping = QtWidgets.QCheckBox("Keep stepping")
        self.keep_stepping.setToolTip("Step the phase each second, up and down by turns.")
        self.keep_stepping.toggled.connect(self.slot(self._repeat))
        self.inject = self.button("Inject a bit error", sender.inject_error)
        self.form.addRow(self.keep_stepping, self.inject)
        put(self.degrees, 30)
        put(self.hz, 2)
        self.refresh()

    @property
    def _radians(self) -> float:
        return math.radians(self.degrees.value())

    def _step(self, radians: float = 0.0, hz: float = 0.0) -> None:
        self._sender.repeated_step = 0.0  # so that this step's response stands alone
        self._sender.step(radians, hz)

    def _repeat(self) -> None:
        self._sender.repeated_step = self._radians if self.keep_stepping.isChecked() else 0.0

    def _add_the_signal_s_controls(self) -> None:
        sender = self._sender

        def relink(baud: float | None) -> None:
            sender.use(relinked(sender.link, self.mode.currentText(), baud))

        self.mode = self.modes(lambda _: relink(None))
        self.baud = self.number("Baud", "", (1, sender.link.rate), 50, relink)
        self.baud.setDecimals(2)
        self.level = self.number("Level", "", (0.001, 1), 0.05, sender.set_level)
        self.level.setToolTip("The peak amplitude; full scale is 1.")
        self.text = QtWidgets.QLineEdit(placeholderText="the test signal")
        self.text.setToolTip("Enter sends this text over and over. With no text, the test signal is sent.")
        self.text.returnPressed.connect(self.slot(lambda: sender.send_text(self.text.text())))
        self.form.addRow("Text", self.text)

    def refresh(self) -> None:
        sender, mode = self._sender, self._sender.link.mode
        put(self.carrier, sender.carrier)
        put(self.keep_stepping, bool(sender.repeated_step))
        for control in (self.phase_step, self.degrees, self.keep_stepping, self.inject):
            control.setEnabled(not sender.is_users_own)
        if self._on_its_own:
            put(self.mode, mode.name)
            put(self.baud, sender.link.baud)
            put(self.level, sender.level)
            self.baud.setEnabled(mode.has_symbols)
            self.text.setEnabled("text" in mode.carries)
            if not self.text.isModified() or self.text.hasFocus():
                self.text.setText(sender.text)
