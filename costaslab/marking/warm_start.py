"""On Linux, students' processes are forked from one that has imported this, and has run none of their code.

What is loaded here is paid for once, and not once a student.
"""

import signal

signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent handles Ctrl-C, and this process ends with it

import numba  # noqa: E402

from costaslab.course.reading import all_exercises  # noqa: E402
from costaslab.marking import worker  # noqa: E402, F401

all_exercises()
numba.njit(lambda: 0)()  # numba loads most of itself at the first compilation
