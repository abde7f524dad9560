"""Awkward files give the same result as a clean one, and unreadable ones one line."""

import io
import os
import struct
import subprocess
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pytest
import scipy.io.wavfile
import soundfile
import soxr
from hypothesis import given
from hypothesis import strategies as st

from loopback_tests.helpers import bpsk, finish, finish_json, launch, noise, program
from loopback_tests.rt.test_recordings import read_all
from rt.errors import Fault
from rt.files import wav
from rt.files.input import ByteInput
from rt.files.pcm import Layout
from rt.files.reader import AudioReader
from rt.files.writer import WavWriter

CLEAN = bpsk(3, carrier=2100)


def assert_clean(result, seconds=3):
    assert result["seconds"] == pytest.approx(seconds, abs=0.2)
    assert result["carrier_hz"] == pytest.approx(2100, abs=1)
    assert result["bits"] > 500 * seconds - 250
    assert (result["bit_errors"], result["slips"]) == (0, 0)


def write(name, samples, rate, **options):
    """In pieces, since one long write to Ogg overflows the stack on Windows."""
    with soundfile.SoundFile(name, "w", rate, 1, **options) as sound:
        for start in range(0, len(samples), 4096):
            sound.write(samples[start : start + 4096])


def wav_bytes():
    soundfile.write(data := io.BytesIO(), CLEAN, 8000, format="WAV")
    return data.getvalue()


@pytest.mark.parametrize("rate", [8000, 11025, 16000, 22050, 44100, 48000, 96000, 192000])
def test_any_rate(costas, rate):
    soundfile.write("a.wav", soxr.resample(CLEAN, 8000, rate), rate)
    assert_clean(costas.json("rx a.wav"))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *(
            ("a.wav", {"subtype": s})
            for s in ("PCM_U8", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW", "ALAW", "IMA_ADPCM")
        ),
        ("big.wav", {"endian": "BIG"}),
        ("extensible.wav", {"format": "WAVEX", "subtype": "PCM_24"}),
        ("long.wav", {"format": "RF64"}),
        *((name, {}) for name in ("a.flac", "a.ogg", "a.mp3", "a.aiff", "Prise n° 1 été [b].WAV", "A.FLAC")),
    ],
)
def test_any_format(costas, name, options):
    write(name, soxr.resample(CLEAN, 8000, 44100), 44100, **options)
    assert_clean(result := costas.json("rx", name))
    assert result["warnings"] == []


@pytest.mark.parametrize("gains", [(1, 0), (0, 1), (1, 1), (1, -1), (0, 0, 0, 0, 1, 0), (0, 0.02)])
@pytest.mark.parametrize("late", [0, 2])
def test_any_channel(costas, gains, late):
    x = np.outer(np.pad(CLEAN, (8000 * late, 0)), gains)
    x += noise(x.size, 1e-3).reshape(x.shape) * np.where(gains, 1, 30)
    soundfile.write("a.wav", x, 8000)
    result = costas.json("rx a.wav")
    assert_clean(result | {"seconds": result["seconds"] - late})


def test_a_channel_can_be_chosen(costas):
    soundfile.write("a.wav", np.column_stack((bpsk(3, carrier=1000), CLEAN / 10)), 8000)
    assert_clean(costas.json("rx a.wav --channel 2"))
    assert "channel" in costas.refuses(2, "rx a.wav --channel 3")


@pytest.mark.parametrize("size", [0, 0xFFFFFFFF, 0x7FFFF000])
def test_sizes_that_were_never_filled_in(costas, size):
    data, field = wav_bytes(), struct.pack("<I", size)
    Path("a.wav").write_bytes(data[:4] + field + data[8:40] + field + data[44:])
    assert_clean(result := costas.json("rx a.wav"))
    assert result["warnings"] == []


