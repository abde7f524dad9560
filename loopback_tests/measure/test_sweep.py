"""Pull-in from a recorded sweep: what survives a real cable, and what is said about the rest."""

import struct
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from costaslab import Cable, Channel
from dsp.link.settings import Link, LoopSettings
from loopback_tests.helpers import bpsk
from rt.devices.file import FileDevice
from rt.engine.exchange import Exchange
from rt.errors import Fault
from rt.files.reader import AudioReader
from rt.measure.bench import Bench
from rt.measure.pullin import sweep
from rt.measure.pullin.heard import HeardPullIn
from rt.measure.pullin.plan import PullInPlan
from rt.measure.sweep.follower import Follower
from rt.measure.sweep.labels import LabelFinder, label_audio

DATA = Path(__file__).parent.parent / "data"
PLAN = PullInPlan.spanning(Link.of(carrier=2000), 200, 1600, 2400, seconds=0.5, ramp=1000)


def sent(plan=PLAN):
    """The sweep, and the sample at which each label and each part starts, found from the silences."""
    audio = sweep.sweep_audio(plan, 0.5)
    loud = np.flatnonzero(audio)
    starts = loud[np.flatnonzero(np.diff(loud, prepend=-1000) > 500)]
    return audio, starts[0::2], starts[1::2]


def hear(costas, audio, flags="--bandwidth 100"):
    soundfile.write("heard.wav", audio, 8000)
    return costas.json(f"pullin heard.wav {flags}")


def ranges(result):
    return [result[key] for key in ("low_hz", "high_hz", "hold_low_hz", "hold_high_hz")]


@pytest.mark.parametrize("mode", ["am", "bpsk"])
def test_a_sweep_through_a_cable_gives_what_the_simulation_gives(costas, mode):
    """In BPSK the range ends at a trap that is off the grid, and narrower than the clocks' difference."""
    flags = f"--mode {mode} --low 1400 --high 2600 --step 120 --seed 3 --ramp 1000"
    costas(f"tx --sweep {flags} --to sweep.wav")
    audio = np.pad(soundfile.read("sweep.wav")[0], (12_345, 8000))
    heard = hear(costas, Channel(8000, Cable(snr=40, gain=-20, ppm=900)).process(audio), "--bandwidth 200")
    assert heard["amplitude"] == pytest.approx(0.05, rel=0.03)
    assert ranges(heard) == ranges(costas.json(f"pullin {flags} --bandwidth 200"))
    assert (heard["high_hz"], heard["warnings"]) == ({"am": 2120, "bpsk": 2480}[mode], [])


def test_a_range_that_ends_where_the_cable_is_weak_says_so(costas):
    costas("tx --sweep --mode am --low 2000 --high 3500 --step 500 --ramp 2000 --to sweep.wav")
    taps = np.array([-0.1, 0.25, 0.7, 0.25, -0.1])
    audio = np.convolve(soundfile.read("sweep.wav")[0], taps)
    result = hear(costas, np.pad(audio, 8000), "")
    failed = result["high_hz"] + 500
    gains = np.abs(np.exp(-2j * np.pi / 8000 * np.outer([2000, failed], np.arange(5))) @ taps)
    (warning,) = (text for text in result["warnings"] if "dB weaker" in text)
    assert f"ends at {failed:g} Hz" in warning
    loss = float(warning.split(" dB")[0].split()[-1])
    assert loss == pytest.approx(20 * np.log10(gains[0] / gains[1]), abs=0.5)


def test_a_recording_of_format_2_keeps_opening(costas):
    """The recording is never made again."""
    result = costas.json("pullin --bandwidth 100", DATA / "sweep-v2.flac")
    assert [point["carrier_hz"] for point in result["points"]] == [1800, 2000, 2200, 2400]
    assert [point["locked"] for point in result["points"]] == [True, True, True, False]
    assert [point["carrier_hz"] for point in result["traps"]] == [2250]
    assert (result["hold_low_hz"], result["hold_high_hz"], result["missed_hz"]) == (1800, 2400, [])


