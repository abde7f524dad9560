"""The test transmitter and channel make what they claim, as measured on the audio alone."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from loopback_tests.truth import formats, theory
from loopback_tests.truth.channel import echoes, record
from loopback_tests.truth.draws import draw
from loopback_tests.truth.links import BITS_PER_SYMBOL, PATTERN_MODES, Link, Room, Stream, Tone, Tuning
from loopback_tests.truth.sweep import receive
from loopback_tests.truth.transmitter import pulse

RATE = 8000


def link_of(mode, content, snr_db=30, baud=500, seconds=4, **station):
    return Link(
        1, RATE, seconds, -25, snr_db, Tuning(mode, baud), Stream(mode, content, baud, 2000, **station)
    )


def ideal_bits(recording):
    """A matched filter at the known carrier and timing. Only its gain and phase come from the symbols."""
    station, sent = recording.link.station, recording.ours.sent.symbols
    baseband = recording.audio * np.exp(-2j * np.pi * 2000 / RATE * np.arange(len(recording.audio)))
    taps = np.r_[0.5, np.ones(15), 0.5] if station.mode == "bpsk" else pulse(station.mode)[::4]
    symbols = signal.fftconvolve(baseband, taps, "same")[8::16]
    symbols *= np.vdot(sent, sent) / np.vdot(sent, symbols)
    return bits_of(station.mode, symbols)


def bits_of(mode, symbols):
    labels = np.abs(symbols[:, None] - formats.POINTS[mode]).argmin(axis=1)
    return labels[:, None] >> np.arange(BITS_PER_SYMBOL[mode])[::-1] & 1


def test_making_the_audio_imports_nothing_from_the_product():
    code = (
        "import sys, loopback_tests.truth.channel, loopback_tests.truth.draws, loopback_tests.truth.judge;"
        "sys.exit(any(name in sys.modules for name in ('costaslab', 'dsp', 'rt', 'gui')))"
    )
    assert subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parents[2]).returncode == 0


@pytest.mark.parametrize(
    ("mode", "content"), [("am", "tone"), ("qpsk", "pattern"), ("16qam", "text"), ("ax25", "frames")]
)
def test_the_level_and_the_snr_show_in_the_spectrum(mode, content):
    recording = record(link_of(mode, content, snr_db=7))
    hz, density = signal.welch(recording.audio, RATE)
    noise = density[(hz > 100) & (hz < 1400)].mean() * RATE / 2
    station = np.mean(recording.audio**2) - noise
    assert theory.decibels(2 * station) == pytest.approx(-25, abs=0.2)
    assert theory.decibels(station / noise) == pytest.approx(7, abs=0.3)
    assert theory.snr_range(recording, recording.ours) == pytest.approx((7, 7), abs=0.15)


@pytest.mark.parametrize(("mode", "snr_db"), [("bpsk", -5), ("qpsk", -2), ("8psk", 3), ("16qam", 5)])
def test_an_ideal_receiver_errs_as_theory_says(mode, snr_db):
    recording = record(link_of(mode, "random", snr_db, seconds=60))
    measured = np.mean(ideal_bits(recording) != bits_of(mode, recording.ours.sent.symbols))
    assert measured == pytest.approx(theory.bit_error_rate(recording.link.station, RATE, snr_db), rel=0.2)


@pytest.mark.parametrize("mode", PATTERN_MODES)
@pytest.mark.parametrize("flips", [None, "scattered", "burst"])
def test_the_audio_holds_the_pattern_but_for_the_flips(mode, flips):
    recording = record(link_of(mode, "pattern", flips=flips))
    bits = ideal_bits(recording)
    errors = min(np.sum(bits != formats.pattern_bits(mode, len(bits), start)) for start in range(1023))
    assert errors == recording.ours.sent.flipped
    assert (errors > 0) == bool(flips)


def test_the_carrier_drifts_and_the_clock_runs_fast_as_asked():
    link = link_of("bpsk", "pattern", drift_hz_per_s=20, clock_ppm=1000)
    recording = record(replace(link, lead_s=1))
    assert recording.seconds == pytest.approx(1 + 4 / 1.001, abs=2 / RATE)
    squared = signal.hilbert(recording.audio)[4 * RATE - 400 : 4 * RATE + 400] ** 2
    assert np.abs(np.fft.fft(squared, 10 * RATE)).argmax() / 20 == pytest.approx(2080, abs=0.5)


def test_a_room_decays_as_asked():
    energy = echoes(Room(0.4, 6), RATE, np.random.default_rng(0)) ** 2
    assert theory.decibels(energy.sum()) == pytest.approx(-6)
    assert theory.decibels(energy[2000:2800].sum() / energy[400:1200].sum()) == pytest.approx(-30, abs=1.5)


def test_a_whistle_widens_the_snr_range_most_when_it_is_in_the_band():
    def lowest(hz):
        recording = record(replace(link_of("qpsk", "pattern", 20), whistle=Tone(hz, -20)))
        return theory.snr_range(recording, recording.ours)[0]

    assert lowest(500) == pytest.approx(20 - theory.decibels(1 + 1), abs=0.1)
    assert lowest(2100) == pytest.approx(20 - theory.decibels(1 + 8), abs=0.1)


def test_the_crc_gives_its_published_check_value():
    assert formats.crc16_x25(b"123456789") == 0x906E


@pytest.mark.parametrize("mode", [*PATTERN_MODES, "ax25", "psk31"])
def test_the_product_reads_the_messages(mode):
    recording = record(link_of(mode, "frames" if mode == "ax25" else "text", baud=250, seconds=8))
    result, sent = receive(recording), recording.ours.sent
    assert sent.text or sent.frames
    assert sent.text in result["text"]
    assert result["frames"] == [frame.hex() for frame in sent.frames]


def test_the_draws_repeat_and_cover_every_kind_of_link():
    links = [draw(seed) for seed in range(300)]
    assert links[7] == draw(7)
    assert len({name for link in links for name in link.impairments()}) == 15
    assert len({(link.tuning.mode, link.tuning.bare) for link in links}) == 11
    assert np.mean([len(link.impairments()) <= 2 for link in links]) > 0.85
