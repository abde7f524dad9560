"""A student's `Sender` in the place of our transmitter."""

import numpy as np

from dsp.core.arrays import Array
from dsp.link.settings import Link
from dsp.link.transmitter import Transmitter
from rt.student.block import RunningBlock
from rt.student.code import UserCode


class OwnTransmitter(Transmitter):
    """The class takes its carrier and level in `__init__`, so a change of either waits for the next `use`."""

    block: RunningBlock

    def __init__(self, link: Link, level: float, code: UserCode) -> None:
        super().__init__(link, level)
        self._code: UserCode | None = None
        self.use(code)

    def use(self, code: UserCode) -> None:
        """Start afresh if the code, carrier or level is new. That is too slow for the audio callback."""
        link = self.link
        arguments = {"rate": link.rate, "carrier": self.carrier, "baud": link.baud, "level": self.level}
        if code is not self._code or arguments != self.block.arguments:
            block = code.start(arguments, plain=True)  # it takes a microsecond a sample as it is
            block.on_mistake = code.on_mistake
            self._code, self.block = code, block

    def generate(self, count: int, audio: Array | None = None) -> Array:
        self.sent += count
        samples = self.block.run_or_fall_silent(np.zeros(count)).values[:, 0]
        return np.asarray(np.clip(samples, -1, 1), np.float32)  # as a sound card would
