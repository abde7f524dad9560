"""Install costaslab into the folder .venv, and run it.

    python3 run.py ARGS         runs `costas ARGS`
    python3 run.py test ARGS    runs the tests

This file uses only the standard library, and must get far enough on an old Python to say so.
"""

from __future__ import annotations

import hashlib
import json
import os
import signal
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = str(VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python"))
STAMP = VENV / "installed.json"

_DESCRIBE_PYTHON = (
    "import json, sys, sysconfig;"
    "print(json.dumps([sys._base_executable, sys.version_info[:2], sysconfig.get_platform()]))"
)


class Python(NamedTuple):
    """The Python on which .venv is built."""

    executable: str
    version: tuple[int, int]
    platform: str


def venv_python() -> Python | None:
    """Return the Python behind .venv, or None if there is no .venv or its Python does not start."""
    try:
        answer = subprocess.check_output([PYTHON, "-I", "-c", _DESCRIBE_PYTHON], stderr=subprocess.DEVNULL)
        executable, (major, minor), platform = json.loads(answer)
    except (OSError, subprocess.CalledProcessError, ValueError):
        return None
    return Python(executable, (major, minor), platform)


def stamp_for(python: Python) -> dict[str, str]:
    """Return what an installation depends on. When any of it changes, we install again."""
    requirements = (ROOT / "pyproject.toml").read_bytes() + (ROOT / "constraints.txt").read_bytes()
    return {
        "folder": str(ROOT),
        "python": "{}.{}".format(*python.version),
        "requirements": hashlib.sha256(requirements).hexdigest(),
    }


def read_stamp() -> dict[str, str]:
    """Return the stamp of the last installation that was completed, which is empty if none was."""
    try:
        return dict(json.loads(STAMP.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def why_no_wheels(python: Python) -> str | None:
    """Return the reason and remedy if numba is known to have no ready-made package for this Python."""
    if python.platform == "win32":
        return "numba needs a 64-bit Python, and this one is 32-bit: install the 64-bit one"
    if python.platform == "win-arm64" and python.version < (3, 12):
        return "on Windows for ARM, numba needs Python 3.12 or later: install a newer Python"
    if sys.platform == "darwin" and os.uname().machine == "x86_64" and python.version > (3, 13):
        return "on an Intel Mac, numba needs Python 3.13 or earlier: install Python 3.13"
    return None


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def succeeds(*command: str) -> bool:
    """Run one step of the set-up. Only its errors are shown, because our output may be JSON or audio."""
    return subprocess.call(command, cwd=ROOT, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL) == 0


def make_venv() -> Python:
    """Make an empty .venv on the Python that is running this file."""
    made = succeeds(sys.executable, "-m", "venv", "--clear", "--without-pip", str(VENV))
    python = venv_python()
    if not made or python is None:
        sys.exit(f"Cannot make {VENV}: delete it if it is there, and check that its folder is writable.")
    return python


def install_packages(*options: str, extra: str = "test") -> bool:
    """Install the tested versions or, if they do not exist for this machine, the newest that do."""
    # Without --only-binary, pip would try to compile a package for minutes, and fail obscurely.
    pip = [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--only-binary=:all:"]
    pip += [*options, "--editable", f".[{extra}]"]
    if succeeds(*pip, "--constraint", "constraints.txt"):
        return True
    say("The tested versions could not be installed. Trying other versions...")
    return succeeds(*pip)


def set_up() -> None:
    """Make .venv ready to run the code in this folder, or exit with the reason why it cannot be."""
    python, installed = venv_python(), read_stamp()
    if python and installed == stamp_for(python):
        return

    # After an upgrade of the system, .venv may start a Python for which its packages were not made.
    if python is None or (installed and installed.get("python") != stamp_for(python)["python"]):
        if installed:
            say("The Python that .venv was made with is gone, so .venv is made again.")
        python, installed = make_venv(), {}
    reason = why_no_wheels(python)
    if reason:
        sys.exit(f"Cannot install: {reason}, delete {VENV}, and run this file with that Python.")

    options = []
    if installed and installed.get("folder") != str(ROOT):
        # Every script in .venv holds the old folder's path, so all are written again. We do not
        # empty .venv first, because without a network the packages that it has are still of use.
        say("This folder was copied or moved, so .venv is mended.")
        succeeds(python.executable, "-m", "venv", "--without-pip", str(VENV))
        options = ["--force-reinstall", "pip"]
    say("Installing into .venv (once; a minute or two)...")
    if not installed and not succeeds(PYTHON, "-m", "ensurepip", "--default-pip"):
        sys.exit("Cannot install pip. On Debian and Ubuntu, run: sudo apt install python3-venv")
    if install_packages(*options):
        STAMP.write_text(json.dumps(stamp_for(python)), encoding="ascii")
    elif installed:
        say("Installing failed (see above), so this run uses the packages that .venv already has.")
    else:
        sys.exit(
            "Installing failed (see above). It needs the network, and ready-made packages for "
            f"Python {stamp_for(python)['python']} on {python.platform}: see docs/reference/install.md."
        )


def add_extra(extra: str, module: str, question: str | None = None) -> None:
    """Install an extra of pyproject.toml unless its `module` is there. With a `question`, ask first."""
    if succeeds(PYTHON, "-c", f"import importlib.util as u; exit(not u.find_spec({module!r}))"):
        return
    if question:
        if not sys.stdin.isatty():  # the command itself then says what is missing
            return
        say(f"{question} [Y/n]")
        if sys.stdin.readline().strip().lower() not in ("", "y", "yes"):
            return
    say("Installing...")
    if not install_packages(extra=extra):
        sys.exit("Installing failed (see above). It needs the network.")


def main(arguments: list[str]) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("costaslab needs Python 3.11 or later: run this file with a newer Python.")
    try:
        set_up()
        if arguments[:1] == ["test"]:
            add_extra("c", "ziglang")
            add_extra("notebook", "nbclient")
        elif any(argument.lower().endswith(".c") for argument in arguments):
            add_extra(
                "c", "ziglang", "A loop in C needs a compiler. Install one into .venv (a 100 MB download)?"
            )
    except KeyboardInterrupt:
        sys.exit("Interrupted. Run this again to finish installing.")

    # This folder's code runs, even if .venv could not be mended or another copy is on the path.
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    if arguments[:1] == ["test"]:
        os.chdir(ROOT)
        # Three workers suit two cores, since the live tests mostly wait for their audio.
        command = [PYTHON, "-m", "pytest", "-n", "3", *arguments[1:]]
    else:
        command = [PYTHON, "-P", "-m", "costaslab", *arguments]
    if os.name == "nt":  # Windows cannot replace a process, so we wait for the child
        signal.signal(signal.SIGINT, lambda *_: None)  # the child handles Ctrl-C
        sys.exit(subprocess.call(command))
    os.execv(PYTHON, command)


if __name__ == "__main__":
    main(sys.argv[1:])
