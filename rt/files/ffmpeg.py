"""What FFmpeg decodes, through PyAV: FLAC, MP3, AAC, M4A, WebM, a video's sound, and compressed pipes.

PyAV is slow to load, so this module is imported only when such a file turns up.
"""

import itertools
import math
import re
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

import av

from dsp.core.arrays import Array
from rt.errors import Fault
from rt.files.input import Blocks, ByteInput, NotAudio, Sound

_OPTIONS = {
    # FFmpeg also knows playlists, which would make it open other files and network addresses.
    "format_whitelist": "mp3,aac,mov,matroska,ogg,flac,wav,w64,aiff,au,caf,asf,amr,avi,mpegts,ac3,wv,ape",
    "protocol_whitelist": "none",
    "analyzeduration": "500000",  # In microseconds. A live pipe waits this long to start.
}
# Before version 19, PyAV needs this to open a file whose tags are not UTF-8. From then on it refuses it.
_ANY_TAGS: dict[str, Any] = {"metadata_errors": "replace"} if int(av.__version__.split(".")[0]) < 19 else {}
# For the other formats, FFmpeg may guess the duration from the bit rate, and makes up the time stamps.
_STATE_THEIR_DURATION, _HAVE_TIME_STAMPS = {"mov", "matroska", "flac", "caf"}, {"matroska", "flac", "ogg"}
_PADDING_FRAMES = 4096  # An encoder pads the sound by two of its frames of 2048 at most.
_ID3V2 = rb"ID3[\2-\4]\0.[\0-\x7f]{4}"
_SHORT_TAG_BYTES = 1024  # Tags other than ID3v2 are shorter than this.
_TAG = re.compile(rb"ID3|TAG")  # Tags stand where two MP3s were joined, and no sound is lost there.


def open_sound(source: ByteInput, parts: list[range]) -> Sound:
    """Open the first sound track. If the rate or the channels change on the way, they become the first.

    Args:
        source: A file, or a pipe that stands at its start.
        parts: The bytes of each recording that a file is joined from.
    """
    is_mp4 = (source.peek(8) if source.is_pipe else source.read_at(0, 8)).endswith(b"ftyp")
    if is_mp4 and source.is_pipe:
        raise Fault("an MP4 file's index may be at its end, out of a pipe's reach; give the file's name")
    containers = _containers(source, parts)
    if (container := next(containers, None)) is None and is_mp4:
        raise Fault("this MP4 file is damaged, or lacks the index at its end; copy it again")
    frames = (f for each in itertools.chain([container], containers) if each for f in _decode(each, source))
    if container is None or (first := next(frames, None)) is None:
        raise NotAudio("it is not audio in a known format, or is too damaged to decode")
    blocks = _converted(first, frames, source)
    if is_mp4 and container.duration:
        blocks = _without_padding(blocks, round(container.duration / av.time_base * first.sample_rate))
    return Sound(first.sample_rate, first.layout.nb_channels, blocks)


def _containers(source: ByteInput, parts: list[range]) -> Iterator[Any]:
    """Open each part. PyAV gets no name, so that the content decides the format."""
    for part in parts:
        file: Any = SimpleNamespace(read=source.read)
        if not source.is_pipe:
            source.go_to(part.start)
        if len(parts) > 1:
            file.read = lambda count, end=part.stop: source.read(min(count, end - source.file.tell()))
        elif not source.is_pipe:  # A damaged index may point further than any disk goes.
            file.seek = lambda offset, whence: source.file.seek(min(offset, source.size), whence)
            file.tell = source.file.tell
        try:
            yield av.open(file, "r", container_options=_OPTIONS, **_ANY_TAGS)
        except av.FFmpegError:
            source.problems.append(f"is damaged: {len(part):,} bytes of it were not read")


def _decode(container: Any, source: ByteInput) -> Iterator[av.AudioFrame]:
    """Yield the frames of the first sound track, and note what is missing from it."""
    if not (tracks := container.streams.audio):
        raise Fault("it has no sound track; choose another file")
    if len(tracks) > 1:
        source.problems.append(f"has {len(tracks)} sound tracks: only the first was read")
    kind, stated = container.format.name.split(",")[0], (container.duration or 0) / av.time_base
    seconds = reached = gaps = 0.0
    all_bytes = bad_bytes = 0
    sound_start = None
    try:
        for packet in container.demux():
            time = float(packet.pts * packet.time_base) if packet.pts is not None else reached
            end = time + float((packet.duration or 0) * (packet.time_base or 0))
            if packet.stream.index != tracks[0].index:  # A video may outlast its sound.
                reached = max(reached, end)
                continue
            if kind in _HAVE_TIME_STAMPS and packet.pts is not None:
                sound_start = time if sound_start is None else sound_start
                gaps = time - sound_start - seconds
            try:
                frames, reached = packet.decode(), max(reached, end)
            except av.FFmpegError:
                bad_bytes += 0 if _TAG.search(bytes(packet)) else packet.size
                frames = []
            all_bytes += packet.size
            seconds += sum(frame.samples / frame.rate for frame in frames)
            yield from frames
    except (av.FFmpegError, IndexError):  # PyAV raises IndexError when a new track appears midway.
        return source.leave_unread(None, f"cannot be decoded after {seconds:.2f} s")
    is_stated = kind in _STATE_THEIR_DURATION
    if kind == "mp3" and not source.is_pipe:  # A guessed duration would fit the bytes that are there.
        is_stated = stated * (tracks[0].bit_rate or 0) / 8 > source.size + _SHORT_TAG_BYTES
    if kind == "aac" and not source.is_pipe:  # FFmpeg steps over damage in this format without a word.
        tags = (source.read_at(start + 6, 4) for start in source.find_all(_ID3V2))  # lengths of 4 × 7 bits
        skipped = source.size - all_bytes - sum(10 + (a << 21 | b << 14 | c << 7 | d) for a, b, c, d in tags)
        bad_bytes += skipped if skipped > _SHORT_TAG_BYTES else 0
    beyond_the_end = stated - max(reached, seconds) if is_stated else 0
    padding = _PADDING_FRAMES / tracks[0].rate if seconds else math.inf
    if beyond_the_end > padding or bad_bytes:
        source.seconds_missing += max(beyond_the_end, gaps, seconds * bad_bytes / max(all_bytes, 1))
    elif gaps > padding:
        source.problems.append(f"has gaps: by its time stamps, {gaps:.3g} s of sound are not in it")


def _converted(first: av.AudioFrame, rest: Iterator[av.AudioFrame], source: ByteInput) -> Blocks:
    """Yield every frame as floats, with the rate and the channels of the first."""
    alike = itertools.groupby(
        itertools.chain([first], rest), lambda f: (f.rate, f.layout.name, f.format.name)
    )
    for _, frames in alike:
        converter = av.AudioResampler("flt", first.layout, first.rate)
        try:
            for frame in itertools.chain(frames, [None]):  # None flushes the converter.
                for block in converter.resample(frame):
                    yield block.to_ndarray().reshape(-1, first.layout.nb_channels)
        except av.FFmpegError:  # Damage can give a frame channels that make no sense.
            source.cut_short = True


def _without_padding(blocks: Blocks, length: int) -> Blocks:
    """Stop after `length` frames, if all that follows is the filling of the encoder's last frame."""
    held: list[Array] = []
    for block in blocks:
        yield block[: max(length, 0)]
        held.append(block[max(length, 0) :])
        length -= len(block)
        if not -_PADDING_FRAMES < length < 0:
            yield from held
            held.clear()
