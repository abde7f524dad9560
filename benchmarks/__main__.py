"""python -m benchmarks [NAME ...]: measures each target, and exits 1 if one is missed."""

import importlib
import os
import platform
import re
import sys
from pathlib import Path

from benchmarks.common import command, missed

NAMES = (
    "receiver",
    "kernel",
    "commands",
    "callback",
    "sensitivity",
    "short_wave",
    "truth",
    "satellites",
    "downlink",
    "air",
    "delay",
    "window",
)

if __name__ == "__main__":
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"no benchmark is named {unknown.pop()}: choose from {', '.join(NAMES)}")
    cpu = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpu.read_text()) if cpu.exists() else None
    name = model[1] if model else platform.processor()
    print(f"{name}, {os.cpu_count()} cores, Python {platform.python_version()}")
    command("doctor")  # compiles
    for name in sys.argv[1:] or NAMES:
        module = importlib.import_module(f"benchmarks.{name}")
        print(f"\n{name}: {module.__doc__.splitlines()[0]}", flush=True)
        module.run()
    sys.exit(f"\nMissed: {'; '.join(missed)}" if missed else 0)
