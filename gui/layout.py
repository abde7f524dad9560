"""Arranges the scopes, and lets one of them fill their area."""

from typing import Any

from pyqtgraph.Qt import QtWidgets

from gui.scopes.base import Scope


def column(*parts: Any, stretched: Any = None) -> Any:
    """Return a widget with those `parts` that are not None. Spare height goes to `stretched`, or below."""
    widget = QtWidgets.QWidget()
    layout = QtWidgets.QVBoxLayout(widget)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(3)
    for part in parts:
        if part is not None:
            layout.addWidget(part, stretch=part is stretched)
    if stretched is None:
        layout.addStretch()
    return widget


def grid(*rows: tuple[int, list[Any]]) -> Any:
    """Return a widget with these rows, each given as its share of the height and its widgets."""
    widget = QtWidgets.QWidget()
    strips = QtWidgets.QVBoxLayout(widget)
    strips.setContentsMargins(0, 0, 0, 0)
    strips.setSpacing(0)
    for height, widgets in rows:
        strip = QtWidgets.QWidget()
        row = QtWidgets.QHBoxLayout(strip)
        row.setContentsMargins(0, 0, 0, 0)
        row.setSpacing(0)
        for part in widgets:
            part.setSizePolicy(QtWidgets.QSizePolicy.Policy.Ignored, QtWidgets.QSizePolicy.Policy.Ignored)
            row.addWidget(part, 1)
        strips.addWidget(strip, height)
    return widget


class ScopeArea(QtWidgets.QWidget):
    """Pages of scopes side by side, each given as its share of the width and its widget."""

    def __init__(self, *pages: tuple[int, Any]) -> None:
        super().__init__()
        row = QtWidgets.QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        row.setSpacing(4)
        for width, page in pages:
            page.setSizePolicy(QtWidgets.QSizePolicy.Policy.Ignored, QtWidgets.QSizePolicy.Policy.Ignored)
            row.addWidget(page, width)
        self.filled: Scope | None = None
        self._hidden: list[Any] = []
        for scope in self.findChildren(Scope):
            self.adopt(scope)

    def adopt(self, scope: Scope) -> None:
        """Let a scope on one of the pages fill the area when its button is pressed."""
        scope.fill_button.show()
        scope.fill_button.clicked.connect(lambda: self.fill(None if self.filled else scope))

    def fill(self, scope: Scope | None) -> None:
        """Give `scope` the whole area. None brings the others back."""
        while self._hidden:
            self._hidden.pop().show()
        self.filled = part = scope
        while part is not None and part is not self:
            parent = part.parentWidget()
            others = [child for child in parent.children() if child.isWidgetType() and child is not part]
            self._hidden += [other for other in others if other.isVisible()]
            part = parent
        for other in self._hidden:
            other.hide()
