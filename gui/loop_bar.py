"""The strip above the scopes that shows how a user's own loop is doing."""

from pathlib import Path

from pyqtgraph.Qt import QtCore, QtWidgets

from gui.scopes.base import BLUE, ORANGE
from gui.text import plain_label
from rt.rig.reloading import Reloader
from rt.text import printable

_STEPS = 1000
_TIGHT = 0.7  # of the sample period: the rest of the callback and the window need some too


class LoopBar(QtWidgets.QWidget):
    """Its file, its time for a sample against the sample period, and any mistake in the last save."""

    def __init__(self, reloader: Reloader) -> None:
        super().__init__()
        self._reloader = reloader
        self.state, self.time, self.note = plain_label(), plain_label(), plain_label()
        self.budget = QtWidgets.QProgressBar(maximum=_STEPS, textVisible=False)
        self.budget.setFixedSize(120, 12)
        self.textbook = QtWidgets.QCheckBox("Textbook loop underneath", checked=True)
        self.textbook.setToolTip("Our loop, on the same input and with the same settings, in grey.")
        self.state.setSizePolicy(QtWidgets.QSizePolicy.Policy.Ignored, QtWidgets.QSizePolicy.Policy.Fixed)
        self.state.setStyleSheet("font-weight: bold")
        self.note.setWordWrap(True)
        self.note.setTextInteractionFlags(QtCore.Qt.TextInteractionFlag.TextSelectableByMouse)
        self.note.hide()
        grid = QtWidgets.QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        for column, widget in enumerate((self.state, self.time, self.budget, self.textbook)):
            grid.addWidget(widget, 0, column)
        grid.addWidget(self.note, 1, 0, 1, 4)
        grid.setColumnStretch(0, 1)

    def refresh(self) -> None:
        reloader = self._reloader
        if (loop := reloader.running) is None:
            return
        how = "plain Python" if loop.why_plain else "compiled"
        doing = "loading what you saved..." if reloader.compiling else "save it to reload"
        self.state.setText(printable(f"{Path(loop.source.name).name}: {how}; {doing}"))
        self.time.setText(f"step takes {loop.time_text}")
        share = loop.seconds_per_sample * loop.arguments.rate
        self.budget.setValue(min(max(round(_STEPS * share), 10), _STEPS))
        self._style(
            self.budget, f"QProgressBar::chunk {{ background: {ORANGE if share > _TIGHT else BLUE} }}"
        )
        if reloader.problem:
            text, colours = (
                f"{reloader.problem}. The last good loop carries on.",
                f"background: {ORANGE}; color: white",
            )
        else:
            text, colours = f"What stopped the compiler: {loop.why_plain}", ""
        self.note.setText(printable(text))
        self._style(self.note, f"padding: 3px; {colours}")
        self.note.setVisible(bool(reloader.problem or (loop.why_plain and not reloader.plain)))

    @staticmethod
    def _style(widget: QtWidgets.QWidget, sheet: str) -> None:
        if widget.styleSheet() != sheet:  # setting one is slow
            widget.setStyleSheet(sheet)
