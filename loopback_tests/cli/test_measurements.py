import csv
import html
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import soundfile
from scipy.special import erfc
from scipy.stats import binomtest

from costaslab import experiments
from loopback_tests.helpers import noise
from rt.measure.ber.curve import BerSweep
from rt.measure.pullin.run import PullInResults

WIDTHS = "--bandwidth 50 --bandwidth 100 --bandwidth 200 --bandwidth 500 --bandwidth 1000"


def rows(path):
    return list(csv.DictReader(Path(path).read_text(encoding="utf-8").splitlines()))


@pytest.mark.parametrize(("mode", "gains"), [("am", (0.3333, 0.02778, 0.5)), ("bpsk", (0.16665, 0.01389, 1))])
def test_design(costas, mode, gains):
    result = costas.json(f"design --mode {mode} --rate 16000 --bandwidth 1000 --plot a.svg --csv a.csv")
    assert (result["alpha"], result["beta"], result["k1"]) == pytest.approx(gains, rel=1e-4)
    assert "<svg" in Path("a.svg").read_text(encoding="utf-8")
    assert float(rows("a.csv")[0]["alpha"]) == result["alpha"]


@pytest.mark.parametrize(
    ("mode", "reaches"), [("bpsk", (100, 300, 450, 900, 1450)), ("am", (50, 150, 150, 100, 1700))]
)
def test_pull_in_agrees_with_the_reference_table(costas, mode, reaches):
    curves = costas.json(f"pullin --mode {mode} {WIDTHS} --plot a.png --csv a.csv")["curves"]
    for curve, reach in zip(curves, reaches, strict=True):
        assert (curve["low_hz"], curve["high_hz"]) == pytest.approx((2000 - reach, 2000 + reach), abs=100)
        assert curve["hold_low_hz"] <= curve["low_hz"] < curve["high_hz"] <= curve["hold_high_hz"]
    settling = [curve["settling_time_s"] for curve in curves]
    assert settling == sorted(settling, reverse=True)
    jitter = [curve["jitter_rad"] for curve in curves]
    assert jitter == sorted(jitter)
    assert jitter[1] == pytest.approx((100 / 4000 / 100) ** 0.5, rel=0.25)  # BL·N0/P at 20 dB
    assert len(rows("a.csv")) == 5 * 77
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


def test_a_sideband_is_a_false_lock_and_lock_time_grows_with_the_offset(costas):
    points = {p["carrier_hz"]: p for p in costas.json("pullin --mode am --bandwidth 100")["points"]}
    assert (points[2200]["locked"], points[2200]["false_lock"], points[2200]["lock_time_s"]) == (
        False,
        True,
        None,
    )
    assert points[2200]["settled_hz"] == pytest.approx(2000, abs=1)
    assert points[2000]["lock_time_s"] < points[2100]["lock_time_s"] < points[2150]["lock_time_s"]
    assert "FALSE lock" in costas("pullin --mode am --bandwidth 100 --plot a.svg").out


def test_the_full_receiver_pulls_in_the_whole_band(costas):
    result = costas.json("pullin --acquire --step 200 --phases 2")
    assert result["low_hz"] <= 600
    assert result["high_hz"] >= 3400


def test_ber_is_seeded_and_has_exact_intervals(costas):
    line = "ber --ebn0 4 --ebn0 12 --bits 20000"
    points = costas.json(f"{line} --csv a.csv --plot a.png")["points"]
    assert points == costas.json(line)["points"] != costas.json(f"{line} --seed 1")["points"]
    for point in points:
        interval = binomtest(point["bit_errors"], point["bits"]).proportion_ci()
        assert (point["ber_low"], point["ber_high"]) == pytest.approx(tuple(interval))
        assert point["theory"] == pytest.approx(erfc(10 ** (point["ebn0_db"] / 20)) / 2)
    assert points[0]["ber"] == pytest.approx(points[0]["theory"], rel=0.3)
    assert [int(row["bit_errors"]) for row in rows("a.csv")] == [points[0]["bit_errors"], 0]


