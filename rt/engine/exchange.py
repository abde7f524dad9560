"""Plays a prepared signal, and hands what comes back to a measurement."""

import contextlib
from collections.abc import Generator

import numpy as np

from dsp.core.arrays import Array
from rt.devices.base import Device
from rt.engine.ring import Ring
from rt.engine.sending import Playback
from rt.engine.stream import Heard, Stream, all_running

# A sound card cannot wait, so its ring holds eight minutes, for a loop in plain Python that falls behind.
_LIVE_BLOCKS, _FILE_BLOCKS = 2**15, 4
_WAKING_SECONDS = 0.5  # more than one buffer: an output that has taken this much is really playing


class Exchange:
    """Listens on one device and, if there is a signal, plays it once. Read `blocks` to run it.

    Args:
        device: The input.
        rate: The sample rate in Hz of `signal` and of the blocks.
        signal: The audio to play.
        output: The device to play it on, which may be `device` itself.
        channel: The input channel, counted from 1. None takes the one that holds the signal.
        seconds: Stop after this much input.
    """

    def __init__(
        self,
        device: Device,
        rate: int,
        signal: Array | None = None,
        output: Device | None = None,
        channel: int | None = None,
        seconds: float | None = None,
    ) -> None:
        self._ring: Ring[Array] = Ring(_LIVE_BLOCKS if device.live else _FILE_BLOCKS, wait=not device.live)
        self._playback = None if signal is None else Playback(signal)
        self._samples_heard = self._last_block_start = 0
        separate_card = output is not None and output is not device and output.live
        self._silence_due = round(_WAKING_SECONDS * rate) if separate_card else 0
        self.sent_at: int | None = None
        """How many samples had been heard when the first sample of the signal went out."""
        self.keep_channel = False
        """Set this once the signal has been found, so that the input channel no longer changes."""
        speak = self._speak if output is device else None
        self.stream = Stream(device, rate, self._listen, speak, channel, seconds)
        self._streams = [self.stream]
        if output and output is not device:
            with contextlib.ExitStack() as on_failure:
                on_failure.callback(self.stream.close)
                self._streams.insert(0, Stream(output, rate, speak=self._speak))
                on_failure.pop_all()

    @property
    def dropouts(self) -> int:
        return self._ring.overruns + sum(stream.dropouts for stream in self._streams)

    def blocks(self) -> Generator[Array, None, None]:
        """Yield the input block by block. The devices run until it ends or the generator is closed."""
        try:
            for stream in self._streams:
                stream.start()
            while True:
                running = all_running(self._streams)
                yield from self._ring.take(0.02)
                if not running:
                    return
        finally:
            self._ring.closed = True
            for stream in self._streams:
                stream.close()

    # The callback.

    def _listen(self, heard: Heard) -> bool:
        self._ring.put(heard.audio)
        self._last_block_start = self._samples_heard
        self._samples_heard += len(heard.audio)
        return self.keep_channel

    def _speak(self, count: int) -> Array:
        """Silence until both devices run, then the signal, then silence again."""
        out = np.zeros(count, np.float32)
        if self._silence_due > 0:
            self._silence_due -= count
        elif self._playback and self._samples_heard:
            if self.sent_at is None:
                self.sent_at = self._last_block_start
            audio = self._playback(count)
            out[: len(audio)] = audio
        return out
