"""The `costas` command.

Each command's file imports the numerical libraries inside its function, so that --help is instant.
"""

import contextlib
import errno
import os
import signal
import sys
from typing import Annotated, NoReturn, TextIO

import typer

from costaslab.cli import (
    ber,
    check,
    demo,
    design,
    devices,
    doctor,
    lab,
    mystery,
    new,
    packet,
    pullin,
    rx,
    signoff,
    teaching,
    tx,
)
from costaslab.cli.flags import StrictCommand, as_a_flag, with_groups
from costaslab.cli.stopping import stopping_signals
from costaslab.cli.terminal import say, show
from dsp.core.limits import SettingError
from dsp.core.spelling import spelling
from rt.errors import Fault

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
for _command in (
    *(demo.demo, new.new, check.check, tx.tx, rx.rx, devices.devices, doctor.doctor),
    *(design.design, pullin.pullin, ber.ber, signoff.signoff, lab.lab, mystery.mystery, packet.packet),
    *(teaching.handouts, teaching.autograder),
):
    app.command(cls=StrictCommand)(with_groups(_command))


@app.callback(invoke_without_command=True, context_settings={"help_option_names": ["-h", "--help"]})
def _top(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    """A carrier-recovery lab for ordinary sound cards. Start with `costas demo`."""
    if version:
        from importlib.metadata import version as installed

        show(f"costaslab {installed('costaslab')}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        show(context.get_help())


def _fail(message: object, code: int) -> int:
    say(f"costas: {' '.join(str(message).split())}")
    return code


def _describe(error: Fault | OSError) -> str:
    cause = error if isinstance(error, OSError) else error.__cause__
    if getattr(cause, "errno", None) == errno.EBADF and sys.__stdout__ is None:
        return "standard output is closed: send it to a file, or to " + os.devnull
    if isinstance(error, OSError):
        return f"{error.filename or 'cannot write the output'} ({error.strerror}): check where it goes"
    return str(error)


def run(arguments: list[str]) -> int:
    """Run one command line, and return its exit code."""
    try:
        with spelling(as_a_flag):
            code = app(arguments, prog_name="costas", standalone_mode=False)
        sys.stdout.flush()
    except SettingError as error:
        return _fail(error, 2)
    except (Fault, OSError) as error:
        return _fail(_describe(error), 1)
    except (KeyboardInterrupt, typer.Abort):
        return _fail("interrupted", 1)
    except ImportError as error:
        remedy = "" if (error.name or "").endswith(".dll") else ": install costaslab again"
        return _fail(f"{error}{remedy}", 1)
    except MemoryError:
        return _fail("out of memory: close other programs or ask for less", 1)
    except Exception as error:
        if hasattr(error, "format_message"):  # the parser's own errors
            return _fail(f"{error.format_message().rstrip('.')}; see --help", 2)
        raise
    return _fail("interrupted", 1) if code == 130 else code or 0


def _replace_closed_streams() -> None:
    """Stand in for any standard stream that the shell has closed, as with `>&-`.

    Otherwise the next file to be opened would get its number, and with it what was meant for the
    stream. Standard input becomes empty and standard error is discarded, but writing a result fails.
    """
    for name, access, mode in (
        ("stdin", os.O_RDONLY, "r"),
        ("stdout", os.O_RDONLY, "w"),
        ("stderr", os.O_WRONLY, "w"),
    ):
        if getattr(sys, name) is None:
            descriptor = os.open(os.devnull, access)  # the lowest free number, which is this stream's
            os.set_inheritable(descriptor, True)
            setattr(sys, name, os.fdopen(descriptor, mode, encoding="utf-8"))


def _discard_unwritten(stream: TextIO) -> None:
    """Keep Python from trying again, as it exits, to write to a closed pipe or a full disk."""
    with contextlib.suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def main() -> NoReturn:
    # The linear algebra here is small, and idle BLAS threads spin on the audio callback's core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ["MPLBACKEND"] = "agg"  # no command shows a matplotlib window, even for a user's file
    _replace_closed_streams()
    for number in stopping_signals():
        if number != signal.SIGINT:
            signal.signal(number, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    code = run(sys.argv[1:])
    if code:  # results are flushed as they are shown, so what is left is what a reader would not take
        _discard_unwritten(sys.stdout)
    try:
        sys.stderr.flush()
    except OSError:
        _discard_unwritten(sys.stderr)
    sys.exit(code)
