"""Signals from MATLAB, numpy and oscilloscopes keep their values, and get their rate from the file."""

import io
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
import scipy.io

from dsp.core.limits import SettingError
from loopback_tests.helpers import bpsk
from loopback_tests.rt.test_recordings import read_all
from rt.errors import Fault
from rt.files import matlab

RATE = 20_000
TIME = np.arange(800) / RATE - 0.01
ONE, TWO = np.round(2 * np.cos(7000 * TIME), 3), np.round(np.sin(3000 * TIME), 3)


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_read(path, *channels, rate=RATE, **flags):
    samples, reader = read_all(path, **flags)
    assert (reader.rate, reader.warnings, reader.can_clip) == (rate, [], False)
    np.testing.assert_allclose(samples.T, channels, atol=1e-6)


def rows(line, comma=False):
    text = "".join(
        line.format(n=n, t=t, ms=1e3 * t, us=1e6 * t, a=a, mv=1e3 * a, b=b) + "\n"
        for n, (t, a, b) in enumerate(zip(TIME, ONE, TWO, strict=True))
    )
    return text.replace(".", ",") if comma else text


def beside_notes():
    notes = ["Record Length,8.0e+02,", "Sample Interval,5.0e-05,", "Source,CH1,", "Vertical Units,V,"]
    lines = rows(",{t:.9f},{a},").splitlines(True)
    return "".join((notes[n] if n < len(notes) else ",,") + line for n, line in enumerate(lines))


EXPORTS = {
    "no header": rows("{t:.6e},{a}"),
    "a title": "Model,SCOPE-1\nPoints,800\n\nTime (s),Channel 1 (V)\n" + rows("{t:.6e},{a}"),
    "semicolons": "Zeit;Kanal A\n(ms);(V)\n\n" + rows("{ms:.5f};{a}", comma=True),
    "quoted commas": '"Time [us]","A [mV]"\n' + rows('"{us:.1f}","{mv:.1f}"', comma=True),
    "microseconds": "t (µs)\tU (V)\n" + rows("{us:.0f}\t{a}"),
    "spaces": "# time (ms)  volts\n" + rows("  {ms:.4f}   {a}"),
    "spaces and decimal commas": rows("{t:.6f} {a}", comma=True),
    "blank lines": "t,v\n" + rows("{t:.6f},{a}\n  \n,"),
    "numbered rows": ",time_ms,value\n" + rows("{n},{ms:.3f},{a}"),
    "time last": "CH1,TIME\n" + rows("{a},{t:.6f}"),
    "rounded times": rows("{t:.4f},{a}"),
    "increment": "X,CH1,Start,Increment,\nSequence,Volt,-1.0e-02,5.0e-05\n" + rows("{n},{a},"),
    "increment in a line": "CH1V,t0 = -1.0e-02, tInc = 5.0e-05,\n" + rows("{a},,"),
    "rate in a note": "#Sample rate: 20 kHz\n#Samples: 800\n" + rows("{a}"),
    "period with a unit": "Sample Interval (us);50\nVolt\n" + rows("{a}", comma=True),
    "units in the cells": "Time,CH1\n" + rows("{t:.6f} s,{a} V"),
    "prefixes in the cells": "Time (us);CH1 (mV)\n" + rows("{us:.1f}us;{mv:.1f} mV", comma=True),
    "units between spaces": rows("{ms:.3f} ms  {mv:.1f} mV"),
    "peak detect": "Model,MSO2024\nTIME,CH1,CH1 Peak Detect\n" + rows("{t:.5e},{a},{b}"),
    "notes beside the table": beside_notes(),
}


@pytest.mark.parametrize("kind", EXPORTS)
def test_an_export_is_understood(kind):
    Path("a.csv").write_text(EXPORTS[kind], encoding="utf-8")
    assert_read("a.csv", ONE)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_any_encoding(encoding, newline):
    Path("a.TXT").write_text(EXPORTS["microseconds"], encoding=encoding, newline=newline)
    assert_read("a.TXT", ONE)


def test_a_spoilt_first_row_is_not_taken_for_the_header():
    Path("a.csv").write_text("Time,CH1\n#VALUE!,0.5\n" + EXPORTS["no header"])
    assert "1 skipped, from line 2" in read_all("a.csv")[1].warnings[0]


def test_several_channels():
    Path("a.csv").write_text("x-axis,1,2\nsecond,Volt,Volt\n" + rows("{t:+.5E},{a:+E},{b:+E}"))
    assert_read("a.csv", ONE, TWO)


