"""Checks many files, each in a process of its own, so that a crash or a hang costs only that file's result.

This is no sandbox: the files' code runs with all the rights of the user who checks them.
"""

import contextlib
import glob
import json
import os
import subprocess
import sys
import tempfile
import time
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from costaslab.course.costas.checks import check_names
from costaslab.course.exercise import Check
from dsp.core.limits import SettingError

_MOST_PROCESSES = 4  # each takes about 300 MB
_POLL_SECONDS = 0.05
_ROOT = Path(__file__).parents[2]


def python_files(names: Sequence[str]) -> list[str]:
    """Return the files that these names stand for. A folder stands for every .py file in or below it."""
    files: list[str] = []
    for name in names:
        if os.path.isdir(name):
            found = glob.glob(os.path.join(glob.escape(name), "**", "*.py"), recursive=True)
            if not found:
                raise SettingError(f"the folder {name} holds no .py file: name the files or their folder")
        else:  # Windows' shells leave wildcards to the program
            found = [name] if os.path.exists(name) else glob.glob(name) or [name]
        files += sorted(found)
    return list(dict.fromkeys(files))


@dataclass
class Submission:
    """One file's results."""

    file: str
    checks: list[Check] = field(default_factory=list)
    printed: list[str] = field(default_factory=list)
    """What its code printed."""

    @property
    def first_failure(self) -> Check | None:
        return next((check for check in self.checks if not check.passed), None)

    @property
    def passed(self) -> bool:
        return bool(self.checks) and self.first_failure is None


class _Job:
    """A process that is checking one file."""

    def __init__(self, file: str, modes: Sequence[str], results: Path) -> None:
        self.submission, self._results, self._began = Submission(file), results, time.monotonic()
        self._finished = False
        results.touch()
        # It runs in the file's folder, to find the files that lie beside it. -P keeps that folder's
        # modules, such as a student's random.py, from hiding Python's own.
        folder, name = os.path.split(os.path.abspath(file))
        if not os.path.isdir(folder):
            folder, name = ".", file
        search_path = os.pathsep.join(filter(None, (str(_ROOT), os.environ.get("PYTHONPATH"))))
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "costaslab.course", str(results), name, *modes],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": search_path, "PYTHONUTF8": "1"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )

    def _read(self) -> None:
        entries = [json.loads(line) for line in self._results.read_text("ascii").split("\n")[:-1]]
        self._finished = any("finished" in entry for entry in entries)
        self.submission.checks = [Check(*entry["check"]) for entry in entries if "check" in entry]
        self.submission.printed = [line for entry in entries for line in entry.get("printed", ())]

    def is_over(self, time_limit: float) -> bool:
        """Take in the results so far, and return whether the process has ended or has been stopped."""
        code = self._process.poll()
        late = code is None and time.monotonic() - self._began > time_limit
        if late:
            self.stop()
        self._read()
        if code is None and not late:
            return False
        if not self._finished:
            detail = (
                f"it was stopped after {time_limit:g} s: look for code that is very slow or never ends, "
                "or give a longer --time-limit"
                if late
                else f"it ended Python, with exit code {code}: try it with `costas demo --loop`"
            )
            self.submission.checks.append(Check("runs", False, detail))
        return True

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()


@dataclass
class Batch:
    """The state of a run of `check_files`."""

    submissions: list[Submission]
    """The files that are finished, in the order in which they were given."""
    done: int
    total: int
    """These two count checks."""


def check_files(files: Sequence[str], modes: Sequence[str], time_limit: float) -> Iterator[Batch]:
    """Check each file within `time_limit` seconds, and yield the state several times a second."""
    waiting, running, finished = deque(enumerate(files)), dict[int, _Job](), dict[int, Submission]()
    each, processes = len(check_names(modes)), min(os.cpu_count() or 1, _MOST_PROCESSES)
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))
        while waiting or running:
            while waiting and len(running) < processes:
                number, file = waiting.popleft()
                running[number] = _Job(file, modes, folder / str(number))
                stack.callback(running[number].stop)
            time.sleep(_POLL_SECONDS)
            for number in [number for number, job in running.items() if job.is_over(time_limit)]:
                finished[number] = running.pop(number).submission
            done = each * len(finished) + sum(len(job.submission.checks) for job in running.values())
            yield Batch([finished[number] for number in sorted(finished)], done, each * len(files))
