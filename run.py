"""Make .venv, install costaslab into it, and run `costas ARGS` or, for `test`, the tests."""

import os
import signal
import subprocess
import sys
from pathlib import Path

root = Path(__file__).resolve().parent
venv = root / ".venv"
python = str(venv / ("Scripts/python.exe" if os.name == "nt" else "bin/python"))
stamp = venv / "installed.toml"
wanted = (root / "pyproject.toml").read_bytes()

if sys.version_info < (3, 11):  # noqa: UP036
    sys.exit("costaslab needs Python 3.11 or later: run this file with a newer Python.")
if not stamp.exists() or stamp.read_bytes() != wanted:
    print("Installing into .venv (once; a minute or two)...", file=sys.stderr)
    for step in (
        [sys.executable, "-m", "venv", str(venv)],
        [python, "-m", "pip", "install", "-qe", ".[test]"],
    ):
        if subprocess.call(step, cwd=root, stdout=sys.stderr):
            sys.exit("Set-up failed: see above. It needs the network and, on Debian, python3-venv.")
    stamp.write_bytes(wanted)

if sys.argv[1:2] == ["test"]:
    os.chdir(root)
    command = [python, "-m", "pytest", "-n", "2", *sys.argv[2:]]
else:
    command = [python, "-P", "-m", "costaslab", *sys.argv[1:]]
if os.name == "nt":
    signal.signal(signal.SIGINT, lambda *_: None)  # the child handles Ctrl-C
    sys.exit(subprocess.call(command))
os.execv(python, command)
