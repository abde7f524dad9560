"""What the window holds: a receiving station and, in the demo, the sender and the cable."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from dsp.channels.cable import Channel
from dsp.core.limits import below_nyquist, positive
from dsp.link.settings import Link
from dsp.link.sources import message_source
from dsp.link.transmitter import Transmitter
from rt.devices.base import Device
from rt.engine.sending import Sending
from rt.files.reader import AudioReader
from rt.rig.recording import Recording
from rt.rig.replay import Replay
from rt.rig.station import ReceivingStation
from rt.sinks.adviser import Adviser
from rt.sinks.error_count import ErrorCount
from rt.sinks.history import Event, History
from rt.sinks.transcript import Transcript

Flags = dict[str, list[str]]
"""The words of a command line, by their flag. A file to read is under "FILE"."""
OpenFile = Callable[[], AudioReader]
MakeTransmitter = Callable[[Link, float, bytes | None], Transmitter]

_MESSAGE_FLAGS = ("--text", "--file", "--message", "--repeat", "--external-carrier")
_INPUT_FLAGS = (
    "FILE",
    "--device",
    "--input-device",
    "--channel",
    "--raw",
    "--raw-rate",
    "--raw-channels",
    "--variable",
)
# Of the flags of `demo`, only these still mean something once it listens to another input.
_RECEIVER_FLAGS = ("--hilbert", "--loop", "--plain", "--monitor", "--device-rate")
_SETTLING_SECONDS = 0.5  # for the loop and the equalizer after a change, before bit errors count again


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
        self.link, self.carrier = sending.signal.link, sending.signal.carrier
        self.level, self.text, self._make = sending.signal.level, text, make
        self.flags: Flags = {}
        """The flags for a message or a room that has been chosen since the start."""
        self.on_step: Callable[[int, float, float], None] = lambda *_: None
        """Called in the audio callback at each step, with the samples sent so far, the radians and the Hz."""

    def tune(self, hz: float) -> None:
        self.carrier = below_nyquist("carrier", hz, self.link.rate)
        self.sending.adjust(lambda transmitter: setattr(transmitter, "carrier", hz))

    def step(self, radians: float = 0.0, hz: float = 0.0) -> None:
        """Step the carrier's phase, its frequency, or both."""
        carrier = self.carrier = below_nyquist("carrier", self.carrier + hz, self.link.rate)

        def apply(transmitter: Transmitter) -> None:
            transmitter.carrier = carrier
            transmitter.step_phase(radians)
            self.on_step(self.sending.station.frames, radians, hz)

        self.sending.adjust(apply)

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
        transmitter.carrier, self.link, self.text = self.carrier, link, text
        self.flags |= {flag: [] for flag in _MESSAGE_FLAGS}
        if text:
            self.flags |= {"--text": ["--text", text], "--repeat": ["--repeat", "0"]}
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


class Rig:
    """A station with the window's sinks on it and, if its input is a file, a `Replay` of that.

    Args:
        listening: The station, not yet started.
        sender: The demo's.
        device_rate: The --device-rate, for a sound card that is chosen later.
        flags: The command line that was typed.
        open_file: Opens the station's input afresh, if that is a file.
    """

    def __init__(
        self,
        listening: ReceivingStation,
        sender: Sender | None = None,
        device_rate: int | None = None,
        flags: Flags | None = None,
        open_file: OpenFile | None = None,
    ) -> None:
        self.listening, self.sender, self.device_rate = listening, sender, device_rate
        # Through a sound card, only the loop itself can tell when a step arrives.
        self.history = History(listening.receiver, find_steps=sender is None or listening.device.live)
        self.transcript = Transcript(may_skip=True, erase="\b")
        self.errors, self.adviser = ErrorCount(lambda: listening.back_end.decoder.counts), Adviser()
        for sink in (self.history, self.transcript, self.errors, self.adviser):
            listening.add(sink)
        self.flags, self._open_file = flags or {}, open_file
        self.near: float | None = None
        """The frequency in Hz that the user has clicked on, if any."""
        self.replay: Replay | None = None
        self.inputs = 1
        """How many inputs there have been, the present one included."""
        self._set_up = self._present_set_up()
        if sender:
            sender.on_step = self._note_step

    def _note_step(self, sent: int, radians: float, hz: float) -> None:
        listening = self.listening
        if self.sender and self.sender.channel and not listening.device.live:
            at = self.sender.channel.arrival(sent) + listening.receiver.delay
            design = listening.settings.design(listening.link)
            self.history.events["step"] = Event("step", at, radians, hz, design)

    def start(self) -> None:
        if self.sender:
            self.sender.sending.start()
        self.listening.start()

    def poll(self) -> None:
        """Notice the end of the input, and raise the station's fault if it has one."""
        if not self.listening.running():
            self.listening.end_input()

    def look_near(self, hz: float) -> None:
        self.near = hz
        self.listening.look_near(hz)

    def restart(self) -> None:
        self.near = None
        self.listening.restart()

    def _present_set_up(self) -> tuple[object, ...]:
        sender = self.sender
        sent = sender and (sender.carrier, sender.level, sender.channel and sender.channel.cable)
        return (self.listening.link, self.listening.settings, self.near, self.inputs, sent)

    def notice_changes(self) -> None:
        """If a setting has changed, start again whatever rested on the old one. Call it once a frame."""
        listening, earlier, self._set_up = self.listening, self._set_up, self._present_set_up()
        link, settings = listening.link, listening.settings
        if self._set_up != earlier:
            self.errors.restart(after=listening.receiver.symbol_delay + round(_SETTLING_SECONDS * link.rate))
            self.adviser.start_again()
        if self._open_file is None or (self.replay and self.replay.set_up == (link, settings, self.near)):
            return
        if self.replay and link.iq and link != self.replay.set_up[0]:  # the tuner's output goes by the mode
            self.close()
        if self.replay:
            self.replay.close()
            recording = self.replay.recording
        else:
            channel = int(self.flags["--channel"][1]) if "--channel" in self.flags else None
            recording = Recording(self._open_file, link, settings, channel)
        self.replay = Replay(recording, link, settings, self.near)

    def close(self) -> None:
        """End the replay, and delete its temporary file."""
        if replay := self.replay:
            self.replay = None
            replay.close()
            replay.recording.discard()

    def listen_to(self, device: Device, flags: Flags, open_file: OpenFile | None = None) -> None:
        """Leave the present input for another. If that cannot be opened, nothing changes.

        Args:
            device: The new input.
            flags: What names it on the command line.
            open_file: Opens it afresh, if it is a file.
        """
        self.listening.listen_to(device)
        self.close()
        self.flags = flags | {
            flag: words
            for flag, words in self.flags.items()
            if (flag in _RECEIVER_FLAGS if self.sender else flag not in _INPUT_FLAGS)
        }
        self._open_file, self.near = open_file, None
        self.sender, self.history.find_steps = None, True
        self.inputs += 1
