"""The audio callback: the interrupt service routine of this lab.

It takes one channel of the input and hands it to `listen`, and it fills the output from
`speak`. It never waits, prints, compiles or touches a file.
"""

import gc
import math
import sys
import time
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dsp.core.arrays import Array, joined
from dsp.core.limits import SettingError
from dsp.core.spelling import spelt
from dsp.filters.cleaning import fill_clipped, repair
from dsp.filters.resample import SameRate, converter
from rt.devices.base import Device, Flags
from rt.engine.channels import ChannelPicker, IqPair, LookAheadPicker
from rt.engine.timekeeping import CallbackTimes, LossDetector, Stall, Watchdog
from rt.engine.warm_up import warm_up
from rt.errors import Fault

# A sound card's block is due in 16 ms. A file's holds up to 16 s of audio, and may have to compile first.
_LIVE_CALLBACK_SECONDS, _FILE_CALLBACK_SECONDS = 5.0, 120.0
_DRAIN_SECONDS = 0.4  # of silence after the last sample, which a sound server would otherwise cut off
_SETTLING_SECONDS = 1 / 3  # a stream's first callbacks flag the empty buffers that it began with
_ONE_GAP_SECONDS = 0.25  # a card flags one gap again and again, until its buffer is full once more
# A click or two at full scale does no harm, so clipping takes a few samples and one in a thousand.
_FEWEST_CLIPPED, _LEAST_CLIPPED_SHARE = 8, 1e-3


class Heard(NamedTuple):
    """One block of input."""

    audio: Array
    """One channel, or I + jQ, with NaN and absurd samples set to zero. It is at the chain's rate, but
    under a `Capture` at the device's."""
    raw: Array
    """Every channel, as the device gave it."""
    channel: int
    """The column of `raw` that `audio` came from."""
    gap: bool
    """Whether samples were lost before these: just before, or within 2 s if the device sets no flag."""


class Capture(NamedTuple):
    """How a receiver wants its input: unconverted, since it has a front end of its own."""

    rate: int
    """What to ask of a device that offers a choice."""
    iq: bool


Listen = Callable[[Heard], bool]
"""Takes a block of input, and returns whether the receiver detects a carrier in it."""
Speak = Callable[[int], Array]
"""Returns that many samples at the chain's rate, or fewer when the signal ends."""


def favour_the_callback() -> None:
    """Shorten the callback's waits for the interpreter's lock and for the garbage collector."""
    sys.setswitchinterval(0.0002)
    gc.freeze()


def dropout_warning(count: int) -> str:
    return f"audio was lost in {count} dropouts: close other programs, or raise {spelt('latency')}"


def _picker_for(device: Device, rate: int, channel: int | None, capture: Capture | None) -> ChannelPicker:
    if capture and capture.iq:
        if device.inputs < 2:
            raise SettingError(
                f"{spelt('iq')} needs two channels, and {device.name} has one: leave out {spelt('iq')}"
            )
        return IqPair()
    if capture and channel is None and device.inputs > 1 and not device.live:
        return LookAheadPicker(device.rate, rate, device.inputs)
    return ChannelPicker(device.rate, rate, device.inputs, channel)


