"""Timing, and the lines that the benchmarks print."""

import contextlib
import io
import json
import statistics
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).parent.parent
COSTAS = [sys.executable, "-m", "costaslab"]
# A child inherits its parent's peak memory, so the parent has to be a small process.
_WATCHER = """import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], stderr=subprocess.DEVNULL, check=True)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
print(time.perf_counter() - began, peak, file=sys.stderr)
"""
missed = []


def report(name, figure, target=None, met=True):
    print(
        f"  {name}: {figure}" + (f"  [target {target}: {'met' if met else 'MISSED'}]" if target else ""),
        flush=True,
    )
    if not met:
        missed.append(name)


def spread(values, pattern=".3g"):
    """The median, and the range."""
    return f"{statistics.median(values):{pattern}} ({min(values):{pattern}} to {max(values):{pattern}})"


def timed(work):
    began = time.perf_counter()
    result = work()
    return time.perf_counter() - began, result


def command(*arguments):
    """Runs `costas`. Returns its seconds, its peak memory in MB, and its standard output."""
    done = subprocess.run(
        [sys.executable, "-c", _WATCHER, *COSTAS, *map(str, arguments)], capture_output=True
    )
    if done.returncode:
        raise SystemExit(f"costas {' '.join(map(str, arguments))} failed")
    return *map(float, done.stderr.split()), done.stdout


def in_process(*arguments):
    """The JSON of a command, without the cost of starting Python."""
    from costaslab.cli import run

    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()):
        run([*map(str, arguments), "--json"])
    return json.loads(out.getvalue())
