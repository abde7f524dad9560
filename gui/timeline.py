"""A recording's timeline: the whole input, with lock and loss marked, and a playhead to move."""

import time
from typing import Any

import numpy as np
import pyqtgraph as pg
from pyqtgraph.Qt import QtWidgets

from gui.panels.base import put
from gui.scopes.base import BLACK, BLUE, GREY, ORANGE, Scope, keyed
from rt.rig.replay import LockChange, Moment, Replay
from rt.rig.rig import Rig

_POINTS, _MOST_DOTS = 2000, 150
_FEWEST_SAMPLES = 8
_AFTER_CHANGE_SECONDS = 0.5  # the time scopes show the second before the playhead, so this centres a change
_BAR = 1.2  # the height of the lock marks, against the input's peak


class Timeline(QtWidgets.QWidget):
    """At first the playhead follows the station. Once it is moved or paused, the scopes show a `Replay`."""

    def __init__(self, rig: Rig) -> None:
        super().__init__()
        self._rig = rig
        self.scope = Scope("The recording", "", "")
        self.scope.hideAxis("left")
        self.scope.view.setMouseEnabled(y=False)
        self.scope.setYRange(-1.05, _BAR + 0.25, padding=0)
        self.input, self.samples = self.scope.line(GREY, 1), self.scope.dots(BLACK, 5)
        self.locks, self.losses = self.scope.line(BLUE, 5), self.scope.dots(ORANGE, 11, "t")
        self.playhead = pg.InfiniteLine(movable=True, pen=pg.mkPen(BLACK, width=2))
        self.scope.view.addItem(self.playhead, ignoreBounds=True)
        self.playhead.sigDragged.connect(lambda line: self.seek(line.value()))
        self.scope.scene().sigMouseClicked.connect(self._click)
        self.seconds = QtWidgets.QDoubleSpinBox(suffix=" s", keyboardTracking=False, singleStep=0.1)
        self.seconds.setDecimals(5)
        self.seconds.setMaximum(999_999)
        self.seconds.valueChanged.connect(self.seek)
        self.earlier, self.later = QtWidgets.QPushButton("Previous"), QtWidgets.QPushButton("Next")
        for button, direction in ((self.earlier, -1), (self.later, 1)):
            button.setToolTip(f"Show the {button.text().lower()} lock or loss")
            button.clicked.connect(lambda _=False, direction=direction: self._to_change(direction))
        row, buttons = QtWidgets.QHBoxLayout(self), QtWidgets.QVBoxLayout()
        row.setContentsMargins(0, 0, 0, 0)
        row.addWidget(self.scope, 1)
        row.addLayout(buttons)
        buttons.setSpacing(1)
        for widget in (self.seconds, self.earlier, self.later):
            buttons.addWidget(widget)
        buttons.addStretch()
        self.start_again()

    def start_again(self) -> None:
        """Follow the station, which has a new input."""
        self.position, self.playing, self.reviewing = 0, True, False
        """The playhead in samples; whether it moves on; and whether it has left the station."""
        self.moment: Moment | None = None
        """What the scopes should show in place of the station."""
        self._clock = time.monotonic()
        self._drawn: tuple[Any, ...] = ()
        self._peak: float | None = None
        self.input.clear()
        self.samples.clear()

    def seek(self, seconds: float) -> None:
        """Stop at this time in the recording."""
        if replay := self._rig.replay:
            recording = replay.recording
            self.position = min(max(round(seconds * recording.rate), 0), recording.length)
            self.playing, self.reviewing = False, True
            put(self.seconds, self.position / recording.rate)

    def play(self, playing: bool) -> None:
        """Pause, or play on. At the end of the recording it plays from the start."""
        self.playing, self.reviewing, self._clock = playing, True, time.monotonic()
        if playing and (replay := self._rig.replay) and self.position >= replay.recording.length:
            self.position = 0

    def _click(self, event: Any) -> None:
        if self.scope.view.sceneBoundingRect().contains(event.scenePos()):
            self.seek(self.scope.view.mapSceneToView(event.scenePos()).x())

    def _to_change(self, direction: int) -> None:
        if replay := self._rig.replay:
            rate, length = replay.recording.rate, replay.recording.length
            places = [min(c.sample + round(_AFTER_CHANGE_SECONDS * rate), length) for c in replay.changes]
            beyond = [place for place in places[::direction] if direction * (place - self.position) > 0]
            if beyond:
                self.seek(beyond[0] / rate)

    def frame(self) -> None:
        """Show the whole recording."""
        self._peak = None

    def draw(self, replay: Replay) -> None:
        recording = replay.recording
        self._move_on(replay)
        if not self.playhead.moving:
            self.playhead.setValue(self.position / recording.rate)
        if not self.seconds.hasFocus():
            put(self.seconds, self.position / recording.rate)
        self.scope.entitle(self._title(replay))
        if not (recording.complete.is_set() and recording.length):
            return
        if self._peak is None:
            self._peak = float(np.abs(recording.envelope(0, recording.length, _POINTS)[1]).max()) or 1.0
            duration = max(recording.length, _FEWEST_SAMPLES) / recording.rate
            self.scope.view.setLimits(xMin=0, xMax=duration, minXRange=_FEWEST_SAMPLES / recording.rate)
            self.scope.setXRange(0, duration, padding=0)
        left, right = self.scope.view.viewRange()[0]
        if self._drawn != (drawn := (left, right, replay, replay.surveyed)):
            if self._drawn[:2] != drawn[:2]:
                self._draw_input(replay, left, right, self._peak)
            self._draw_marks(list(replay.changes), replay.surveyed, recording.rate)
            self._drawn = drawn

    def _move_on(self, replay: Replay) -> None:
        recording = replay.recording
        elapsed, self._clock = time.monotonic() - self._clock, time.monotonic()
        if not self.reviewing:
            self.position = round(self._rig.input_seconds * recording.rate)
            if self._rig.ended:
                self.play(False)
            return
        if self.playing and replay.moment and replay.moment.position == self.position:
            self.position += round(elapsed * recording.rate)
        if recording.complete.is_set() and self.position >= recording.length:
            self.position, self.playing = recording.length, False
        replay.wanted = self.position
        self.moment = replay.moment or self.moment

    def _title(self, replay: Replay) -> str:
        recording = replay.recording
        if not recording.complete.is_set():
            return "Reading the recording..."
        if not (replay.survey_done or replay.problem):
            return f"Running the receiver over the recording: {replay.surveyed / recording.length:.0%}"
        locks = sum(change.locked for change in replay.changes)
        losses = len(replay.changes) - locks
        return (
            f"The recording (s), with {keyed(f'{locks} lock' + 's' * (locks != 1), BLUE)} and "
            f"{keyed(f'{losses} loss' + 'es' * (losses != 1), ORANGE)}. Click to go there; scroll to zoom."
        )

    def _draw_input(self, replay: Replay, left: float, right: float, peak: float) -> None:
        rate = replay.recording.rate
        start, stop = max(int(left * rate), 0), int(right * rate) + 2
        places, extremes = replay.recording.envelope(start, stop, _POINTS)
        self.input.setData(np.repeat(places, 2) / rate, extremes.ravel() / peak)
        dots = slice(None if stop - start < _MOST_DOTS else 0)
        self.samples.setData(places[dots] / rate, extremes[dots, 0] / peak)

    def _draw_marks(self, changes: list[LockChange], end: int, rate: int) -> None:
        """Locks and losses take turns, so each pair of them is a bar."""
        edges = np.array([change.sample for change in changes] + [end] * (len(changes) % 2)) / rate
        self.locks.setData(edges, np.full(len(edges), _BAR), connect="pairs")
        losses = edges[1 : len(changes) : 2]
        self.losses.setData(losses, np.full(len(losses), _BAR))
