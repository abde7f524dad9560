"""Files that libsndfile decodes: Ogg, AIFF, AU, CAF, W64, compressed WAV and many older formats.

FFmpeg lacks some of these, ends an ALAC in CAF too early, and gives Opus at 48 kHz whatever its rate was.
"""

import contextlib
import os
import struct

import soundfile

from rt.files.input import Blocks, ByteInput, Sound
from rt.files.wav import size_is_unknown

_PIECE_FRAMES = 4096  # A read that meets damage returns nothing, so small ones lose little.
_UNKNOWN_FRAMES = 2**62
_TAG_BYTES = 4096  # Text tags that are appended to a file are shorter than this.
# libsndfile silently shortens a size that runs past the end. Here is where WAV, AIFF, W64 and AU give theirs.
_SIZE_FIELDS = {b"RIFF": "<4xI", b"RIFX": ">4xI", b"FORM": ">4xI", b"riff": "<16xQ", b".snd": ">8xI"}


class _ForwardOnly(soundfile.SoundFile):  # type: ignore[misc]
    def seekable(self) -> bool:
        """Stop soundfile from seeking after every read, which fails in a damaged file."""
        return False


def open_sound(source: ByteInput) -> Sound | None:
    """Open the file `source` from its start, or return None if libsndfile does not know its format."""
    source.file.seek(0)
    try:
        file = _ForwardOnly(os.dup(source.file.fileno()))
    except soundfile.LibsndfileError:
        return None
    return Sound(file.samplerate, file.channels, _blocks(file, source))


def _blocks(file: soundfile.SoundFile, source: ByteInput) -> Blocks:
    rate, promised, frames = file.samplerate, file.frames, 0
    with file, contextlib.suppress(soundfile.LibsndfileError):
        while len(block := file.read(_PIECE_FRAMES, "float32", always_2d=True)):
            frames += len(block)
            yield block
    start = source.read_at(0, 24).ljust(24)
    declared = struct.unpack_from(_SIZE_FIELDS[start[:4]], start)[0] if start[:4] in _SIZE_FIELDS else 0
    if frames < promised < _UNKNOWN_FRAMES:
        source.seconds_missing = (promised - frames) / rate
    elif declared > source.size + 1 and not size_is_unknown(declared):
        source.seconds_missing = frames / rate * (declared / source.size - 1)
    elif declared and (beyond := source.size - max(declared, source.file.tell())) > _TAG_BYTES:
        source.leave_unread(beyond, f"goes on after the {frames / rate:.2f} s that its header gives")
