"""Changes to a running transmitter and to its cable."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from dsp.channels.cable import Channel
from dsp.core.limits import below_nyquist, positive
from dsp.link.settings import Link
from dsp.link.sources import message_source
from dsp.link.transmitter import Transmitter
from rt.engine.sending import Sending

MakeTransmitter = Callable[[Link, float, bytes | None], Transmitter]


def _repeating(link: Link, level: float, text: bytes | None) -> Transmitter:
    return Transmitter(link, level, None if text is None else message_source(link, text, repeat=0))


class Sender:
    """Changes to a running transmitter and, if it is simulated, to its cable.

    Args:
        sending: The transmitting station.
        channel: The cable.
        make: Returns a transmitter at a level, which repeats a text or, given None, the test signal.
        text: The text that is being sent, if any.
    """

    def __init__(
        self,
        sending: Sending,
        channel: Channel | None = None,
        make: MakeTransmitter = _repeating,
        text: str = "",
    ) -> None:
        assert isinstance(sending.signal, Transmitter)
        self.sending, self.channel = sending, channel
        self.link = sending.signal.link
        self.cable_offset = channel.cable.offset if channel else 0.0
        self.carrier = sending.signal.carrier + self.cable_offset
        """In Hz, as it arrives: the transmitter's own, shifted by the cable."""
        self.level, self.text, self._make = sending.signal.level, text, make
        self.has_first_message = True
        """Whether it still sends what it was started with."""
        self.repeated_step = 0.0
        """The radians by which the phase steps each second, up and down by turns."""
        self._second = 0
        self.on_step: Callable[[int, float, float], None] = lambda *_: None
        """Called in the audio callback at each step, with the samples sent so far, the radians and the Hz."""

    @property
    def is_users_own(self) -> bool:
        """Whether a user's block makes the signal. It can neither step its phase nor send a bit wrong."""
        return hasattr(self.sending.signal, "block")

    def _move_carrier(self, hz: float) -> float:
        """Note that the carrier is to arrive at `hz`, and return where the transmitter has to put it."""
        sent = below_nyquist("carrier", hz - self.cable_offset, self.link.rate)
        self.carrier = hz
        return sent

    def tune(self, hz: float) -> None:
        sent = self._move_carrier(hz)
        self.sending.adjust(lambda transmitter: setattr(transmitter, "carrier", sent))

    def step(self, radians: float = 0.0, hz: float = 0.0, announced: bool = True) -> None:
        """Step the carrier's phase, its frequency, or both. `on_step` hears of it if it is `announced`."""
        sent = self._move_carrier(self.carrier + hz)

        def apply(transmitter: Transmitter) -> None:
            transmitter.carrier = sent
            transmitter.step_phase(radians)
            if announced:
                self.on_step(self.sending.stream.frames, radians, hz)

        self.sending.adjust(apply)

    def repeat_step(self) -> None:
        """Make the next of the repeated steps if it is due. Call it several times a second."""
        second = int(self.sending.seconds)
        if self.repeated_step and second != self._second:
            self.step(self.repeated_step * (-1) ** (second + 1), announced=False)
        self._second = second

    def inject_error(self) -> None:
        self.sending.adjust(Transmitter.inject_error)

    def set_level(self, level: float) -> None:
        self.level = positive("level", level, 1)

        def apply(transmitter: Transmitter) -> None:
            transmitter.set_level(level)
            if self.channel:  # the noise follows, so that the SNR stays as it is set
                self.channel.power = transmitter.power

        self.sending.adjust(apply)

    def send_text(self, text: str) -> None:
        """Send `text` over and over, or the test signal if it is empty."""
        self.use(self.link, text)

    def use(self, link: Link, text: str | None = None) -> None:
        """Fade over to another mode or baud rate. The text goes on, unless another is given."""
        text = (self.text if text is None else text) if "text" in link.mode.carries else ""
        transmitter = self._make(link, self.level, text.encode(errors="replace") or None)
        transmitter.carrier = self.carrier - self.cable_offset
        self.link, self.text, self.has_first_message = link, text, False
        self.repeated_step = 0.0  # a step that BPSK follows with ease would make errors in 16-QAM
        self.sending.replace(transmitter)
        if self.channel:
            self.channel.power = transmitter.power

    def change_cable(self, **changes: Any) -> None:
        if self.channel:
            self.channel.cable = replace(self.channel.cable, **changes)


def relinked(link: Link, mode: str, baud: float | None = None) -> Link:
    """Return a link with the same rate and carrier in another mode, or at another baud rate."""
    rolloff = link.rolloff if mode == link.mode.name else None
    carrier = link.iq_carrier if link.iq else link.carrier
    return Link.of(
        mode, link.rate, carrier if link.carrier_given else None, baud, link.tone, rolloff, link.iq
    )
