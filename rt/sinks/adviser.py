"""Works out hints while a station runs, for a window to show."""

import copy
import threading
from collections import deque

import numpy as np

from dsp.core.arrays import Array
from dsp.filters.cleaning import repair
from dsp.framing.base import Decoder
from dsp.link.back_end import BackEnd
from dsp.link.hints.diagnosis import hints
from rt.sinks.base import RawInput, Sink

_SECONDS = 4  # of input that a hint rests on
_LONGEST_WAIT_SECONDS = 32  # a search takes up to a second, so searches that repeat grow rarer


class Adviser(Sink[RawInput]):
    """Keeps the last few seconds of input, and searches them for a hint when nothing has been decoded.

    The search runs in a thread of its own. Nearly all of it is in kernels and FFTs that let go of the
    interpreter's lock, so the audio callback does not wait for it.
    """

    takes = (RawInput,)

    def __init__(self) -> None:
        self._blocks: deque[Array] = deque()
        self._rate = self._held = 0
        self._seconds = 0.0
        self._thread = threading.Thread()
        self.start_again()

    def start_again(self) -> None:
        """Forget the hints, since the set-up has changed."""
        self.hints: list[str] = []
        self._wait = _SECONDS
        self._due = self._seconds + _SECONDS
        self._decoded: tuple[int, int] | None = None

    def take(self, item: RawInput) -> None:
        if item.rate != self._rate:
            self._blocks, self._rate, self._held = deque(), item.rate, 0
        self._blocks.append(item.frames[:, item.channel])
        self._held += len(item.frames)
        self._seconds += len(item.frames) / item.rate
        while self._held - len(self._blocks[0]) >= _SECONDS * item.rate:
            self._held -= len(self._blocks.popleft())

    def poll(self, back_end: BackEnd) -> None:
        """Start a search if one is due. Call it a few times a second, from one thread."""
        decoder = back_end.decoder
        earlier, self._decoded = self._decoded, (decoder.counts.bits, decoder.messages)
        receiver, is_decoding = back_end.receiver, decoder.working and earlier not in (None, self._decoded)
        if is_decoding or receiver.settings.open_loop or receiver.link.iq:  # hints are for real audio
            self.start_again()
        elif self._seconds >= self._due and self._blocks and not self._thread.is_alive():
            self._wait = min(2 * self._wait, _LONGEST_WAIT_SECONDS)
            self._due = self._seconds + self._wait
            # What was decoded earlier says nothing about the signal that is there now.
            stalled = copy.copy(back_end)
            stalled.decoder = Decoder()
            arguments = (stalled, list(self._blocks), self._rate, self.hints)
            self._thread = threading.Thread(target=self._search, args=arguments, name="hints", daemon=True)
            self._thread.start()

    @staticmethod
    def _search(back_end: BackEnd, blocks: list[Array], rate: int, found: list[str]) -> None:
        """`found` is no longer shown if the set-up changes in the meantime."""
        audio = np.concatenate(blocks, dtype=np.float32)
        repair(audio)
        found[:] = hints(back_end, audio, rate)

    def close(self) -> None:
        if self._thread.is_alive():
            self._thread.join()
