"""The flags for the bench: impairments at the sender, steps, the BER sweep, figures and CSV files."""

import csv
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy import signal

from loopback_tests.helpers import ROOT
from rt.measure.sweep.labels import label_audio

BER_SWEEP = ROOT / "loopback_tests" / "data" / "ber-sweep-v1.flac"


def table(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def test_tx_adds_the_noise_asked_for_and_leaves_room_for_it(costas):
    assert costas.json("tx --mode am --seconds 2 --snr -3 --offset 50 --to noisy.wav")["warnings"] == []
    audio = soundfile.read("noisy.wav")[0][-8000:]
    spectrum = np.abs(np.fft.rfft(audio)) ** 2
    sidebands = spectrum[[1850, 2250]].sum()
    assert 10 * np.log10(sidebands / (spectrum.sum() - sidebands)) == pytest.approx(-3, abs=0.3)
    assert "clipped" in costas.json("tx --seconds 1 --snr -3 --level 0.9 --to loud.wav")["warnings"][0]


def test_a_message_comes_out_whole_after_a_delay_and_a_clock_error(costas):
    costas("tx --text hello --delay 700 --ppm 900 --to late.wav")
    assert costas.json("rx late.wav")["text"] == "hello"


def analogue_loop(bandwidth, damping):
    """The overshoot and the settling time of the textbook's H(s)."""
    natural = 2 * bandwidth / (damping + 0.25 / damping)
    system = ([2 * damping * natural, natural**2], [1, 2 * damping * natural, natural**2])
    time, response = signal.step(system, T=np.linspace(0, 12 / bandwidth, 2000))
    return response.max() - 1, time[np.abs(response - 1) > 0.1].max()


@pytest.mark.parametrize(("mode", "damping"), [("bpsk", 0.707), ("am", 0.35)])
def test_a_phase_step_is_answered_as_the_analogue_loop_would(costas, mode, damping):
    line = f"demo --fast --bare --bandwidth 50 --offset 7 --phase-step -20 --step-at 2.5 --damping {damping}"
    step, (overshoot, settling) = costas.json(line, "--mode", mode)["step"], analogue_loop(50, damping)
    # The cable shifts the frequency with a Hilbert filter of 257 taps, which takes 16 ms.
    assert (step["time_s"], step["phase_rad"]) == pytest.approx((2.516, np.radians(-20)), abs=0.003)
    for kind in ("", "model_"):
        assert step[kind + "overshoot"] == pytest.approx(overshoot, abs=0.015)
        assert step[kind + "settling_time_s"] == pytest.approx(settling, rel=0.05)


def test_rx_finds_a_frequency_step_and_models_the_level_that_arrived(costas):
    time = np.arange(48_000) / 8000
    phase = 2 * np.pi * (2003 * time + 2 * np.maximum(time - 3.21, 0))
    soundfile.write("step.wav", 0.5 * np.cos(2 * np.pi * 200 * time) * np.cos(phase), 8000)
    step = costas.json("rx step.wav --mode am --bare --bandwidth 20 --amplitude 0.6 --find-step")["step"]
    assert (step["time_s"], step["frequency_hz"]) == pytest.approx((3.21, 2), abs=0.005)
    damping, natural = 0.707 * 0.5 / 0.6, 2 * 20 / (0.707 + 0.25 / 0.707) * 0.5 / 0.6
    overshoot, settling = analogue_loop(natural / 2 * (damping + 0.25 / damping), damping)
    for kind in ("", "model_"):
        assert step[kind + "overshoot"] == pytest.approx(overshoot, abs=0.015)
        assert step[kind + "settling_time_s"] == pytest.approx(settling, rel=0.05)


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ("--phase-step 0 --snr 20", "no step"),
        ("--phase-step 30 --snr 10", "noise"),
        ("--frequency-step 60", "slip"),
        ("--phase-step 30 --seconds 2", "no step"),
    ],
)
def test_a_step_that_cannot_be_measured_gives_a_reason_and_no_number(costas, flags, reason):
    step = costas.json(f"demo --fast --bare --bandwidth 50 {flags}")["step"]
    assert (step["overshoot"], step["settling_time_s"]) == (None, None)
    assert reason in step["unknown"]


