"""costaslab is not on PyPI, so a machine that we do not control gets this copy of it, as a wheel."""

import base64
import hashlib
import io
import re
import zipfile
from importlib import metadata
from pathlib import Path

_ROOT = Path(__file__).parents[2]
_PACKAGES = ("costaslab", "dsp", "gui", "rt")
_FOR_A_DESK = r"(?i)pyqt|pyside|sounddevice"  # a server has no screen and no sound card


def wheel_name() -> str:
    return f"costaslab-{metadata.version('costaslab')}-py3-none-any.whl"


def wheel() -> bytes:
    """Return the installed code, with all that it requires but Qt and PortAudio."""
    paths = sorted(path for package in _PACKAGES for path in (_ROOT / package).rglob("*"))
    sources = [path for path in paths if path.suffix in (".py", ".txt", ".c")]
    files = {path.relative_to(_ROOT).as_posix(): path.read_bytes() for path in sources}
    version = metadata.version("costaslab")
    lines = ["Metadata-Version: 2.1", "Name: costaslab", f"Version: {version}", "Requires-Python: >=3.11"]
    lines += ["License: GPL-3.0-or-later", "Provides-Extra: c"]
    for requirement in metadata.requires("costaslab") or ():
        if not re.match(_FOR_A_DESK, requirement) and not re.search(r'extra == "(?!c")', requirement):
            lines.append(f"Requires-Dist: {requirement}")
    about = f"costaslab-{version}.dist-info"
    files[f"{about}/METADATA"] = "\n".join([*lines, ""]).encode()
    files[f"{about}/WHEEL"] = b"Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n"
    files[f"{about}/entry_points.txt"] = b"[console_scripts]\ncostas = costaslab.cli:main\n"
    record = ""
    for name, data in files.items():
        digest = base64.urlsafe_b64encode(hashlib.sha256(data).digest()).decode().rstrip("=")
        record += f"{name},sha256={digest},{len(data)}\n"
    return zipped(files | {f"{about}/RECORD": f"{record}{about}/RECORD,,\n".encode()})


def zipped(files: dict[str, bytes]) -> bytes:
    """Return a zip in which the scripts are executable on Linux, whichever system made it."""
    output = io.BytesIO()
    with zipfile.ZipFile(output, "w") as archive:
        for name, data in files.items():
            member = zipfile.ZipInfo(name)
            member.create_system = 3  # Unix
            member.external_attr = (0o100755 if data.startswith(b"#!") else 0o100644) << 16
            archive.writestr(member, data, zipfile.ZIP_DEFLATED)
    return output.getvalue()
