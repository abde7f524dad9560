"""The flags that say what is sent."""

import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Annotated

from typer import Option

from costaslab.cli import options as o
from costaslab.cli.own_loop import SentExercise, course_transmitter
from costaslab.cli.terminal import warn
from dsp.core.limits import MAX_MESSAGE_BYTES, whole
from rt.errors import as_fault

if TYPE_CHECKING:
    from costaslab.course.modem.parts import Modem
    from dsp.link.settings import Link
    from dsp.link.transmitter import Transmitter
    from rt.engine.sending import Playback

_TEST_FRAME = b"costaslab test"


@dataclass
class MessageFlags:
    level: o.Level = 0.5
    message: Annotated[
        str | None,
        Option(metavar="FILE", help="An audio file to send in AM. In tx, `input` takes the sound input."),
    ] = None
    text: Annotated[str | None, Option("--text", metavar="TEXT", help="Send this text.")] = None
    file: Annotated[str | None, Option("--file", metavar="PATH", help="Send this file.")] = None
    repeat: Annotated[
        int, Option(metavar="N", help="Send the message this many times; 0 is until stopped.")
    ] = 1
    exercise: SentExercise = None
    callsign: Annotated[str, Option(metavar="CALL", help="ax25: the sender.")] = "N0CALL"
    destination: Annotated[str, Option(metavar="CALL", help="ax25: the addressee.")] = "CQ"
    scramble: Annotated[bool, Option(help="ax25: use the G3RUH scrambler.")] = True

    def __post_init__(self) -> None:
        o.at_most_one(self.contents)
        whole("repeat", self.repeat, 0, 10**6)
        self.modem: Modem | None = None
        """The user's own blocks. With them, a text goes in the course's packets."""

    @property
    def contents(self) -> dict[str, str | None]:
        """The flags that each give the whole message."""
        return {"--text": self.text, "--file": self.file, "--message": self.message}

    def use(self, modem: "Modem | None", steps: Mapping[str, object]) -> None:
        """Send for these blocks of the user's. `steps` has the flags that ask for a step of the carrier."""
        self.modem = modem
        for course in ({"--own": modem}, {"--exercise": self.exercise}):
            o.at_most_one({**course, "--file": self.file, "--message": self.message})
        if modem and "sender" in modem.parts and self.text is None and self.exercise is None:
            o.at_most_one({"your own Sender": True, **steps})

    @cached_property
    def data(self) -> bytes | None:
        """The bytes of --text or --file, or None if neither is given. The file "-" is standard input."""
        if self.text is not None:
            try:
                return self.text.encode()
            except UnicodeEncodeError:  # bytes that are not text in this locale go as they came
                return os.fsencode(self.text)
        if self.file is None:
            return None
        source = sys.stdin.fileno() if self.file == "-" else self.file
        with as_fault(f"read {self.file}"), open(source, "rb") as stream:
            return stream.read(MAX_MESSAGE_BYTES + 1)

    def transmitter(self, link: "Link", repeat: int | None = None) -> "Transmitter":
        """Return a transmitter of --text, of --file, or of the mode's test signal."""
        repeat = self.repeat if repeat is None else repeat
        return self._transmitter(link, self.level, self.data, self.file is not None, repeat)

    def repeating(self, link: "Link", level: float, text: bytes | None) -> "Transmitter":
        """Return a transmitter that repeats a text from the window, with the callsigns of the flags."""
        return self._transmitter(link, level, text, is_file=False, repeat=0)

    def _transmitter(
        self, link: "Link", level: float, data: bytes | None, is_file: bool, repeat: int
    ) -> "Transmitter":
        from dsp.link.sources import message_source
        from dsp.link.transmitter import Transmitter

        if (self.modem or self.exercise is not None) and (
            own := course_transmitter(link, level, data, repeat, self.modem, self.exercise)
        ):
            return own
        if data is None and "frames" in link.mode.carries:  # test frames carry the user's callsigns too
            data, repeat = _TEST_FRAME, 0
        if data is None:
            return Transmitter(link, level)
        callsigns = (self.callsign, self.destination)
        return Transmitter(link, level, message_source(link, data, is_file, repeat, callsigns, self.scramble))

    def audio(self, link: "Link") -> "Playback | None":
        """Return the audio file of --message, if one is given, as an AM message."""
        from rt.engine.sending import Playback
        from rt.rig.sounds import load_message

        if self.message is None:
            return None
        link.mode.require("audio", "--message")
        return Playback(load_message(self.message, link.rate, warn), self.repeat)
