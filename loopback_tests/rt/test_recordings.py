"""Recordings as users bring them are read whole, or a warning says how much is missing."""

import io
import os
import re
import struct
import threading
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile

from rt.errors import Fault
from rt.files import wav
from rt.files.input import ByteInput
from rt.files.reader import AudioReader
from rt.rig.sounds import load_message

RATE, SECONDS = 24_000, 4
TIME = np.arange(RATE * SECONDS) / RATE
# Noise that fades, so that a variable bit rate at the start says nothing about the rest.
SOUND = (
    0.4 * np.sin(2 * np.pi * 700 * TIME)
    + np.random.default_rng(0).normal(0, 0.1, len(TIME)) / (1 + TIME) ** 4
)


class Pipe:
    """A file that an encoder cannot go back in."""

    def __init__(self, file):
        self.write = file.write


def encoded(container, codec, piped=False, video_seconds=0, **options):
    file = io.BytesIO()
    with av.open(Pipe(file) if piped else file, "w", format=container, options=options) as output:
        track = output.add_stream(codec, rate=RATE, layout="mono")
        if codec == "libmp3lame":
            track.codec_context.options = {"flags": "+qscale", "global_quality": "472"}
        if video_seconds:
            video = output.add_stream("mpeg4", rate=1, width=16, height=16)
            for _ in range(video_seconds):
                output.mux(video.encode(av.VideoFrame.from_ndarray(np.zeros((16, 16, 3), np.uint8))))
            output.mux(video.encode(None))
        frame = av.AudioFrame.from_ndarray(SOUND[None].astype(np.float32), format="flt", layout="mono")
        frame.sample_rate, frame.pts = RATE, 0
        output.mux([*track.encode(frame), *track.encode(None)])
    return file.getvalue()


def saved(kind, subtype=None, sound=SOUND, rate=RATE):
    with soundfile.SoundFile(file := io.BytesIO(), "w", rate, sound.ndim, subtype, format=kind) as output:
        for start in range(0, len(sound), 4096):
            output.write(sound[start : start + 4096])
    return file.getvalue()


def read_all(path, **flags):
    reader, blocks = AudioReader(str(path), **flags), []
    while (block := reader.read(10_000)) is not None:
        assert (block.dtype, block.shape[1]) == (np.float32, reader.channels)
        assert 0 < len(block) <= 10_000
        blocks.append(block)
    reader.close()
    return np.concatenate(blocks), reader


@pytest.fixture
def read(tmp_path):
    """The name says nothing of the format, as when a phone or a browser has chosen it."""

    def read(data, **flags):
        (tmp_path / "recording").write_bytes(data)
        return read_all(tmp_path / "recording", **flags)

    return read


@pytest.fixture
def read_pipe():
    def read_pipe(data, **flags):
        reading, writing = os.pipe()

        def feed():
            with open(writing, "wb") as pipe:
                pipe.write(data)

        threading.Thread(target=feed, daemon=True).start()
        stdin = os.dup(0)
        os.dup2(reading, 0)
        try:
            samples, reader = read_all("-", **flags)
        finally:
            os.dup2(stdin, 0)
            os.close(stdin)
            os.close(reading)
        assert reader.is_pipe
        return samples, reader

    return read_pipe


def assert_whole(result, seconds=SECONDS):
    """Lossy encoders pad the sound by up to three frames."""
    samples, reader = result
    assert -0.001 < len(samples) / reader.rate - seconds < 0.13 * seconds / SECONDS
    ending = samples[-reader.rate :, 0]
    assert np.argmax(np.abs(np.fft.rfft(ending))) == 700
    assert reader.warnings == []


WITH_A_LENGTH = {
    "webm": lambda: encoded("webm", "libopus"),
    "mp3": lambda: encoded("mp3", "libmp3lame"),
    "adpcm": lambda: encoded("wav", "adpcm_ima_wav"),
    "ms adpcm": lambda: saved("WAV", "MS_ADPCM"),
    **{kind: lambda kind=kind: saved(kind) for kind in ("WAV", "FLAC", "AIFF", "AU", "W64")},
}
OTHERS = {
    "m4a": lambda: encoded("ipod", "aac"),
    "alac": lambda: encoded("ipod", "alac"),
    "aac": lambda: encoded("adts", "aac"),
    "opus": lambda: encoded("ogg", "libopus"),
    "vorbis": lambda: saved("OGG"),
    "caf": lambda: saved("CAF"),
    "video that outlasts its sound": lambda: encoded("matroska", "aac", video_seconds=6),
    "piped webm": lambda: encoded("webm", "libopus", piped=True),
    "piped mp3": lambda: encoded("mp3", "libmp3lame", piped=True),
    "piped flac": lambda: encoded("flac", "flac", piped=True),
    "piped adpcm": lambda: encoded("wav", "adpcm_ima_wav", piped=True),
    "piped aiff": lambda: encoded("aiff", "pcm_s16be", piped=True),
    "bw64": lambda: b"BW64" + saved("RF64")[4:],
}
ALL = WITH_A_LENGTH | OTHERS


