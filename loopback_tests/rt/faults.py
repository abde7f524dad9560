"""A recording that is played as a sound card would misbehave. Times are in seconds of signal."""

import itertools
import math
import threading

from rt.devices.base import Flags
from rt.devices.file import FileDevice
from rt.errors import Fault
from rt.files.reader import AudioReader


class FaultyDevice(FileDevice):
    """Takes `block_sizes` in turn. It can lose 256 frames and flag it, fail, stall, or give exact zeros."""

    def __init__(
        self,
        path,
        block_sizes=(1024,),
        drop_at=math.inf,
        fail_at=math.inf,
        stall_at=math.inf,
        mute=False,
        paced=False,
    ):
        reader = AudioReader(str(path))
        super().__init__(reader, paced=paced)
        self._read_cleanly, reader.read = reader.read, self._read
        self._sizes, self._frames, self._mute = itertools.cycle(block_sizes), 0, mute
        self._drop_at, self._fail_at, self._stall_at = drop_at, fail_at, stall_at
        self._dropped, self._closing = False, threading.Event()

    def _read(self, count):
        now = self._frames / self.rate
        if now >= self._stall_at:
            self._closing.wait()
            return None
        if now >= self._fail_at:
            raise Fault(f"{self.name} failed: check its cable and start again")
        self._dropped = now >= self._drop_at
        if self._dropped:
            self._read_cleanly(256)
            self._drop_at = math.inf
        if (block := self._read_cleanly(next(self._sizes))) is None:
            return None
        self._frames += len(block)
        return 0 * block if self._mute else block

    def start(self, callback):
        def flagged(heard, played, frames, time, _status):
            return callback(heard, played, frames, time, Flags(input_overflow=self._dropped))

        super().start(flagged)

    def close(self):
        self._closing.set()
        super().close()
