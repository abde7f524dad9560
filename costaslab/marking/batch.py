"""Runs each job in a new process, so that a crash, a hang or a changed library costs only its own result.

This is no sandbox: the code runs with all the rights of the user who checks it.
"""

import contextlib
import functools
import json
import math
import multiprocessing
import os
import sys
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any

import psutil

from costaslab.course.exercise import Check
from costaslab.course.submission import Submission
from costaslab.marking import worker
from costaslab.marking.worker import Entry, Job
from dsp.core.spelling import spelt

_MOST_PROCESSES = 4  # each takes about 300 MB
_MOST_MEMORY = 2 * 10**9  # bytes: past this, one student's code could starve the next
_WAITING_FACTOR = 10  # code that only sleeps is stopped after this many time limits, by the clock
_POLL_SECONDS = 0.1


@contextlib.contextmanager
def _clean_start() -> Iterator[None]:
    """Have Python find this costaslab, and not take a student's random.py in this folder for its own."""
    before = os.environ.copy()
    search_path = os.pathsep.join(filter(None, (str(Path(__file__).parents[2]), os.getenv("PYTHONPATH"))))
    os.environ.update(PYTHONSAFEPATH="1", PYTHONUTF8="1", PYTHONPATH=search_path)
    try:
        yield
    finally:
        os.environ.clear()
        os.environ.update(before)


class Running:
    """A job's process, and what it has sent."""

    def __init__(self, job: Job, user: str | None) -> None:
        self.entries: list[Entry] = []
        self.problem: str | None = None
        """Why it did not finish."""
        self.is_over = False
        # Forking is not safe with the libraries of macOS, and Windows cannot do it.
        context = multiprocessing.get_context("forkserver" if sys.platform == "linux" else "spawn")
        context.set_forkserver_preload(["costaslab.marking.warm_start"])
        self.pipe, sender = context.Pipe(duplex=False)
        self._process = context.Process(target=worker.run, args=(job, sender, user))  # type: ignore[attr-defined]
        with _clean_start(), sender:
            self._process.start()
        self._started, self._startup_seconds = time.monotonic(), math.inf

    def values(self, key: str) -> list[Any]:
        return [entry[key] for entry in self.entries if key in entry]

    def update(self, time_limit: float) -> None:
        """Take in what has been sent, and stop the process if it has ended or is past a limit."""
        exit_code, entry = self._process.exitcode, Entry()
        with contextlib.suppress(EOFError, OSError, ValueError):
            while self.pipe.poll():
                self.entries.append(entry := json.loads(self.pipe.recv_bytes()))
                if "began" in entry:
                    self._started = time.monotonic()
        if "error" in entry:
            self.problem = f"it could not be checked ({entry['error']})"
        elif "finished" not in entry:
            ended = f"it ended Python, with exit code {exit_code}: look for a crash, or a call of exit"
            self.problem = self._past_a_limit(time_limit) if exit_code is None else ended
        if self.problem or "finished" in entry:
            self.stop()

    def _past_a_limit(self, time_limit: float) -> str | None:
        """The limit is on processor time, so that a mark does not depend on how busy the computer is."""
        remedy = f"look for code that is very slow or never ends, or give a longer {spelt('time_limit')}"
        with contextlib.suppress(psutil.Error):  # it may have ended just now
            process = psutil.Process(self._process.pid)
            used = sum(process.cpu_times()[:2])
            if self.entries:  # the time until its first entry went into starting Python
                self._startup_seconds = min(self._startup_seconds, used)
            if used - self._startup_seconds > time_limit:
                return f"it was stopped after {time_limit:g} s of processor time: {remedy}"
            if process.memory_info().rss > _MOST_MEMORY:
                return (
                    f"it was stopped at {_MOST_MEMORY / 1e9:g} GB of memory: look for a list that only grows"
                )
        if self.entries and time.monotonic() - self._started > _WAITING_FACTOR * time_limit:
            return (
                f"it was stopped after {time_limit:g} s, {_WAITING_FACTOR} times over, of waiting: {remedy}"
            )
        return None

    def stop(self) -> None:
        self.is_over = True
        self._process.kill()
        self._process.join()
        self.pipe.close()


def run_jobs(
    jobs: Sequence[Job], time_limit: float, user: str | None = None
) -> Generator[dict[int, Running], None, None]:
    """Yield, several times a second, the jobs that are under way or have just ended, by their indexes."""
    waiting, running = deque(enumerate(jobs)), dict[int, Running]()
    try:
        while waiting or running:
            while waiting and len(running) < min(os.cpu_count() or 1, _MOST_PROCESSES):
                number, job = waiting.popleft()
                running[number] = Running(job, user)
            wait([one.pipe for one in running.values()], _POLL_SECONDS)
            for one in running.values():
                one.update(time_limit)
            yield running
            running = {number: one for number, one in running.items() if not one.is_over}
    finally:
        for one in running.values():
            one.stop()


@dataclass
class Progress:
    done: int
    total: int


def check_all(
    submissions: Sequence[Submission],
    time_limit: float,
    on_finished: Callable[[Submission], None],
    with_plots: bool = False,
    user: str | None = None,
) -> Iterator[Progress]:
    """Fill in each submission's checks. The progress counts checks."""
    places, jobs = [], []
    for submission in submissions:
        for part in submission.parts:
            if part.code:
                exercise = part.assignment.exercise
                task = functools.partial(
                    worker.checking, exercise.name, exercise.settings, part.code, with_plots
                )
                jobs.append(Job(task, os.path.dirname(os.path.abspath(part.code.origin))))
                places.append((submission, part))
        if not any(part.code for part in submission.parts):
            on_finished(submission)
    done, total = 0, sum(len(part.assignment.worth) for _, part in places)
    with contextlib.closing(run_jobs(jobs, time_limit, user)) as states:
        for running in states:
            for number, job in running.items():
                if job.is_over:
                    submission, part = places[number]
                    part.checks = [worker.check_from(sent) for sent in job.values("check")]
                    part.checks += [Check("runs", False, job.problem)] if job.problem else []
                    submission.printed += [line for lines in job.values("printed") for line in lines]
                    done += len(part.assignment.worth)
                    if all(part.checks for part in submission.parts):
                        on_finished(submission)
            under_way = sum(len(job.values("check")) for job in running.values() if not job.is_over)
            yield Progress(done + under_way, total)
