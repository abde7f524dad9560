"""Compares the audio callback with the computer's clock, for its load, stalls and lost audio."""

import enum
import itertools
import math
from collections import Counter


class Stall(enum.Enum):
    DEVICE = "the device no longer calls back"
    CALLBACK = "the callback has not returned"


class Watchdog:
    """Tells a device that has stopped from a slow one, and from a callback that does not return.

    Only time that the main thread has seen pass is counted. When the whole process is suspended
    (Ctrl-Z, a debugger, a closed lid) the callback stands still too, and that is no fault.

    Args:
        callback_seconds: How long one callback may take.
    """

    START_SECONDS = 8.0
    """The silence allowed until a second of audio has flowed. An idle PulseAudio sink takes up to 2 s
    to ask for its second buffer; the rest is margin for slower hardware."""
    STALL_SECONDS = 2.5
    """The silence allowed after that: just more than such a sink's longest sleep."""
    _SUSPENSION_SECONDS = 0.5  # the main thread looks about 20 times a second, unless it was stopped too

    def __init__(self, callback_seconds: float) -> None:
        self._callback_seconds = callback_seconds
        self._last_look: float | None = None
        self._last_state = (0, False)
        self._waited = 0.0
        self._starting_until = 1.0  # in seconds of audio

    def excuse(self) -> None:
        """Begin the count again, since the wait so far had a good reason."""
        self._waited = 0.0

    def look(self, now: float, calls: int, in_callback: bool, audio_seconds: float) -> Stall | None:
        """Return what has stalled, or None if all is well.

        Args:
            now: The time in seconds.
            calls: How many callbacks have begun.
            in_callback: Whether one is running now.
            audio_seconds: How much audio has flowed.
        """
        elapsed = 0.0 if self._last_look is None else now - self._last_look
        self._last_look = now
        if elapsed > self._SUSPENSION_SECONDS:  # the device may have gone idle, and must wake again
            elapsed, self._starting_until = self._SUSPENSION_SECONDS, audio_seconds + 1
        self._waited = self._waited + elapsed if (calls, in_callback) == self._last_state else 0.0
        self._last_state = (calls, in_callback)
        if in_callback:
            return Stall.CALLBACK if self._waited > self._callback_seconds else None
        allowed = self.START_SECONDS if audio_seconds < self._starting_until else self.STALL_SECONDS
        return Stall.DEVICE if self._waited > allowed else None


class LossDetector:
    """Finds lost audio from the frames delivered, for host APIs that set no flag (WASAPI, DirectSound).

    The lag is the time on the clock minus the seconds of audio delivered. A late callback raises it
    only until the next ones have caught up, and a card's clock error tilts it only slowly. Lost
    audio raises it in one step, for good. So the detector takes the least lag in each half second,
    and reports a step in that which has lasted for three of them.
    """

    _WINDOW_SECONDS = 0.5  # longer than the device's buffer, so each window sees the end of a burst
    _WINDOWS_TO_CONFIRM = 3
    _LEAST_STEP_SECONDS = 0.04  # more than two blocks, or two ticks of Windows' 16 ms timer
    _MOST_CLOCK_ERROR = 0.01  # ten times that of a poor sound card

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """Forget the past, as after a loss that has been counted already."""
        self._usual_lag = math.inf
        self._window_start: float | None = None
        self._least_lag = self._previous_least_lag = math.inf
        self._late_windows = 0

    def update(self, now: float, audio_seconds: float) -> bool:
        """Note a callback, and return whether a loss has just become certain.

        Args:
            now: The time in seconds at which the callback began.
            audio_seconds: The audio delivered so far, this callback's included.
        """
        if self._window_start is None:
            self._window_start = now
        lost = False
        if (elapsed := now - self._window_start) >= self._WINDOW_SECONDS:
            self._usual_lag += self._MOST_CLOCK_ERROR * elapsed
            lost = self._end_window(self._WINDOWS_TO_CONFIRM)
            self._window_start = now
        self._least_lag = min(self._least_lag, now - audio_seconds)
        return lost

    def finish(self) -> bool:
        """Return whether the stream ended while a loss was still being confirmed."""
        return self._least_lag < math.inf and self._end_window(self._WINDOWS_TO_CONFIRM - 1)

    def _end_window(self, windows_to_confirm: int) -> bool:
        lag, self._least_lag = self._least_lag, math.inf
        catching_up = lag < self._previous_least_lag - self._LEAST_STEP_SECONDS
        self._previous_least_lag = lag
        if lag <= self._usual_lag + self._LEAST_STEP_SECONDS:
            self._usual_lag, self._late_windows = min(self._usual_lag, lag), 0
            return False
        self._late_windows += 1
        if catching_up or self._late_windows < windows_to_confirm:
            return False
        self._usual_lag, self._late_windows = lag, 0
        return True


class Histogram:
    """Counts values in bins that are 2% wide, so that its memory does not grow with their number."""

    _BINS_PER_OCTAVE, _SMALLEST = 35, 1e-6

    def __init__(self) -> None:
        self._counts: Counter[int] = Counter()
        self._worst = 0.0

    def add(self, value: float) -> None:
        self._counts[math.ceil(self._BINS_PER_OCTAVE * math.log2(value + self._SMALLEST))] += 1
        self._worst = max(self._worst, value)

    def _quantile(self, share: float) -> float:
        """Return the upper edge of the bin in which that share of the values is reached."""
        counts = dict(self._counts)  # the callback may add to them meanwhile
        bins, wanted = sorted(counts), share * sum(counts.values())
        totals = itertools.accumulate(counts[number] for number in bins)
        number = next((number for number, total in zip(bins, totals, strict=True) if total >= wanted), 0)
        return min(float(2 ** (number / self._BINS_PER_OCTAVE)), self._worst)

    def as_json(self) -> dict[str, float]:
        return {"median": self._quantile(0.5), "p999": self._quantile(0.999), "worst": self._worst}


class CallbackTimes:
    """How long the callbacks take and how late they begin, by the computer's clock.

    Attributes:
        load: Each callback's time, as a share of its block's.
        late_ms: How long after it was due each one began. It is due a block after the one before was due.
        recent_load: The mean load over about the last second.
    """

    _SLOWEST_CLOCK = 1.001  # a poor card's blocks last this much longer than they should

    def __init__(self) -> None:
        self.load, self.late_ms = Histogram(), Histogram()
        self.recent_load = 0.0
        self._due = math.inf

    def resynchronize(self) -> None:
        """Take the present callback as punctual, because the stream is starting or has lost audio."""
        self._due = math.inf

    def add(self, began: float, ended: float, block_seconds: float) -> None:
        load = (ended - began) / block_seconds
        self.load.add(load)
        self.recent_load += (load - self.recent_load) * min(block_seconds, 1.0)
        due = min(self._due, began)
        self.late_ms.add(1000 * (began - due))
        self._due = due + self._SLOWEST_CLOCK * block_seconds
