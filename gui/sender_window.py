"""The transmitter's small window."""

from typing import Any

from pyqtgraph.Qt import QtCore, QtWidgets

from gui.command import CommandLine
from gui.panels.cable import CablePanel
from gui.panels.sender import SenderPanel
from gui.text import opening_size, plain_label, scale_text
from rt.rig.sender import Sender
from rt.text import printable

_USUAL_SIZE = QtCore.QSize(640, 390)


class SenderWindow(QtWidgets.QMainWindow):
    def __init__(self, sender: Sender, command: CommandLine | None = None) -> None:
        super().__init__()
        self._sender, self._command = sender, command or CommandLine()
        self.setWindowTitle(printable(f"costaslab: sending to {sender.sending.stream.device.name}"))
        self.progress, self.message = plain_label(), plain_label()
        self.message.setWordWrap(True)
        self.message.setAlignment(QtCore.Qt.AlignmentFlag.AlignTop)
        for label in (self.progress, self.message):
            label.setSizePolicy(QtWidgets.QSizePolicy.Policy.Ignored, QtWidgets.QSizePolicy.Policy.Ignored)
        self.panel = SenderPanel(sender, self.tell, on_its_own=True)
        self.cable_panel = CablePanel(sender, self._command, self.tell) if sender.channel else None
        self.copy = QtWidgets.QPushButton("Copy command")
        self.copy.clicked.connect(lambda: self._copy_command())
        self.setCentralWidget(QtWidgets.QWidget())
        grid = QtWidgets.QGridLayout(self.centralWidget())
        grid.addWidget(self.panel, 0, 0)
        if self.cable_panel is not None:
            grid.addWidget(self.cable_panel, 0, 1)
        grid.addWidget(self.progress, 1, 0)
        grid.addWidget(self.copy, 1, 1)
        grid.addWidget(self.message, 2, 0, 1, 2)
        grid.setRowStretch(2, 1)
        for column in range(2):
            grid.setColumnStretch(column, 1)
        self._warned: list[str] = []
        self.setMinimumSize(_USUAL_SIZE * 0.8)
        self.resize(opening_size(self, _USUAL_SIZE))

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)

        def fits() -> bool:
            needed, message_height = self.centralWidget().minimumSizeHint(), 3 * self.fontMetrics().height()
            return bool(needed.width() <= self.width() and needed.height() + message_height <= self.height())

        scale_text(self, _USUAL_SIZE, fits)

    def tell(self, message: str) -> None:
        self.message.setText(printable(message))

    def _copy_command(self) -> None:
        command = self._command.of_sender(self._sender)
        QtWidgets.QApplication.clipboard().setText(command)
        self.tell(f"Copied: {command}")

    def draw(self) -> None:
        self._sender.repeat_step()
        sending = self._sender.sending
        total = f" of {sending.duration:.1f}" if sending.duration else ""
        self.progress.setText(f"{sending.seconds:.1f}{total} s sent, {sending.dropouts} dropouts")
        if (warnings := sending.warnings()) != self._warned:
            self._warned = warnings
            self.tell(". ".join(warnings))
