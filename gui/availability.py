"""Whether a window can be opened. Imports no Qt, which aborts the process where it cannot start."""

import ctypes
import os
import re
import subprocess
import sys

_PROBE = "from pyqtgraph.Qt import QtWidgets; QtWidgets.QApplication([])"
_QUICK_PROBE = "from PyQt5 import QtWidgets; QtWidgets.QApplication([])"
DEBIAN_PACKAGES = {
    "libGL.so.1": "libgl1",
    "libglib-2.0.so.0": "libglib2.0-0",
    "libfontconfig.so.1": "libfontconfig1",
    "libdbus-1.so.3": "libdbus-1-3",
    "libxkbcommon-x11.so.0": "libxkbcommon-x11-0",
    "libxcb-icccm.so.4": "libxcb-icccm4",
    "libxcb-image.so.0": "libxcb-image0",
    "libxcb-keysyms.so.1": "libxcb-keysyms1",
    "libxcb-randr.so.0": "libxcb-randr0",
    "libxcb-render-util.so.0": "libxcb-render-util0",
    "libxcb-shape.so.0": "libxcb-shape0",
    "libxcb-xfixes.so.0": "libxcb-xfixes0",
    "libxcb-xinerama.so.0": "libxcb-xinerama0",
}


def screen_present() -> bool:
    return sys.platform in ("win32", "darwin") or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))


def _loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def _try_qt() -> str | None:
    """Starts Qt in another process. Returns its complaint, if it fails."""
    complaint = ""
    for probe in (_QUICK_PROBE, _PROBE):
        try:
            done = subprocess.run(
                [sys.executable, "-P", "-c", probe], stdin=subprocess.DEVNULL, capture_output=True, timeout=30
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            return str(error)
        if not done.returncode:
            return None
        complaint = done.stderr.decode(errors="replace")
        if "No module named 'PyQt5'" not in complaint:
            break
    return complaint


def qt_problem() -> str | None:
    """None if a window will open; else the cause and the remedy."""
    if not (screen_present() or os.environ.get("QT_QPA_PLATFORM")):
        return "there is no display (DISPLAY is not set)"
    if (complaint := _try_qt()) is None:
        return None
    if sys.platform == "linux":
        missing = [
            package for name, package in DEBIAN_PACKAGES.items() if name in complaint or not _loads(name)
        ]
        missing += ["libxcb-cursor0"] * ("xcb-cursor" in complaint)
        if missing:
            return f"Qt lacks system libraries (Debian, Ubuntu: sudo apt install {' '.join(missing)})"
    if "could not connect to display" in complaint:
        return f"the display {os.environ.get('DISPLAY')} does not answer"
    reason = re.findall(r"^.*(?:Error|plugin).*$", complaint, re.MULTILINE)
    cause = reason[0].strip() if reason else "no reason given"
    return f"Qt does not start ({cause}): try pip install --force-reinstall PyQt5"