def test_flags_that_a_recording_overrules_are_named(costas):
    warnings = costas.json("pullin --bandwidth 100 --step 10 --snr 5", DATA / "sweep-v1.flac")["warnings"]
    assert ["--step" in warnings[0], "--snr" in warnings[1]] == [True, True]


def test_a_late_listener_names_what_it_missed_and_a_repeat_fills_it_in(costas):
    audio, labels, _ = sent()
    late = audio[labels[1] + 3000 :]
    once = hear(costas, late)
    assert (once["missed_hz"], once["low_hz"], once["high_hz"]) == ([1800, 2000], None, None)
    assert "not measured: the steps at 1800 to 2000 Hz" in once["warnings"]
    assert [point["carrier_hz"] for point in once["points"]] == [1600, 2200, 2400]
    twice = hear(costas, np.concatenate((late, audio[: labels[3]])))
    assert (ranges(twice), twice["missed_hz"], twice["warnings"]) == ([1800, 2200, 1600, 2400], [], [])


def test_a_lost_opening_costs_one_step(costas):
    audio, labels, _ = sent()
    audio[labels[0] + 3000 : labels[0] + 3256] = 0
    assert hear(costas, audio)["missed_hz"] == [2000]


@pytest.mark.parametrize(("mode", "lost", "filled"), [("bpsk", 256, 0), ("bpsk", 256, 256), ("am", 37, 0)])
def test_a_lost_block_is_reported_and_not_measured(costas, mode, lost, filled):
    plan = PullInPlan.spanning(Link.of(mode), 100, 1800, 2200, seconds=0.5, ramp=1000)
    audio, _, parts = sent(plan)
    for at in (parts[-1] + 8500, parts[plan.carriers.index(2100)] + 3000):
        audio = np.concatenate((audio[:at], np.zeros(filled), audio[at + lost :]))
    result = hear(costas, audio, "--bandwidth 200")
    assert ranges(result) == [{"am": 1900, "bpsk": 1800}[mode], None, 1800, None]
    assert result["warnings"][0] == "not measured: the step at 2100 Hz and the ramp up"
    assert "2 of the sweep's parts arrived damaged" in result["warnings"][1]