def test_ber_says_when_the_receiver_cannot_lock(costas):
    result = costas.json("ber --ebn0 -15 --bits 1000 --plot a.png")
    assert result["points"][0]["ber"] is None
    assert "out of lock" in result["warnings"][0]


def test_ctrl_c_keeps_the_finished_points(costas, monkeypatch):
    add_step, collect = PullInResults.add_step, BerSweep._collect

    def five_steps(self, *arguments):
        if self.done == 5:
            raise KeyboardInterrupt
        add_step(self, *arguments)

    def one_point(self, counts):
        yield next(collect(self, counts))
        raise KeyboardInterrupt

    monkeypatch.setattr(PullInResults, "add_step", five_steps)
    monkeypatch.setattr(BerSweep, "_collect", one_point)
    assert len(costas.json("pullin --csv a.csv --plot a.png")["points"]) == len(rows("a.csv")) == 5
    assert len(costas.json("ber --bits 1000 --csv a.csv --plot a.png")["points"]) == len(rows("a.csv")) == 1


def test_the_sign_off_sheet(costas):
    modes = costas.json("signoff --name <script>")["modes"]
    assert [(mode["mode"], mode["works"], mode["budget_s"]) for mode in modes] == [
        ("am", True, 125e-6),
        ("bpsk", True, 125e-6),
    ]
    assert modes[0]["largest_deviation_hz"] == 1700
    assert "Name: &lt;script&gt;" in Path("signoff.html").read_text(encoding="utf-8")


def test_every_experiment_passes_into_one_page(costas):
    done = costas.json("lab --report out")["experiments"]
    assert [(e["name"], e["passed"], bool(e["checks"])) for e in done] == [
        (n, True, True) for n in experiments.NAMES
    ]
    page = Path("out/index.html").read_text(encoding="utf-8")
    assert [path.name for path in Path("out").iterdir()] == ["index.html"]
    assert len(sources := re.findall(r'src="(.{5})', page)) >= len(done)
    assert set(sources) == {"data:"}
    assert all(figure in html.unescape(page) for figure in ("Hello World!", "78.9568", "1435.3", "1435.38"))


def test_a_failed_check_is_exit_1(costas, monkeypatch):
    monkeypatch.setattr("costaslab.experiments.hilbert.PUBLISHED", [0.5] * 8)
    assert costas.run("lab hilbert --report out").code == 1
    assert "FAILED" in Path("out/index.html").read_text(encoding="utf-8")


def test_a_copy_of_an_experiment_runs(tmp_path):
    (tmp_path / "mine.py").write_text(
        Path(experiments.__file__).with_name("pll_step.py").read_text(encoding="utf-8"), encoding="utf-8"
    )
    assert subprocess.check_output([sys.executable, "mine.py"], cwd=tmp_path).count(b"pass") == 4
    assert (tmp_path / "mine-1.png").exists()


@pytest.mark.parametrize("name", ["x.mat", "x.npy", "x.wav"])
def test_the_packet_command(costas, name):
    sync = "1000010010110011111000110111010"
    bits = np.array(list(sync + "".join(f"{byte:08b}"[::-1] for byte in b"Hello World!") + sync), int)
    x = 0.3 * np.pad(np.repeat(2 * bits - 1, 8), (77, 50)) * np.exp(2.5j)
    x += noise(2 * len(x), 0.1).view(complex)
    scipy.io.savemat("x.mat", {"x": x})
    np.save("x.npy", x)
    soundfile.write("x.wav", np.column_stack((x.real, x.imag)), 8000)
    assert costas("packet", name).out == "Hello World!\n"
    Path(name).write_bytes(Path(name).read_bytes()[:30])
    assert name in costas.refuses(1, "packet", name)
