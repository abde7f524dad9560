"""Checks one file in this process: `python -m costaslab.course RESULTS FILE MODE...`.

Each result is added to the file RESULTS at once, as a line of JSON, so that those made before a crash
are kept. Standard output is left to the user's code.
"""

import json
import os
import sys

from costaslab.course.costas.checks import check_loop
from costaslab.course.exercise import Check
from rt.errors import Fault
from rt.student.loop import StudentLoop


def main(results_path: str, path: str, *modes: str) -> None:
    with open(results_path, "a", encoding="ascii", buffering=1) as results:

        def report(**entry: object) -> None:
            results.write(json.dumps(entry) + "\n")

        try:
            student = StudentLoop(path)
            for check in check_loop(student, modes):
                report(check=check[:4], printed=student.source.printed.take())
        except Fault as fault:
            report(check=Check("runs", False, str(fault))[:4], printed=[])
        report(finished=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
    os._exit(0)  # a thread that the user's code left running must not hold the process
