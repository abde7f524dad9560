"""The flags --loop, --own and --plain, which put a user's own code in place of ours."""

import contextlib
import json
import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

from typer import Option

from costaslab.cli.terminal import StatusLine, say
from dsp.core.limits import SettingError, choice
from rt.text import printable

if TYPE_CHECKING:
    from costaslab.course.modem.parts import Modem
    from dsp.link.settings import Link, LoopSettings
    from dsp.link.transmitter import Transmitter
    from rt.rig.reloading import Reloader
    from rt.rig.station import ReceivingStation
    from rt.student.code import UserCode

Loop = Annotated[
    str | None,
    Option("--loop", metavar="FILE", help="Run your own class Loop as the bare loop; see `costas new`."),
]
Plain = Annotated[bool, Option("--plain", help="Run your own code as plain Python, without compiling it.")]
Own = Annotated[
    list[str] | None,
    Option(
        "--own", metavar="FILE", help="Run your own blocks, and worked answers for the rest; may be repeated."
    ),
]
SentExercise = Annotated[
    str | None, Option("--exercise", metavar="packets", help="Send --text in the packets of that exercise.")
]

_USUAL_TEXT = b"Hello World!" * 8


def with_loop(
    loops: Sequence["LoopSettings"], link: "Link", path: str | None, plain: bool, in_real_time: bool = False
) -> tuple["LoopSettings", ...]:
    """Return these settings with the loop of --loop in each. It has been tried, and compiled if it can be.

    Args:
        loops: What the other flags say, for one loop or for several that are compared.
        link: The signal to try it on.
        path: The value of --loop, or None if it was not given.
        plain: The value of --plain.
        in_real_time: Whether to refuse a loop that cannot keep up with the sample rate.
    """
    if path is None:
        if plain:
            raise SettingError("--plain is for a loop of your own: give --loop FILE or --own FILE too")
        return tuple(loops)
    from rt.student.loop import StudentLoop

    student = StudentLoop(path, plain)
    with _starting([student.code]):
        demodulator = student(link, loops[0])
    if in_real_time:
        demodulator.require_speed(1 / link.rate)
    if (why_plain := demodulator.block.why_plain) and not student.code.plain:
        say(f"Running as plain Python, which is slower. What stopped the compiler: {why_plain}")
    return tuple(replace(settings, demodulator=student) for settings in loops)


@contextlib.contextmanager
def _starting(codes: Sequence["UserCode"]) -> Iterator[None]:
    line = StatusLine(enabled=sys.stderr.isatty() and not codes[0].plain)
    line.update(f"Compiling {printable(', '.join(code.source.name for code in codes))}...")
    try:
        yield
    finally:
        line.clear()
        for code in codes:
            for text in code.source.printed.take():
                say(f"printed: {text}")


def _refuse_another_exercise(loop: str) -> None:
    from costaslab.course.reading import exercises_in
    from rt.student.source import SourceText, is_c

    text = SourceText(loop).text
    found = [] if is_c(loop) or "class Loop" in text else exercises_in(text)  # which is slow to import
    if found and all(exercise.name != "costas" for exercise in found):
        raise SettingError(f"{loop} answers the exercise {found[0].name}, and has no Loop: give --own {loop}")


def own_code(
    link: "Link", loop: str | None, own: Sequence[str] | None, plain: bool
) -> tuple[str | None, "Modem | None"]:
    """Return the file for `with_loop`, or else the modem for `with_modem`, or neither.

    --loop joins the modem if there is one. AM has no symbols, so there --own can only mean a loop.
    """
    if not own:
        if loop:
            _refuse_another_exercise(loop)
        return loop, None
    from costaslab.course.modem.parts import Modem

    modem = Modem.of([*own, *([loop] if loop else [])], plain)
    if not modem.parts:
        raise SettingError("least_squares alone has no place in a receiver: measure it with `costas check`")
    if list(modem.parts) == ["costas"] and "pattern" not in link.mode.carries:
        return modem.codes[0].source.name, None
    return None, modem


def with_modem(
    settings: "LoopSettings", link: "Link", modem: "Modem", amplitude_given: bool, in_real_time: bool = False
) -> "LoopSettings":
    """Return these settings with the blocks of --own, which have been tried, and compiled if they can be."""
    from dsp.link.receiver import Receiver

    settings = modem.first_settings(link, settings, amplitude_given)
    with _starting(modem.codes) if modem.codes else contextlib.nullcontext():
        chain = Receiver(link, settings).chain
    if in_real_time and "costas" in modem.parts:
        getattr(chain, "demodulator").require_speed(1 / link.rate)  # noqa: B009 - only a bare chain has one
    return settings


def course_transmitter(
    link: "Link",
    level: float,
    text: bytes | None,
    repeat: int,
    modem: "Modem | None",
    exercise: str | None = None,
) -> "Transmitter | None":
    """Return the user's own Sender, or a sender of the course's packets, or None if ours is to send.

    With --own, a text goes in the course's packets, and a class Packets is given some to find.
    """
    from dsp.framing.course import course_source
    from dsp.link.transmitter import Transmitter

    if exercise is not None:
        choice("exercise", exercise, ["packets"])
    if modem and text is None and exercise is None and (own := modem.transmitter(link, level)):
        return own
    if text is None and (exercise or (modem and "packets" in modem.parts and not link.mode.equalized)):
        text, repeat = _USUAL_TEXT, 0
    if text is None or not (modem or exercise):
        return None
    if link.mode.name != "bpsk":
        raise SettingError(f"the course's packets are in BPSK: leave out --mode {link.mode.name}")
    if modem and "sender" in modem.parts:
        say("Your Sender sends only PN-31, so ours sends the text.")
    return Transmitter(link, level, course_source(text, repeat))


def _first_failure(files: Sequence[str], mode: str) -> str | None:
    """Ask `costas check`, in a process of its own and at a low priority, so that the audio is not held up."""
    import psutil

    command = [sys.executable, "-P", "-m", "costaslab", "check", "--json", "--mode", mode, "--", *files]
    with contextlib.suppress(OSError, ValueError, psutil.Error):  # there is then no hint
        checker = psutil.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        )
        checker.nice(psutil.IDLE_PRIORITY_CLASS if sys.platform == "win32" else 19)
        for submission in json.loads(checker.communicate()[0])["submissions"]:
            for check in submission["checks"]:
                if not check["passed"]:
                    name = os.path.basename(submission["file"])
                    return f"{name} fails `costas check` at {check['name']}: {check['detail']}"
    return None


def reloader_of(station: "ReceivingStation", with_hints: bool) -> "Reloader | None":
    """Return the reloader of the user's code in this station, if it has any."""
    from rt.rig.reloading import Program, Reloader
    from rt.student.loop import StudentLoop

    modem, loop = station.settings.chain, station.settings.demodulator
    program = Program({"costas": loop.code}) if isinstance(loop, StudentLoop) else None
    program = modem if isinstance(modem, Program) else program
    return Reloader(station, program, _first_failure if with_hints else None) if program else None