def test_a_lost_block_in_format_1_is_reported_too(costas):
    audio, rate = soundfile.read(DATA / "sweep-v1.flac")
    loud = np.flatnonzero(audio)
    third_step = loud[np.flatnonzero(np.diff(loud, prepend=-rate) > rate // 10)][4]
    soundfile.write("cut.wav", np.delete(audio, third_step + rate // 3 + np.arange(256)), rate)
    result = costas.json("pullin cut.wav --bandwidth 100")
    assert (result["missed_hz"], result["low_hz"], result["high_hz"]) == ([2200], 1800, None)


def test_a_cable_that_limits_the_band_is_not_damage_and_hold_in_covers_pull_in(costas):
    audio = sent(PullInPlan.spanning(Link.of(), 250, 250, 2000, seconds=0.5))[0]
    cable = Channel(8000, Cable(snr=40, ppm=-200, band=(150, 3850)))
    result = hear(costas, cable.process(audio), "--bandwidth 1000")
    assert result["missed_hz"] == []
    assert 250 < result["hold_low_hz"] <= result["low_hz"] <= 1000


def follow(audio, folder, **options):
    """Returns the results or the fault, the notices and the status lines of a listener."""
    soundfile.write(folder / "heard.wav", audio, 8000)
    notices, lines = [], []
    exchange = Exchange(FileDevice(AudioReader(str(folder / "heard.wav"))), 8000)
    loops = (LoopSettings(100, bare=True),)
    measurement = HeardPullIn(lambda link: Bench(link, loops, 4), PLAN.link)
    follower = Follower(measurement, exchange, 8000, tell=notices.append, show=lines.append, **options)
    try:
        return list(follower.follow())[-1], notices, lines
    except Fault as fault:
        return fault, notices, lines


def test_a_listener_shows_the_level_and_says_when_a_signal_has_no_plan(tmp_path):
    fault, notices, lines = follow(bpsk(14, level=0.1), tmp_path)
    assert "level -20 dBFS" in lines[-1]
    assert "no sweep's plan" in notices[-1]
    assert "no sweep's plan" in str(fault)
    fault, notices, lines = follow(np.zeros(14 * 8000), tmp_path)
    assert ("level silent" in lines[-1], len(notices), "only silence" in str(fault)) == (True, 1, True)


def test_a_listener_asks_for_a_repeat_and_does_not_wait_for_ever(tmp_path):
    audio, labels, _ = sent()
    heard = np.concatenate((audio[labels[1] :], np.zeros(20 * 8000), audio))
    results, notices, _ = follow(heard, tmp_path, repeat_within=10)
    assert notices[-1].startswith("Missed the step at 2000 Hz. Send the same sweep again")
    assert results.missed_carriers == [2000]


def format_1(carrier):
    return struct.pack(">6sB?IddddiiddI", b"SWEEP ", 1, True, 8000, carrier, 500, 200, 50, 0, 4, 1, 200, 0)


@pytest.mark.parametrize(
    ("label", "words"),
    [
        (format_1(1e-9), "carrier"),
        (format_1(3999.9999), "cannot be measured"),
        (b"SWEEP 2 0 bpsk 8000 1e-09 500 200 50 0 4 1 200 0", "carrier"),
        (b"SWEEP 2 0 am 8000 2000 500 1e-300 50 0 4 1 200 0", "tone"),
        (b"SWEEP 2 0 am 8000 2000 500 200 1e-300 0 4 1 200 0", "step"),
        (b"SWEEP 2 0 am 8000 2000 500 200 50 0 4 nan 200 0", "dwell"),
        (b"SWEEP 2 99 am 8000 2000 500 200 50 0 4 1 200 0", "part"),
        (b"SWEEP 2 0 am 48000 12000 500 200 50 0 4 1 200 0", "--rate 48000"),
        (b"SWEEP 3 something new", "this version cannot read"),
    ],
    ids=range(9),
)
def test_a_plan_that_cannot_be_measured_gets_one_line(costas, label, words):
    soundfile.write("odd.wav", np.pad(label_audio(label, 8000, 0.5), 8000), 8000)
    assert words in costas.refuses(1, "pullin odd.wav")


@given(st.integers(2, 13), st.sampled_from(["0", "-1", "1e-9", "1e308", "inf", "nan", "x", "", "9" * 400]))
def test_a_label_with_any_odd_field_is_sound_or_refused(place, word):
    words = sweep.write_label(PLAN, 3).decode().split()
    assert sweep.read_label(" ".join(words).encode()) == (PLAN, 3, 2)
    words[place] = word
    try:
        plan = sweep.read_label(" ".join(words).encode()).plan
    except Fault:
        return
    assert all(0 < hz < plan.link.rate / 2 for hz in plan.carriers)


@pytest.mark.parametrize("mode", ["am", "bpsk"])
def test_every_label_is_found_once_whatever_step_comes_before_it(mode):
    plan = PullInPlan.spanning(Link.of(mode), 200, seconds=0.1, ramp=5000)
    audio, finder = Channel(8000, Cable(ppm=3000)).process(sent(plan)[0]), LabelFinder(8000, sweep.read_label)
    found = [label for at in range(0, len(audio), 9999) for _, label in finder.process(audio[at : at + 9999])]
    assert [label.part for label in found] == list(range(len(plan.carriers) + 2))


@pytest.mark.parametrize(("command", "name"), [("pullin", "sweep-v2.flac"), ("ber", "ber-sweep-v1.flac")])
def test_both_kinds_of_sweep_tell_of_clipping(costas, command, name):
    audio, rate = soundfile.read(DATA / name)
    for peak, is_clipped in ((0.9, False), (1.5, True)):
        soundfile.write("loud.wav", np.clip(audio * peak / np.abs(audio).max(), -1, 1), rate)
        warnings = costas.json(f"{command} loud.wav --bandwidth 50")["warnings"]
        assert any("clipping" in warning for warning in warnings) == is_clipped
