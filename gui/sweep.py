"""A pull-in sweep of the loop as it is set, in a window of its own."""

import threading
from dataclasses import replace
from typing import Any

from pyqtgraph.Qt import QtCore, QtWidgets

from dsp.core.limits import SettingError
from dsp.link.settings import Link, LoopSettings
from gui.panels.base import guarded
from gui.saving import ask_where, save_picture
from gui.scopes.base import BLUE, GREY, ORANGE, Scope, keyed
from gui.text import opening_size, plain_label, scale_text
from rt.errors import Fault
from rt.files.tables import write_table
from rt.measure.bench import Bench
from rt.measure.pullin.plan import PullInPlan, usual_step
from rt.measure.pullin.run import PullInResults, simulate

_USUAL_SIZE = QtCore.QSize(760, 440)


class SweepWindow(QtWidgets.QDialog):
    """Runs the simulated sweep of `costas pullin` beside the live link, and draws it as it goes.

    Args:
        parent: The main window.
        link: The signal.
        settings: The loop.
        source: The file being received, if any, which saving must not overwrite.
    """

    def __init__(self, parent: Any, link: Link, settings: LoopSettings, source: str | None) -> None:
        bench = Bench(link, (replace(settings, open_loop=False),))
        plan = PullInPlan.spanning(link, usual_step(link), ramp=bench.slow_ramp)
        super().__init__(parent)
        self.setWindowTitle("Pull-in sweep (simulated)")
        keys = (keyed("● locked", BLUE), keyed("▲ false lock", ORANGE), keyed("× no lock", GREY))
        self.scope = Scope(" &nbsp; ".join(keys), "carrier (Hz)", "trials that lock (%)")
        self.scope.setXRange(0, link.rate / 2, padding=0)
        self.scope.setYRange(0, 100, padding=0.06)
        self._dots = (
            self.scope.dots(BLUE, 8),
            self.scope.dots(ORANGE, 10, "t1"),
            self.scope.dots(GREY, 8, "x"),
        )
        self.progress, self.summary = QtWidgets.QProgressBar(), plain_label()
        self.summary.setWordWrap(True)
        self.save_csv, self.save_png = QtWidgets.QPushButton("Save CSV"), QtWidgets.QPushButton("Save PNG")
        self.save_csv.clicked.connect(guarded(self._save_csv, self.summary.setText))
        self.save_png.clicked.connect(guarded(self._save_png, self.summary.setText))
        grid = QtWidgets.QGridLayout(self)
        grid.addWidget(self.scope, 0, 0, 1, 3)
        grid.addWidget(self.summary, 1, 0, 1, 3)
        for column, widget in enumerate((self.progress, self.save_csv, self.save_png)):
            grid.addWidget(widget, 2, column)
        self.resize(opening_size(self, _USUAL_SIZE))
        self.results: PullInResults | None = None
        self._failure = ""
        self._source, self._stop = source, threading.Event()
        self._thread = threading.Thread(target=self._measure, args=(plan, bench), daemon=True)
        self._thread.start()
        self._timer = QtCore.QTimer(self, interval=100, timeout=self._draw)
        self._timer.start()
        self.finished.connect(self._stop.set)

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        self.scope.set_text_size(scale_text(self, _USUAL_SIZE, fits=lambda: True))

    def _measure(self, plan: PullInPlan, bench: Bench) -> None:
        try:
            for self.results in simulate(plan, bench):
                if self._stop.is_set():
                    return
        except (Fault, SettingError) as error:
            self._failure = f"The sweep stopped: {error}"

    def _draw(self) -> None:
        if not self._thread.is_alive():
            self._timer.stop()
        if self._failure or not self.results:
            self.summary.setText(self._failure)
            return
        done, total, curve = self.results.done, self.results.total, self.results.curves[0]
        outcomes = dict(curve.outcomes)  # a copy, since the measuring thread adds to it
        for verdict, dots in zip(("locked", "false lock", "no lock"), self._dots, strict=True):
            carriers = [hz for hz, outcome in outcomes.items() if outcome.verdict == verdict]
            dots.setData(carriers, [100 * outcomes[hz].share for hz in carriers])
        ranges = (
            f"Pull-in (Hz): {curve.pull_in_text}. Reach (Hz): {curve.reach_text}. "
            f"Hold-in (Hz): {curve.hold_in_text}."
        )
        warnings = "".join(f"\nNote: {warning}." for warning in curve.warnings())
        self.summary.setText(
            f"Bandwidth {curve.name}. " + (ranges + warnings if done == total else "Measuring...")
        )
        self.progress.setValue(100 * done // total)

    def _save_csv(self) -> None:
        if self.results and (path := ask_where(self, "pullin.csv", self._source)):
            write_table(path, self.results.rows())

    def _save_png(self) -> None:
        if path := ask_where(self, "pullin.png", self._source):
            save_picture(self.scope, path)
