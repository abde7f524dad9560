"""What SDR programs record opens as I and Q, with the values that were written."""

import json
import tarfile
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import soundfile

from dsp.core.limits import SettingError
from loopback_tests.rt.test_recordings import read_all
from rt.errors import Fault
from rt.files.reader import AudioReader

RATE = 2_400_000
PAIRS = np.random.default_rng(0).integers(-100, 100, (3000, 2)) / 128
FLOATS = np.pad(np.random.default_rng(1).normal(0, 0.1, (3000, 2)), ((2000, 0), (0, 0))).astype("<f4")
STORED = {
    "cf32_le": PAIRS.astype("<f4"),
    "cf64_be": PAIRS.astype(">f8"),
    "ci32_le": (PAIRS * 2**31).astype("<i4"),
    "ci16_le": (PAIRS * 2**15).astype("<i2"),
    "cu16_be": (PAIRS * 2**15 + 2**15).astype(">u2"),
    "ci8": (PAIRS * 128).astype("i1"),
    "cu8": (PAIRS * 128 + 128).astype("u1"),
}


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_iq(path, **flags):
    samples, reader = read_all(path, **flags)
    assert (reader.rate, reader.iq, reader.warnings) == (RATE, True, [])
    np.testing.assert_array_equal(samples, PAIRS)


def sigmf(datatype, data, capture=(), **about):
    about = {"datatype": datatype, "sample_rate": float(RATE)} | about
    meta = {"global": {f"core:{key}": value for key, value in about.items()}, "captures": [dict(capture)]}
    Path("pass 1.2.sigmf-meta").write_text(json.dumps(meta), encoding="utf-8-sig")
    Path(about.get("dataset", "pass 1.2.sigmf-data")).write_bytes(data)


@pytest.mark.parametrize("datatype", STORED)
def test_sigmf_by_either_name_or_as_an_archive(datatype):
    sigmf(datatype, STORED[datatype].tobytes())
    with tarfile.open("pass.sigmf", "w") as archive:
        for name in ("pass 1.2.sigmf-data", "pass 1.2.sigmf-meta"):
            assert_iq(name)
            assert sorted(read_all(name)[1].paths) == ["pass 1.2.sigmf-data", "pass 1.2.sigmf-meta"]
            archive.add(name, f"pass/{name}")
    assert_iq("pass.sigmf")


@pytest.mark.parametrize("name", ["capture.bin", "capture.txt", "capture.wav"])
def test_sigmf_that_describes_a_file_with_a_header_of_its_own(name):
    sigmf("ci16_le", b"RIFF" * 11 + STORED["ci16_le"].tobytes(), {"core:header_bytes": 44}, dataset=name)
    assert_iq("pass 1.2.sigmf-meta")


def test_real_sigmf_is_not_i_and_q():
    sigmf("rf32_le", STORED["cf32_le"].tobytes(), sample_rate=48_000)
    samples, reader = read_all("pass 1.2.sigmf-meta")
    assert (reader.rate, reader.iq, samples[:, 0].tolist()) == (48_000, False, PAIRS.ravel().tolist())


@pytest.mark.parametrize(
    ("about", "cause"),
    [
        ({"datatype": "cf16_le"}, "core:datatype"),
        ({"datatype": 5}, "core:datatype"),
        ({"sample_rate": "fast"}, "damaged"),
        ({"sample_rate": None}, "add raw_rate"),
        ({"sample_rate": 20e6}, "up to 10000000 Hz"),
    ],
)
def test_a_description_that_will_not_do(about, cause):
    sigmf(**{"datatype": "cf32_le"} | about, data=bytes(800))
    with pytest.raises((Fault, SettingError), match=cause):
        read_all("pass 1.2.sigmf-meta")


@pytest.mark.parametrize(("lost", "given"), [("meta", "data"), ("data", "meta")])
def test_the_missing_half_of_a_pair_is_named(lost, given):
    sigmf("cf32_le", bytes(800))
    Path(f"pass 1.2.sigmf-{lost}").unlink()
    with pytest.raises(Fault, match=f"sigmf-{lost}"):
        read_all(f"pass 1.2.sigmf-{given}")


@pytest.mark.parametrize(
    ("raw", "kind"), [("cf32", "cf32_le"), ("cs16", "ci16_le"), ("cs8", "ci8"), ("cu8", "cu8")]
)
def test_bare_samples_by_flag_or_by_name(raw, kind):
    for name in ("capture", f"capture.{raw.upper()}"):
        STORED[kind].tofile(name)
    assert_iq("capture", raw=raw, raw_rate=RATE)
    assert_iq(name, raw_rate=RATE)
    with pytest.raises(SettingError, match="add raw_rate"):
        read_all(name)


def test_gqrx_puts_the_rate_in_the_name():
    STORED["cf32_le"].tofile(name := f"gqrx_20240131_120000_145800000_{RATE}_fc.raw")
    assert_iq(name)


def test_stereo_faster_than_any_sound_card_is_i_and_q():
    soundfile.write("a.wav", PAIRS, RATE, "FLOAT")
    assert_iq("a.wav")


@pytest.mark.parametrize("scale", [1e-4, 1, 3e4])
def test_floats_are_not_taken_for_integers_without_a_word(scale):
    (scale * FLOATS).tofile("a.raw")
    with pytest.raises(Fault, match=r"floats.*cf32"):
        read_all("a.raw", raw_rate=48_000)
    samples, reader = read_all("a.raw", raw_rate=48_000, iq=True)
    np.testing.assert_array_equal(samples, scale * FLOATS)
    assert "was read as raw='cf32'" in reader.warnings[0]
    for raw in ("cs16", "cu8"):
        assert "try raw='cf32'" in read_all("a.raw", raw=raw)[1].warnings[0]


@pytest.mark.parametrize("level", [0.001, 0.1, 0.5, 0.99])
@pytest.mark.parametrize("shape", [np.sin, lambda phase: np.sign(np.sin(phase / 9))])
def test_integers_are_not_taken_for_floats(level, shape):
    for radians in (0.1, np.pi / 2, np.pi / 4):
        for noise in (0, 0.01):
            signal = level * shape(0.3 + radians * np.arange(6000)) + 10 * noise * FLOATS[2000:].ravel()
            np.rint(32767 * signal.clip(-1, 1)).astype("<i2").tofile("a.raw")
            assert read_all("a.raw", raw_rate=8000)[1].warnings == []


def test_a_long_capture_is_read_in_little_memory():
    Path("a.cu8").write_bytes(bytes(20_000_000))
    reader, frames = AudioReader("a.cu8", raw_rate=10_000_000), 0
    tracemalloc.start()
    while (block := reader.read(65_536)) is not None:
        frames += len(block)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    reader.close()
    assert frames == 10_000_000
    assert peak < 6e6
