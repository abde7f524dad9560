"""The command line that gives the window's present set-up."""

import re
import shlex
import sys

from dsp.channels.cable import Cable
from dsp.link.settings import Link, LoopSettings
from rt.rig.rig import Rig
from rt.rig.sender import Sender

Words = dict[str, list[str]]
"""The words of a command line, by their flag. A file to read is under "FILE"."""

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
_RECEIVER_FLAGS = ("--hilbert", "--loop", "--own", "--plain", "--monitor", "--device-rate", "--latency")
# Left out, so that running the command neither overwrites this run's files nor ends by itself.
_ABOUT_THIS_RUN = (
    "--out",
    "--record",
    "--trace",
    "--bits-to",
    "--save",
    "--kiss",
    "--plot",
    "--start",
    "--json",
    "--seconds",
    "--paced",
)
_AID_FLAGS = {
    "agc": "--no-agc",
    "acquire": "--no-acquisition",
    "narrowing": "--no-narrowing",
    "band_filter": "--no-band-filter",
}


def _number(flag: str, value: float | None, usual: float | None) -> Words:
    return {flag: [] if value is None or value == usual else [flag, f"{value:.10g}"]}


def _switch(flag: str, given: bool) -> Words:
    """The key is the flag's positive spelling, as in the flags that were typed."""
    return {flag.replace("--no-", "--"): [flag] if given else []}


def _link_flags(link: Link, carrier: float | None) -> Words:
    name = link.mode.name
    usual = Link.of(name)
    return {
        "--mode": [] if name == Link.of().mode.name else ["--mode", name],
        **_number("--rate", link.rate, Link.of(name, None, carrier, link.baud, iq=link.iq).rate),
        **_number("--carrier", carrier, None),
        **_number("--baud", link.baud, usual.baud),
        **_number("--rolloff", link.rolloff, usual.rolloff),
    }


def _loop_flags(settings: LoopSettings) -> Words:
    flags = {
        **_number("--bandwidth", settings.bandwidth, None),
        **_number("--damping", settings.damping, LoopSettings().damping),
        **_switch("--bare", settings.bare and not (settings.demodulator or settings.chain)),
        **_number("--amplitude", None if settings.agc else settings.amplitude, None),
        **_switch("--no-equalizer", not settings.equalizer),
        **_switch("--open-loop", settings.open_loop),
    }
    for name, flag in _AID_FLAGS.items():
        flags |= _switch(flag, not (settings.bare or getattr(settings, name)))
    return flags


def _sender_flags(sender: Sender) -> Words:
    cable = sender.channel.cable if sender.channel else Cable()
    echo = f"{cable.echo:.10g}@{1000 * cable.echo_delay:.10g}"
    flags = {
        **_number("--level", sender.level, 0.5),
        **_number("--snr", cable.snr, None),
        **_number("--gain", cable.gain, 0),
        "--echo": ["--echo", echo] if cable.echo else [],
    }
    if not sender.has_first_message:
        flags |= {flag: [] for flag in _MESSAGE_FLAGS}
        if sender.text:
            flags |= {"--text": ["--text", sender.text], "--repeat": ["--repeat", "0"]}
    return flags


class CommandLine:
    """The flags that were `typed`, and what the window has made of them since."""

    def __init__(self, typed: Words | None = None) -> None:
        self._flags = dict(typed or {})
        self._typed_room = self._flags.get("--room", [])
        self.is_plain = set(self._flags) <= {"--gui"}
        """Whether the user asked for nothing in particular."""

    def choose_room(self, room: str | None) -> None:
        """Note a room, given as the value of --room. "" is no room, and None the one that was typed."""
        self._flags["--room"] = self._typed_room if room is None else ["--room", room] if room else []

    def choose_input(self, flags: Words, leaving_demo: bool) -> None:
        """Note another input, which `flags` name."""
        self._flags = flags | {
            flag: words
            for flag, words in self._flags.items()
            if (flag in _RECEIVER_FLAGS if leaving_demo else flag not in _INPUT_FLAGS)
        }

    def of_receiver(self, rig: Rig) -> str:
        link, settings, sender = rig.link, rig.settings, rig.sender
        carrier = (link.iq_carrier if link.iq else link.carrier) if link.carrier_given else None
        if rig.near is not None and not (sender or settings.bare or link.iq):  # a click on the waterfall
            carrier = round(rig.near)
        flags = self._flags | _link_flags(link, carrier) | _loop_flags(settings)
        if sender is None:
            return _line("rx", flags | _switch("--gui", "FILE" in flags))
        # The demo has one --carrier for both stations, so a sender that has been moved is an offset.
        offset = round(sender.carrier - link.carrier, 6)
        return _line("demo", flags | _sender_flags(sender) | _number("--offset", offset, 0))

    def of_sender(self, sender: Sender) -> str:
        link, carrier = sender.link, round(sender.carrier - sender.cable_offset, 6)
        usual_carrier = Link.of(link.mode.name, link.rate, None, link.baud, rolloff=link.rolloff).carrier
        flags = self._flags | _link_flags(link, None if carrier == usual_carrier else carrier)
        return _line("tx", flags | _sender_flags(sender) | _switch("--gui", True))


def _line(command: str, flags: Words) -> str:
    left_out = (*_ABOUT_THIS_RUN, "--to")
    words = [word for flag, given in flags.items() if flag not in left_out for word in given]
    return " ".join(["costas", command, *map(_quoted, words)])


def _quoted(word: str) -> str:
    if sys.platform != "win32":
        return shlex.quote(word)
    # Both the Command Prompt and PowerShell take double quotes, with any inside them doubled.
    return word if re.fullmatch(r"[\w.:/\\-]+", word) else '"' + word.replace('"', '""') + '"'