def test_the_data_noise_of_a_wide_loop_is_not_taken_for_a_slip(costas):
    result = costas.json("demo --fast --bare --phase-step 30 --step-at 2")
    assert result["slips"] == 0
    assert "narrower loop" in result["step"]["unknown"]


def test_a_late_listener_fills_in_the_curve_from_a_repeat(costas):
    costas("tx --ber --mode qpsk --baud 2000 --ebn0 4 --ebn0 5 --bits 8000 --repeat 2 --ppm 100 --to all.wav")
    audio = soundfile.read("all.wav")[0][24_000:]
    soundfile.write("late.wav", 0.3 * audio, 8000)
    result = costas.json("ber late.wav")
    assert ([point["ebn0_db"] for point in result["points"]], result["warnings"]) == ([4, 5], [])
    for point, theory in zip(result["points"], (0.0125, 0.00595), strict=True):
        assert point["bits"] >= 8000
        assert 0.8 * theory < point["ber"] < 1.8 * theory

    # Half of it, with as much noise again from the cable as the sender added.
    half = audio[: len(audio) // 2 - 12_000]
    noise = np.random.default_rng(0).normal(0, 0.7 * np.std(half[20_000:30_000]), len(half))
    soundfile.write("half.wav", half + noise, 8000)
    noisy, missed = costas.json("ber half.wav")["warnings"][:2]
    assert "at 5 dB the cable's own noise" in noisy
    assert "not measured: 4 dB" in missed


def test_a_recorded_ber_sweep_of_format_1_still_opens(costas):
    """The recording is never made again."""
    points = costas.json("ber", BER_SWEEP)["points"]
    assert [point["ebn0_db"] for point in points] == [4, 12]
    assert [point["ber"] for point in points] == [pytest.approx(0.0125, rel=0.6), 0]


@pytest.mark.parametrize(
    ("label", "said"),
    [
        (b"BER 2 0 anything", "cannot read"),
        (b"BER 1 0 bpsk 8000 2000 500 0.25 999999999 4", "cannot be measured"),
    ],
)
def test_a_sweep_that_cannot_be_followed_is_refused(costas, label, said):
    soundfile.write("odd.wav", np.pad(label_audio(label, 8000, 0.5), 8000), 8000)
    assert said in costas.refuses(1, "ber odd.wav")


def test_rx_plots_the_part_that_was_asked_for(costas, monkeypatch):
    figures = []
    monkeypatch.setattr("costaslab.figures.save", lambda figure, path: figures.append(figure))
    costas("tx --mode am --frequency-step 10 --step-at 1 --seconds 3 --to am.wav")
    costas("rx am.wav --mode am --plot part.png --start 2 --seconds 0.1")
    time, drive = next(axes for axes in figures[0].axes if "drive" in axes.get_ylabel()).lines[0].get_data()
    assert (time[0], len(time), drive.mean()) == (2, 800, pytest.approx(10, abs=0.1))
    assert "ends at 3 s" in costas.run("rx am.wav --mode am --plot part.png --start 5").err


def test_design_and_pullin_export_tables(costas):
    printed = costas.json("design --bandwidth 100 --taps-csv t.csv --step-csv s.csv --response-csv r.csv")
    a, b = printed["alpha"], printed["beta"]
    loop = ([0, a + b, -a], [1, a + b - 2, 1 - a])
    steps = [float(row["response"]) for row in table("s.csv")]
    np.testing.assert_allclose(steps, signal.lfilter(*loop, np.ones(len(steps))), atol=1e-9)
    hz, gain, hilbert = (
        np.array([float(row[key]) for row in table("r.csv")])
        for key in ("frequency_hz", "gain_db", "hilbert_gain_db")
    )
    np.testing.assert_allclose(10 ** (gain / 20), np.abs(signal.freqz(*loop, hz, fs=8000)[1]), rtol=1e-6)
    taps = [float(row["value"]) for row in table("t.csv")]
    np.testing.assert_allclose(10 ** (hilbert / 20), np.abs(signal.freqz(taps, 1, hz, fs=8000)[1]), atol=1e-6)

    result = costas.json("pullin --bandwidth 50 --low 1950 --high 2300 --phases 4 --summary-csv p.csv")
    (row,) = table("p.csv")
    assert (float(row["high_hz"]), row["bounds"].split()) == (result["high_hz"], result["bounds"])
