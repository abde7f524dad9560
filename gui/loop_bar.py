"""The strip above the scopes that shows how a user's own loop is doing."""

from pathlib import Path

from pyqtgraph.Qt import QtCore, QtWidgets

from gui.scopes.base import BLUE, ORANGE
from gui.text import plain_label
from rt.rig.reloading import Reloader
from rt.text import printable

_NO_VARIABLE = "Plot a variable"
_STEPS = 1000
_TIGHT = 0.7  # of the sample period: the rest of the callback and the window need some too


class LoopBar(QtWidgets.QWidget):
    """Its files, its time for a sample against the sample period, and a choice of its variables to plot.

    `note` has any mistake in the last save. It needs more room, so the window finds a place for it.
    """

    def __init__(self, reloader: Reloader) -> None:
        super().__init__()
        self._reloader, self._attributes = reloader, tuple[str, ...]()
        self.state, self.time, self.note = plain_label(), plain_label(), plain_label()
        self.budget = QtWidgets.QProgressBar(maximum=_STEPS, maximumHeight=10, textVisible=False)
        self.textbook = QtWidgets.QCheckBox("Textbook", checked=True)
        self.textbook.setToolTip("Our loop, on the same input and with the same settings, in grey.")
        self.variable = QtWidgets.QComboBox()
        self.variable.setToolTip("Plot any number that your class keeps as self.something.")
        self.variable.addItem(_NO_VARIABLE)
        self.variable.currentIndexChanged.connect(lambda: reloader.watch(self.variable.currentData()))
        for widget in (self.state, self.budget, self.variable):
            widget.setSizePolicy(QtWidgets.QSizePolicy.Policy.Ignored, QtWidgets.QSizePolicy.Policy.Fixed)
        self.state.setStyleSheet("font-weight: bold")
        self.state.setToolTip("Each save is loaded, and starts from rest.")
        self.note.setWordWrap(True)
        self.note.setMinimumWidth(1)  # a long word must not push the controls aside
        self.note.setTextInteractionFlags(QtCore.Qt.TextInteractionFlag.TextSelectableByMouse)
        self.note.hide()
        row = QtWidgets.QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        for widget, share in (
            (self.state, 9),
            (self.time, 0),
            (self.budget, 1),
            (self.textbook, 0),
            (self.variable, 3),
        ):
            row.addWidget(widget, share)

    def refresh(self) -> None:
        reloader, loop = self._reloader, self._reloader.running
        why_plain = loop.block.why_plain if loop else None
        how = "compiling..." if reloader.compiling else "plain Python" if why_plain else "compiled"
        files = ", ".join(Path(name).name for name in reloader.names)
        self.state.setText(printable(f"{files}: {how}" if loop or reloader.compiling else files))
        self._offer(reloader.attributes)
        for widget in (self.time, self.budget, self.textbook):
            widget.setVisible(loop is not None)
        if loop:
            self.time.setText(f"step: {loop.time_text}")
            share = loop.block.seconds_per_step * loop.arguments.rate
            self.budget.setValue(min(max(round(_STEPS * share), 10), _STEPS))
            colour = ORANGE if share > _TIGHT else BLUE
            self._style(self.budget, f"QProgressBar::chunk {{ background: {colour} }}")
        text = colours = ""
        if reloader.problem:
            text = f"{reloader.problem}. The last good version carries on."
            colours = f"background: {ORANGE}; color: white"
        elif why_plain and not (reloader.plain or reloader.compiling):
            text = f"What stopped the compiler: {why_plain}"
        self.note.setText(printable(text))
        self._style(self.note, f"padding: 3px; {colours}")
        self.note.setVisible(bool(text))

    def _offer(self, attributes: tuple[str, ...]) -> None:
        """List the variables of the running version. The chosen one stays, if that version has it."""
        if attributes != self._attributes:
            self._attributes, chosen = attributes, self.variable.currentData()
            self.variable.blockSignals(True)
            self.variable.clear()
            self.variable.addItem(_NO_VARIABLE)
            for name in attributes:
                self.variable.addItem(printable(f"Plot {name}"), name)
            self.variable.setCurrentIndex(attributes.index(chosen) + 1 if chosen in attributes else 0)
            self.variable.blockSignals(False)
            self._reloader.watch(self.variable.currentData())
        self.variable.setVisible(bool(attributes))

    @staticmethod
    def _style(widget: QtWidgets.QWidget, sheet: str) -> None:
        if widget.styleSheet() != sheet:  # setting one is slow
            widget.setStyleSheet(sheet)