@pytest.mark.parametrize(
    ("text", "channels"),
    [
        (rows("{a}"), [ONE]),
        (rows("{a}", comma=True), [ONE]),
        (rows("{n},{mv:.0f}"), [np.rint(1e3 * ONE)]),
        (rows("{a},{b}"), [ONE, TWO]),
        (",".join(map(str, ONE)), [ONE]),
    ],
    ids=["a column", "decimal commas", "whole numbers", "two columns", "a row"],
)
def test_with_no_rate_it_is_asked_for(text, channels):
    Path("a.csv").write_text(text)
    with pytest.raises(SettingError, match="raw_rate"):
        read_all("a.csv")
    assert_read("a.csv", *channels, rate=8000, raw_rate=8000)


@pytest.mark.parametrize("lost", [1, 50])
def test_uneven_times_are_refused(lost):
    lines = EXPORTS["no header"].splitlines(True)
    Path("a.csv").write_text("".join(lines[:300] + lines[300 + lost :]))
    with pytest.raises(SettingError, match="not evenly spaced"):
        read_all("a.csv")


@pytest.mark.parametrize(("ending", "word"), [("End of data\n", "1 skipped"), ("3.0", "truncated")])
def test_lines_that_are_left_out_are_reported(ending, word):
    Path("a.csv").write_text(EXPORTS["no header"] + ending)
    samples, reader = read_all("a.csv")
    assert (len(samples), reader.rate) == (800, RATE)
    assert word in reader.warnings[0]
    assert "line 801" in reader.warnings[0]


@pytest.mark.parametrize("rate", [7812.5, 48_828.125, 1e6, 2.5e6])
def test_an_oscilloscope_s_rate_is_converted(rate):
    time = np.arange(20_000) / rate
    np.savetxt("a.csv", np.column_stack((time, np.sin(2 * np.pi * 1000 * time))), "%.8g", ",")
    samples, reader = read_all("a.csv")
    expected = np.sin(2 * np.pi * 1000 * np.arange(len(samples)) / reader.rate)
    assert len(samples) / reader.rate == pytest.approx(20_000 / rate, rel=1e-3)
    np.testing.assert_allclose(samples[200:-200, 0], expected[200:-200], atol=0.01)


@pytest.mark.parametrize("options", [{}, {"do_compression": True}, {"format": "4"}, {"oned_as": "column"}])
@pytest.mark.parametrize(
    "workspace",
    [
        {"x": ONE, "y": TWO, "fs": RATE},
        {"received": ONE, "Fs": float(RATE), "taps": np.ones(33), "title": "lab 3"},
        {"t": TIME, "y": ONE},
        {"A": ONE.astype(np.float32), "Tinterval": 1 / RATE},
        {"data": np.column_stack((TIME, ONE))},
    ],
    ids=lambda workspace: " ".join(workspace),
)
def test_a_workspace_gives_the_signal_and_its_rate(workspace, options, monkeypatch):
    monkeypatch.setattr(matlab, "copy_in_a_child", matlab.copy_arrays)  # Each child takes half a second.
    scipy.io.savemat("a.mat", workspace, **options)
    assert_read("a.mat", ONE)


def test_what_a_workspace_leaves_open_is_asked_for():
    scipy.io.savemat("a.mat", {"sent": ONE, "got": TWO, "fs": 8000, "Fs": RATE, "notes": {"by": "me"}})
    with pytest.raises(Fault, match="variable, one of sent, got"):
        read_all("a.mat")
    with pytest.raises(SettingError, match="raw_rate"):
        read_all("a.mat", variable="got")
    assert_read("a.mat", TWO, variable="got", raw_rate=RATE)


def test_numpy_files():
    np.save("two.npy", np.stack((ONE, TWO)))
    assert_read("two.npy", ONE, TWO, raw_rate=RATE)
    np.save("pcm.npy", np.array([16384, -32768, 0], ">i2"))
    assert_read("pcm.npy", [0.5, -1, 0], raw_rate=RATE)
    np.savez_compressed("a.npz", audio=ONE, sample_rate=RATE)
    assert_read("a.npz", ONE)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (np.ones((9, 9, 9)), "dimensions"),
        (np.zeros(0), "no signal"),
        (np.array([{}, 1]), "no array of numbers"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_array_that_is_no_signal_is_refused(values, cause):
    np.save("a.npy", values)
    with pytest.raises(Fault, match=cause):
        read_all("a.npy", raw_rate=RATE)


@pytest.mark.parametrize(("command", "samples"), [("packet", 2**24 + 1), ("rx --raw-rate 8000", 2**25 + 1)])
def test_a_real_array_past_the_limit_gets_one_line(costas, command, samples):
    with open("a.npy", "wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": (samples,)}
        )
    assert f"more than {samples - 1} samples" in costas.refuses(2, f"{command} a.npy")