class Stream:
    """Joins a device to a signal chain. Call `start`, ask `running` until it is false, then `close`.

    Args:
        device: It is opened here, for input if there is a `listen` and for output if there is a `speak`.
        rate: The chain's sample rate in Hz. The device may run at another.
        listen: Called in the callback with each block of input.
        speak: Called in the callback for each block of output.
        channel: The input channel, counted from 1. None takes the one that holds the signal.
        seconds: Stop after this much audio.
        reader_behind: On a device that is not live, `listen` may rightly wait for a slow reader.
            This says whether it is doing so. Without it, such a callback has no deadline.
        capture: With it, a recording's channel is chosen by a `LookAheadPicker`. `Heard.audio` then runs a
            quarter of a second behind `Heard.raw`, and `close` returns the rest.
    """

    def __init__(
        self,
        device: Device,
        rate: int,
        listen: Listen | None = None,
        speak: Speak | None = None,
        channel: int | None = None,
        seconds: float | None = None,
        reader_behind: Callable[[], bool] | None = None,
        capture: Capture | None = None,
    ) -> None:
        self.device, self._rate, self._listen, self._speak = device, rate, listen, speak
        band_rate = capture.rate if capture else rate
        device.open(band_rate, listen is not None, speak is not None, channel)
        try:
            self._picker = _picker_for(device, band_rate, channel, capture) if listen else None
        except SettingError:
            device.close()
            raise
        self._to_chain = converter(device.rate, rate) if listen and not capture else SameRate()
        self._to_device = converter(rate, device.rate) if speak else SameRate()
        self._unplayed = np.zeros(0, np.float32)
        self._last_frame = math.inf if seconds is None else round(seconds * device.rate)
        self._frames_to_drain = round(_DRAIN_SECONDS * device.rate) if device.live and speak else 0
        self._carrier_detected = self._signal_ended = False
        self._started = self._done = self._closed = False

        self.changes: deque[Callable[[], None]] = deque()
        """The queue for new settings. Each function is called in the callback, between two blocks."""
        self.frames = 0
        """Frames so far, at the device's rate."""
        self.dropouts = 0
        """How often the device lost audio."""
        self.repaired = 0
        """Input samples that were NaN, infinite or absurdly large."""
        self.clipped = 0
        """Input samples at full scale."""
        self.silent = 0
        """How many exact zeros the input has ended with so far."""
        self.times = CallbackTimes()
        self.in_callback = False
        """Whether the callback is running."""
        self.hung = False
        """Whether `close` had to give up on the callback. Its chain must then not be run again."""

        self._calls, self._same_gap_until = 0, 0
        self._reader_behind = reader_behind or (lambda: listen is not None and not device.live)
        self._deadline = _LIVE_CALLBACK_SECONDS if device.live else _FILE_CALLBACK_SECONDS
        self._watchdog, self._losses = Watchdog(self._deadline), LossDetector()
        self._settled_at = round(_SETTLING_SECONDS * device.rate) if device.live else 0

    # The main thread.

    @property
    def is_clipping(self) -> bool:
        return self.clipped > max(_FEWEST_CLIPPED, _LEAST_CLIPPED_SHARE * self.frames)

    def start(self) -> None:
        if self.device.paced:
            warm_up()
        self.device.start(self.callback)
        self._started = True

    def running(self) -> bool:
        """Return whether audio still flows. What went wrong in the callback's thread is raised here."""
        device, finished = self.device, self.device.finished.is_set()
        if isinstance(device.error, Fault | SettingError):
            raise device.error
        if device.error and not self.hung:
            raise Fault(
                f"the audio callback failed ({device.error!r}): start again, and report it if it recurs"
            )
        stall = None if finished else self._stall()
        if stall is Stall.CALLBACK:
            raise Fault(
                f"the audio callback has not returned for {self._deadline:g} s: if it runs code of "
                "your own, look there for a loop that never ends; if not, report it"
            )
        stopped = finished or stall is Stall.DEVICE
        if stopped and (device.live or not finished) and not (self._done or self._closed):
            raise Fault(f"{device.name} stopped: check that it is plugged in and the sound system is running")
        return not stopped

    def _stall(self) -> Stall | None:
        if not self._started:
            return None
        in_callback = self.in_callback
        if self._reader_behind() if in_callback else self.device.patient:
            self._watchdog.excuse()
        return self._watchdog.look(time.monotonic(), self._calls, in_callback, self.frames / self.device.rate)

    def close(self) -> Array:
        """Stop the device, and return the input that the picker and the resampler still held."""
        was_closed, self._closed = self._closed, True
        self.device.close()
        self.hung = self.hung or self.in_callback or isinstance(self.device.error, SystemExit)
        if was_closed or self.hung:
            return np.zeros(0, np.float32)
        self.dropouts += self._losses.finish()
        held = [self._clean(self._picker.flush(self._carrier_detected))] if self._picker else []
        return np.concatenate([*held, self._to_chain.flush()])

    # The device's thread.

    def callback(
        self, heard: Array | None, played: Array | None, frames: int, _time: Any, status: Flags
    ) -> bool:
        """Process one block, and return whether to go on."""
        self._calls += 1
        self.in_callback = True
        began = time.perf_counter()
        try:
            return not self._closed and self._process(heard, played, frames, status)
        finally:
            if frames:
                self.times.add(began, time.perf_counter(), frames / self.device.rate)
            self.in_callback = False

    def _process(self, heard: Array | None, played: Array | None, frames: int, status: Flags) -> bool:
        count = int(min(frames, self._last_frame - self.frames))
        gap = bool(count) and self._check_for_loss(frames, status)
        while self.changes:
            self.changes.popleft()()
        if heard is not None and count:
            # A sound card reuses its buffer for the next block.
            self._hear(heard[:count].copy() if self.device.live else heard[:count], gap)
        if played is not None and self._speak:
            count = self._play(self._speak, played, count)
        self.frames += count
        if count < frames or self.frames == self._last_frame:
            self._last_frame = self.frames
            self._frames_to_drain -= frames - count
            self._done = self._frames_to_drain <= 0
        return not self._done

    def _check_for_loss(self, frames: int, status: Flags) -> bool:
        """Count a dropout if there was one, and return whether input was lost."""
        input_lost = status.input_overflow or status.input_underflow
        if self.frames < self._settled_at:
            self.times.resynchronize()
            return input_lost
        if input_lost or status.output_underflow:
            self.dropouts += self.frames >= self._same_gap_until
            if self.frames >= self._same_gap_until and self.device.live:
                self._same_gap_until = self.frames + round(_ONE_GAP_SECONDS * self.device.rate)
            self._losses.reset()
            self.times.resynchronize()
        elif self.device.live and self.frames >= 2 * self._settled_at:  # an idle output wakes before that
            input_lost = self._losses.update(time.perf_counter(), (self.frames + frames) / self.device.rate)
            self.dropouts += input_lost
            if input_lost:
                self.times.resynchronize()
        return input_lost

    def _hear(self, raw: Array, gap: bool) -> None:
        assert self._picker
        assert self._listen
        for piece in self._picker.cut(raw):
            audio = self._clean(self._picker.pick(piece, self._carrier_detected))
            block = Heard(audio=audio, raw=piece, channel=self._picker.index, gap=gap)
            self._carrier_detected, gap = self._listen(block), False

    def _clean(self, mono: Array) -> Array:
        """Repair one channel, count what was wrong with it, and return it at the chain's rate."""
        values = mono.view(np.float32)  # I and Q count as a sample each
        wild, at_full_scale = repair(values, from_card=self.device.live)
        self.repaired += wild
        self.clipped += at_full_scale if self.device.can_clip else 0
        if len(mono) and mono[-1]:
            self.silent = 0
        else:
            self.silent = int(np.argmax(mono[::-1] != 0)) if mono.any() else self.silent + len(mono)
        return self._to_chain.process(mono)

    def _play(self, speak: Speak, played: Array, count: int) -> int:
        """Fill up to `count` frames of every output channel, and return how many there were."""
        while len(self._unplayed) < count and not self._signal_ended:
            wanted = math.ceil((count - len(self._unplayed)) * self._rate / self.device.rate)
            audio = speak(wanted)
            self._signal_ended = len(audio) < wanted
            self._unplayed = joined(self._unplayed, self._to_device.process(audio))
            if self._signal_ended:
                self._unplayed = joined(self._unplayed, self._to_device.flush())
        block, self._unplayed = self._unplayed[:count], self._unplayed[count:]
        fill_clipped(np.ascontiguousarray(block, np.float32), played)
        return len(block)


def all_running(streams: list[Stream]) -> bool:
    """Return whether every stream runs. All are asked, since each may have a fault to raise."""
    answers = [stream.running() for stream in streams]
    return all(answers)
