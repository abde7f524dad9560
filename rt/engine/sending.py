"""A transmitter on a device."""

import contextlib
from collections.abc import Callable

import numpy as np

from dsp.channels.cable import Channel
from dsp.core.arrays import Array
from dsp.link.transmitter import Transmitter
from rt.devices.base import Device
from rt.engine.impaired import Impaired
from rt.engine.ring import Bridge
from rt.engine.stream import Heard, Speak, Stream, all_running
from rt.engine.warm_up import warm_up


class Playback:
    """Plays ready-made audio: each call returns the next samples.

    Args:
        audio: The samples.
        repeat: How many times to play them; 0 is for ever.
    """

    def __init__(self, audio: Array, repeat: int = 1) -> None:
        self.audio = audio.astype(np.float32)
        self.sent = 0
        """Samples so far."""
        self.length = len(audio) * repeat or None
        """Samples in all, if it has an end."""

    def __call__(self, count: int) -> Array:
        count = count if self.length is None else min(count, self.length - self.sent)
        self.sent += count
        return self.audio.take(np.arange(self.sent - count, self.sent) % len(self.audio))


class Sending:
    """Plays a signal. Call `start`, ask `running` until it is false, then `close`.

    `adjust` and `replace` may be called while it runs. Both go through the stream's one queue, so
    they take effect in the order in which they were made, between two blocks.

    Args:
        signal: A transmitter, or ready-made audio.
        device: The output.
        rate: The signal's sample rate in Hz.
        audio: The transmitter's AM message or BPSK carrier, if it does not make its own: a
            `Playback`, or a device to listen to, which may be `device` itself.
        channel: The input channel of that device, counted from 1.
        seconds: Stop after this much signal.
        impairments: A simulated cable that the signal passes through on its way to the device. Its
            `cable` and `power` may be replaced while it runs.
    """

    def __init__(
        self,
        signal: Transmitter | Playback,
        device: Device,
        rate: int,
        audio: Playback | Device | None = None,
        channel: int | None = None,
        seconds: float | None = None,
        impairments: Channel | None = None,
    ) -> None:
        self.impairments = impairments
        self._impaired = Impaired(self._speak, impairments, rate) if impairments else None
        self.signal, self.rate, self._seconds = signal, rate, seconds
        self._next: Transmitter | None = None
        self._earlier_carriers: dict[str, float] = {}
        self._bridge = Bridge(rate, drifting=audio is not device)
        self._audio: Speak | None = self._bridge.pull if isinstance(audio, Device) else audio
        self._streams = []
        with contextlib.ExitStack() as on_failure:
            if isinstance(audio, Device) and audio is not device:
                self._streams.append(Stream(audio, rate, self._listen, channel=channel))
                on_failure.callback(self.close)
            listen = self._listen if audio is device else None
            self.stream = Stream(device, rate, listen, self._impaired or self._speak, channel, seconds)
            on_failure.pop_all()
        self._streams.append(self.stream)

    # The main thread.

    @property
    def seconds(self) -> float:
        """How much signal has been sent."""
        return self.stream.frames / self.stream.device.rate

    @property
    def duration(self) -> float | None:
        """How many seconds there are to send in all, or None if there is no end."""
        lengths = [self.signal.length, self._audio.length if isinstance(self._audio, Playback) else None]
        ends = [length / self.rate for length in lengths if length]
        return min([*ends, self._seconds] if self._seconds else ends, default=None)

    @property
    def dropouts(self) -> int:
        return self._bridge.dropouts + sum(stream.dropouts for stream in self._streams)

    @property
    def modes_sent(self) -> list[tuple[str, float]]:
        """Each mode that went out, with its last carrier in Hz. The present one comes last."""
        if not isinstance(signal := self.signal, Transmitter):
            return []
        present = signal.link.mode.name
        earlier = [(mode, hz) for mode, hz in self._earlier_carriers.copy().items() if mode != present]
        return [*earlier, (present, signal.carrier)]

    def warnings(self) -> list[str]:
        """Return what the user should know about the impaired signal so far."""
        return self._impaired.warnings() if self._impaired else []

    def adjust(self, change: Callable[[Transmitter], object]) -> None:
        """Apply `change` to the transmitter. It is called in the callback."""

        def apply() -> None:
            if isinstance(signal := self._next or self.signal, Transmitter):
                change(signal)

        self.stream.changes.append(apply)

    def replace(self, transmitter: Transmitter) -> None:
        """Fade over to another transmitter, whose kernels are loaded here first."""
        warm_up(transmitter.link.mode.name, full=False)
        self.stream.changes.append(lambda: setattr(self, "_next", transmitter))

    def warm_up(self) -> None:
        """Load the kernels that the callback will need. `start` does it if nobody has."""
        modes = [self.signal.link.mode.name] if isinstance(self.signal, Transmitter) else []
        warm_up(*modes, full=False)
        if self.impairments and not self.stream.frames:
            self.impairments.process(np.zeros(256, np.float32))
            self.impairments.reset()

    def start(self) -> None:
        self.warm_up()
        for stream in self._streams:
            stream.start()

    def running(self) -> bool:
        """Return whether it still sends. A device's fault is raised here."""
        return all_running(self._streams)

    def close(self) -> None:
        with contextlib.ExitStack() as stack:
            for stream in self._streams:
                stack.callback(stream.close)

    # The callback.

    def _listen(self, heard: Heard) -> bool:
        self._bridge.push(heard.audio)
        return False

    def _speak(self, count: int) -> Array:
        signal = self.signal
        if isinstance(signal, Playback):
            return signal(count)
        if signal.length is not None:
            count = min(count, signal.length - signal.sent)
        audio = self._audio(count) if self._audio else None
        block = signal.generate(count if audio is None else len(audio), audio)
        if following := self._next:
            self._earlier_carriers[signal.link.mode.name] = signal.carrier
            self.signal, self._next, self._audio = following, None, None
            fade = np.linspace(0, 1, len(block), dtype=np.float32)
            block += fade * (following.generate(len(block)) - block)
        return block