@pytest.mark.parametrize("kind", ALL)
def test_an_intact_file_is_read_whole_with_no_warning(read, kind):
    assert_whole(read(ALL[kind]()))


@pytest.mark.parametrize(
    "kind", ["WAV", "FLAC", "AU", "vorbis", "aac", "piped mp3", "piped webm", "piped adpcm"]
)
def test_a_pipe_is_read_whole(read_pipe, kind):
    assert_whole(read_pipe(ALL[kind]()))


@pytest.mark.parametrize("kind", ["WAV", "FLAC", "vorbis", "opus", "mp3", "piped mp3", "aac"])
def test_joined_files_are_all_read(read, kind):
    assert_whole(read(3 * ALL[kind]()), 3 * SECONDS)


@pytest.mark.parametrize("kind", ["piped mp3", "aac"])
def test_tags_between_joined_files_are_no_damage(read, kind):
    tag = b"ID3\3\0\0\0\0\x20\0" + bytes(4096)
    assert_whole(read(2 * (tag + ALL[kind]())), 2 * SECONDS)


@pytest.mark.parametrize("kind", ["m4a", "opus"])
def test_an_encoder_s_padding_is_dropped_where_the_file_tells_of_it(read, kind):
    samples, reader = read(ALL[kind]())
    assert len(samples) == SECONDS * reader.rate


