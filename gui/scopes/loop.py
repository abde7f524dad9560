"""Phase, VCO drive and output against time."""

import math

import numpy as np
import pyqtgraph as pg

from dsp.core.arrays import Array
from dsp.link.meters.views import linear_response, thinned
from gui.scopes.base import BLACK, BLUE, GREEN, GREY, LEAST_LEVEL_SPAN, ORANGE, Scope, keyed
from rt.sinks.history import SECONDS, Event, History

_POINTS = 400
_PALE = "#CCCCCC"
_MOST_DOTS = 60  # with no more samples than this in view, each gets a dot
_RAMP_SECONDS, _LEAST_RAMP_HZ = 0.25, 0.5


class TimeScope(Scope):
    """A signal against time, in milliseconds from the present sample or from the trigger."""

    def __init__(self, title: str, quantity: str, unit: str) -> None:
        super().__init__(title, "time (ms)", f"{quantity} ({unit})")
        self.heading, self._unit = title, unit
        self._thinned = False
        self.view.setLimits(xMin=-1000 * SECONDS, xMax=1000 * SECONDS, minXRange=0.1)
        self.textbook = self.line(_PALE, width=6)
        self.trace = self.line(BLUE)
        self.samples = self.dots(BLUE, 6)
        self.cursors = [pg.InfiniteLine(movable=True, pen=pg.mkPen(GREEN, width=2)) for _ in range(2)]
        for cursor in self.cursors:
            self.view.addItem(cursor, ignoreBounds=True)
            cursor.hide()

    def show_cursors(self, shown: bool) -> None:
        left, right = self.view.viewRange()[0]
        for cursor, share in zip(self.cursors, (0.3, 0.7), strict=True):
            cursor.setValue(left + share * (right - left))
            cursor.setVisible(shown)

    def visible(
        self, history: History, origin: int, name: str, envelope: bool = False
    ) -> tuple[Array, Array]:
        """Return the times and values of the signal `name` that are in view, thinned for drawing."""
        left, right = (ms * history.rate / 1000 for ms in self.view.viewRange()[0])
        group = max(round((right - left) / (_POINTS // 2 if envelope else _POINTS)), 1)
        group = 1 if envelope and group < 6 else group
        self._thinned = group > 1
        start, stop = history.within(origin + math.floor(left), origin + math.ceil(right) + 1)
        start = min(-(-start // group) * group, stop)  # the same groups in every frame, or the trace shimmers
        time = np.arange(start - origin, stop - origin) * (1000 / history.rate)
        return thinned(time, history.read(name, start, stop).real, group, envelope)

    def put(self, time: Array, values: Array, note: str = "") -> None:
        self.trace.setData(time, values)
        dots = slice(0 if self._thinned or len(time) > _MOST_DOTS else None)
        self.samples.setData(time[dots], values[dots])
        title = self.heading + note
        if self.cursors[0].isVisible() and len(time):
            first, second = (cursor.value() for cursor in self.cursors)
            a, b = np.interp([first, second], time, values)
            title = keyed(
                f"{a:.3g} to {b:.3g} {self._unit} (Δ {b - a:.3g}) in {second - first:.3g} ms", GREEN
            )
        self.entitle(title)


class LoopScopes:
    def __init__(self) -> None:
        self.phase = TimeScope(
            f"{keyed('VCO phase', BLUE)} and {keyed('detector error', ORANGE)}", "phase", "rad"
        )
        self.drive = TimeScope(keyed("VCO drive", BLUE), "drive", "Hz")
        self.output = TimeScope(keyed("Output c1", BLUE), "c1", "FS")
        self.all = (self.phase, self.drive, self.output)
        self.drive.follow_range_of(self.phase)
        self._error_view = pg.ViewBox(enableMenu=False, enableMouse=False)
        self._error_view.disableAutoRange()
        self._error_view.setZValue(-200)
        self.phase.scene().addItem(self._error_view)
        self._error_view.setXLink(self.phase.view)
        for scope in self.all:  # an axis on the right of each keeps their time axes in line
            scope.showAxis("right")
            scope.getAxis("right").setStyle(showValues=scope is self.phase, maxTickLevel=1)
        axis = self.phase.getAxis("right")
        axis.linkToView(self._error_view)
        axis.enableAutoSIPrefix(False)
        axis.setLabel("error (rad)", color=ORANGE)
        self.phase.view.sigResized.connect(
            lambda view: self._error_view.setGeometry(view.sceneBoundingRect())
        )
        self.error = self.phase.line(ORANGE, 1, self._error_view)
        self.models = [self.phase.line(BLACK), self.drive.line(BLACK)]
        for curve in self.models:
            curve.setPen(BLACK, width=2, dash=(3, 3))
        self._model: tuple[Event, Array, Array, Array] | None = None
        self.with_textbook = False
        """Whether to draw the textbook loop under a user's own."""
        self.without_ramp = False
        """Whether to take a steady frequency offset's ramp out of the phase."""

    def frame(self, left: float, right: float, output_span: float) -> None:
        """Set the time axes, in seconds, and let the vertical axes fit themselves again."""
        self.phase.setXRange(1000 * left, 1000 * right, padding=0)
        share = min(output_span / (right - left), 1)
        self.output.setXRange(1000 * left * share, 1000 * right * share, padding=0)
        for scope, least in zip(self.all, (1.0, 4.0, LEAST_LEVEL_SPAN), strict=True):
            scope.zoomed = False
            scope.setYRange(-least / 2, least / 2, padding=0)

    def draw(self, history: History, origin: int) -> None:
        offset = steady_offset(history, origin) if self.without_ramp else 0.0
        ramp = math.tau * offset / 1000  # in radians a millisecond
        time, phase = self.phase.visible(history, origin, "phase")
        phase = phase - ramp * time
        turns = math.tau * round(phase[0] / math.tau) if len(phase) else 0.0
        drive = self.drive.visible(history, origin, "drive")
        shown, note = [phase - turns, drive[1]], ""
        model = self._predicted(history, origin)
        for index, curve in enumerate(self.models):
            x, y = (model[0], model[1 + index]) if model else (time[:0], time[:0])
            y = y if index else y - turns - ramp * x
            curve.setData(x, y)
            if len(x):
                shown[index], note = np.append(shown[index], y), "; dashed: linear model"
        textbook = self._draw_textbook(history, origin, phase - turns, ramp)
        if textbook:
            note += f"; {keyed('grey: textbook', GREY)}"
            shown = [np.append(own, theirs) for own, theirs in zip(shown, textbook, strict=False)]
        self.phase.put(time, phase - turns, note + (f"; less {offset:+.1f} Hz" if offset else ""))
        self.phase.fit(shown[0], 1.0)
        self.drive.put(*drive, note)
        self.drive.fit(shown[1], 4.0)
        receiver = history.receiver
        time, error = self.phase.visible(history, origin, "error")
        error = error / receiver.settings.design(receiver.link).k1
        self.error.setData(time, error)
        self.phase.fit(error, 2.0, symmetric=True, view=self._error_view)
        time, output = self.output.visible(history, origin, "output", envelope=True)
        self.output.put(time, output)
        self.output.fit(np.concatenate([output, *textbook[2:]]), LEAST_LEVEL_SPAN, symmetric=True)

    def _draw_textbook(self, history: History, origin: int, own_phase: Array, ramp: float) -> list[Array]:
        """Draw the textbook loop on each scope, and return what was drawn, or nothing."""
        if not (self.with_textbook and history.twin and len(own_phase)):
            for scope in self.all:
                scope.textbook.clear()
            return []
        time, phase = self.phase.visible(history, origin, "textbook phase")
        phase = phase - ramp * time
        drive = self.drive.visible(history, origin, "textbook drive")
        output = self.output.visible(history, origin, "textbook output", envelope=True)
        # Either loop may have locked 180° from the other, and neither is then wrong.
        half_turns = round((phase[0] - own_phase[0]) / math.pi)
        curves = [(time, phase - math.pi * half_turns), drive, (output[0], output[1] * (-1) ** half_turns)]
        for scope, curve in zip(self.all, curves, strict=True):
            scope.textbook.setData(*curve)
        return [values for _, values in curves]

    def _predicted(self, history: History, origin: int) -> tuple[Array, Array, Array] | None:
        """Return the linear model's time, phase and drive after the last step, from where the loop was."""
        step = history.events.get("step")
        if not step or not step.design or not 0 <= history.count - step.at < (SECONDS - 1) * history.rate:
            return None
        if not self._model or self._model[0] is not step:
            time, phase, drive = linear_response(step.design, step.radians, step.hz, settling_time(step))
            margin = history.receiver.link.samples(1)  # the filters spread the step a little
            before = history.read("phase", step.at - margin - history.rate // 4, step.at - margin)
            slope, start = np.polyfit(np.arange(-len(before), 0) - margin, before, 1) * (history.rate, 1)
            self._model = (step, time, phase + start + slope * time, drive + slope / math.tau)
        _, time, phase, drive = self._model
        time = 1000 * (time + (step.at - origin) / history.rate)
        left, right = self.phase.view.viewRange()[0]
        inside = np.flatnonzero((time >= left) & (time <= right))
        inside = inside[:: max(len(inside) // _POINTS, 1)]
        return time[inside], phase[inside], drive[inside]


def steady_offset(history: History, origin: int) -> float:
    """Return the VCO's offset in Hz: just before the step at `origin` if there is one, or else lately.

    An offset too small to hide anything is given as 0.
    """
    step = history.events.get("step")
    end = origin - history.receiver.link.samples(4) if step and step.at == origin else history.count
    phase = history.read("phase", *history.within(end - round(_RAMP_SECONDS * history.rate), end))
    if (half := len(phase) // 2) == 0:
        return 0.0
    hz = float(phase[-half:].mean() - phase[-2 * half : -half].mean()) / half * history.rate / math.tau
    return hz if abs(hz) > _LEAST_RAMP_HZ else 0.0


def settling_time(event: Event) -> float:
    """Return how many seconds to show after `event`: 5/BL, by when a loop with usual damping has settled."""
    return min(max(5 / event.design.bandwidth, 0.01), SECONDS / 2) if event.design else 0.5
