"""The command `costas packet`, which decodes the course's sync/data/sync packet from a file."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from costaslab.cli import options as o
from costaslab.cli.terminal import announce_compiling, say, show, show_json, warn
from dsp.core.limits import MIN_RATE, SettingError
from rt.errors import Fault
from rt.text import running_text

if TYPE_CHECKING:
    from dsp.core.arrays import Array

_MOST_SAMPLES = 2**24


def _baseband(path: str, variable: str | None) -> "Array":
    """Return the whole of a file as complex numbers. It holds a vector, or two columns of I and Q."""
    import contextlib
    from pathlib import Path

    import numpy as np

    from dsp.core.arrays import vector
    from rt.files import arrays, sdr
    from rt.files.input import naming_the_file
    from rt.files.reader import AudioReader

    if Path(path).suffix.lower() in arrays.EXTENSIONS:
        values = arrays.load_array(path, variable, _MOST_SAMPLES)
    else:
        with naming_the_file(path):  # A packet is timed in samples, so bare ones may have any rate.
            any_rate = MIN_RATE if sdr.describe(path).encoding else None
        with contextlib.closing(AudioReader(path, raw_rate=any_rate)) as reader:
            if reader.channels != 2:
                raise Fault(f"{path} is not stereo: put I left and Q right, or use `costas rx`")
            values = reader.read_whole(_MOST_SAMPLES)
        if len(values) > _MOST_SAMPLES:
            raise SettingError(f"{path} has more than {_MOST_SAMPLES} samples: save a shorter part of it")
        warn(reader.warnings)
    if values.shape[1] == 2 and not np.iscomplexobj(values):
        values = values[:, 0] + 1j * values[:, 1]
    try:
        return vector("the signal", np.squeeze(values), np.complex128, empty=False)
    except SettingError as error:
        raise Fault(f"cannot use {path}: {error}") from None


def packet(
    source: Annotated[
        str, Argument(metavar="FILE", help="Complex baseband: .mat, .npy, SigMF, .cf32, or stereo I/Q audio.")
    ],
    samples_per_symbol: Annotated[
        int, Option(metavar="N", help="The length of each rectangular BPSK pulse.")
    ] = 8,
    sync: Annotated[str, Option(metavar="WORD", help="pn31, barker13, or the bits themselves.")] = "pn31",
    data_bits: Annotated[
        int | None, Option(metavar="N", help="The bits between the two sync words. [default: found]")
    ] = None,
    bit_order: Annotated[
        str, Option(metavar="ORDER", help="lsb or msb: which bit of a byte comes first.")
    ] = "lsb",
    variable: o.Variable = None,
    as_json: o.Json = False,
) -> None:
    """Decode a sync/data/sync packet from complex baseband."""
    import math

    from dsp.framing.burst import decode_packet

    announce_compiling()
    found = decode_packet(_baseband(source, variable), samples_per_symbol, sync, data_bits, bit_order)
    text = found.data.decode(errors="replace") if found else ""
    if as_json:
        show_json(
            {
                "found": found is not None,
                "text": text,
                "hex": found.data.hex() if found else "",
                "start_sample": found.start if found else None,
                "phase_rad": found.phase if found else None,
            }
        )
    elif found:
        show(running_text(text))
        say(f"{len(found.data)} bytes from sample {found.start}, at {math.degrees(found.phase):.0f} degrees.")
    else:
        say("No packet found: check --samples-per-symbol and --sync.")
