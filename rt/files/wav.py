"""Plain WAV: its header, and where its samples really end.

Neither libsndfile nor FFmpeg reads all that recorders leave behind, as loopback_tests/rt/test_recordings.py
shows. And both fill in a header only on closing, which a killed recorder never does.
"""

import re
import struct

from rt.files import pcm
from rt.files.input import Blocks, ByteInput, NotAudio, Sound
from rt.files.pcm import Layout

MAGICS = (b"RIFF", b"RIFX", b"RF64", b"BW64")
_UNKNOWN = 0xFFFFFFFF
_PIPED = 0x7FFFF000  # The size that sox writes, and understands, for a stream with no known end.
_LONGEST_HEADER, _LONGEST_PIPED_CHUNK, _MOST_CHUNKS = 2**26, 2**24, 10_000
_INTEGER, _FLOAT, _ALAW, _ULAW, _EXTENSIBLE = 1, 3, 6, 7, 0xFFFE
# The kind of sample for each format tag and number of bytes.
_KINDS = {(_INTEGER, width): "i" if width > 1 else "u" for width in range(1, 9)}
_KINDS |= {(_FLOAT, 4): "f", (_FLOAT, 8): "f", (_ALAW, 1): "ALAW", (_ULAW, 1): "ULAW"}
_TAGS = (b"ID3\2", b"ID3\3", b"ID3\4", b"APETAGEX")
_ID3V1_BYTES = 128  # A tail that is no longer than this old kind of tag is not taken for samples.


def size_is_unknown(size: int) -> bool:
    """Return whether `size` is what a program writes when it cannot go back to fill in the real one."""
    about_2_gb = 0x7FFF0000 <= size <= 0x80000100  # From sox and arecord.
    return size in (0, _UNKNOWN, 2**63 - 1, 2**64 - 1) or about_2_gb


def _layout(fmt: bytes, order: str) -> Layout | None:
    """Interpret the body of the "fmt " chunk, or return None if the samples are compressed."""
    if len(fmt) < 16:
        raise NotAudio("its WAV header does not say what the samples are")
    tag, channels, rate, bytes_per_second, frame_bytes, bits = struct.unpack_from(order + "HHIIHH", fmt)
    if tag == _EXTENSIBLE and len(fmt) >= 28:  # The real tag is the start of a GUID.
        tag = sum(struct.unpack_from(order + "HH", fmt, 24))
    # Programs often get the frame's size wrong, so the bits decide. The exception is samples of 17 to 24
    # bits that are kept in four bytes, which two other fields must then agree on.
    width = (bits + 7) // 8 or frame_bytes // max(channels, 1)
    if width == 3 and frame_bytes == 4 * channels and bytes_per_second == rate * frame_bytes:
        width = 4
    kind = _KINDS.get((tag, width))
    if kind is None and tag in (_INTEGER, _FLOAT):
        raise NotAudio(f"its WAV header claims samples of {bits} bits")
    return None if kind is None else Layout(rate, channels, kind, width, order)


def read_header(source: ByteInput) -> Layout | None:
    """Read up to the first sample. If the samples are compressed, consume nothing and return None."""
    order, position, bodies = ">" if source.peek(4) == b"RIFX" else "<", 12, {}
    for _ in range(_MOST_CHUNKS):
        if len(start := source.peek(8, position)) < 8:
            raise NotAudio("its WAV header is cut short")
        name, size = struct.unpack(order + "4sI", start)
        if name == b"data" or position + size > _LONGEST_HEADER:
            break
        bodies[name] = source.peek(min(size, 64), position + 8)
        position += 8 + size
        # A chunk of odd size should be padded with a zero. A letter there begins the next chunk's name.
        position += size % 2 and not source.peek(1, position).isalpha()
    if name != b"data":
        raise NotAudio("its WAV header is damaged")
    if (layout := _layout(bodies.get(b"fmt ", b""), order)) is None:
        return None
    source.skip(position + 8)
    if size == _UNKNOWN and b"ds64" in bodies:
        size = int.from_bytes(bodies[b"ds64"][8:16], "little")
        return layout._replace(size=None if size in (0, 2**64 - 1) else size)
    return layout._replace(size=None if size_is_unknown(size) else size)


