"""Opens a recording in any format that we know, and reads it a block at a time."""

import contextlib
from pathlib import Path

import numpy as np

from dsp.core.arrays import Array
from dsp.core.limits import MAX_CHANNELS, MAX_IQ_RATE, MAX_RATE, MIN_RATE, SettingError, whole
from dsp.core.spelling import spelt
from rt.errors import Fault
from rt.files import arrays, ogg, pcm, scope_csv, sdr, sndfile, wav
from rt.files.input import Blocks, ByteInput, NotAudio, Sound, naming_the_file
from rt.files.sampling import HIGHEST_RATE

_BLOCK_SAMPLES = 2**17
# A file with one of these extensions has a header, even if we were given its rate.
_NEVER_RAW = (".mp3", ".aac", ".m4a", ".mp4", ".webm", ".aif", ".aiff")
_AUDIO_MAGICS = (*wav.MAGICS, b"fLaC", b"OggS")
# libsndfile guesses an MP3's length and stops there, and stops at the first seam or flaw in a FLAC.
_FOR_FFMPEG = (b"ID3", b"\xff", b"fLaC")


class AudioReader:
    """A recording from a file or a pipe.

    Args:
        path: "-" is standard input. The content decides the format, except for text and bare samples.
        raw: The encoding of a file with no header, like "s16".
        raw_rate: The rate in Hz, in place of any that the file gives. Without `raw`, a file that has no
            header and no telling name is taken for s16.
        raw_channels: The channels of a file with no header.
        variable: The array to take from a .mat or .npz file.
        default_rate: The rate of a `raw` file when nothing else gives one.
        iq: Whether the user says that the channels are I and Q.

    Attributes:
        paths: The files that it is made of.
        warnings: What could not be read. It is complete once `read` has returned None.
        can_clip: False if the values are plain numbers, such as volts, so that 1 is not full scale.
        iq: Whether the two channels are I and Q. Only then may the rate be above `MAX_RATE`.
    """

    def __init__(
        self,
        path: str,
        raw: str | None = None,
        raw_rate: int | None = None,
        raw_channels: int = 1,
        variable: str | None = None,
        *,
        default_rate: int = 8000,
        iq: bool = False,
    ) -> None:
        self.name = "standard input" if path == "-" else path
        self.warnings: list[str] = []
        self._frames, self._ended = 0, False
        whole("raw_channels", raw_channels, 1, MAX_CHANNELS)
        if raw_rate is not None:
            whole("raw_rate", raw_rate, MIN_RATE, HIGHEST_RATE)
        if raw is not None:
            pcm.raw_layout(raw, MIN_RATE, 2)  # a wrong argument is told before a missing file
        with naming_the_file(self.name):
            known = sdr.describe(path)
        self.paths = [known.path, *([str(known.meta)] if known.meta else [])]
        with naming_the_file(self.name if path == "-" else known.path), contextlib.ExitStack() as on_failure:
            self._source = source = ByteInput(known.path)
            on_failure.callback(source.file.close)
            self.is_pipe = source.is_pipe
            if source.file.isatty():
                raise NotAudio("it is a terminal")
            source.skip(known.start)
            known = known._replace(
                encoding=raw or known.encoding,
                rate=raw_rate or known.rate or (default_rate if raw else None),
                channels=max(raw_channels, known.channels, 2 if iq else 1),
            )
            is_bare = raw or known.meta
            sound = _bare(source, known) if is_bare else _recognized(source, known, raw_rate, variable, iq)
            self.rate, self.channels, self._blocks, self.can_clip, is_complex = sound
            # Stereo that is faster than any sound card comes from an SDR.
            self.iq = iq or is_complex or (self.channels == 2 and self.rate > MAX_RATE)
            highest = MAX_IQ_RATE if self.iq else MAX_RATE
            if not (MIN_RATE <= self.rate <= highest and 1 <= self.channels <= MAX_CHANNELS):
                raise SettingError(
                    f"{self.name} has {self.channels} channels at {self.rate} Hz: convert it to at most "
                    f"{MAX_CHANNELS} channels at {MIN_RATE} to {MAX_RATE} Hz, or I/Q up to {MAX_IQ_RATE} Hz"
                )
            on_failure.pop_all()
        self._held = np.zeros((0, self.channels), np.float32)
        self._pass_on_problems()

    def _pass_on_problems(self) -> None:
        self.warnings += [f"{self.name} {problem}" for problem in self._source.problems]
        self._source.problems.clear()

    def read(self, count: int) -> Array | None:
        """Return 1 to `count` frames of float32 with a column for each channel, or None at the end."""
        pieces, total = [self._held] if len(self._held) else [], len(self._held)
        with naming_the_file(self.name):
            # A pipe may be live, so what it has given is passed on at once.
            while total < (1 if self.is_pipe else count) and not self._ended:
                if (piece := next(self._blocks, None)) is None:
                    self._end()
                else:
                    pieces.append(piece)
                    total += len(piece)
                    self._frames += len(piece)
        self._pass_on_problems()
        if not total:
            return None
        frames = pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
        self._held = frames[count:]
        return frames[:count]

    def read_whole(self, most: int) -> Array:
        """Return all frames, or stop as soon as there are more than `most`."""
        blocks, total = [], 0
        while total <= most and (block := self.read(_BLOCK_SAMPLES // self.channels)) is not None:
            blocks.append(block)
            total += len(block)
        return np.concatenate(blocks)

    def _end(self) -> None:
        source, seconds, self._ended = self._source, self._frames / self.rate, True
        if not self._frames:
            raise Fault("it holds no samples; record it again")
        if source.seconds_missing:
            missing = f"about {source.seconds_missing:.3g} s are missing"
            source.problems.append(f"is truncated or damaged: {seconds:.2f} s were read, and {missing}")
        elif source.cut_short:
            source.problems.append(f"is truncated or damaged: {seconds:.2f} s of it could be read")

    def close(self) -> None:
        if not self.is_pipe:  # Another thread may still be waiting in a pipe's read.
            self._blocks = iter(())  # The decoder, with whatever it holds open, ends with its last reference.
            self._source.file.close()


def _recognized(
    source: ByteInput, known: sdr.Metadata, raw_rate: int | None, variable: str | None, iq: bool
) -> Sound:
    start, name, suffix = source.peek(12), known.path, Path(known.path).suffix.lower()
    if not start:
        raise NotAudio("it is empty")
    if start.startswith(arrays.MAGICS) or (suffix in arrays.EXTENSIONS and not start.startswith(b"RIFF")):
        return arrays.open_array(source, name, raw_rate, variable, iq)
    if variable is not None:
        raise SettingError(f"is for .mat and .npz files, not {name}: leave it out", "variable")
    if not start.startswith(_AUDIO_MAGICS):
        if suffix in scope_csv.EXTENSIONS:
            return scope_csv.open_csv(source, name, raw_rate, iq)
        if known.encoding or (raw_rate and suffix not in _NEVER_RAW):
            return _bare(source, known._replace(encoding=known.encoding or _guessed_encoding(source, iq)))
        if suffix == ".sigmf-data":
            raise Fault(f"its .sigmf-meta file is not beside it; copy that too, or give {spelt('raw')}")
    is_wav = start.startswith(wav.MAGICS) and start[8:] == b"WAVE"
    sound = (wav.open_wav(source) if is_wav else None) or _compressed(source, start)
    return sound._replace(rate=raw_rate or sound.rate)


def _compressed(source: ByteInput, start: bytes) -> Sound:
    parts = ogg.links(source) if start.startswith(b"OggS") and not source.is_pipe else [range(source.size)]
    for_ffmpeg = source.is_pipe or start.startswith(_FOR_FFMPEG) or len(parts) > 1
    if not for_ffmpeg and (sound := sndfile.open_sound(source)):
        return sound
    from rt.files import ffmpeg

    return ffmpeg.open_sound(source, parts)


def _guessed_encoding(source: ByteInput, iq: bool) -> str:
    if not sdr.holds_floats(source):
        return "s16"
    if not iq:
        real, both = spelt("raw", "f32"), spelt("raw", "cf32")
        raise Fault(f"it seems to hold floats, not 16-bit integers; give {real}, or {both} for I and Q")
    source.problems.append(f"seems to hold floats, and was read as {spelt('raw', 'cf32')}")
    return "cf32"


def _bare(source: ByteInput, known: sdr.Metadata) -> Sound:
    """Open samples that have no header."""
    if known.rate is None:
        raise SettingError(f"{known.path} does not give its sample rate: add {spelt('raw_rate', 'HZ')}")
    layout = pcm.raw_layout(known.encoding or "s16", known.rate, known.channels)

    def blocks() -> Blocks:
        if layout.kind != "f" and sdr.holds_floats(source):
            floats = spelt("raw", "cf32" if layout.channels == 2 else "f32")
            source.problems.append(f"seems to hold floats, which as integers mean nothing: try {floats}")
        yield from pcm.frames(source, layout._replace(size=known.size))

    return Sound(layout.rate, layout.channels, blocks(), iq=layout.iq)
