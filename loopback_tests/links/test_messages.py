"""Text and files in packets."""

import json
from pathlib import Path

import numpy as np
import pytest
import soundfile

import costaslab
from loopback_tests.helpers import ROOT, noise

MODES = ["bpsk", "qpsk", "8psk", "16qam"]
HARD_CABLE = "--band 300-3700 --echo 0.3@1 --snr 30 --offset 20 --ppm 200"
FAST = "--mode 16qam --baud 2400"


def random_file(size):
    Path("sent.bin").write_bytes(data := np.random.default_rng(size).bytes(size))
    return data


@pytest.mark.parametrize("mode", MODES)
def test_text_arrives(costas, mode):
    text = "Grüße, 世界! " * 30
    result = costas.json(f"demo --fast --mode {mode} --snr 20 --offset -70 --ppm 500 --text", text)
    assert (result["text"], result["warnings"], result["bit_errors"]) == (text, [], 0)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("size", [0, 1, 1500])
def test_a_file_arrives(costas, mode, size):
    data = random_file(size)
    costas(f"tx --mode {mode} --file sent.bin --to air.wav")
    assert "hash checked" in costas(f"rx air.wav --mode {mode} --save got.bin").out
    assert Path("got.bin").read_bytes() == data


@pytest.mark.parametrize("mode", MODES[1:])
@pytest.mark.parametrize("lead", [0, 1234, 4321, 7777, 9000])
def test_the_pattern_is_clean_wherever_it_starts_and_ends(mode, lead):
    x = np.pad(costaslab.transmit(mode, seconds=4 + lead / 16000, carrier=2040), (lead, 8000))
    result = costaslab.receive(x + noise(len(x), 1e-3), mode)
    assert (result.bit_errors, result.slips, result.locked) == (0, 0, False)
    assert result.bits > 2500
    assert result.carrier_hz == pytest.approx(2040, abs=1)


@pytest.mark.parametrize(("mode", "ebn0", "loss"), [("qpsk", 6.8, 0.5), ("8psk", 10, 1), ("16qam", 10.5, 1)])
def test_ber_near_1e_3(costas, mode, ebn0, loss):
    (point,) = costas.json(f"ber --mode {mode} --ebn0 {ebn0 + loss} --bits 400000 --offset 20 --ppm 200")[
        "points"
    ]
    assert point["bits"] >= 400_000
    assert point["theory"] * 0.8 < point["ber"] < 1e-3


@pytest.mark.parametrize("seed", range(3))
def test_100_kb_crosses_a_bad_cable_at_8_kbit_s(costas, seed):
    data = random_file(100_000)
    result = costas.json(f"demo --fast {FAST} {HARD_CABLE} --seed {seed} --file sent.bin --save got.bin")
    assert Path("got.bin").read_bytes() == data
    assert 800_000 / result["seconds"] > 8000


def test_without_the_equalizer_the_same_cable_fails(costas):
    random_file(100_000)
    assert (
        costas.run(f"demo --fast {FAST} {HARD_CABLE} --no-equalizer --file sent.bin --save got.bin").code == 1
    )
    assert not Path("got.bin").exists()
    costas(f"demo --fast {FAST} --snr 30 --offset 20 --ppm 200 --no-equalizer --file sent.bin --save got.bin")


def test_lost_packets_are_named_and_a_repeat_fills_them_in(costas):
    data = random_file(10_000)
    costas(f"tx {FAST} --file sent.bin --repeat 2 --to air.wav")
    x, rate = soundfile.read("air.wav")
    x[40_000:44_000] = 0  # from inside packet 9 to inside packet 10
    soundfile.write("once.wav", x[: len(x) // 2 + 3000], rate)
    result = costas.run(f"rx once.wav {FAST} --save got.bin --json")
    assert result.code == 1
    assert "missing packets 9-10 (of 0-19)" in result.err
    assert "missing" in json.loads(result.out)["warnings"][-1]
    assert not Path("got.bin").exists()
    assert Path("got.bin.partial").read_bytes() == data[: 9 * 512] + bytes(1024) + data[11 * 512 :]

    soundfile.write("late.wav", x[25_000:], rate)
    costas(f"rx late.wav {FAST} --save got.bin")
    assert Path("got.bin").read_bytes() == data


def test_nothing_is_written_without_save(costas):
    random_file(300)
    assert "--save" in costas.json("demo --fast --mode qpsk --file sent.bin")["warnings"][0]
    assert [path.name for path in Path().iterdir()] == ["sent.bin"]


@pytest.mark.parametrize("mode", MODES)
def test_recordings_of_format_version_1_still_decode(costas, mode):
    """Each holds a text and then a file. They are never made again."""
    path = ROOT / "loopback_tests" / "data" / f"packets-v1-{mode}.flac"
    result = costas.json(f"rx --mode {mode} --baud 2000 --save got.bin", path)
    assert result["text"] == "costaslab packets, version 1: ÄÖÜ"
    assert Path("got.bin").read_bytes() == bytes(range(256)) * 2


def test_save_takes_a_folder_and_replaces_nothing_in_it(costas, tmp_path):
    (tmp_path / "sent.bin").write_bytes(b"\x00\xff" * 20)
    for _ in range(2):
        costas("demo --fast --file sent.bin --save newdir/")
    saved = {path.name: path.read_bytes() for path in (tmp_path / "newdir").iterdir()}
    assert saved == dict.fromkeys(("received", "received-2"), b"\x00\xff" * 20)
