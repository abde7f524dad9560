"""The course's experiments, one file each. A copy of any of them runs as a script.

An experiment is a docstring and a function `run`, as logbook.py describes. lab_report.py makes the page.
"""

import importlib
from types import ModuleType

from costaslab.experiments.logbook import Logbook

__all__ = ["NAMES", "Logbook", "run", "title"]

NAMES = (
    *("pn-sequence", "hilbert", "loop-gains", "am-and-bpsk", "pull-in", "acquisition"),
    *("mixer-loop", "four-arm-loop", "pll-step"),
    *("predictions", "qpsk-barker", "8psk-offset", "qam-ber", "qam-coarse", "qam-timing"),
    *("timing-detectors", "packet", "ml-phase", "phase-error", "timing-error", "least-squares", "lms"),
    "coding-gain",
)


def _module(name: str) -> ModuleType:
    return importlib.import_module(f"{__name__}.{name.replace('8psk', 'psk8').replace('-', '_')}")


def title(name: str) -> str:
    """Return the title of the experiment `name`, without running it."""
    return Logbook(name, _module(name)).lesson.title


def run(name: str, seed: int = 0) -> Logbook:
    """Run the experiment `name` with random numbers from `seed`, and return its checks and figures."""
    logbook = Logbook(name, _module(name), seed)
    logbook.module.run(logbook)
    return logbook
