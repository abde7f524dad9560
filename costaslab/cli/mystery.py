"""costas mystery"""

from contextlib import closing
from typing import Annotated

from typer import Option

from costaslab.cli import options as o
from costaslab.cli.own_loop import Own
from costaslab.cli.terminal import announce_compiling, say, show, show_json
from dsp.core.limits import SettingError
from rt.text import printable


def mystery(
    student: Annotated[str | None, Option(metavar="ID", help="Whose recording it is.")] = None,
    level: Annotated[
        int, Option(metavar="N", help="1: an offset and noise. 2: clock error and drift too. 3: echoes too.")
    ] = 1,
    to: Annotated[str | None, Option(metavar="FILE", help="The recording to write.")] = None,
    assignment: Annotated[
        str | None, Option(metavar="LAB.toml", help="Its secret goes into the recording and the signals.")
    ] = None,
    own: Own = None,
    as_json: o.Json = False,
) -> None:
    """Write a recording whose text only a working receiver gives. With --own, rank a modem instead.

    The rank is the lowest Eb/N0 at which it gets nine packets in ten, on signals of level 3.
    """
    from costaslab.course.assignment import load_assignment
    from costaslab.course.modem.mystery import recording, threshold
    from rt.files.paths import check_extension, check_outputs
    from rt.files.writer import AUDIO_EXTENSIONS, open_writer

    o.at_most_one({"--own": own, "--to": to})
    o.at_most_one({"--to -": to == "-", "--json": as_json})
    secret = load_assignment(assignment).secret if assignment else ""
    announce_compiling()
    if own:
        ebn0_db = threshold(own, secret)
        if as_json:
            return show_json({"threshold_db": ebn0_db})
        if ebn0_db is None:
            return show("These blocks never get nine packets in ten: try each file with `costas check`.")
        return show(f"These blocks get nine packets in ten down to an Eb/N0 of {ebn0_db:g} dB.")
    if student is None or to is None:
        raise SettingError("give --student ID and --to FILE for a recording, or --own FILE to rank a modem")
    check_extension("--to", to, AUDIO_EXTENSIONS)
    check_outputs({"--to": to}, assignment)
    made = recording(student, level, secret)
    with closing(open_writer(to, made.rate, floats=False)) as writer:
        writer.write(made.audio)
    if as_json:
        return show_json({"text": made.text, "seconds": len(made.audio) / made.rate})
    return say(f"Wrote {printable(to)}. Decode it with `costas rx {printable(to)} --own FILE`.")