@pytest.mark.parametrize("name", ["a.wav", "a.aiff", "a.flac", "a.ogg", "a.mp3"])
def test_a_truncated_file_is_read_with_a_warning(costas, name):
    write(name, soxr.resample(bpsk(12, carrier=2100) + noise(96_000, 0.01), 8000, 44100), 44100)
    data = Path(name).read_bytes()
    Path(name).write_bytes(data[: len(data) // 2 + 1])
    result = costas.json("rx", name)
    assert_clean(result, result["seconds"])
    assert 3 < result["seconds"] < 6.5
    assert "truncated" in result["warnings"][0]


def test_wild_samples_do_not_poison_the_state(costas):
    x = CLEAN.copy()
    x[[10, 5000, 9001, 15_000]] = np.nan, np.inf, -np.inf, 1e30
    soundfile.write("a.wav", soxr.resample(CLEAN, 8000, 48000), 48000, "FLOAT")
    for rate, samples in (
        (8000, x),
        (48000, np.where(np.arange(144_000) % 30_011, soundfile.read("a.wav")[0], np.nan)),
    ):
        soundfile.write("b.wav", samples, rate, "FLOAT")
        assert_clean(result := costas.json("rx b.wav --out c1.wav"))
        assert "NaN" in result["warnings"][0]
        assert np.isfinite(soundfile.read("c1.wav")[0]).all()


def test_clipping_is_reported(costas):
    soundfile.write("a.wav", np.clip(4 * CLEAN, -1, 1), 8000)
    assert_clean(result := costas.json("rx a.wav"))
    assert "clipping" in result["warnings"][0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (wav_bytes()[:30], "cut short"),
        (b"dear diary\n" * 99, "not audio"),
        (wav_bytes()[:44], "no samples"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_audio_gets_one_line(costas, content, cause):
    Path("a.wav").write_bytes(content)
    assert cause in costas.refuses(1, "rx a.wav")


def test_a_folder_or_nothing_gets_one_line(costas):
    assert "folder" in costas.refuses(1, "rx .")
    assert r"no\x1b[2Jsuch" in costas.refuses(1, "rx", "no\x1b[2Jsuch.wav")


@pytest.mark.parametrize(
    "path", sorted(Path(scipy.io.__file__).parent.glob("tests/data/*.wav")), ids=lambda p: p.name
)
def test_scipy_s_odd_files_are_read_as_scipy_reads_them(path):
    if "no-data" in path.name or "incomplete-chunk" in path.name:  # These end before any sample.
        with pytest.raises(Fault, match="cut short"):
            AudioReader(str(path))
        return
    if "ulaw" in path.name or "inconsistent" in path.name:  # scipy refuses these itself.
        theirs = soundfile.read(path)[0]
    else:
        with warnings.catch_warnings(action="ignore"):
            theirs = scipy.io.wavfile.read(path)[1]
    if theirs.dtype.kind != "f":
        theirs = theirs / 2.0 ** (8 * theirs.itemsize - 1) - (theirs.dtype.kind == "u")
    ours, reader = read_all(path)
    np.testing.assert_allclose(ours.squeeze(), theirs, atol=1e-6)
    assert bool(reader.warnings) == ("early-eof" in path.name)


@pytest.mark.parametrize(("place", "value"), [(16, 2**32 - 2), (24, 2**32 - 1), (24, 0), (22, 65_535)])
def test_an_absurd_header_allocates_nothing(costas, place, value):
    data = bytearray(wav_bytes())
    struct.pack_into("<I", data, place, value)
    Path("a.wav").write_bytes(data)
    costas.run("rx a.wav")  # imports
    tracemalloc.start()
    result, peak = costas.run("rx a.wav"), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (result.code > 0, len(result.err.splitlines())) == (True, 1)
    assert peak < 5e6


def header_of(data):
    """Return the layout in a WAV header, and where its samples start."""
    with (source := ByteInput(os.devnull)).file:
        source.unread(data)
        return wav.read_header(source), len(data) - len(source.peek(len(data)))


@given(st.lists(st.tuples(st.integers(4, 43), st.integers(0, 255)), max_size=4), st.integers(4, 100))
def test_a_damaged_header_is_read_or_refused(changes, length):
    data = bytearray(wav_bytes()[:100])
    for place, value in changes:
        data[place] = value
    try:
        layout, position = header_of(data[:length])
    except Fault:
        assert changes or length < 44
    else:
        assert layout is None or data[position - 8 :][:4] == b"data"
        assert changes or layout == Layout(8000, 1, "i", 2, "<", 48_000)


@given(st.integers(1000, 384_000), st.integers(1, 64), st.sampled_from([2, 4]), st.integers(1, 2**40))
def test_our_headers_read_back(rate, channels, width, frames):
    header = wav.header(rate, channels, width, frames * channels * width)
    layout, _ = header_of(header)
    assert (layout.rate, layout.channels, layout.width, layout.size) == (
        rate,
        channels,
        width,
        frames * channels * width,
    )
    assert len(header) == len(wav.header(rate, channels, width, 0))


def test_a_recording_goes_past_4_gb(tmp_path):
    """The first 4.4 GB are a hole in the file, so that the test needs no disk."""
    writer = WavWriter(str(tmp_path / "long.wav"), 48000, 1, floats=True)
    writer.begin()
    writer._out.size += 4_400_000_000
    writer.write(np.array([0.25, -0.5]))
    with soundfile.SoundFile(tmp_path / "long.wav") as sound:  # before it is closed
        assert (sound.format, sound.frames) == ("RF64", 1_100_000_002)
        sound.seek(1_100_000_000)
        assert sound.read().tolist() == [0.25, -0.5]
    writer.close()
    (tmp_path / "long.wav").unlink()


@pytest.mark.parametrize(
    ("sox_flags", "rx_flags"),
    [
        ("-t wav -r 44100 -c 2", ""),
        ("-t au", ""),
        ("-t raw -r 48000 -e signed -b 16 -B", "--raw s16be --raw-rate 48000"),
    ],
)
def test_a_pipe_from_tx_through_sox(sox_flags, rx_flags):
    tx = launch("tx --carrier 2100 --seconds 3 --to -")
    command = [program("sox"), "-V0", "-R", "-t", "wav", "-", *sox_flags.split(), "-"]
    with subprocess.Popen(command, stdin=tx.stdout, stdout=subprocess.PIPE) as sox:
        assert_clean(result := finish_json(launch(f"rx - --json {rx_flags}", stdin=sox.stdout)))
    assert result["warnings"] == []
    finish(tx)
