"""The command line that gives the window's present set-up."""

import re
import shlex
import sys

from dsp.channels.cable import Cable
from dsp.link.settings import Link, LoopSettings
from rt.rig.rig import Flags, Rig, Sender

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


def _number(flag: str, value: float | None, usual: float | None) -> Flags:
    return {flag: [] if value is None or value == usual else [flag, f"{value:.10g}"]}


def _switch(flag: str, given: bool) -> Flags:
    """The key is the flag's positive spelling, as in the flags that were typed."""
    return {flag.replace("--no-", "--"): [flag] if given else []}


def _link_flags(link: Link, carrier: float | None) -> Flags:
    name = link.mode.name
    usual = Link.of(name)
    return {
        "--mode": [] if name == Link.of().mode.name else ["--mode", name],
        **_number("--rate", link.rate, Link.of(name, None, carrier, link.baud, iq=link.iq).rate),
        **_number("--carrier", carrier, None),
        **_number("--baud", link.baud, usual.baud),
        **_number("--rolloff", link.rolloff, usual.rolloff),
    }


def _loop_flags(settings: LoopSettings) -> Flags:
    flags = {
        **_number("--bandwidth", settings.bandwidth, None),
        **_number("--damping", settings.damping, LoopSettings().damping),
        **_switch("--bare", settings.bare and not settings.demodulator),
        **_number("--amplitude", None if settings.agc else settings.amplitude, None),
        **_switch("--no-equalizer", not settings.equalizer),
        **_switch("--open-loop", settings.open_loop),
    }
    for name, flag in _AID_FLAGS.items():
        flags |= _switch(flag, not (settings.bare or getattr(settings, name)))
    return flags


def _sender_flags(sender: Sender) -> Flags:
    cable = sender.channel.cable if sender.channel else Cable()
    echo = f"{cable.echo:.10g}@{1000 * cable.echo_delay:.10g}"
    return {
        **_number("--level", sender.level, 0.5),
        **_number("--snr", cable.snr, None),
        **_number("--gain", cable.gain, 0),
        "--echo": ["--echo", echo] if cable.echo else [],
        **sender.flags,
    }


def receiver_command(rig: Rig) -> str:
    link, settings, sender = rig.listening.link, rig.listening.settings, rig.sender
    carrier = (link.iq_carrier if link.iq else link.carrier) if link.carrier_given else None
    if rig.near is not None and not (sender or settings.bare or link.iq):  # a click on the waterfall
        carrier = round(rig.near)
    flags = rig.flags | _link_flags(link, carrier) | _loop_flags(settings)
    if sender is None:
        return _line("rx", flags | _switch("--gui", "FILE" in flags))
    # The demo has one --carrier for both stations, so a sender that has been moved is an offset.
    offset = (sender.channel.cable.offset if sender.channel else 0) + sender.carrier - link.carrier
    return _line("demo", flags | _sender_flags(sender) | _number("--offset", round(offset, 6), 0))


def sender_command(sender: Sender, typed: Flags) -> str:
    link = sender.link
    usual_carrier = Link.of(link.mode.name, link.rate, None, link.baud, rolloff=link.rolloff).carrier
    carrier = None if sender.carrier == usual_carrier else sender.carrier
    return _line("tx", typed | _link_flags(link, carrier) | _sender_flags(sender) | _switch("--gui", True))


def _line(command: str, flags: Flags) -> str:
    left_out = (*_ABOUT_THIS_RUN, "--to")
    words = [word for flag, given in flags.items() if flag not in left_out for word in given]
    return " ".join(["costas", command, *map(_quoted, words)])


def _quoted(word: str) -> str:
    if sys.platform != "win32":
        return shlex.quote(word)
    # Both the Command Prompt and PowerShell take double quotes, with any inside them doubled.
    return word if re.fullmatch(r"[\w.:/\\-]+", word) else '"' + word.replace('"', '""') + '"'
