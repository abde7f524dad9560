"""Audio to a file or a pipe, in the format that the name's extension asks for."""

import contextlib
import io
import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

from dsp.core.arrays import Array
from dsp.core.limits import MAX_CHANNELS, MAX_RATE, MIN_RATE, SettingError
from rt.errors import Fault
from rt.files import wav
from rt.files.output import ByteWriter
from rt.files.paths import check_extension


class _Format(NamedTuple):
    """A format that libsndfile encodes. `name` and `subtype` are as soundfile spells them."""

    name: str
    subtype: str
    most_channels: int = MAX_CHANNELS
    rates: range | tuple[int, ...] = range(MIN_RATE, MAX_RATE + 1)
    most_bytes: float = np.inf


_MP3_RATES = (8000, 11_025, 12_000, 16_000, 22_050, 24_000, 32_000, 44_100, 48_000)
_AIFF = _Format("AIFF", "PCM_24", most_bytes=2**31 - 2**24)  # Its sizes are signed 32-bit numbers.
_ENCODED = {
    ".flac": _Format("FLAC", "PCM_24", most_channels=8),
    ".ogg": _Format("OGG", "VORBIS", rates=range(MIN_RATE, 200_001)),  # Above that the encoder crashes.
    ".mp3": _Format("MP3", "MPEG_LAYER_III", most_channels=2, rates=_MP3_RATES),
    ".aiff": _AIFF,
    ".aif": _AIFF,
    ".au": _Format("AU", "PCM_24"),
}
AUDIO_EXTENSIONS = (".wav", *_ENCODED, ".raw")
# The Vorbis encoder keeps what it is given on the stack, so it gets this many frames at a time.
_ENCODER_FRAMES = 4096


class AudioWriter:
    """Writes blocks of frames. As with `ByteWriter`, nothing is touched before `write` or `begin`."""

    def __init__(self, path: str) -> None:
        self._out = ByteWriter(path)

    def begin(self) -> None:
        """Create or empty the file now, unless that has been done."""
        self._out.begin()

    def write(self, frames: Array) -> None:
        """Append samples, with a column for each channel if there are several. Full scale is 1."""
        raise NotImplementedError

    def abandon(self) -> None:
        """Stop waiting for a pipe whose reader has stalled; see `ByteWriter.abandon`."""
        self._out.abandon()

    def close(self) -> None:
        """Finish the file, and raise a `Fault` if its end cannot be written."""
        self._out.close()


class WavWriter(AudioWriter):
    """The header is brought up to date after every block, so the file is valid at every moment."""

    def __init__(self, path: str, rate: int, channels: int, floats: bool, raw: bool = False) -> None:
        super().__init__(path)
        self._rate, self._channels, self._floats = rate, channels, floats
        if not raw:
            self._out.header = self._header(0 if self._out.seekable else None)

    def _header(self, size: int | None) -> bytes:
        return wav.header(self._rate, self._channels, 4 if self._floats else 2, size)

    def write(self, frames: Array) -> None:
        if not len(frames):
            return
        if self._floats:
            samples = frames.astype("<f4", copy=False)
        else:
            samples = np.clip(np.rint(frames * 32768), -32768, 32767).astype("<i2")
        self._out.write(samples.tobytes())
        if self._out.header and self._out.seekable:
            self._out.write_at(0, self._header(self._out.size - len(self._out.header)))


class _CheckedFile:
    """The file that libsndfile writes through. Its encoders ignore a failed write, so we keep the fault."""

    def __init__(self, out: ByteWriter) -> None:
        self._out, self._position = out, 0
        self.fault: Fault | None = None

    def write(self, data: bytes) -> int:
        if not self.fault:
            try:
                self._out.write_at(self._position, bytes(data))
            except Fault as fault:
                self.fault = fault
        self._position += len(data)
        return len(data)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origin = {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self._out.size}[whence]
        self._position = origin + offset
        return self._position

    def tell(self) -> int:
        return self._position


class _EncodedWriter(AudioWriter):
    def __init__(self, path: str, rate: int, channels: int, kind: _Format) -> None:
        super().__init__(path)
        self._rate, self._channels, self._kind = rate, channels, kind
        self._file = _CheckedFile(self._out)
        self._sound: soundfile.SoundFile | None = None
        self._closed = False
        if problem := self._problem():
            raise SettingError(f"cannot write {path}: {problem}; name it .wav")

    def _problem(self) -> str | None:
        """Return why this format cannot hold the audio, or None if it can."""
        kind, rates = self._kind, self._kind.rates
        if self._channels > kind.most_channels:
            return f"{kind.name} holds at most {kind.most_channels} channels, not {self._channels}"
        if self._rate not in rates:
            allowed = f"up to {rates[-1]}" if isinstance(rates, range) else ", ".join(map(str, rates))
            return f"{kind.name} takes rates of {allowed} Hz, not {self._rate}"
        if not self._out.seekable:
            return f"{kind.name} cannot go to a pipe or a device"
        try:  # The encoders have further rules, which only a trial in memory shows.
            with self._encoder(io.BytesIO()) as trial:
                trial.write(np.zeros((1, self._channels)))
        except soundfile.LibsndfileError:
            return f"{kind.name} cannot hold {self._channels}-channel audio at {self._rate} Hz"
        return None

    def _encoder(self, file: object) -> soundfile.SoundFile:
        return soundfile.SoundFile(
            file, "w", self._rate, self._channels, self._kind.subtype, format=self._kind.name
        )

    @contextlib.contextmanager
    def _checked(self) -> Iterator[None]:
        try:
            yield
        except soundfile.LibsndfileError as error:
            cause = error.error_string.rstrip(".")
            raise self._file.fault or Fault(
                f"cannot write {self._out.name} ({cause}): name it .wav"
            ) from None
        if self._file.fault:
            raise self._file.fault

    def begin(self) -> None:
        if self._sound is None and not self._closed:
            super().begin()
            with self._checked():
                self._sound = self._encoder(self._file)

    def write(self, frames: Array) -> None:
        if not len(frames) or self._closed:
            return
        self.begin()
        assert self._sound is not None
        if self._out.size > self._kind.most_bytes:
            raise Fault(
                f"cannot write more of {self._out.name}: {self._kind.name} ends at 2 GB; name it .wav"
            )
        samples = np.nan_to_num(frames).clip(-1, 1)
        with self._checked():
            for start in range(0, len(samples), _ENCODER_FRAMES):
                self._sound.write(samples[start : start + _ENCODER_FRAMES])

    def close(self) -> None:
        if self._closed:
            return
        self._closed, already_reported = True, self._file.fault is not None
        try:
            with contextlib.suppress(*[Fault] * already_reported), self._checked():
                if self._sound is not None:
                    self._sound.close()
        finally:
            super().close()


def open_writer(path: str, rate: int, channels: int = 1, floats: bool = True) -> AudioWriter:
    """Check that this audio can be written to `path`, and return a writer that has touched nothing yet.

    Args:
        path: Its extension chooses the format, and with none it is WAV. ".raw" is WAV's samples
            without the header. "-" is standard output.
        rate: In Hz.
        channels: How many columns each block will have.
        floats: Whether a WAV or raw file holds 32-bit floats rather than 16-bit integers.
    """
    check_extension("an audio file's name", path, AUDIO_EXTENSIONS)
    suffix = Path(path).suffix.lower()
    if suffix in _ENCODED:
        return _EncodedWriter(path, rate, channels, _ENCODED[suffix])
    return WavWriter(path, rate, channels, floats, raw=suffix == ".raw")
