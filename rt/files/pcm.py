"""Samples that lie one after another, as in a plain WAV or a file with no header."""

import io
import math
import re
from collections.abc import Generator
from typing import NamedTuple

import numpy as np
import soundfile

from dsp.core.arrays import Array
from dsp.core.limits import choice
from rt.files.input import ByteInput

REAL_ENCODINGS = ("u8", "s8", "u16", "s16", "s24", "u32", "s32", "f32", "f64", "ulaw", "alaw")
COMPLEX_ENCODINGS = ("cu8", "cs8", "cu16", "cs16", "cu32", "cs32", "cf32", "cf64")
_PIECE_BYTES = 2**18


class Layout(NamedTuple):
    """How samples lie in a stream of bytes."""

    rate: int
    channels: int
    kind: str
    """As numpy has it, "i" is signed, "u" unsigned and "f" a float. The others are "ULAW" and "ALAW"."""
    width: int
    """The bytes in one sample."""
    order: str = "<"
    """As `struct` has it, "<" is little-endian and ">" big-endian."""
    size: int | None = None
    """Bytes of samples, if that is known."""
    iq: bool = False


def raw_layout(name: str, rate: int, channels: int) -> Layout:
    """Describe samples by the name of their encoding, like s16, f32be or cu8. A complex one is I, then Q."""
    encoding = choice("raw", re.sub(r"_?[lb]e$", "", name.lower()), REAL_ENCODINGS + COMPLEX_ENCODINGS)
    iq, encoding = encoding in COMPLEX_ENCODINGS, encoding.removeprefix("c")
    channels = max(channels, 2 if iq else 1)
    if encoding.endswith("law"):
        return Layout(rate, channels, encoding.upper(), 1)
    kind, width = encoding[0].replace("s", "i"), int(encoding[1:]) // 8
    return Layout(rate, channels, kind, width, ">" if name.lower().endswith("be") else "<", iq=iq)


def as_floats(stored: Array) -> Array:
    """Return samples as float32. Integers are scaled by their type's range, whose middle is silence."""
    with np.errstate(over="ignore", invalid="ignore"):
        samples = stored.astype(np.float32)
    if stored.dtype.kind != "f":
        samples *= 2.0 ** (1 - 8 * stored.itemsize)
    if stored.dtype.kind == "u":
        samples -= 1
    return samples


def _unpack(data: bytes, layout: Layout) -> Array:
    """Return the samples as float32, with a full scale of 1."""
    kind, width = layout.kind, layout.width
    if kind.endswith("LAW"):
        options = {"format": "RAW", "subtype": kind, "samplerate": layout.rate, "channels": 1}
        return np.asarray(soundfile.read(io.BytesIO(data), dtype="float32", **options)[0])
    if kind == "i" and width not in (1, 2, 4):  # Make it four bytes; a float32 has no use for lower ones.
        stored = np.frombuffer(data, np.uint8).reshape(-1, width)
        highest_first = (stored if layout.order == ">" else stored[:, ::-1])[:, :4]
        padded = np.pad(highest_first, ((0, 0), (0, 4 - highest_first.shape[1])))
        return _unpack(padded.tobytes(), layout._replace(width=4, order=">"))
    return as_floats(np.frombuffer(data, f"{layout.order}{kind}{width}"))


def frames(source: ByteInput, layout: Layout) -> Generator[Array, None, bytes]:
    """Yield the samples from where `source` stands, and return the bytes that made no whole frame."""
    frame_bytes, spare = layout.width * layout.channels, b""
    left = math.inf if layout.size is None else layout.size
    while left and (more := source.read(int(min(left, _PIECE_BYTES)))):
        left -= len(more)
        data = spare + more
        end = len(data) - len(data) % frame_bytes
        spare = data[end:]
        if end:
            yield _unpack(data[:end], layout).reshape(-1, layout.channels)
    if layout.size is not None:
        source.seconds_missing += left / frame_bytes / max(layout.rate, 1)
    return spare
