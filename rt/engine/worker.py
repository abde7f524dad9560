"""The thread behind the audio callback: it decodes, and hands everything to the sinks."""

import threading
from collections.abc import Iterable
from typing import Any

from dsp.link.back_end import BackEnd
from dsp.link.receiver import Receiver
from rt.engine.receiving import EndOfInput, Result, RingItem
from rt.engine.ring import Ring
from rt.sinks.base import Item, RawInput, Sink

_POLL_SECONDS = 0.02  # the longest that input waits in the ring if the callback hangs after putting it there


class Worker:
    """Empties the ring: blocks go through the back end, and then items go to the sinks that take them.

    A failure stops only the part that failed, so that a recording outlasts a fault elsewhere. The
    first one is kept in `error` for the main thread.
    """

    def __init__(self, ring: Ring[RingItem], receiver: Receiver) -> None:
        self._ring = ring
        self.back_end = BackEnd(receiver)
        self.sinks: tuple[Sink[Any], ...] = ()
        """The main thread may replace this tuple at any time."""
        self.error: Exception | None = None
        self._begun: set[Sink[Any]] = set()
        self._failed: set[Sink[Any]] = set()
        self._decoder_failed = self._input_ended = self._stopping = False
        self._thread = threading.Thread(target=self._run, daemon=True, name="worker")

    def start(self) -> None:
        self._thread.start()

    def finish(self) -> None:
        """Return once everything in the ring has been handed on."""
        self._stopping = True
        self._ring.wake()
        while self._thread.is_alive():
            self._thread.join(0.1)  # on Windows, a wait without a timeout holds off Ctrl-C

    def _run(self) -> None:
        stopping = False
        while not stopping:
            stopping = self._stopping
            for item in self._ring.take(0 if stopping else _POLL_SECONDS):
                if isinstance(item, Result | EndOfInput):
                    self._hand_on(self._decode(item))
                if not isinstance(item, EndOfInput):
                    self._hand_on([item.block if isinstance(item, Result) else item])

    def _decode(self, item: Result | EndOfInput) -> Iterable[Item]:
        """Return the messages that `item` completes."""
        if self._decoder_failed:
            return []
        try:
            if isinstance(item, EndOfInput):
                self._input_ended = True
                return self.back_end.finish()
            if self._input_ended:
                self.back_end, self._input_ended = BackEnd(item.receiver), False
            left_over = [] if item.receiver is self.back_end.receiver else self.back_end.follow(item.receiver)
            return left_over + self.back_end.process(item.block.reception)
        except Exception as error:
            self._decoder_failed, self.error = True, self.error or error
            return []

    def _hand_on(self, items: Iterable[Item]) -> None:
        for item in items:
            for sink in self.sinks:
                if sink in self._failed:
                    continue
                try:
                    if sink not in self._begun and isinstance(item, RawInput):
                        self._begun.add(sink)
                        sink.begin()
                    if sink in self._begun and isinstance(item, sink.takes):
                        sink.take(item)
                except Exception as error:
                    self._failed.add(sink)
                    self.error = self.error or error