def test_a_chain_may_change_its_rate_and_channels(read):
    stereo = np.column_stack((SOUND[::2], SOUND[::2]))
    assert_whole(read(saved("OGG") + saved("OGG", sound=stereo, rate=RATE // 2)), 2 * SECONDS)


def test_a_wav_joined_to_another_kind_says_what_was_left(read):
    second = saved("WAV", "PCM_24")
    samples, reader = read(saved("WAV") + second)
    assert len(samples) == len(SOUND)
    assert f"{len(second):,} bytes were not read" in reader.warnings[0]


@pytest.mark.parametrize("kind", WITH_A_LENGTH)
def test_a_truncated_file_says_how_much_is_missing(read, kind):
    data = WITH_A_LENGTH[kind]()
    samples, reader = read(data[: len(data) * 2 // 3])
    (warning,) = reader.warnings
    there, missing = map(float, re.search(r"truncated.* ([\d.]+) s .* ([\d.]+) s", warning).groups())
    assert there == pytest.approx(len(samples) / reader.rate, abs=0.01)
    assert there + missing == pytest.approx(SECONDS, abs=0.15)


@pytest.mark.parametrize("kind", ["FLAC", "vorbis", "mp3", "piped mp3", "aac", "m4a", "webm", "piped flac"])
def test_damage_in_the_middle_is_reported(read, kind):
    data = bytearray(ALL[kind]())
    start, length = len(data) // 2, len(data) // 6
    data[start : start + length] = bytes(length)
    samples, reader = read(data)
    assert 1 < len(samples) / reader.rate < SECONDS
    assert re.search("are missing|are not in it|were not read", reader.warnings[0])


def test_a_tag_need_not_be_utf_8(read):
    data = OTHERS["m4a"]()
    assert b"Lavf" in data
    assert_whole(read(data.replace(b"Lavf", b"caf\xe9")))


def test_an_unfinished_m4a_is_explained(read):
    with pytest.raises(Fault, match="index"):
        read(OTHERS["m4a"]()[:5000])


def test_a_playlist_is_not_followed(read, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.wav").write_bytes(saved("WAV"))
    with pytest.raises(Fault, match="not audio"):
        read(b"ffconcat version 1.0\nfile a.wav\n")


@pytest.mark.parametrize("start", [b"\xff\xff", b"\xff\xfb", b"\xff\xf1", b"\0\0"])
def test_bare_samples_are_not_taken_for_mp3(read, start):
    bare = start + np.rint(100 * SOUND).astype("<i2").tobytes()
    with pytest.raises(Fault, match="describe bare samples"):
        read(bare)
    samples, reader = read(bare, raw_rate=12_000)
    assert (reader.rate, (samples * 32768).astype("<i2").tobytes()) == (12_000, bare)


def test_a_rate_alone_does_not_make_a_wav_raw(read):
    samples, reader = read(saved("WAV", "FLOAT"), raw_rate=12_000)
    assert reader.rate == 12_000
    np.testing.assert_allclose(samples[:, 0], SOUND, atol=1e-7)


def with_data_size(data, size):
    place = data.index(b"data") + 4
    return (
        data[:4]
        + struct.pack("<I", place - 4 + size)
        + data[8:place]
        + struct.pack("<I", size)
        + data[place + 4 :]
    )


@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "FLOAT"])
@pytest.mark.parametrize("size", [1, 12_000, 48_001])
def test_a_stale_size_loses_nothing(read, read_pipe, subtype, size):
    data = saved("WAV", subtype)
    for samples, reader in (read(with_data_size(data, size)), read_pipe(with_data_size(data, size))):
        np.testing.assert_array_equal(samples[:, 0], soundfile.read(io.BytesIO(data), dtype="float32")[0])
        assert reader.warnings == []


def test_a_stale_size_in_compressed_wav_is_reported(read):
    samples, reader = read(with_data_size(saved("WAV", "IMA_ADPCM"), 10_240))
    assert len(samples) < RATE
    assert "bytes were not read" in reader.warnings[0]


@pytest.mark.parametrize(
    "notes",
    [
        b"LIST" + struct.pack("<I", 999) + b"x" * 1000 + b"cue " + struct.pack("<I", 4) + bytes(4),
        b"LIST" + struct.pack("<I", 9999) + b"x" * 500,
        b"ID3\3" + b"x" * 5000,
        b"TAG" + b"x" * 125,
    ],
    ids=["chunks", "a cut chunk", "ID3v2", "ID3v1"],
)
@pytest.mark.parametrize("frames", [1000, 1001])
def test_notes_after_the_samples_are_not_sound(read, notes, frames):
    samples, reader = read(saved("WAV", "PCM_U8", SOUND[:frames]) + notes)
    assert (len(samples), reader.warnings) == (frames, [])


def test_a_chunk_that_lacks_its_padding_is_forgiven(read):
    data = saved("WAV")
    assert_whole(read(data[:36] + b"LIST" + struct.pack("<I", 15) + b"INFOINAM\3\0\0\0ab\0" + data[36:]))


@pytest.mark.parametrize("frame_bytes", [0, 1, 3, 4, 16])
def test_a_wrong_frame_size_is_ignored(read, frame_bytes):
    data = bytearray(saved("WAV"))
    struct.pack_into("<IH", data, 28, RATE * frame_bytes, frame_bytes)
    np.testing.assert_allclose(read(data)[0][:, 0], SOUND, atol=1e-4)


@pytest.mark.skipif(os.name != "posix", reason="needs a file with a hole")
def test_a_plain_wav_past_4_gb(tmp_path):
    """Its size has wrapped around to less than a second. The hole needs no disk."""
    size, ending = 2**32 + 8000, np.array([0.25, -0.5], "<f4")
    header = saved("WAV", "FLOAT", np.zeros(0))
    with open(tmp_path / "long.wav", "wb") as file:
        file.write(with_data_size(header, size % 2**32))
        file.seek(len(header) + size - ending.nbytes)
        file.write(ending.tobytes() + b"LIST" + struct.pack("<I", 200) + b"x" * 200)
    with (source := ByteInput(str(tmp_path / "long.wav"))).file:
        hole, read = bytes(2**18), source.read

        def read_quickly(count):  # Reading the hole would take seconds.
            if count == len(hole) and len(header) < source.file.tell() < 2**32 - 2 * count:
                source.file.seek(count, os.SEEK_CUR)
                return hole
            return read(count)

        source.read = read_quickly
        lengths, last = [], None
        for last in wav.open_wav(source).blocks:
            lengths.append(len(last))
    assert (sum(lengths), last[-2:, 0].tolist()) == (size // 4, ending.tolist())
    assert (source.problems, source.seconds_missing) == ([], 0)
    (tmp_path / "long.wav").unlink()


def test_a_truncated_message_is_reported(tmp_path):
    (tmp_path / "a.wav").write_bytes(saved("WAV")[:-RATE])
    warnings = []
    assert len(load_message(str(tmp_path / "a.wav"), 8000, warnings.extend)) == pytest.approx(28_000, abs=50)
    assert "0.5 s are missing" in warnings[0]


def through_pyav(data, **options):
    try:
        with av.open(io.BytesIO(data), options=options) as container:
            floats = av.AudioResampler("flt")
            frames = [block for frame in container.decode(audio=0) for block in floats.resample(frame)]
        return np.concatenate([frame.to_ndarray()[0] for frame in frames])
    except av.FFmpegError:
        return np.zeros(0)


def big_endian():
    soundfile.write(file := io.BytesIO(), SOUND, RATE, format="WAV", endian="BIG")
    return file.getvalue()


BEYOND_PYAV = {
    "joined": (lambda: 2 * saved("WAV"), 2),
    "big-endian": (big_endian, 1),
    "no padding": (lambda: saved("WAV").replace(b"data", b"LIST\5\0\0\0INFOxdata", 1), 1),
    "opus at its own rate": (ALL["opus"], 1),
    "an old codec": (lambda: saved("AIFF", "DWVW_16"), 1),
}


@pytest.mark.parametrize("kind", BEYOND_PYAV)
def test_why_pyav_does_not_read_everything(read, kind):
    """If PyAV learns all of these, rt/files/wav.py and sndfile.py can shrink."""
    make, copies = BEYOND_PYAV[kind]

    def is_right(samples):
        return len(samples) == copies * len(SOUND) and np.std(samples - np.tile(SOUND, copies)) < 0.1

    assert is_right(read(make())[0][:, 0])
    assert not any(is_right(through_pyav(make(), ignore_length=flag)) for flag in "01")
