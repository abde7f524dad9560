"""How flags reach a command: in groups, with none dropped in silence, and named in its refusals."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any, get_args, get_origin

from typer import Context
from typer.core import TyperCommand

from dsp.core.limits import SettingError

_UNITS = {"HZ": "Hz", "HZ/S": "Hz/s", "DB": "dB", "MS": "ms", "S": "seconds"}  # by the flag's metavar


def as_a_flag(name: str, value: object = None) -> str:
    """Spell a setting as it is typed in a command: `--baud 600`, `--bare`, `--no-agc`."""
    flag = ("--no-" if value is False else "--") + name.replace("_", "-")
    if value is None or isinstance(value, bool):
        return flag
    return f"{flag} {value:g}" if isinstance(value, float) else f"{flag} {value}"


class Without(frozenset[str]):
    """`Annotated[LinkFlags, Without({"tone"})]` is a group less some flags, which keep their defaults."""


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Return `command` with a parameter for each flag, in place of each parameter that is a group."""
    groups: dict[str, tuple[Any, list[str]]] = {}
    flat: list[inspect.Parameter] = []
    for parameter in inspect.signature(command).parameters.values():
        kind, left_out = parameter.annotation, Without()
        if get_origin(kind) is Annotated and isinstance(get_args(kind)[1], Without):
            kind, left_out = get_args(kind)
        if isinstance(kind, type) and dataclasses.is_dataclass(kind):
            flags = [
                flag for flag in inspect.signature(kind).parameters.values() if flag.name not in left_out
            ]
            groups[parameter.name] = kind, [flag.name for flag in flags]
            flat += flags
        else:
            flat.append(parameter)

    def run(**values: Any) -> None:
        made = {
            name: kind(**{flag: values.pop(flag) for flag in flags}) for name, (kind, flags) in groups.items()
        }
        command(**values, **made)

    functools.update_wrapper(run, command)
    vars(run)["__signature__"] = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in flat])
    run.__annotations__ = {each.name: each.annotation for each in flat}
    return run


def given_flags(context: Context) -> dict[str, Any]:
    """Return the parser's entry for each flag on the command line, by the flag's name."""
    return {
        option.opts[0]: option
        for option in context.command.params
        if option.opts[0].startswith("--")
        and getattr(context.get_parameter_source(option.name or ""), "name", None) == "COMMANDLINE"
    }


def _text(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _words(option: Any, value: Any) -> list[str]:
    """Return the words that give a flag this value."""
    if option.is_flag:
        return [option.secondary_opts[0] if option.secondary_opts and not value else option.opts[0]]
    return [
        word for each in (value if option.multiple else [value]) for word in (option.opts[0], _text(each))
    ]


def typed_words(context: Context) -> dict[str, list[str]]:
    """Return the words that would give each flag on the command line again, by the flag's name."""
    return {
        flag: _words(option, context.params[option.name]) for flag, option in given_flags(context).items()
    }


def without_effect(context: Context, reasons: dict[str, str]) -> list[str]:
    """Return a warning for each flag that was given and is a key of `reasons`.

    Args:
        context: The running command's.
        reasons: For each flag that this run will not use, the end of "--flag has no effect ...".
    """
    typed = typed_words(context)
    return [f"{words[0]} has no effect {reasons[flag]}" for flag, words in typed.items() if flag in reasons]


def _refuse_changes(earlier: Any, whole_line: Any) -> None:
    """Refuse a flag that has one value in the first part of the line, and another in the whole of it."""
    for flag, option in given_flags(earlier).items():
        first, last = earlier.params[option.name], whole_line.params[option.name]
        if option.multiple or first is None or _text(first) == _text(last):
            continue
        if option.secondary_opts:
            raise SettingError(f"{flag} and {option.secondary_opts[0]} contradict: give one of them")
        raise SettingError(f"{flag} was given as both {_text(first)!r} and {_text(last)!r}: give it once")


class StrictCommand(TyperCommand):
    """The class of every command."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """The parser keeps only a repeated flag's last value, so look at the line before each flag too."""
        typed = list(args)
        rest = super().parse_args(ctx, args)
        for place, word in enumerate(typed):
            if place and word.startswith("--") and not ctx.resilient_parsing:
                _refuse_changes(self.make_context(ctx.info_name, typed[:place], resilient_parsing=True), ctx)
        return rest

    def invoke(self, ctx: Any) -> Any:
        """Turn a block's "gain must be a ..." into "--gain (in dB) must be a ...", if --gain was given."""
        try:
            return super().invoke(ctx)
        except SettingError as error:
            flag = as_a_flag(error.setting or "")
            if (option := given_flags(ctx).get(flag)) is None:
                raise
            if option.metavar in _UNITS and flag != "--seconds" and error.complaint.startswith("must be a "):
                flag += f" (in {_UNITS[option.metavar]})"
            raise SettingError(f"{flag} {error.complaint}") from error
