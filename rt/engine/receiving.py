"""The part of a receiving station that runs in the audio callback, for one input device."""

from collections.abc import Callable
from typing import NamedTuple

from dsp.core.arrays import Array
from dsp.link.receiver import Receiver
from rt.engine.loudspeaker import Loudspeaker
from rt.engine.ring import Ring
from rt.engine.stream import Heard
from rt.sinks.base import Block, Gap, RawInput

# A file's block grows when it is converted to a higher rate, and each sample gives 50 bytes of results.
_MOST_SAMPLES = 2**17


class EndOfInput(NamedTuple):
    """No more symbols will come, so the decoder should give up what it still holds."""


RingItem = RawInput | Block | Gap | EndOfInput


class Receiving:
    """Puts each block of input into the ring, runs the receiver on it, and puts the result there too.

    Args:
        receiver: It belongs to the callback from now on.
        ring: The way to the worker.
        loudspeaker: Gets a copy of the output.
    """

    def __init__(self, receiver: Receiver, ring: Ring[RingItem], loudspeaker: Loudspeaker | None) -> None:
        self.receiver, self._ring, self._loudspeaker = receiver, ring, loudspeaker
        self.device_rate = 0
        self.shifts: Callable[[], Array | None] = lambda: None
        """Gives the tuner's shift at each sample of the latest audio, if there is a tuner."""
        self.samples = 0
        """The station's count of samples, at the receiver's rate."""
        self.active = False
        """Whether this input is the one that is listened to."""
        self._receiver_sound = True  # false while it runs, and so for good if it raises or hangs
        self._lost = False

    def listen(self, heard: Heard) -> bool:
        """Process one block, and return whether the receiver detects a carrier."""
        if not self.active:
            return False
        if heard.gap:
            self.receiver.note_gap()
            self._lost = True
        # The input goes first, so that the recording is whole even if a student's loop hangs on it.
        if self._lost:
            self._lost = not self._ring.put(Gap(), wake=False)
        if not self._lost:
            self._lost = not self._ring.put(RawInput(heard.raw, self.device_rate, heard.channel), wake=False)
        return self._receive(heard.audio, self.shifts())

    def _receive(self, audio: Array, shift: Array | None) -> bool:
        while len(audio) > _MOST_SAMPLES:
            self._receive(audio[:_MOST_SAMPLES], None if shift is None else shift[:_MOST_SAMPLES])
            audio, shift = audio[_MOST_SAMPLES:], None if shift is None else shift[_MOST_SAMPLES:]
        self._receiver_sound = False
        reception = self.receiver.process(audio)
        reception.shift, self._receiver_sound = shift, True
        if self._loudspeaker:
            self._loudspeaker.push(reception.output)
        if not self._lost:
            self._lost = not self._ring.put(Block(reception, self.receiver, self.samples))
        self.samples += len(audio)
        return reception.carrier_detected

    # The main thread queues these, and the callback runs them between two blocks.

    def replace(self, receiver: Receiver) -> None:
        self.receiver = receiver
        self._hide_jump()

    def restart(self) -> None:
        self.receiver.restart()
        self._hide_jump()

    def look_near(self, carrier: float) -> None:
        self.receiver.look_near(carrier)
        self._hide_jump()

    def _hide_jump(self) -> None:
        if self._loudspeaker:
            self._loudspeaker.hide_jump()

    # The main thread calls this once the callback has stopped.

    def finish(self, rest: Array) -> None:
        """Process the `rest` of the input, and then empty the receiver's filters."""
        if self._receiver_sound:
            reception = self.receiver.process(rest)
            reception.shift = self.shifts()
            self._ring.force(Block(reception, self.receiver, self.samples))
            self.samples += len(rest)
            self._ring.force(Block(self.receiver.flush(), self.receiver, self.samples, is_tail=True))
