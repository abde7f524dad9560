"""Phase, detector error, VCO drive and output against time."""

import cmath
import math

import numpy as np
import pyqtgraph as pg

from dsp.core.arrays import Array
from dsp.link.meters.views import linear_response, thinned
from gui.scopes.base import BLACK, BLUE, GREEN, GREY, LEAST_LEVEL_SPAN, ORANGE, PALE, Scope, keyed
from rt.sinks.history import SECONDS, Event, History

_POINTS = 400
_MOST_DOTS = 60  # with no more samples than this in view, each gets a dot
_RAMP_SPANS, _RAMP_SPAN_SECONDS = 10, 0.1  # several spans, so that a phase step in one is no offset
_LEAST_RAMP_HZ = 0.5  # a smaller offset hides nothing
_OFF_SCALE_HZ = 100  # a phase that runs away this fast would flatten the textbook loop's into a line
_LEAST_STEADINESS = 0.6  # a false lock on a sideband of AM gives 0.5, and a lock in 10 dB of noise over 0.8

Points = tuple[Array, Array]
"""Times in milliseconds, and a value for each."""
_NO_CURVE: Points = (np.zeros(0), np.zeros(0))


class TimeScope(Scope):
    """A signal against time, in milliseconds from the present sample or from the trigger."""

    def __init__(self, title: str, quantity: str, unit: str, least_span: float, colour: str = BLUE) -> None:
        super().__init__(keyed(title, colour), "", f"{quantity} ({unit})")
        self.heading, self._unit, self.least_span = keyed(title, colour), unit, least_span
        self._thinned = False
        self.view.setLimits(xMin=-1000 * SECONDS, xMax=1000 * SECONDS, minXRange=0.1)
        self.textbook = self.line(PALE, width=6)
        self.trace = self.line(colour)
        self.model = self.line(BLACK)
        self.model.setPen(BLACK, width=2, dash=(3, 3))
        self.samples = self.dots(colour, 6)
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
        self, history: History, origin: int, name: str, envelope: bool = False, scale: complex = 1
    ) -> Points:
        """Return the times and values of the signal `name` that are in view, thinned for drawing.

        The values are the real part of the signal times `scale`. They start with the present receiver.
        """
        left, right = (ms * history.rate / 1000 for ms in self.view.viewRange()[0])
        group = max(round((right - left) / (_POINTS // 2 if envelope else _POINTS)), 1)
        group = 1 if envelope and group < 6 else group
        self._thinned = group > 1
        start, stop = history.within(
            max(origin + math.floor(left), history.began), origin + math.ceil(right) + 1
        )
        start = min(-(-start // group) * group, stop)  # the same groups in every frame, or the trace shimmers
        time = np.arange(start - origin, stop - origin) * (1000 / history.rate)
        return thinned(time, (scale * history.read(name, start, stop)).real, group, envelope)

    def put(
        self,
        own: Points,
        textbook: Points,
        model: Points = _NO_CURVE,
        note: str = "",
        symmetric: bool = False,
    ) -> None:
        """Draw the loop's own curve over the textbook loop's, and the linear model's over both."""
        time, values = own
        for item, curve in ((self.trace, own), (self.textbook, textbook), (self.model, model)):
            item.setVisible(len(curve[0]) > 0)
            item.setData(*curve)
        self.fit(np.concatenate((values, textbook[1], model[1])), self.least_span, symmetric)
        self.samples.setVisible(not self._thinned and len(time) <= _MOST_DOTS)
        if self.samples.isVisible():
            self.samples.setData(time, values)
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
        self.phase = TimeScope("VCO phase", "phase", "rad", least_span=1)
        self.error = TimeScope("Detector error", "q/k1", "deg", least_span=40, colour=ORANGE)
        self.drive = TimeScope("VCO drive", "drive", "Hz", least_span=4)
        self.output = TimeScope("Output c1", "c1", "FS", LEAST_LEVEL_SPAN)
        self.all = (self.phase, self.error, self.drive, self.output)
        for scope in (self.error, self.drive):
            scope.follow_range_of(self.phase)
        for scope in (self.drive, self.output):
            scope.setLabel("bottom", "time (ms)")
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
        for scope in self.all:
            scope.zoomed = False
            scope.setYRange(-scope.least_span / 2, scope.least_span / 2, padding=0)

    def draw(self, history: History, origin: int) -> None:
        """Draw all four, with the sample `origin` at time 0."""
        if not any(scope.isVisible() for scope in self.all):
            return
        compared = self.with_textbook and history.twin is not None

        def curves(scope: TimeScope, name: str, scale: float = 1, turn: float = 0) -> tuple[Points, Points]:
            """Return the loop's own curve, and the textbook loop's, turned by `turn` radians."""
            envelope = scope is self.output
            own = scope.visible(history, origin, name, envelope, scale)
            if not compared:
                return own, _NO_CURVE
            return own, scope.visible(history, origin, f"textbook {name}", envelope, cmath.rect(scale, turn))

        model_phase, model_drive = self._predicted(history, origin)
        lock_difference = self._draw_phase(history, origin, *curves(self.phase, "phase"), model_phase)

        degrees_per_unit = math.degrees(1 / history.settings.design(history.link).k1)
        radians = steady_phase_error(history)
        note = "" if radians is None else f"; steady phase error {math.degrees(radians):z.0f}°"
        self.error.put(*curves(self.error, "error", degrees_per_unit), note=note, symmetric=True)

        note = f"; {keyed('grey: textbook', GREY)}" if compared else ""
        note += "; dashed: linear model" if len(model_drive[0]) else ""
        self.drive.put(*curves(self.drive, "drive"), model_drive, note)
        self.output.put(*curves(self.output, "output", turn=-lock_difference), symmetric=True)

    def _draw_phase(
        self, history: History, origin: int, own: Points, textbook: Points, model: Points
    ) -> float:
        """Return by how many radians the user's loop is ahead only because it took another point of lock."""
        if not len(own[0]):
            self.phase.put(_NO_CURVE, _NO_CURVE)
            return 0.0
        offset = own_offset = steady_offset(history, origin, "phase")
        reference, lock_difference = own, 0.0
        if len(textbook[0]):  # it is on the carrier, wherever the user's loop may be
            reference, offset = textbook, steady_offset(history, origin, "textbook phase")
            lock_spacing = math.tau / history.link.constellation.symmetry
            lock_difference = lock_spacing * round((own[1][-1] - textbook[1][-1]) / lock_spacing)

        removed = offset if self.without_ramp and abs(offset) > _LEAST_RAMP_HZ else 0.0
        ramp = math.tau * removed / 1000  # in radians a millisecond
        start = reference[1][0] - ramp * reference[0][0]
        # With a ramp the phase has no level of its own, so it is drawn from 0.
        level = start if removed else math.tau * round(start / math.tau)

        def levelled(curve: Points, less: float) -> Points:
            return curve[0], curve[1] - ramp * curve[0] - level - less

        note = f", less a ramp of {removed:+.1f} Hz" if removed else ""
        if abs(own_offset - offset) > _OFF_SCALE_HZ:
            own = model = _NO_CURVE
            note = f": yours, at {history.link.carrier + own_offset:z.0f} Hz, is off the scale"
        self.phase.put(
            levelled(own, lock_difference), levelled(textbook, 0), levelled(model, lock_difference), note
        )
        return lock_difference

    def _predicted(self, history: History, origin: int) -> tuple[Points, Points]:
        """Return the linear model's phase and drive after the last step, from where the loop was."""
        step = history.events.get("step")
        oldest = max(history.began, history.count - (SECONDS - 1) * history.rate)
        if not (step and step.design and oldest < step.at <= history.count):
            return _NO_CURVE, _NO_CURVE
        if not self._model or self._model[0] is not step:
            time, phase, drive = linear_response(step.design, step.radians, step.hz, settling_time(step))
            margin = history.link.samples(1)  # the filters spread the step a little
            before = history.read("phase", step.at - margin - history.rate // 4, step.at - margin)
            slope, start = np.polyfit(np.arange(-len(before), 0) - margin, before, 1) * (history.rate, 1)
            self._model = (step, time, phase + start + slope * time, drive + slope / math.tau)
        _, time, phase, drive = self._model
        time = 1000 * (time + (step.at - origin) / history.rate)
        left, right = self.phase.view.viewRange()[0]
        inside = np.flatnonzero((time >= left) & (time <= right))
        inside = inside[:: max(len(inside) // _POINTS, 1)]
        return (time[inside], phase[inside]), (time[inside], drive[inside])


def steady_offset(history: History, origin: int, name: str) -> float:
    """Return the median slope in Hz of the phase `name`: before a step at `origin`, or else lately."""
    step = history.events.get("step")
    end = origin - history.link.samples(4) if step and step.at == origin else history.count
    seconds = _RAMP_SPANS * _RAMP_SPAN_SECONDS
    start, end = history.within(max(end - round(seconds * history.rate), history.began), end)
    if (span := (end - start) // _RAMP_SPANS) == 0:
        return 0.0
    means = history.read(name, end - span * _RAMP_SPANS, end).reshape(_RAMP_SPANS, span).mean(axis=1)
    return float(np.median(np.diff(means))) / span * history.rate / math.tau


def steady_phase_error(history: History) -> float | None:
    """Return θ − φ of a bare loop in radians, from the nearest point of lock, or None if it is not steady.

    A constellation with M points of lock, raised to the power M, has no message left and is turned by
    M times the error. Unlike q/k1, this is right at any level, and also for a loop that sits at 90°.
    """
    link, count = history.link, history.rate // 4
    is_stopped = abs(link.carrier + history.latest("drive", count).mean()) < 1
    if is_stopped or not history.settings.bare or history.count - history.began < count:
        return None
    output = history.symbols[-100:] if link.mode.has_symbols else history.latest("output", count)
    order = link.constellation.symmetry
    powers = output.astype(complex) ** order
    if not abs(powers.sum()) > _LEAST_STEADINESS * np.abs(powers).sum():
        return None
    return float(np.angle(powers.sum() / np.mean(link.constellation.points**order))) / order


def settling_time(event: Event) -> float:
    """Return how many seconds to show after `event`: 5/BL, by when a loop with usual damping has settled."""
    return min(max(5 / event.design.bandwidth, 0.01), SECONDS / 2) if event.design else 0.5
