"""What SDR programs record: bare I and Q, described by a SigMF file or only by their name."""

import json
import re
import tarfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dsp.core.spelling import spelt
from rt.errors import Fault
from rt.files.input import ByteInput

_ENCODINGS = {
    ".cf32": "cf32",
    ".fc32": "cf32",
    ".cfile": "cf32",
    ".cs16": "cs16",
    ".cs8": "cs8",
    ".cu8": "cu8",
}
_GQRX_NAME = re.compile(r"gqrx_\d{8}_\d{6}_\d+_(?P<rate>\d+)_fc\.raw$")
_META, _DATA, _ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf"
_SIGMF_TYPE = re.compile(r"[cr]([iu](8|16|32)|f32|f64)(_[lb]e)?")
_LONGEST_META = 2**26
_USUAL_EXPONENTS = range(127 - 30, 127 + 20)  # of a float32 from 10⁻⁹ to 10⁶


class Metadata(NamedTuple):
    """What is known of a recording before it is opened. Its samples are `size` bytes from `start` on."""

    path: str
    encoding: str | None = None
    rate: int | None = None
    channels: int = 1
    start: int = 0
    size: int | None = None
    meta: Path | None = None


def describe(path: str) -> Metadata:
    """Return what a file's name, or the SigMF description that goes with it, says of its samples."""
    name = Path(path)
    suffix = name.suffix.lower()
    try:
        if suffix == _ARCHIVE:
            return _archived(path)
        if suffix == _META or (suffix == _DATA and name.with_suffix(_META).exists()):
            meta = name if suffix == _META else name.with_suffix(_META)
            with open(meta, "rb") as file:
                return _sigmf(file.read(_LONGEST_META), name.with_suffix(_DATA))._replace(meta=meta)
    except (
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        OverflowError,
        RecursionError,
        tarfile.TarError,
    ):
        remedy = f"copy it again, or give the bare samples with {spelt('raw')} under another name"
        raise Fault(f"its SigMF description is damaged, or has no known core:datatype; {remedy}") from None
    if gqrx := _GQRX_NAME.search(name.name):
        return Metadata(path, "cf32", int(gqrx["rate"]))
    return Metadata(path, _ENCODINGS.get(suffix))


def _sigmf(text: bytes, data: Path) -> Metadata:
    """Interpret a .sigmf-meta file. Its samples are in `data`, unless it names another file beside it."""
    meta = json.loads(text)
    about, first_capture = meta["global"], (meta.get("captures") or [{}])[0]
    datatype, rate = about["core:datatype"], about.get("core:sample_rate")
    if not _SIGMF_TYPE.fullmatch(datatype):
        raise ValueError(datatype)
    return Metadata(
        path=str(data.with_name(about.get("core:dataset", data.name))),
        encoding=datatype.removeprefix("r").replace("i", "s"),
        rate=None if rate is None else round(float(rate)),
        channels=int(about.get("core:num_channels", 1)) * (2 if datatype.startswith("c") else 1),
        start=int(first_capture.get("core:header_bytes", 0)),
    )


def _archived(path: str) -> Metadata:
    """A SigMF archive is a plain tar file, so its samples can be read where they lie."""
    with tarfile.open(path, "r:") as archive:
        recordings = [m for m in archive if m.name.endswith(_DATA) and not Path(m.name).name.startswith("._")]
        if len(recordings) != 1:
            raise Fault(f"it holds {len(recordings)} recordings; unpack it with `tar -xf`, and name one")
        data = recordings[0]
        meta = archive.extractfile(data.name.removesuffix(_DATA) + _META)
        described = _sigmf(meta.read(_LONGEST_META) if meta else b"", Path(data.name))
    return described._replace(path=path, start=data.offset_data, size=data.size)


def holds_floats(source: ByteInput) -> bool:
    """Return whether bare samples look like 32-bit floats rather than integers.

    A float's upper half holds its exponent, which wanders within a narrow range. Its lower half is random,
    and so falls in that range one time in five, or ends in zeros if the float was made from an integer.
    """
    if source.is_pipe:
        data = source.peek(1024)
    else:  # from all over the file, which may begin with silence
        data = b"".join(source.read_at(source.size * part // 64 * 4, 256) for part in range(16))
    words = np.frombuffer(data, "<u4", len(data) // 4)
    words = words[words & 0x7FFFFFFF > 0]
    exponents = words >> 23 & 0xFF
    if len(words) < 64 or len(np.unique(exponents)) < 3 or np.isin(exponents, _USUAL_EXPONENTS).mean() < 0.95:
        return False
    return bool(0.05 < np.isin(words >> 7 & 0xFF, _USUAL_EXPONENTS).mean() < 0.6 or not np.any(words & 0xFF))
