"""rx, demo and `receive` lose nothing, drop no setting, and stop when they are told to."""

import json
import os
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile

import costaslab
from loopback_tests.helpers import COSTAS, bpsk, finish, launch, posix_only, wait_for_size

FAST = {"mode": "qpsk", "baud": 2000}
RX = "rx air.wav --mode qpsk --baud 2000"
FIRST, SECOND = (np.random.default_rng(seed).bytes(2000) for seed in (1, 2))


def on_the_air(*signals):
    soundfile.write("air.wav", np.concatenate([np.pad(x, 2000) for x in signals]), 8000)


def test_a_second_file_is_kept_too(costas):
    on_the_air(*(costaslab.transmit(message=data, **FAST) for data in (FIRST, SECOND)))
    Path("got-2.bin").write_bytes(b"precious")
    assert "got.bin, got-3.bin" in costas(f"{RX} --save got.bin").err
    assert [Path(f"got{n}.bin").read_bytes() for n in ("", "-2", "-3")] == [FIRST, b"precious", SECOND]


def test_a_second_file_that_is_incomplete_is_a_failure(costas):
    second = costaslab.transmit(message=SECOND, **FAST)
    on_the_air(costaslab.transmit(message=FIRST, **FAST), second[: len(second) * 2 // 3])
    result = costas.run(f"{RX} --save got.bin")
    assert result.code == 1
    assert "one of the files is incomplete" in result.err
    assert Path("got.bin").read_bytes() == FIRST
    assert Path("got.bin.partial").read_bytes()[:1024] == SECOND[:1024]


def test_text_in_place_of_a_file_is_called_that(costas):
    result = costas.run("demo --fast --text hello --save got.bin")
    assert (result.code, result.out[:6]) == (1, "hello\n")
    assert "text arrived, but no file" in result.err


@pytest.mark.parametrize(
    ("flags", "code", "word"),
    [("--save nowhere/a", 1, "folder"), ("--save -", 2, "path"), ("--mode ax25 --save a", 2, "--mode bpsk")],
)
@pytest.mark.parametrize("command", ["demo --fast --seconds 1", "rx nothing.wav"])
def test_save_is_checked_before_listening(costas, command, flags, code, word):
    assert word in costas.refuses(code, f"{command} {flags}")
    assert not list(Path().iterdir())


def test_a_start_that_fails_leaves_the_outputs_as_they_were(costas):
    soundfile.write("six.wav", np.zeros((800, 6)), 8000)
    for name in ("old.wav", "old.csv"):
        Path(name).write_bytes(b"precious")
    assert "2 channels" in costas.refuses(2, "rx six.wav --out old.wav --trace old.csv --record x.mp3")
    assert {Path(name).read_bytes() for name in ("old.wav", "old.csv")} == {b"precious"}


def test_a_run_with_no_frames_leaves_no_stale_ones(costas):
    soundfile.write("a.wav", np.zeros(800), 8000)
    Path("k.kiss").write_bytes(b"stale")
    costas("rx a.wav --mode ax25 --kiss k.kiss")
    assert Path("k.kiss").read_bytes() == b""


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("demo --delay 20000", "--delay (in ms) must be a finite number from 0 to 10000, not 20000"),
        ("demo --echo 0.3@900", "--echo's delay (in ms) must be a finite number from 0 to 500, not 900"),
        ("demo --gain 100", "--gain (in dB) must be"),
        ("tx --to a.wav --level 1 --level 2", "--level was given as both '1' and '2'"),
        ("demo --snr=3 --snr 4 --snr 4", "--snr was given as both '3' and '4'"),
        ("demo --gui --no-gui", "--gui and --no-gui contradict"),
    ],
)
def test_a_refusal_names_the_flag(costas, line, words):
    assert words in costas.refuses(2, line)


@pytest.mark.parametrize(
    ("flags", "idle"),
    [
        ("--carrier 2k --carrier 2000 --snr 30 --seed 1 --bare --amplitude 0.5 --no-equalizer", ""),
        (
            "--seed 1 --repeat 2 --tone 300 --rolloff 0.5 --amplitude 0.5",
            "--tone --rolloff --repeat --seed --amplitude",
        ),
        (
            "--mode am --baud 300 --tone 300 --no-equalizer --device-rate 48k",
            "--baud --no-equalizer --device-rate",
        ),
    ],
)
def test_demo_names_the_flags_that_have_no_effect(costas, flags, idle):
    warnings = costas.json(f"demo --fast --seconds 1 {flags}")["warnings"]
    assert [warning.split()[0] for warning in warnings if "no effect" in warning] == idle.split()


