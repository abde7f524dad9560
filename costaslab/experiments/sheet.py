"""The names that a saved copy of an experiment may import, from before `Sheet` became `Logbook`."""

from costaslab.experiments.logbook import SIGMAS, Logbook, main

__all__ = ["SIGMAS", "Sheet", "main"]

Sheet = Logbook