def test_files_that_matlab_wrote_read_as_in_scipy():
    compared = 0
    for path in Path(scipy.io.matlab.__file__).parent.glob("tests/data/test*_[4-7].*.mat"):
        if "hdf5" in path.name:
            continue
        with warnings.catch_warnings(action="ignore"):
            theirs = scipy.io.loadmat(path)
        with path.open("rb") as file:
            matlab.copy_arrays(file, copy := io.BytesIO(), 10**6)
        copy.seek(0)
        for name, values in np.load(copy).items() if len(copy.getvalue()) > 22 else []:
            np.testing.assert_array_equal(values, theirs[name])
            compared += 1
    assert compared > 25


@pytest.mark.parametrize(("place", "damage"), [(176, b"\0"), (160, b"\xff\xff\xff\x7f"), (300, None)])
def test_a_damaged_mat_is_refused(place, damage):
    """The first is a type code of 0, on which scipy's reader crashes."""
    scipy.io.savemat(file := io.BytesIO(), {"x": ONE[:70], "fs": RATE})
    intact = file.getvalue()
    Path("a.mat").write_bytes(intact[:place] + (damage + intact[place + len(damage) :] if damage else b""))
    with pytest.raises((Fault, SettingError), match=r"damaged|more than"):
        read_all("a.mat")


def test_matlab_s_hdf5_format_is_explained(costas):
    Path("a.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + bytes(999))
    assert "save -v7" in costas.refuses(1, "packet a.mat")


def test_a_trace_in_volts_is_received_and_is_not_clipping(costas):
    x = bpsk(2, carrier=2030)
    table = np.column_stack((np.arange(len(x)) / 8000, 2 * x / np.abs(x).max()))
    np.savetxt("a.csv", table, "%.6f", ";", header="My scope\nTime (s);CH1 (V)", comments="")
    result = costas.json("rx a.csv")
    assert (result["seconds"], result["bit_errors"], result["warnings"]) == (2, 0, [])
    assert result["carrier_hz"] == pytest.approx(2030, abs=0.5)


@pytest.mark.parametrize(("high", "low"), [("∞", "-∞"), ("Infinity", "-Infinity"), ("9.9E+37", "-9.9E+37")])
def test_what_lay_beyond_the_scope_s_range_is_clipped(high, low):
    cells = (high if a > 1.5 else low if a < -1.5 else a for a in ONE)
    lines = (f"{t:.6f},{cell}\n" for t, cell in zip(TIME, cells, strict=True))
    Path("a.csv").write_text("Time,Channel A\n" + "".join(lines), encoding="utf-8")
    samples, reader = read_all("a.csv")
    np.testing.assert_allclose(samples[:, 0], ONE.clip(-1.5, 1.5), atol=0.02)
    (warning,) = reader.warnings
    assert f"clipping: {np.sum(np.abs(ONE) > 1.5)} samples" in warning


@pytest.mark.parametrize("rate", [40_000, 44_100, 62_500, 48_828.125])
@pytest.mark.parametrize("start", [0, -0.025, -0.0131, 0.02])
def test_times_of_three_digits_give_the_rate_within_a_stated_doubt(rate, start):
    np.savetxt("a.csv", np.column_stack((start + np.arange(2000) / rate, np.resize(ONE, 2000))), "%.2e", ",")
    samples, reader = read_all("a.csv")
    doubt = float(re.search(r"known only to ([\d.]+)%", reader.warnings[0])[1]) / 100
    assert 0.001 <= doubt <= 0.002
    assert reader.rate * 2000 / len(samples) == pytest.approx(rate, rel=doubt if rate % 100 else 0)


@pytest.mark.parametrize("rate", [RATE, 2_400_000])
def test_a_complex_array_is_i_and_q(rate):
    scipy.io.savemat("a.mat", {"x": ONE + 1j * TWO, "fs": rate})
    np.save("a.npy", (ONE + 1j * TWO).astype(">c8")[None])
    np.save("columns.npy", np.column_stack((ONE, TWO)))
    assert_read("a.mat", ONE, TWO, rate=rate)
    assert_read("a.npy", ONE, TWO, rate=rate, raw_rate=rate)
    assert_read("columns.npy", ONE, TWO, rate=rate, raw_rate=rate, iq=True)
    assert read_all("a.npy", raw_rate=rate)[1].iq
    assert not read_all("columns.npy", raw_rate=rate)[1].iq


def test_a_long_complex_array_is_not_held_in_memory(monkeypatch):
    monkeypatch.setattr("rt.files.arrays._LONG_SIGNAL", 100)
    monkeypatch.setattr("rt.files.arrays.MOST_VALUES", 100)
    np.save("a.npy", ONE + 1j * TWO)
    assert_read("a.npy", ONE, TWO, raw_rate=RATE)
