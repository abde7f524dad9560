"""The last few seconds of a reception, for the scopes."""

import copy
import threading
from typing import NamedTuple

import numpy as np

from dsp.carrier.loop_design import LoopDesign
from dsp.core.arrays import Array
from dsp.link.reception import Reception
from dsp.link.settings import Link, LoopSettings
from rt.files.tables import TRACE_HEADER, trace_rows
from rt.sinks.base import Block, Sink
from rt.sinks.twin import TextbookTwin

SECONDS = 8
_SYMBOLS = 400
_SIGNAL_TYPES = {
    "audio": np.float32,
    "carrier": np.float32,
    "output": np.complex64,
    "matched": np.complex64,
    "error": np.float32,
    "phase": np.float64,
    "drive": np.float32,
}
# A step must lift the detector's mean error this many times above its usual size, which Gaussian noise
# does about once in 4e7 spans, and above 0.08 rad (5°), so that a clean signal's ripple does not count.
_STEP_OVER_USUAL, _LEAST_STEP_RADIANS = 7, 0.08


class Event(NamedTuple):
    """A moment that the scopes can trigger on."""

    kind: str
    """Either "step" or "lock"."""
    at: int
    """The sample at which it reaches the loop."""
    radians: float = 0.0
    hz: float = 0.0
    design: LoopDesign | None = None
    """If the step's size is known, the loop that met it, from which the linear model is drawn."""


