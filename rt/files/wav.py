"""WAV headers.

libsndfile reads a WAV whose sizes were never filled in as empty, and writes a header only on
closing. So the headers of plain WAV are read and written here, and the samples by soundfile.
"""

import struct
from collections.abc import Callable
from dataclasses import dataclass

from rt.errors import Fault

MAGICS = (b"RIFF", b"RIFX", b"RF64")
_UNKNOWN = 0xFFFFFFFF
_PIPED = 0x7FFFF000  # the size that sox writes, and understands, for a stream with no known end
_LONGEST_HEADER = 2**26
_SUBTYPES = {
    (1, 1): "PCM_U8",
    (1, 2): "PCM_16",
    (1, 3): "PCM_24",
    (1, 4): "PCM_32",
    (3, 4): "FLOAT",
    (3, 8): "DOUBLE",
    (6, 1): "ALAW",
    (7, 1): "ULAW",
}


@dataclass(frozen=True)
class Layout:
    """How samples lie in a stream of bytes."""

    rate: int
    channels: int
    subtype: str | None
    """As soundfile names it; None for an encoding that is not one sample after another."""
    width: int
    endian: str = "LITTLE"
    size: int | None = None
    """Bytes of samples, if the header knows."""


def read_header(magic: bytes, read: Callable[[int], bytes]) -> Layout:
    """Reads on from the first four bytes to the first sample."""
    order = ">" if magic == b"RIFX" else "<"

    def take(count: int) -> bytes:
        if len(data := read(count)) < count:
            raise Fault("its WAV header is cut short")
        return data

    if take(8)[4:] != b"WAVE":
        raise Fault("it is a RIFF file, but not audio")
    fields, long_size, seen = None, None, 0
    while True:
        name, size = struct.unpack(order + "4sI", take(8))
        if name == b"data":
            break
        if (seen := seen + size + 8) > _LONGEST_HEADER:
            raise Fault("its WAV header is damaged")
        body = take(min(size, 64))
        for done in range(len(body), size + size % 2, 65_536):
            take(min(size + size % 2 - done, 65_536))
        if name == b"fmt " and len(body) >= 16:
            fields = list(struct.unpack_from(order + "HHIIHH", body))
            if fields[0] == 0xFFFE and len(body) >= 28:  # extensible: the real tag opens a GUID
                fields[0] = sum(struct.unpack_from(order + "HH", body, 24))
        elif name == b"ds64" and len(body) >= 16:
            long_size = struct.unpack_from("<Q", body, 8)[0]
    if fields is None:
        raise Fault("its WAV header does not say what the samples are")
    tag, channels, rate, _, frame_bytes, bits = fields
    width = frame_bytes // max(channels, 1)
    if tag in (1, 3) and (width * channels != frame_bytes or not 0 < bits <= 8 * width):
        raise Fault("its WAV header contradicts itself")
    if size == _UNKNOWN and long_size is not None:
        size = long_size
    # sox and arecord put a size of about 2 GB in a header that goes down a pipe.
    unknown = size in (0, _UNKNOWN, 2**64 - 1) or 0x7FFF0000 <= size <= 0x80000100
    endian = "BIG" if order == ">" else "LITTLE"
    return Layout(rate, channels, _SUBTYPES.get((tag, width)), width, endian, None if unknown else size)


def header(rate: int, channels: int, width: int, size: int | None) -> bytes:
    """For 16-bit (`width` 2) or float (4) samples. Past 4 GB it is RF64, at the same length."""
    frame = channels * width
    fmt = struct.pack("<HHIIHH", 1 if width == 2 else 3, channels, rate, rate * frame, frame, 8 * width)
    fmt = b"fmt " + struct.pack("<I", len(fmt) + 2 * (width == 4)) + fmt + bytes(2 * (width == 4))
    if size is None:
        return (
            b"RIFF"
            + struct.pack("<I", _PIPED + len(fmt) + 12)
            + b"WAVE"
            + fmt
            + b"data"
            + struct.pack("<I", _PIPED)
        )
    total = size + len(fmt) + 48
    if total < _UNKNOWN and not 0x7FFF0000 <= size <= 0x80000100:
        spare = b"JUNK" + struct.pack("<I", 28) + bytes(28)
        return b"RIFF" + struct.pack("<I", total) + b"WAVE" + spare + fmt + b"data" + struct.pack("<I", size)
    sizes = b"ds64" + struct.pack("<IQQQI", 28, total, size, size // frame, 0)
    return b"RF64\xff\xff\xff\xffWAVE" + sizes + fmt + b"data\xff\xff\xff\xff"
