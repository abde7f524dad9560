"""Sees to it that no flag is dropped in silence, and that a refusal names the flag that the user typed."""

import contextlib
import re
from collections import Counter
from typing import TYPE_CHECKING, Any

from typer import Context
from typer.core import TyperCommand

from dsp.core.limits import SettingError

if TYPE_CHECKING:
    from dsp.link.settings import Link, LoopSettings

_UNITS = {"HZ": "Hz", "HZ/S": "Hz/s", "DB": "dB", "MS": "ms", "S": "seconds"}  # by the flag's metavar


def as_a_flag(name: str, value: object = None) -> str:
    """Spell a setting as it is typed in a command: `--baud 600`, `--bare`, `--no-agc`."""
    flag = ("--no-" if value is False else "--") + name.replace("_", "-")
    if value is None or isinstance(value, bool):
        return flag
    return f"{flag} {value:g}" if isinstance(value, float) else f"{flag} {value}"


def given_flags(context: Context) -> dict[str, Any]:
    """Return the parser's entry for each flag on the command line, by the flag's name."""
    return {
        option.opts[0]: option
        for option in context.command.params
        if option.opts[0].startswith("--")
        and getattr(context.get_parameter_source(option.name or ""), "name", None) == "COMMANDLINE"
    }


def typed_words(context: Context) -> dict[str, list[str]]:
    """Return the words that would give each flag on the command line again, by the flag's name."""
    words = {}
    for flag, option in given_flags(context).items():
        value = context.params[option.name]
        text = f"{value:.10g}" if isinstance(value, float) else str(value)
        words[flag] = [_spelling(option, value)] if option.is_flag else [flag, text]
    return words


def without_effect(context: Context, reasons: dict[str, str]) -> list[str]:
    """Return a warning for each flag that was given and is a key of `reasons`.

    Args:
        context: The running command's.
        reasons: For each flag that this run will not use, the end of "--flag has no effect ...".
    """
    return [
        f"{_spelling(option, context.params[option.name])} has no effect {reasons[flag]}"
        for flag, option in given_flags(context).items()
        if flag in reasons
    ]


def _spelling(option: Any, value: object) -> str:
    return str(option.secondary_opts[0] if option.secondary_opts and not value else option.opts[0])


def unused_by_receiver(link: "Link", settings: "LoopSettings") -> dict[str, str]:
    """Return the `reasons` for `without_effect` that `rx` and `demo` have in common."""
    mode, reasons = link.mode, {}
    if not mode.has_symbols:
        reasons["--baud"] = f"in mode {mode.name}, which has no symbols"
    if mode.pulse != "rrc":
        reasons["--rolloff"] = f"in mode {mode.name}, which has no root-raised-cosine pulses"
    if link.framing.known_symbols is None:
        reasons["--equalizer"] = f"in mode {mode.name}, which has no equalizer"
    if not mode.has_loop:
        flags = ("--bandwidth", "--damping", "--amplitude", "--hilbert", "--equalizer")
        reasons |= dict.fromkeys(flags, f"in mode {mode.name}, whose receiver has no loop and no settings")
    elif settings.agc:
        reasons["--amplitude"] = "without --bare, since the AGC sets the level"
    aids = ("--agc", "--acquisition", "--narrowing", "--band-filter")
    if settings.bare:
        reasons |= dict.fromkeys(aids, "on a bare loop, which has no aids")
    elif mode.equalized or not mode.has_loop:
        unused = [aid for aid in aids if not (aid == "--acquisition" and mode.has_loop)]
        reasons |= dict.fromkeys(unused, f"in mode {mode.name}, which does not have that aid")
    if settings.demodulator:
        reasons["--hilbert"] = "with --loop, which has a Hilbert filter of its own"
    return reasons


class StrictCommand(TyperCommand):
    """The class of every command."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        typed = list(args)
        rest = super().parse_args(ctx, args)
        self._refuse_contradictions(ctx, typed)
        return rest

    def _refuse_contradictions(self, context: Any, typed: list[str]) -> None:
        """Refuse a flag that was given twice with different values, of which the parser keeps the last."""
        parser = self.make_parser(context)
        for option, count in Counter(parser.parse_args(list(typed))[2]).items():
            if count == 1 or option.multiple:
                continue
            # Parsing ever more of the line shows each value in its turn.
            values = []
            for length in range(1, len(typed) + 1):
                with contextlib.suppress(Exception):  # the line may be cut between a flag and its value
                    values.append(parser.parse_args(typed[:length])[0][option.name])
            values = [value for value in values if isinstance(value, str | bool)]
            flag, last = option.opts[0], values[-1]
            for value in values:
                if option.process_value(context, value) != option.process_value(context, last):
                    if option.secondary_opts:
                        raise SettingError(
                            f"{flag} and {option.secondary_opts[0]} contradict: give one of them"
                        )
                    raise SettingError(f"{flag} was given as both {value!r} and {last!r}: give it once")

    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except SettingError as error:
            raise SettingError(_naming_the_flag(str(error), given_flags(ctx))) from error


def _naming_the_flag(message: str, flags: dict[str, Any]) -> str:
    """Turn a block's "gain must be a ..." into "--gain (in dB) must be a ...", if --gain was given."""
    match = re.match(r"([\w-]+) (must .*)", message, re.DOTALL)
    if not match or (flag := "--" + match[1].replace("_", "-")) not in flags:
        return message
    unit = _UNITS.get(flags[flag].metavar) if flag != "--seconds" else None
    return (
        f"{flag} (in {unit}) {match[2]}"
        if unit and match[2].startswith("must be a ")
        else f"{flag} {match[2]}"
    )