class History(Sink[Block]):
    """The sink behind the scopes. Samples are numbered from the station's start.

    The worker writes over the oldest samples, and the window reads whenever it draws. So a slow
    window skips samples, and holds nothing up.

    Args:
        link: The signal at the start. The attribute is that of the latest samples.
        settings: The loop, in the same way.
        find_steps: Whether to watch the loop for steps in the carrier, as when another computer
            makes them.
    """

    takes = (Block,)

    def __init__(self, link: Link, settings: LoopSettings, find_steps: bool = False) -> None:
        self.link, self.settings, self.rate, self.find_steps = link, settings, link.rate, find_steps
        self.began = 0
        """The first sample that the present receiver took."""
        self._size = SECONDS * self.rate
        self._rings: dict[str, Array] = {
            name: np.zeros(self._size, kind) for name, kind in _SIGNAL_TYPES.items()
        }
        self.twin: TextbookTwin | None = None
        """Runs beside a user's own loop. Its signals are read as "textbook phase", and so on."""
        self._lock = threading.Lock()
        self.shift = 0.0
        """How many Hz the input's frequencies now lie above those of these signals, if there is a tuner."""
        self.count = 0
        """How many samples it has been given."""
        self.events: dict[str, Event] = {}
        """The latest of each kind."""
        self._locked_at: int | None = None
        self._examined, self._usual_error = 0, 0.0
        self._forget_symbols()

    def _forget_symbols(self) -> None:
        self.symbols = self.before = self.after = self.taps = np.zeros(0, complex)
        self.symbol_times = np.zeros(0)
        self.trained = False
        """Whether `taps` have been fitted to a signal."""

    def take(self, item: Block) -> None:
        if item.is_tail:  # it would only draw the filters running empty
            return
        reception, receiver = item.reception, item.receiver
        signals = {name: getattr(reception, name) for name in _SIGNAL_TYPES if name != "carrier"}
        signals["carrier"] = receiver.recovered_carrier(reception)
        end, offset = item.start + len(reception.audio), item.start - reception.start
        places = np.arange(item.start, end) % self._size
        link, settings, is_new = receiver.link, receiver.settings, offset != self.began
        twin = None if is_new else self.twin
        if settings.demodulator and not settings.open_loop and twin is None:
            twin = TextbookTwin(link, settings, receiver.delay, reception.start)
        textbook, lead = (twin.process(reception), twin.lead) if twin else ({}, 0)
        with self._lock:
            self.link, self.settings = link, settings
            if is_new:
                self.began, self._locked_at = offset, None
                self._forget_symbols()
            for name, values in signals.items():
                self._rings[name][places] = values
            for name, values in textbook.items():
                if name not in self._rings:
                    self._rings[name] = np.zeros(self._size, values.dtype)
                self._rings[name][(places + lead) % self._size] = values
                if len(values):  # beside a shorter filter its newest samples are still to come
                    self._rings[name][np.arange(end + lead, end) % self._size] = values[-1]
            self.twin = twin
            if reception.shift is None or len(reception.shift):
                self.shift = 0.0 if reception.shift is None else float(reception.shift[-1])
            self._add_symbols(reception, offset)
            self.count = end
        self._watch_lock(reception, offset)

    def _add_symbols(self, reception: Reception, offset: int) -> None:
        symbols = reception.symbols
        self.symbol_times = np.append(self.symbol_times, symbols.times + offset)[-_SYMBOLS:]
        self.symbols = np.append(self.symbols, symbols.values)[-_SYMBOLS:]
        # Where the equalizer serves only packets, it has nothing to show until one has trained it.
        if (equalized := symbols.equalized) and (equalized.trained.any() or self.link.mode.equalized):
            shown = equalized.trained | self.link.mode.equalized
            self.before = np.append(self.before, equalized.before[shown])[-_SYMBOLS:]
            self.after = np.append(self.after, equalized.after[shown])[-_SYMBOLS:]
            self.taps = equalized.taps
            self.trained |= bool(equalized.trained.any())

    def _watch_lock(self, reception: Reception, offset: int) -> None:
        if not reception.locked:
            self._locked_at = None
        elif self._locked_at is None:
            times = reception.symbols.times[reception.symbols.locked]
            self._locked_at = min(round(times[0]) + offset, self.count) if len(times) else self.count
            self._examined, self._usual_error = self.count, 0.0
            self.events["lock"] = Event("lock", self._locked_at)
        elif self.find_steps:
            self._look_for_a_step(self._locked_at)

    def _look_for_a_step(self, locked_at: int) -> None:
        """Look for a jump in the detector's error, averaged over spans shorter than the loop's response."""
        design = self.settings.design(self.link)
        span = max(round(0.2 * self.rate / design.bandwidth), 4)
        start = max(self._examined, self.count - self._size)
        spans = (self.count - start) // span
        if not spans:
            return
        self._examined = start + spans * span
        errors = np.abs(self.read("error", start, self._examined).reshape(spans, -1).mean(axis=1)) / design.k1
        last_event = max(locked_at, self.events["step"].at if "step" in self.events else 0)
        jumps = np.flatnonzero(errors > max(_STEP_OVER_USUAL * self._usual_error, _LEAST_STEP_RADIANS))
        if len(jumps) and start - last_event > self.rate // 2:  # half a second lets the loop settle
            self.events["step"] = Event("step", start + int(jumps[0]) * span)
        weight = min(4 * spans * span / self.rate, 0.3)  # an average over about a quarter of a second
        self._usual_error += weight * (float(errors.mean()) - self._usual_error)

    def within(self, start: int, stop: int) -> tuple[int, int]:
        """Return the part of the samples from `start` to `stop` that is still held."""
        start = min(max(start, self.count - self._size, 0), self.count)
        return start, max(min(stop, self.count), start)

    def read(self, name: str, start: int, stop: int) -> Array:
        """Return one signal from `start` to `stop`. Samples from before the station's start are zeros."""
        with self._lock:
            ring, first = self._rings[name], start % self._size
            head = ring[first : first + stop - start]
            return np.concatenate((head, ring[: stop - start - len(head)]))

    def latest(self, name: str, count: int) -> Array:
        end = self.count
        return self.read(name, end - min(count, self._size), end)

    def frozen(self) -> "History":
        """Return a copy that takes no more samples."""
        with self._lock:
            twin = copy.copy(self)
            twin._rings, twin.events = (
                {name: ring.copy() for name, ring in self._rings.items()},
                dict(self.events),
            )
        return twin

    def csv(self) -> bytes:
        """Return all that is held, with the columns of `--trace`."""
        start, stop = self.within(0, self.count)
        columns = (self.read(name, start, stop) for name in ("audio", "output", "error", "phase", "drive"))
        return TRACE_HEADER + trace_rows(np.arange(start, stop) / self.rate, *columns)
