"""What runs in a student's own process. Each result is sent at once, so a crash loses only the rest.

Results travel as JSON, so that reading them runs none of the student's code.
"""

import json
import os
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from costaslab.cli.flags import as_a_flag
from costaslab.course.exercise import Check, exercise_named, worked_answer
from costaslab.course.reading import Code
from dsp.core.spelling import spelling
from rt.errors import Fault
from rt.plots import Curve, Plot
from rt.student.code import load

if TYPE_CHECKING:
    from multiprocessing.connection import Connection

Entry = dict[str, Any]


class Job(NamedTuple):
    task: Callable[[], Iterator[Entry]]
    """One of the functions below, with its arguments."""
    folder: str = "."


def checking(name: str, settings: Any, code: Code, with_plots: bool) -> Iterator[Entry]:
    exercise = exercise_named(name)
    try:
        loaded = load(os.path.basename(code.origin), exercise.contract, text=code.text)
        for check in exercise.checks(loaded, settings):
            sent = check._replace(plots=check.plots if with_plots else (), figures={})
            yield {"check": sent, "printed": loaded.source.printed.take()}
    except Fault as fault:
        yield {"check": Check("runs", False, str(fault), figures={})}


def check_from(sent: Sequence[Any]) -> Check:
    """Return the check that `checking` sent."""
    check = Check(*sent)
    plots = []
    for plot in map(Plot._make, check.plots):
        curves = [one._replace(x=np.array(one.x), y=np.array(one.y)) for one in map(Curve._make, plot.curves)]
        plots.append(plot._replace(curves=curves))
    return check._replace(plots=plots)


def answering(name: str, settings: Any) -> Iterator[Entry]:
    """Measure the worked answer with a student's settings."""
    exercise = exercise_named(name)
    checks = list(exercise.checks(worked_answer(name), settings))
    figures = {name: value for check in checks for name, value in check.figures.items()}
    failures = [f"{check.name}: {check.detail}" for check in checks if not check.passed]
    answers = [] if failures else [question.answer(settings, figures) for question in exercise.questions]
    yield {"figures": figures, "answers": answers, "failures": failures}


def ranking(paths: Sequence[str], secret: str) -> Iterator[Entry]:
    from costaslab.course.modem.mystery import threshold

    yield {"threshold": threshold(paths, secret)}


def run(job: Job, results: "Connection", user: str | None) -> None:
    def send(entry: Entry) -> None:
        results.send_bytes(json.dumps(entry, default=lambda array: array.tolist()).encode())

    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's, and no fault of this student's
        for stream in (1, 2):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
        sys.dont_write_bytecode = True
        os.chdir(job.folder)
        if user and sys.platform != "win32":
            import pwd

            account = pwd.getpwnam(user)
            os.setgroups([])
            os.setgid(account.pw_gid)
            os.setuid(account.pw_uid)
        send({"began": True})
        with spelling(as_a_flag):
            for entry in job.task():
                send(entry)
        send({"finished": True})
    except Exception as error:
        send({"error": str(error) if isinstance(error, Fault) else f"{type(error).__name__}: {error}"})
    finally:
        os._exit(0)  # a thread that the student's code left running must not hold the process
