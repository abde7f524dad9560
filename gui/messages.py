"""The two boxes under the scopes: hints and warnings, and the received text."""

import time

from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from rt.rig.replay import MOST_CHARACTERS
from rt.text import printable

_MOST_NOTES = 3
_ANSWER_SECONDS = 15


class Notes(QtWidgets.QLabel):
    """Shows each hint and warning for as long as it holds, and is hidden while there is none."""

    def __init__(self) -> None:
        super().__init__(wordWrap=True, visible=False)
        self.setTextFormat(QtCore.Qt.TextFormat.PlainText)
        self.setTextInteractionFlags(QtCore.Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setStyleSheet("background: #FFF2CC; color: black; padding: 2px")
        self.setMinimumWidth(1)  # a long word must not push the controls aside
        self._answer, self._answer_until = "", 0.0

    def answer(self, message: str) -> None:
        """Put `message` first for a while."""
        self._answer, self._answer_until = message, time.monotonic() + _ANSWER_SECONDS

    def put(self, notes: list[str]) -> None:
        lines = [self._answer] if self._answer and time.monotonic() < self._answer_until else []
        lines += [printable(note) for note in dict.fromkeys(notes)][:_MOST_NOTES]
        self.setText("\n".join(lines))
        self.setVisible(bool(lines))


class ReceivedText(QtWidgets.QPlainTextEdit):
    def __init__(self) -> None:
        super().__init__(readOnly=True, maximumBlockCount=1000, visible=False)
        self._replaced_with: str | None = None

    def add(self, news: str) -> None:
        if not news:
            return
        self.show()
        self._replaced_with = None
        # The box limits only its lines, and a station may send for days without ending one.
        if self.document().characterCount() + len(news) > MOST_CHARACTERS:
            news = (self.toPlainText() + news)[-MOST_CHARACTERS // 2 :]
            self.clear()
        self.moveCursor(QtGui.QTextCursor.MoveOperation.End)
        first, *after_backspaces = news.split("\b")
        self.insertPlainText(first)
        for piece in after_backspaces:
            self.textCursor().deletePreviousChar()
            self.insertPlainText(piece)

    def replace(self, text: str) -> None:
        if text != self._replaced_with:
            self._replaced_with = text
            self.setPlainText(text)
            self.setVisible(self.isVisible() or bool(text))
