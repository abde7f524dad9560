"""A student's `Sender` in the place of our transmitter."""

import numpy as np

from dsp.core.arrays import Array
from dsp.link.settings import Link
from dsp.link.transmitter import Transmitter
from rt.student.code import UserCode


class OwnTransmitter(Transmitter):
    """The class takes its carrier and level in `__init__`, so it starts afresh when either changes."""

    def __init__(self, link: Link, level: float, code: UserCode) -> None:
        super().__init__(link, level)
        self.use(code)

    def use(self, code: UserCode) -> None:
        link = self.link
        arguments = {"rate": link.rate, "carrier": self.carrier, "baud": link.baud, "level": self.level}
        block = code.start(arguments, plain=True)  # it takes a microsecond a sample as it is
        block.on_mistake = code.on_mistake
        self._code, self.block, self.arguments = code, block, arguments

    def generate(self, count: int, audio: Array | None = None) -> Array:
        if (self.arguments["carrier"], self.arguments["level"]) != (self.carrier, self.level):
            self.use(self._code)
        self.sent += count
        samples = self.block.run_or_fall_silent(np.zeros(count)).values[:, 0]
        return np.asarray(np.clip(samples, -1, 1), np.float32)  # as a sound card would
