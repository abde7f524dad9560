"""The logbook in which an experiment records its checks and figures.

An experiment is a module with a docstring in the form that lesson.py describes, and a function
`run(lab: Logbook)`. It takes its random numbers from `lab`, so that a seed repeats it exactly.
"""

import io
import math
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from costaslab import figures
from costaslab.experiments.checks import Comparison, digits_to_resolve, plain
from costaslab.experiments.lesson import Lesson
from dsp.channels.noise import complex_noise
from dsp.core.arrays import Array

SIGMAS = 4
"""The standard deviations that a statistical check allows. Chance exceeds them about once in 16,000."""
_SYMBOLS_DRAWN = 2000  # More would fill in a constellation's clusters, and show nothing new.


class Logbook:
    """Gives an experiment its random numbers, and collects its checks and figures.

    Every check takes a `name`, which says what was measured and in which unit, and the `measured` value.
    `why` says where a limit comes from, and `published` is the source's value, to be shown beside ours.

    Args:
        name: The experiment's name on the command line.
        module: The experiment.
        seed: The seed of `random`, `bits` and `noise`.
    """

    def __init__(self, name: str, module: ModuleType, seed: int = 0) -> None:
        self.name = name
        self.module = module
        self.seed = seed
        self.lesson = Lesson.from_docstring(module.__doc__ or name)
        self.random = np.random.default_rng(seed)
        self.checks: list[Comparison] = []
        self.figures: list[Figure] = []

    def bits(self, count: int) -> Array:
        """Return `count` random 0s and 1s."""
        return self.random.integers(0, 2, count)

    def noise(self, count: int, variance: float) -> Array:
        """Return `count` samples of complex white Gaussian noise, with half of `variance` in I, half in Q."""
        return complex_noise(self.random, count, variance)

    def plots(self, *panels: figures.Panel, columns: int = 2) -> list[Any]:
        """Add a figure, and return matplotlib axes for each panel. A panel is (title, x label, y label)."""
        figure, axes = figures.grid(*panels, columns=columns)
        self.figures.append(figure)
        return axes

    def constellations(self, **symbols: Array) -> None:
        """Add a figure of the last symbols in each array. The argument's name becomes the title."""
        panels = [(name.replace("_", " ").capitalize(), "I", "Q") for name in symbols]
        for axes, values in zip(self.plots(*panels, columns=4), symbols.values(), strict=True):
            drawn = values[-_SYMBOLS_DRAWN:]
            axes.plot(drawn.real, drawn.imag, ".", ms=2)
            axes.set_aspect("equal", "datalim")

    def equal(self, name: str, measured: Any, expected: Any, published: str = "") -> None:
        """Check that `measured` is exactly `expected`."""
        requirement = plain(expected) if isinstance(expected, str | bool) else f"exactly {plain(expected)}"
        passed = measured == expected
        self.checks.append(Comparison(name, measured, expected, passed, requirement, published=published))

    def near(
        self, name: str, measured: Any, expected: float, within: float, why: str, published: str = ""
    ) -> None:
        """Check that `measured` differs from `expected` by at most `within`."""
        digits = digits_to_resolve(expected, within / 10)
        requirement = f"within {plain(within, 2)} of {plain(expected, digits)}"
        passed = abs(measured - expected) <= within
        self.checks.append(
            Comparison(name, measured, float(expected), passed, requirement, digits, why, published)
        )

    def digits(self, name: str, measured: Any, expected: float, digits: int, published: str = "") -> None:
        """Check that `measured`, rounded to `digits` significant digits, is `expected`."""
        passed = float(f"{measured:.{digits}g}") == expected
        requirement = f"{plain(expected, digits)}, to {digits} digits"
        self.checks.append(
            Comparison(name, measured, expected, passed, requirement, digits + 1, "", published)
        )

    def at_most(self, name: str, measured: Any, limit: float, why: str, published: str = "") -> None:
        """Check that `measured` does not exceed `limit`."""
        digits = digits_to_resolve(measured, measured - limit)
        passed, requirement = measured <= limit, f"at most {plain(limit, digits)}"
        self.checks.append(Comparison(name, measured, limit, passed, requirement, digits, why, published))

    def at_least(self, name: str, measured: Any, limit: float, why: str, published: str = "") -> None:
        """Check that `measured` does not fall below `limit`."""
        digits = digits_to_resolve(measured, measured - limit)
        passed, requirement = measured >= limit, f"at least {plain(limit, digits)}"
        self.checks.append(Comparison(name, measured, limit, passed, requirement, digits, why, published))

    def rate(self, name: str, events: Array, chance: float, published: str = "") -> None:
        """Check that the share of true values among `events`, which are independent, is about `chance`."""
        deviation = math.sqrt(chance * (1 - chance) / len(events))
        why = f"{SIGMAS} standard deviations for {plain(len(events))} trials"
        self.near(name, np.mean(events), chance, SIGMAS * deviation, why, published)

    @property
    def passed(self) -> bool:
        """Whether every check passed."""
        return all(check.passed for check in self.checks)

    def as_json(self) -> dict[str, Any]:
        """Return the experiment's results as `costas lab --json` prints them."""
        checks = [check.as_json() for check in self.checks]
        return {"name": self.name, "passed": self.passed, "checks": checks}


def main() -> None:
    """Run the script's own experiment, print its checks, and save its figures in the current folder."""
    logbook = Logbook(Path(sys.argv[0]).stem, sys.modules["__main__"])
    logbook.module.run(logbook)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A pipe on Windows has no Greek letters.
    for check in logbook.checks:
        print(check)
    for number, figure in enumerate(logbook.figures, 1):
        figures.save(figure, f"{logbook.name}-{number}.png")
    sys.exit(not logbook.passed)
