"""The lock lamp and the numbers beside it."""

from collections.abc import Callable

from pyqtgraph.Qt import QtCore, QtWidgets

from gui.scopes.base import BLUE, ORANGE
from gui.text import SteadyLabel

# The longest value that each readout has room for at full size.
_ALWAYS = {
    "carrier": "20000.0 Hz",
    "level": "-100.0 dBFS",
    "SNR": "-10.0 dB",
    "clock": "+1000 ppm",
    "dropouts": "dropouts",
    "load": "100%",
    "BER": "0.0e+00 (9999/999999)",
}
_SPARE_PLACES, _LONGEST_SPARE = 2, "bandwidth"  # for the readouts that only some set-ups have
_LAMP = {"LOCKED": BLUE, "pulling in": ORANGE, "not locked": ORANGE, "FALSE LOCK": "#A01A7D"}
_LAMP_OFF = "#555555"


class Readouts(QtWidgets.QWidget):
    """Each readout keeps its place whatever it shows. `values` has the labels in use, by name."""

    def __init__(self, reset_errors: Callable[[], None]) -> None:
        super().__init__()
        self.lamp = SteadyLabel("VCO stopped\n")
        self.lamp.setAlignment(QtCore.Qt.AlignmentFlag.AlignCenter)
        self._always = {name: SteadyLabel(f"{name}\n{value}") for name, value in _ALWAYS.items()}
        self._spare = [SteadyLabel(f"{_LONGEST_SPARE}\n") for _ in range(_SPARE_PLACES)]
        self.values = dict(self._always)
        self.reset = QtWidgets.QToolButton(text="Reset", toolTip="Start the count of bit errors again")
        self.reset.clicked.connect(lambda: reset_errors())
        self._always["load"].setToolTip("The audio callback's time, as a share of the time that it has")
        *before_ber, ber = self._always.values()
        self._halves = QtWidgets.QHBoxLayout(self)
        self._halves.setContentsMargins(0, 0, 0, 0)
        self._halves.setSpacing(0)
        for widgets in ((self.lamp, *before_ber), (ber, self.reset, *self._spare)):
            half = QtWidgets.QHBoxLayout()
            half.setSpacing(4)
            for widget in widgets:
                half.addWidget(widget)
            half.addStretch()
            self._halves.addLayout(half, stretch=ber in widgets)

    def set_two_rows(self, two_rows: bool) -> None:
        directions = QtWidgets.QBoxLayout.Direction
        self._halves.setDirection(directions.TopToBottom if two_rows else directions.LeftToRight)

    def set_text_size(self, pixels: int) -> None:
        self.lamp.set_text_size(pixels, bold=True)
        for label in (*self._always.values(), *self._spare):
            label.set_text_size(pixels)

    def put(self, values: dict[str, str], clipping: bool) -> None:
        """Show the readings of a `Snapshot`."""
        if self.lamp.text() != (lock := values["lock"]):
            self.lamp.setStyleSheet(
                f"background: {_LAMP.get(lock, _LAMP_OFF)}; color: white; border-radius: 6px"
            )
            self.lamp.put(lock)
        texts = {name: f"{name}\n{value}" for name, value in values.items() if name != "lock"}
        if "VCO" in texts:  # out of lock, it stands in the carrier's place
            texts["carrier"] = texts.pop("VCO")
        if clipping:
            texts["level"] = f"CLIPPING\n{values['level']}"
        others = [name for name in texts if name not in self._always]
        self.values = self._always | dict(zip(others, self._spare, strict=False))
        for name, label in self.values.items():
            label.put(texts.get(name, ""))
        for label in self._spare[len(others) :]:
            label.put("")
