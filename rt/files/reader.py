"""Opens a recording in any format that we know, and reads it a block at a time."""

import contextlib
import io
from collections.abc import Callable
from pathlib import Path

import numpy as np

from dsp.core.arrays import Array
from dsp.core.limits import MAX_CHANNELS, MAX_RATE, MIN_RATE, SettingError, whole
from dsp.filters.cleaning import repair
from dsp.filters.resample import converter
from rt.errors import Fault
from rt.files import arrays, joined, scope_csv, wav
from rt.files.input import ByteInput, Decoder, NotAudio, naming_the_file
from rt.files.pcm import PcmDecoder
from rt.files.pcm import raw_layout as raw_layout
from rt.files.sampling import HIGHEST_RATE, ArrayDecoder
from rt.files.sndfile import SndfileDecoder

_MESSAGE_SAMPLES = 2**25
_BLOCK_SAMPLES = 2**17
# A file with one of these extensions has a header, even if we were given its rate.
_NEVER_RAW = (".mp3", ".aac", ".m4a", ".mp4", ".webm", ".aif", ".aiff")
_SIGNATURE_BYTES = 12


def _ffmpeg(source: ByteInput, parts: list[joined.Part] | None = None, cut_short: bool = False) -> Decoder:
    try:
        from rt.files.ffmpeg import FfmpegDecoder
    except ImportError as error:
        raise Fault(f"PyAV, which it needs, does not load ({error}); convert it to WAV") from None
    return FfmpegDecoder(source, parts, cut_short)


def _wav_decoder(source: ByteInput) -> Decoder:
    header = io.BytesIO()

    def read(count: int) -> bytes:
        header.write(data := source.read_exactly(count))
        return data

    layout = wav.read_header(read(4), read)
    if layout.subtype:
        return PcmDecoder(source, layout)
    if source.is_pipe:
        source.unread(header.getvalue())
    return _library_decoder(source)


def _library_decoder(source: ByteInput) -> Decoder:
    """Use libsndfile where it reads all of the file, and FFmpeg otherwise."""
    if source.is_pipe:
        if source.peek(8)[4:] == b"ftyp":
            raise Fault("an MP4 file's index may be at its end, out of a pipe's reach; give the file's name")
        return _ffmpeg(source)
    start = source.read_at(0, 32)
    parts, cut_short = [], False
    if start.startswith(b"OggS"):
        parts, cut_short = joined.ogg_parts(source), joined.ogg_is_cut_short(source)
    elif start.startswith(b"fLaC"):
        parts = joined.flac_parts(source)
    maybe_mp3 = start.startswith((b"ID3", b"\xff"))  # libsndfile guesses an MP3's length, and stops there.
    uncounted = start.startswith(b"fLaC") and not joined.flac_has_length(start)
    if not (maybe_mp3 or uncounted or len(parts) > 1):
        with contextlib.suppress(NotAudio):
            return SndfileDecoder(source, cut_short)
    try:
        return _ffmpeg(source, parts, cut_short)
    except NotAudio:
        if start[4:8] == b"ftyp":
            raise Fault("this MP4 file is damaged, or lacks the index at its end; copy it again") from None
        raise


def _has_audio_header(start: bytes) -> bool:
    return start[:4] in (*wav.MAGICS, b"fLaC", b"OggS")