def test_rx_names_the_flags_that_have_no_effect(costas):
    soundfile.write("a.wav", bpsk(), 8000)
    result = costas("rx a.wav --device-rate 48k --raw-channels 2 --kiss-host 127.0.0.1 --tone 100")
    assert result.err.count("has no effect") == 4
    assert "--record has no effect with --calibrate" in costas("rx a.wav --calibrate --record b.wav").err


def test_only_a_converter_clips(costas):
    assert "clipping" not in " ".join(
        costas.json("demo --fast --seconds 3 --snr 3 --record a.wav")["warnings"]
    )
    x = soundfile.read("a.wav")[0]
    assert np.mean(np.abs(x) > 1) > 0.005
    assert "clipping" not in " ".join(costas.json("rx a.wav")["warnings"])
    for subtype in ("FLOAT", "PCM_16", "PCM_U8", "ULAW", "ALAW"):
        soundfile.write("b.wav", np.clip(x, -1, 1), 8000, subtype)
        assert "clipping" in " ".join(costas.json("rx b.wav")["warnings"]), subtype


def test_receive_gives_what_the_command_gives(costas):
    on_the_air(costaslab.transmit(message="hello", **FAST), costaslab.transmit(seconds=2, **FAST))
    result, got = costas.json(RX), costaslab.receive(soundfile.read("air.wav")[0], **FAST)
    keys = ("locked", "lock_time_s", "carrier_hz", "clock_ppm", "bits", "bit_errors", "slips", "text")
    assert [getattr(got, key) for key in keys] == [result[key] for key in keys]
    assert (got.text, got.bits > 3000) == ("hello", True)


@pytest.mark.parametrize("kind", [bytearray, memoryview])
def test_anything_like_bytes_is_a_file(kind):
    got = costaslab.receive(costaslab.transmit(message=kind(b"abc"), **FAST), **FAST)
    assert (got.files, got.text) == ([b"abc"], "")


@pytest.mark.parametrize(
    ("kind", "silence", "scale"), [("int16", 0, 2**15), ("int32", 0, 2**31), ("uint8", 128, 128)]
)
def test_integer_audio_is_scaled(kind, silence, scale):
    x = bpsk(1)
    got = costaslab.receive(np.round(silence + scale * x).astype(kind))
    np.testing.assert_allclose(got.output[4000:], costaslab.receive(x).output[4000:], atol=0.02)


def test_floats_on_any_scale_are_received():
    got = costaslab.receive(bpsk(1, level=2e9))
    assert (got.locked, got.bit_errors) == (True, 0)
    assert np.abs(got.output).max() > 1e9


@pytest.mark.parametrize(
    "call",
    [
        lambda: costaslab.transmit("bpsk", 5),
        lambda: costaslab.transmit("bpsk", ["a"]),
        lambda: costaslab.transmit(None, "a"),
        lambda: costaslab.transmit("bpsk", seconds="1"),
        lambda: costaslab.receive(np.array([0, 9000], np.int64)),
        lambda: costaslab.receive(["a", "b"]),
        lambda: costaslab.receive([0.0], bandwidth="wide"),
    ],
)
def test_a_bad_argument_is_a_value_error(call):
    with pytest.raises(ValueError, match=r"^(message|mode|seconds|audio|bandwidth) "):
        call()


@posix_only
def test_closing_the_terminal_closes_the_files(tmp_path):
    process = launch("demo --record raw.flac --out c1.wav --json", cwd=tmp_path)
    wait_for_size(tmp_path / "c1.wav", 8000)
    process.send_signal(signal.SIGHUP)
    seconds = json.loads(finish(process)[0])["seconds"]
    assert soundfile.info(tmp_path / "raw.flac").duration == seconds


@posix_only
def test_ctrl_c_ends_a_run_whose_reader_has_stalled(tmp_path):
    reading, writing = os.pipe()
    process = launch("demo --fast --out - --record raw.wav", cwd=tmp_path, stdout=writing)
    os.close(writing)
    wait_for_size(tmp_path / "raw.wav", 100_000)  # more than a pipe holds
    process.send_signal(signal.SIGINT)
    finish(process)
    os.close(reading)
    x = soundfile.read(tmp_path / "raw.wav")[0]
    np.testing.assert_allclose(x, bpsk(len(x) / 8000, phase=0), atol=1e-4)


@posix_only
@pytest.mark.parametrize(("closing", "code"), [(">&-", 1), ("<&- 2>&-", 0)])
def test_a_closed_standard_stream(tmp_path, closing, code):
    command = [*COSTAS, "demo", "--fast", "--seconds", "1", "--record", "raw.wav"]
    done = subprocess.run(["sh", "-c", f'"$@" {closing}', "sh", *command], cwd=tmp_path, capture_output=True)
    assert done.returncode == code
    assert b"standard output is closed" in done.stderr.splitlines()[-1] if code else b"lock" in done.stdout
    assert soundfile.info(tmp_path / "raw.wav").duration == 1
