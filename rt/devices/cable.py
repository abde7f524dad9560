"""The simulated cable: what one station plays passes through a channel model to the other's input."""

import numpy as np

from dsp.channels.cable import Channel
from dsp.core.arrays import Array
from rt.devices.base import Callback, Device, Flags
from rt.devices.file import FileDevice


class CrankedDevice(Device):
    """A device with no clock of its own: its owner asks for each block, as a cable's listening end does."""

    name, patient = "the simulated cable", True

    def __init__(self, rate: int) -> None:
        super().__init__()
        self._rate = rate
        self._callback: Callback | None = None

    def open(self, rate: int, listen: bool, play: bool, channel: int | None = None) -> None:
        self.rate, self.inputs = self._rate, int(listen)

    def start(self, callback: Callback) -> None:
        self._callback = callback

    def close(self) -> None:
        self._callback = None

    def pull(self, count: int) -> Array:
        """Return the sender's next `count` samples, or silence if it is not running."""
        played, callback = np.zeros((count, 1), np.float32), self._callback
        if callback and not callback(None, played, count, None, Flags()):
            self._callback = None
            self.finished.set()
        return played[:, 0]


class SimulatedCable:
    """Two devices, `sender` and `listener`, joined by a channel model. Start the sender first.

    Args:
        rate: The sample rate of both ends, in Hz.
        channel: What the cable does to the signal.
        paced: Whether to run in real time, rather than as fast as possible.
    """

    name = "the simulated cable"
    channels = 1
    is_pipe = False
    can_clip = True

    def __init__(self, rate: int, channel: Channel, paced: bool = True) -> None:
        self.rate, self.channel = rate, channel
        self.warnings: list[str] = []
        self.sender = CrankedDevice(rate)
        self.listener = FileDevice(self, paced=paced)
        self._frames_after_the_end = 0

    def read(self, count: int) -> Array | None:
        """Return the next frames that arrive, or None from a second after the last one sent arrived."""
        count = min(count, self.rate // 4)
        self._frames_after_the_end += count * self.sender.finished.is_set()
        if self._frames_after_the_end > self.rate * (1 + self.channel.cable.delay):
            return None
        return self.channel.process(self.sender.pull(count))[:, None]

    def close(self) -> None:
        self.sender.close()
