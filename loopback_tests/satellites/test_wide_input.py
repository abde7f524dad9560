"""I/Q input, and signals that lie outside the receiver's own band or have a poor clock."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
import soxr

import costaslab
from dsp.filters.resample import Resampler
from dsp.link.settings import Link
from loopback_tests.helpers import PN, finish_json, launch
from loopback_tests.satellites.downlink import (
    as_raw,
    ax25_burst,
    frames_in,
    on_carrier,
    save,
    shaped,
    tuned,
    with_noise,
)


def downlink(hz, rate=48_000, baud=1200, iq=True, drift=0.0, seed=0, **burst):
    random = np.random.default_rng(seed)
    frames, pulses = ax25_burst(random, rate, baud, **burst)
    z = np.pad(on_carrier(pulses, rate, hz, drift), rate // 7)
    return [frame.hex() for frame in frames], with_noise(z, rate, baud, 14, random, iq)


@pytest.mark.parametrize(
    ("hz", "rate", "flags"),
    [
        (-7300, 48_000, "--iq"),
        (0, 48_000, "--iq"),
        (0, 44_100, "--iq --carrier 0"),
        (-30_250, 96_000, "--iq --carrier -30k"),
        (-9000, 48_000, "--iq --baud 9600"),
        (400, 4000, "--iq"),
        (12_000, 48_000, ""),
        (3700, 11_025, ""),
        (20_500, 44_100, ""),
        (35_000, 96_000, "--baud 9600"),
    ],
)
def test_a_signal_anywhere_is_decoded_and_its_carrier_is_reported(costas, hz, rate, flags):
    sent, x = downlink(hz, rate, 9600 if "9600" in flags else 1200, iq="--iq" in flags)
    save("pass.wav", x, rate)
    result = costas.json(f"rx pass.wav --mode ax25 {flags}")
    assert (result["frames"], result["warnings"]) == (sent, [])
    assert result["carrier_hz"] == pytest.approx(hz, abs=3)


@pytest.mark.parametrize("spike", [0, 0.3 - 0.1j])
def test_plain_frames_on_0_hz_are_told_from_the_radio_s_own_spike(spike):
    sent, z = downlink(0, scrambled=False, flags=100)
    assert [frame.hex() for frame in frames_in(z + np.complex64(spike), 48_000, "ax25")] == sent


def test_doppler_is_followed_through_0_hz_and_far_beyond_the_receiver_s_band(costas):
    sent, z = downlink(1000, rate=12_000, drift=-150, count=50)
    save("pass.wav", z, 12_000)
    result = costas.json("rx pass.wav --mode ax25 --iq")
    assert result["frames"] == sent
    middle_of_last_second = result["seconds"] - 2 / 7 - 16 / 1200 - 0.5  # less the silence at both ends
    assert result["carrier_hz"] == pytest.approx(1000 - 150 * middle_of_last_second, abs=3)


def test_bursts_are_found_past_a_whistle_and_a_band_of_noise_however_the_input_is_cut():
    bursts = [downlink(hz, seed=seed, count=1) for seed, hz in enumerate((15_000, -4000, 1500))]
    z = np.concatenate([samples for _, samples in bursts])
    hiss = shaped(np.random.default_rng(5).normal(size=(len(z) // 40 + 1)) + 0.0, 48_000, 1200)
    hiss = hiss[: len(z)] + 1j * hiss[::-1][: len(z)]
    z = (z + on_carrier(0.2 * hiss, 48_000, 8000) + on_carrier(np.ones(len(z)), 48_000, -11_000) / 3).astype(
        "F"
    )
    assert [frame.hex() for frame in frames_in(z, 48_000, "ax25")] == [sent[0] for sent, _ in bursts]
    link = Link.of("ax25", iq=True)
    for whole, cut in zip(tuned(z, 48_000, link), tuned(z, 48_000, link, (771, 1, 0, 15_001)), strict=True):
        np.testing.assert_allclose(cut, whole, rtol=1e-9, atol=1e-6)


def test_with_nothing_outside_the_band_the_tuner_is_the_plain_resampler():
    x, resampler = downlink(1500, 44_100, iq=False)[1], Resampler(44_100, 8000)
    expected = np.concatenate((resampler.process(x), resampler.flush()))
    np.testing.assert_allclose(tuned(x, 44_100, Link.of("ax25"))[0], expected, atol=1e-4)


def test_the_lab_s_modes_and_the_bare_loop_take_iq_too(costas):
    z = on_carrier(np.repeat(2.0 * np.tile(PN, 30) - 1, 32), 16_000, -3000)
    save("cable.wav", with_noise(z, 16_000, 500, 20, np.random.default_rng(0)), 16_000)
    for flags in ("", "--bare --carrier -3020 --amplitude 0.1 --bandwidth 100"):
        result = costas.json(f"rx cable.wav --iq {flags}")
        assert (result["bits"] > 600, result["bit_errors"]) == (True, 0)
        assert result["carrier_hz"] == pytest.approx(-3000, abs=1)
    assert costas.json("rx cable.wav --iq --baud 300")["warnings"][-1].startswith("a signal near -3000 Hz")


def test_a_complex_array_is_received():
    sent, z = downlink(-2500, rate=8000)
    received = costaslab.receive(z, "ax25", iq=True)
    assert [frame.hex() for frame in received.frames] == sent
    assert (received.carrier_hz, len(received.output)) == (pytest.approx(-2500, abs=1), len(z))


def test_a_radio_s_full_rate_is_received_and_a_complex_array_needs_no_flag():
    sent, z = downlink(-2500, rate=16_000, count=1)
    wide = on_carrier(soxr.resample(z.real, 1, 64) + 1j * soxr.resample(z.imag, 1, 64), 1_024_000, 312_500)
    received = costaslab.receive(wide, "ax25", rate=1_024_000)
    assert [frame.hex() for frame in received.frames] == sent
    assert (received.carrier_hz, received.rate) == (pytest.approx(310_000, abs=2), 8000)
    with pytest.raises(ValueError, match="too wide to search"):
        costaslab.receive(wide, "psk31", rate=10_000_000)


def test_the_output_of_rtl_fm_in_raw_mode_is_received_from_a_pipe():
    """It is 16-bit I and Q in turn. The dongle is 2 kHz off, and has its spike on 0 Hz."""
    page = (Path(__file__).parents[2] / "docs" / "radio" / "radio.md").read_text(encoding="utf-8")
    (line,) = (line for line in page.splitlines() if line.startswith("rtl_fm -M raw"))
    sent, z = downlink(-2000, drift=-50)
    rx = launch(line.split("| costas ")[1] + " --json", stdin=subprocess.PIPE)
    rx.stdin.write(as_raw(z + 0.05))
    assert finish_json(rx)["frames"] == sent


@pytest.mark.parametrize(
    ("hz", "right_channel", "is_iq"),
    [(0, np.imag, True), (-9000, np.imag, True), (1500, np.real, False), (1500, np.zeros_like, False)],
)
def test_stereo_that_is_iq_gets_a_hint(costas, hz, right_channel, is_iq):
    z = downlink(hz, 24_000)[1]
    save("pass.wav", z.real + 1j * right_channel(z).real, 24_000)
    assert any("--iq" in warning for warning in costas.json("rx pass.wav --mode ax25")["warnings"]) == is_iq


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("mono.wav", "two channels"),
        ("iq.wav --carrier 145.9e6", "±4000 Hz"),
        ("iq.wav --channel 1", "together"),
    ],
)
def test_iq_is_refused_where_it_cannot_work(costas, flags, words):
    save("mono.wav", np.zeros(800), 8000)
    save("iq.wav", np.zeros(800, complex), 8000)
    assert words in costas.refuses(2, f"rx --iq {flags}")


@pytest.mark.parametrize("scrambled", [True, False])
def test_bursts_whose_symbol_rate_is_off_are_decoded_from_their_first_frame(scrambled):
    bursts = [
        downlink(1700, 8000, 1200 * (1 + error), iq=False, seed=seed, scrambled=scrambled)
        for seed, error in enumerate((0.02, -0.02, 0, -0.011, 0.006))
    ]
    frames = frames_in(np.concatenate([x for _, x in bursts]), 8000, "ax25")
    assert [frame.hex() for frame in frames] == [frame for sent, _ in bursts for frame in sent]