class AudioReader:
    """A recording from a file or a pipe.

    Args:
        path: "-" is standard input. The content decides the format, except for CSV, which goes by name.
        raw: How the samples lie, if there is no header.
        rate: The sample rate in Hz, in place of any that the file gives.
        variable: The array to take from a .mat or .npz file.
        fallback: How the samples lie, should the file turn out to have no header.

    Attributes:
        warnings: What could not be read. It is complete once `read` has returned None.
        can_clip: False if the values are plain numbers, such as volts, so that 1 is not full scale.
        iq: Whether the two channels are I and Q.
    """

    iq = False

    def __init__(
        self,
        path: str,
        raw: wav.Layout | None = None,
        rate: int | None = None,
        variable: str | None = None,
        fallback: Callable[[], wav.Layout] | None = None,
    ) -> None:
        self.name = "standard input" if path == "-" else path
        self.warnings: list[str] = []
        self._frames, self._ended = 0, False
        with naming_the_file(self.name), contextlib.ExitStack() as on_failure:
            self._source = source = ByteInput(path)
            on_failure.callback(source.file.close)
            self.is_pipe = source.is_pipe
            if source.file.isatty():
                raise NotAudio("it is a terminal")
            self._decoder = PcmDecoder(source, raw) if raw else self._recognize(rate, variable, fallback)
            on_failure.callback(self._decoder.close)
            self.channels, self.can_clip = self._decoder.channels, self._decoder.can_clip
            self.rate = self._decoder.rate
            if rate is not None and not isinstance(self._decoder, ArrayDecoder):
                self.rate = whole("raw-rate", rate, MIN_RATE, MAX_RATE)
            if not (MIN_RATE <= self.rate <= MAX_RATE and 1 <= self.channels <= MAX_CHANNELS):
                raise SettingError(
                    f"{self.name} claims {self.channels} channels at {self.rate} Hz: convert it to at most "
                    f"{MAX_CHANNELS} channels at {MIN_RATE} to {MAX_RATE} Hz"
                )
            on_failure.pop_all()
        self._pass_on_problems()

    def _recognize(
        self, rate: int | None, variable: str | None, fallback: Callable[[], wav.Layout] | None
    ) -> Decoder:
        source = self._source
        start = source.peek(_SIGNATURE_BYTES)
        if not start:
            raise NotAudio("it is empty")
        if arrays.holds_arrays(self.name, start):
            return arrays.open_array(source, self.name, rate, variable)
        if variable is not None:
            raise SettingError(f"--variable is for .mat and .npz files, not {self.name}: leave it out")
        if not _has_audio_header(start):
            if Path(self.name).suffix.lower() in scope_csv.EXTENSIONS:
                return scope_csv.open_csv(source, self.name, rate)
            if fallback and Path(self.name).suffix.lower() not in _NEVER_RAW:
                return PcmDecoder(source, fallback())
        is_wav = start[:4] in wav.MAGICS and start[8:12] != b"AVI "
        return _wav_decoder(source) if is_wav else _library_decoder(source)

    def _pass_on_problems(self) -> None:
        self.warnings += [
            f"{self.name} {problem}" for problem in self._decoder.problems[len(self.warnings) :]
        ]

    def read(self, count: int) -> Array | None:
        """Return 1 to `count` frames of float32 with a column for each channel, or None at the end."""
        with naming_the_file(self.name):
            block = None if self._ended else self._decoder.read(count)
            if block is None and not self._frames:
                raise Fault("it holds no samples; record it again")
        self._pass_on_problems()
        self._ended = block is None
        self._frames += 0 if block is None else len(block)
        return block

    def close(self) -> None:
        if not self.is_pipe:  # Another thread may still be waiting in a pipe's read.
            self._decoder.close()
            self._source.file.close()


def open_reader(
    path: str,
    raw: str | None = None,
    raw_rate: int | None = None,
    raw_channels: int = 1,
    variable: str | None = None,
    *,
    default_rate: int = 8000,
    iq: bool = False,
) -> AudioReader:
    """Open a recording as the command line describes it.

    Args:
        path: "-" is standard input.
        raw: The encoding of a file with no header, like "s16".
        raw_rate: The file's rate in Hz. Without `raw`, a file that has no header is taken for s16.
        raw_channels: The channels of a file with no header.
        variable: The array to take from a .mat or .npz file.
        default_rate: The rate of a `raw` file when `raw_rate` is None.
    """
    if raw:
        return AudioReader(
            path, raw_layout(raw, default_rate if raw_rate is None else raw_rate, raw_channels)
        )
    if raw_rate is None:
        return AudioReader(path, variable=variable)
    whole("raw-rate", raw_rate, MIN_RATE, HIGHEST_RATE)
    return AudioReader(
        path, rate=raw_rate, variable=variable, fallback=lambda: raw_layout("s16", raw_rate, raw_channels)
    )


def load_message(path: str, rate: int, warn: Callable[[list[str]], None] | None = None) -> Array:
    """Return a whole file as an AM message: its loudest channel at `rate`, scaled to a peak of 1.

    `warn` is given the reader's warnings.
    """
    blocks, total = [], 0
    with contextlib.closing(AudioReader(path)) as reader:
        resamplers = [converter(reader.rate, rate) for _ in range(reader.channels)]
        count = max(int(_BLOCK_SAMPLES / reader.channels * min(reader.rate / rate, 1)), 1)
        while (block := reader.read(count)) is not None:
            repair(block.reshape(-1))
            blocks.append(np.stack([r.process(x) for r, x in zip(resamplers, block.T, strict=True)]))
            if (total := total + blocks[-1].size) > _MESSAGE_SAMPLES:
                seconds = _MESSAGE_SAMPLES / rate / reader.channels
                longest = f"{seconds / 60:.0f} minutes" if seconds > 120 else f"{seconds:.0f} s"
                raise SettingError(f"message {path} is longer than {longest}: shorten it")
    if warn:
        warn(reader.warnings)
    channels = np.concatenate([*blocks, np.stack([r.flush() for r in resamplers])], axis=1)
    message = channels[np.argmax(channels.var(axis=1))] if channels.size else channels
    if not message.any():
        raise Fault(f"message {path} is silent: choose another file")
    return np.asarray(message / np.abs(message).max())
