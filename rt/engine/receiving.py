"""The part of a receiving station that runs in the audio callback, for one input device."""

from typing import NamedTuple

from dsp.core.arrays import Array
from dsp.link.receiver import Receiver
from dsp.link.reception import Reception
from rt.engine.loudspeaker import Loudspeaker
from rt.engine.ring import Ring
from rt.engine.stream import Heard
from rt.sinks.base import Block, Gap, RawInput

# A file's block grows when it is converted to a higher rate, and each sample gives 50 bytes of results.
_MOST_SAMPLES = 2**17


class EndOfInput(NamedTuple):
    """No more symbols will come, so the decoder should give up what it still holds."""


class Result(NamedTuple):
    """A block for the sinks, and for the back end the receiver that made it."""

    block: Block
    receiver: Receiver


RingItem = RawInput | Result | Gap | EndOfInput


class InputCallback:
    """Puts each block of input into the ring, runs the receiver on it, and puts the result there too.

    Args:
        receiver: It belongs to the callback from now on.
        ring: The way to the worker.
        loudspeaker: Gets a copy of the output.
    """

    def __init__(self, receiver: Receiver, ring: Ring[RingItem], loudspeaker: Loudspeaker | None) -> None:
        self.receiver, self._ring, self._loudspeaker = receiver, ring, loudspeaker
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
            raw = RawInput(heard.raw, self.receiver.front_end.input_rate, heard.channel)
            self._lost = not self._ring.put(raw, wake=False)
        most = _MOST_SAMPLES * self.receiver.front_end.input_rate // self.receiver.link.rate
        for start in range(0, max(len(heard.audio), 1), most):
            carrier_detected = self._receive(heard.audio[start : start + most])
        return carrier_detected

    def _receive(self, samples: Array) -> bool:
        self._receiver_sound = False
        reception = self.receiver.run(samples)
        self._receiver_sound = True
        if self._loudspeaker:
            self._loudspeaker.push(reception.output)
        if not self._lost:
            self._lost = not self._ring.put(self._result(reception))
        self.samples += len(reception.input)
        return reception.carrier_detected

    def _result(self, reception: Reception) -> Result:
        return Result(Block(reception, self.receiver.description, self.samples), self.receiver)

    # The main thread queues these, and the callback runs them between two blocks.

    def replace(self, receiver: Receiver) -> None:
        receiver.take_over_from(self.receiver)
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
            last = self.receiver.process(rest, is_last=True)
            self._ring.force(self._result(last))
            self.samples += len(last.input)
            self._ring.force(self._result(self.receiver.flush()))
