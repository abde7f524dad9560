"""File dialogs, and pictures of widgets."""

from pathlib import Path
from typing import Any

from pyqtgraph.Qt import QtCore, QtWidgets

from rt.files.paths import check_outputs
from rt.files.writer import write_whole


def ask_where(parent: Any, name: str, *inputs: str | None) -> str | None:
    """A path to save to, which is none of `inputs`; None if the user cancels."""
    suffix = Path(name).suffix
    path = QtWidgets.QFileDialog.getSaveFileName(parent, "Save", name, f"*{suffix}")[0]
    if path:
        check_outputs({"the file": path}, *inputs)
    return str(path) or None


def save_picture(widget: Any, path: str) -> None:
    buffer = QtCore.QBuffer()
    buffer.open(QtCore.QIODevice.OpenModeFlag.WriteOnly)
    widget.grab().save(buffer, "PNG")
    write_whole(path, bytes(buffer.data().data()))
