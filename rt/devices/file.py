"""A device with no hardware: files or a simulated cable stand where the sound card would."""

import threading
import time
from collections.abc import Callable
from typing import Protocol

import numpy as np

from dsp.core.arrays import Array
from rt.devices.base import Callback, Device, Flags, interrupt_thread
from rt.files.writer import AudioWriter

_PACED_BLOCKS_A_SECOND = 62  # about 16 ms each, as on a sound card
_FAST_BLOCK_SAMPLES = 2**17  # over all channels: long enough that Python's share of the time is small
_FAST_BLOCK_SECONDS, _STREAM_BLOCK_SECONDS = 16, 4  # for a recording, and for a pipe or an output
# `close` waits this long for the last callback. A pipe may never answer, so it gets less.
_CLOSE_SECONDS, _CLOSE_PIPE_SECONDS = 5.0, 1.0


class Input(Protocol):
    """Where a file device takes its input from."""

    name: str
    rate: int
    channels: int
    is_pipe: bool
    can_clip: bool
    warnings: list[str]

    def read(self, count: int) -> Array | None:
        """Return up to `count` frames, or None at the end."""

    def close(self) -> None: ...


class FileDevice(Device):
    """Calls back from a thread of its own, as a sound card does.

    Args:
        source: The input. The device has its rate and its channels.
        output: Makes the output, given the rate.
        paced: Whether to run in real time, rather than as fast as possible.
    """

    def __init__(
        self,
        source: Input | None = None,
        output: Callable[[int], AudioWriter] | None = None,
        paced: bool = False,
    ) -> None:
        super().__init__()
        self._source, self._make_output = source, output
        self.name = source.name if source else "the output file"
        self.paced = paced
        self.patient = source.is_pipe if source else True
        self.can_clip = source.can_clip if source else True
        self.warnings = source.warnings if source else []
        self._output: AudioWriter | None = None
        self._in_callback = False
        self._stop = threading.Event()
        self._thread: threading.Thread | None = None

    def open(self, rate: int, listen: bool, play: bool, channel: int | None = None) -> None:
        self.rate = self._source.rate if self._source else rate
        self.inputs = self._source.channels if self._source and listen else 0
        self._output = self._make_output(self.rate) if self._make_output and play else None

    def start(self, callback: Callback) -> None:
        self._thread = threading.Thread(target=self._run, args=(callback,), daemon=True, name="file device")
        self._thread.start()

    def close(self) -> None:
        self._stop.set()
        thread, self._thread = self._thread, None
        if self._output:
            self._output.abandon()
        if thread:
            thread.join(_CLOSE_PIPE_SECONDS if self._source and self._source.is_pipe else _CLOSE_SECONDS)
        if thread and thread.ident and self._in_callback:
            interrupt_thread(thread.ident)
        try:
            if self._output:
                self._output.close()
        finally:
            if self._source:
                self._source.close()

    def _run(self, callback: Callback) -> None:
        try:
            self._call_back(callback)
        except BaseException as error:
            self.error, self._in_callback = error, False
        self.finished.set()

    def _block_frames(self) -> int:
        if self.paced:
            return max(self.rate // _PACED_BLOCKS_A_SECOND, 1)
        seconds = _FAST_BLOCK_SECONDS if self._source and not self._source.is_pipe else _STREAM_BLOCK_SECONDS
        return min(_FAST_BLOCK_SAMPLES // max(self.inputs, 1), seconds * self.rate)

    def _call_back(self, callback: Callback) -> None:
        began, frames_done = time.monotonic(), 0
        while not self._stop.wait(began + frames_done / self.rate - time.monotonic() if self.paced else 0):
            heard, frames = None, self._block_frames()
            if self._source:
                if (heard := self._source.read(frames)) is None:
                    return
                frames = len(heard)
            # NaN marks the frames that the last callback leaves unwritten.
            played = np.full((frames, 1), np.nan, np.float32) if self._output else None
            self._in_callback = True
            going = callback(heard, played, frames, None, Flags())
            self._in_callback = False
            if self._output and played is not None:
                self._output.begin()
                self._output.write(played if going else played[~np.isnan(played[:, 0])])
            if not going:
                return
            frames_done += frames