def open_wav(source: ByteInput) -> Sound | None:
    """Open a plain WAV, or return None if it is compressed."""
    layout = read_header(source)
    return layout and Sound(layout.rate, layout.channels, _all_frames(source, layout))


def _all_frames(source: ByteInput, layout: Layout | None) -> Blocks:
    """The size in the header is a hint: a killed recorder leaves it too small, and past 4 GB it wraps."""
    while layout:
        if layout.size and (beyond := (source.remaining() or 0) - layout.size) > 0:
            layout = layout._replace(size=layout.size + beyond // 2**32 * 2**32)
        spare = yield from pcm.frames(source, layout)
        layout = _what_follows(source, layout, spare)


def _what_follows(source: ByteInput, layout: Layout, spare: bytes) -> Layout | None:
    """Skip the notes after the samples. Return the layout of any more samples that come after them."""
    if (layout.size or 0) % 2:  # A chunk of odd size should be padded with one byte.
        after_padding = source.peek(8, 1)
        if _chunk_size(source, after_padding, layout.order) is not None or after_padding.startswith(_TAGS):
            source.skip(1)
    skipped = False
    while True:
        ahead = source.peek(_ID3V1_BYTES + 2)
        if ahead[:4] in MAGICS and ahead[8:12] == b"WAVE":
            return _next_file(source, layout)
        if (size := _chunk_size(source, ahead, layout.order)) is None:
            break
        source.skip(8)
        if ahead.startswith(b"data") and size:
            return layout._replace(size=size)
        source.skip(size + size % 2)
        skipped = True
    if len(ahead) <= _ID3V1_BYTES + 1 or ahead.startswith(_TAGS):
        return None
    if not skipped:  # The size was stale, and may have ended inside a frame.
        source.unread(spare)
        return layout._replace(size=None)
    if any(ahead):
        source.leave_unread(source.remaining(), "has unknown data after its end")
    return None


def _chunk_size(source: ByteInput, ahead: bytes, order: str) -> int | None:
    """Return the size of the chunk that starts with `ahead`, or None if it does not look like one."""
    if len(ahead) < 8 or not re.match(rb"[A-Za-z_][A-Za-z0-9_ ]{3}", ahead):
        return None
    name, size = struct.unpack_from(order + "4sI", ahead)
    fits = size <= (source.remaining() or _LONGEST_PIPED_CHUNK)
    return int(size) if fits or name in (b"LIST", b"id3 ", *MAGICS) else None


def _next_file(source: ByteInput, layout: Layout) -> Layout | None:
    remaining = source.remaining()
    try:
        following = read_header(source)
    except NotAudio:
        following = None
    if following and following._replace(size=layout.size) == layout:
        return following
    source.leave_unread(remaining, "is joined to a recording in another format")
    return None


def _chunk(name: bytes, body: bytes) -> bytes:
    return name + struct.pack("<I", len(body)) + body


def header(rate: int, channels: int, width: int, size: int | None) -> bytes:
    """Return the header for `size` bytes of samples, or for a pipe if `size` is None.

    `width` is 2 for 16-bit integers and 4 for floats. Past 4 GB the header is RF64. A smaller file keeps
    the room for that in a JUNK chunk, so that the header can be rewritten in place as the file grows.
    """
    frame_bytes, floats = channels * width, width == 4
    tag = _FLOAT if floats else _INTEGER
    fields = struct.pack("<HHIIHH", tag, channels, rate, rate * frame_bytes, frame_bytes, 8 * width)
    fmt = _chunk(b"fmt ", fields + bytes(2 if floats else 0))
    if size is None:
        magic, first, riff_size, data_size = b"RIFF", b"", _PIPED + len(fmt) + 12, _PIPED
    elif (total := size + len(fmt) + 48) < _UNKNOWN and (size == 0 or not size_is_unknown(size)):
        magic, first, riff_size, data_size = b"RIFF", _chunk(b"JUNK", bytes(28)), total, size
    else:
        sizes = _chunk(b"ds64", struct.pack("<QQQI", total, size, size // frame_bytes, 0))
        magic, first, riff_size, data_size = b"RF64", sizes, _UNKNOWN, _UNKNOWN
    return (
        magic + struct.pack("<I", riff_size) + b"WAVE" + first + fmt + b"data" + struct.pack("<I", data_size)
    )
