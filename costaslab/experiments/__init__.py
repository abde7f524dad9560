"""The published experiments, one file each. A copy of any of them runs as a script."""

import importlib
from types import ModuleType

from costaslab.experiments.sheet import Sheet

__all__ = ["NAMES", "Sheet", "run", "title"]

NAMES = (
    *("pn-sequence", "hilbert", "loop-gains", "am-and-bpsk", "pull-in", "acquisition"),
    *("mixer-loop", "four-arm-loop", "pll-step"),
    *("predictions", "qpsk-barker", "8psk-offset", "qam-ber", "qam-coarse", "qam-timing"),
    *("timing-detectors", "packet", "ml-phase", "phase-error", "timing-error", "least-squares", "lms"),
)


def _module(name: str) -> ModuleType:
    return importlib.import_module(f"{__name__}.{name.replace('8psk', 'psk8').replace('-', '_')}")


def title(name: str) -> str:
    return Sheet(name, _module(name)).title


def run(name: str, seed: int = 0) -> Sheet:
    sheet = Sheet(name, _module(name), seed)
    sheet.module.run(sheet)
    return sheet
