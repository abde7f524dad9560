"""The air mode from end to end, through rooms that are simulated without the product's own channel."""

import pickle

import numpy as np
import pytest
import soundfile

from costaslab import receive, transmit
from dsp.air.receiver import AirReceiver
from dsp.framing.air import frame, packet
from dsp.framing.base import File, Text
from dsp.link.settings import Link
from dsp.link.sources import message_source
from dsp.link.transmitter import Transmitter
from loopback_tests.air import acoustics
from loopback_tests.air.acoustics import made_up_room, made_up_speech, through_aac, through_the_air
from loopback_tests.helpers import Run, noise, tone

AIR = Link.of("air")
FRAME = 4 * frame.PERIOD  # samples
DATA = np.random.default_rng(0).bytes(4096)
HALL, DRY = made_up_room(0.9, -8), np.ones(1)
CATHEDRAL = np.append(12, noise(40_000, 1) * np.logspace(0, -2, 40_000))  # it rings for 7.5 s


def measured(name):
    if not acoustics.ROOMS.exists():
        pytest.skip("the measured rooms are not here; COSTAS_ROOMS names their folder")
    return acoustics.shared(name, 8000)


def sent(message, repeat=1, is_file=True):
    transmitter = Transmitter(AIR, source=message_source(AIR, message, is_file, repeat))
    return transmitter.generate(transmitter.length)


def run(audio, link=AIR):
    return Run(audio, link, block=4000)


def test_the_speed_counting_everything():
    assert 8 * len(DATA) / (len(transmit("air", DATA)) / 8000) > 1200
    assert len(transmit("air", "x" * 346)) / 8000 < 3


@pytest.mark.parametrize(("name", "ppm"), list(zip(acoustics.MEASURED, (150, -150, 150), strict=True)))
def test_4_kb_cross_a_measured_room_with_claps_and_speech(name, ppm):
    room, claps = measured(name), np.arange(0.7, 26, 5)
    heard = through_the_air(sent(DATA), room, ppm=ppm, claps=claps, speech=measured("speech"))
    assert run(heard).messages == [File(DATA)]


def test_4_kb_cross_a_hall_with_claps_and_speech_and_a_phone_s_aac():
    others = {"claps": np.arange(1.5, 26, 5), "speech": made_up_speech(80_000)}
    assert receive(through_aac(through_the_air(sent(DATA), HALL, ppm=-150, **others)), "air").files == [DATA]


def test_a_clap_may_fall_anywhere():
    audio, speech = sent(DATA[:346]), made_up_speech(40_000)
    for seed, seconds in enumerate(np.arange(0.5, 3.3, 0.2)):
        heard = through_the_air(audio, HALL, ppm=150, claps=[seconds], speech=speech, seed=seed)
        assert run(heard).messages == [File(DATA[:346])], seconds


@pytest.mark.parametrize(
    ("length", "baud", "scatter"), [(300, 2000, False), (60, 2000, True), (100, 1000, True), (20, 500, True)]
)
def test_text_arrives_from_a_swaying_hand(length, baud, scatter):
    text = ("Held in the hand. " * 20)[:length]
    audio = transmit("air", text, baud=baud)
    result = run(
        through_the_air(audio, made_up_room(0.6, -5), ppm=100, sway=0.05, scatter=scatter),
        Link.of("air", baud=baud),
    )
    assert "".join(piece.text for piece in result.messages) == text
    assert result.status.clock_ppm is None
    assert "distance is changing" in result.status.reasons["clock_ppm"]


def test_a_whistle_ten_times_as_strong_as_the_signal_does_no_harm():
    heard = through_the_air(sent(DATA[:346]), HALL)
    whistle = tone(len(heard) / 8000, 1830, level=heard[5000:-5000].std() * 20**0.5)
    assert run(heard + whistle).messages == [File(DATA[:346])]


def test_a_late_joiner_completes_the_file_from_the_repeat():
    heard = through_the_air(sent(DATA[:1000], repeat=2), HALL, ppm=80)[round(1.7 * FRAME) :]
    assert run(heard).messages == [File(DATA[:1000])]
    (partial,) = run(heard[: round(1.9 * FRAME)]).messages
    assert partial.problem == "missing packets 0-1 (of 0-2)"


def test_a_repeated_text_is_shown_once_and_a_second_transmission_again():
    audio = np.concatenate((sent(b"hello", repeat=2, is_file=False), sent(b"hello", is_file=False)))
    assert run(through_the_air(audio, HALL)).messages == [Text("hello", is_last=True)] * 2


def test_a_gap_in_a_text_is_marked():
    audio = sent(b"a" * 346 + b"b" * 346 + b"c", is_file=False)
    audio[round(1.4 * FRAME) : 2 * FRAME] = 0
    assert "".join(piece.text for piece in run(through_the_air(audio, DRY)).messages) == "a" * 346 + "\ufffdc"


@pytest.mark.parametrize("rate", [8000, 44_100])
def test_the_frames_do_not_depend_on_how_the_input_is_cut(rate):
    heard = through_the_air(transmit("air", DATA[:400], rate=rate), made_up_room(0.4, 0, rate), rate)
    whole, cut = AirReceiver(rate), AirReceiver(rate)
    pieces = np.split(heard, np.sort(np.random.default_rng(1).integers(0, len(heard), 300)))
    expected = whole.process(heard) + whole.flush()
    found = [report for piece in pieces for report in cut.process(piece)] + cut.flush()
    assert [report.data is not None for report in expected] == [True, True]
    assert [(r.start, r.data, r.after.tobytes()) for r in found] == [
        (r.start, r.data, r.after.tobytes()) for r in expected
    ]


def test_noise_speech_and_tones_give_no_frame_and_fill_no_memory():
    receiver, sizes = AirReceiver(8000), []
    whistle = np.sin(2 * np.pi * np.cumsum(np.linspace(1900, 2100, 160_000)) / 8000)
    for seed, other in enumerate(
        [0, made_up_speech(160_000), whistle, transmit("qpsk", seconds=20, baud=2000)]
    ):
        assert receiver.process(noise(160_000, 1e-3, seed) + other) == []
        sizes.append(len(pickle.dumps(receiver)))
    assert receiver.process(np.zeros(40_000)) + receiver.flush() == []
    assert max(sizes) - min(sizes) < 5000


@pytest.mark.parametrize(("snr", "ppm", "rate"), [(3, -150, 8000), (15, 900, 16_000)])
def test_the_readouts_are_right(snr, ppm, rate):
    audio, room = transmit("air", DATA[:600], rate=rate), made_up_room(0.4, 0, rate)
    status = run(through_the_air(audio, room, rate, snr=snr, ppm=ppm), Link.of("air", rate)).status
    assert status.snr == pytest.approx(snr - 10 * np.log10(rate / 8000), abs=1)
    assert status.clock_ppm == pytest.approx(ppm, abs=10)
    assert status.carrier == pytest.approx(2000 * (1 + ppm * 1e-6), abs=0.05)
    assert status.lock_time == pytest.approx(0.5 + len(transmit("air", "")) / 8000, abs=0.02)


def test_the_snr_is_withheld_when_a_voice_is_louder_than_the_noise():
    heard = through_the_air(sent(b"x"), DRY, snr=30, speech=made_up_speech(40_000), speech_db=-5)
    readouts = run(heard).back_end.readouts()
    assert readouts["locked"]
    assert {key for key, value in readouts.items() if value is None} == set(readouts["unknown"])
    assert readouts["snr_db"] is None


def test_the_test_pattern_counts_errors_before_and_after_decoding():
    result = run(through_the_air(transmit("air", seconds=6.95), DRY, snr=-2))  # Es/N0 is 1 dB
    errors = result.back_end.decoder.errors
    assert np.mean([frame.before for frame in errors]) / 5900 == pytest.approx(0.131, rel=0.15)  # Q(√(Es/N0))
    assert result.tester.bits == 3 * 8 * 368
    assert 0 < result.tester.errors == sum(frame.after for frame in errors) < 0.2 * result.tester.bits


@pytest.mark.parametrize(
    ("blamed", "spoil"),
    [
        ("noise", lambda audio: through_the_air(audio, HALL, snr=-3)),
        ("noise", lambda audio: through_the_air(audio, DRY, snr=-18)),
        ("echo", lambda audio: through_the_air(audio, CATHEDRAL, snr=30)),
        ("a changing echo", lambda audio: through_the_air(audio, HALL, snr=30, sway=0.1, scatter=True)),
        ("clipping", lambda audio: np.clip(1000 * through_the_air(audio, HALL, snr=4), -1, 1)),
        ("the sound broke off", lambda audio: np.delete(through_the_air(audio, HALL), slice(16_000, 16_400))),
    ],
)
def test_rx_says_what_is_to_blame(costas, blamed, spoil):
    soundfile.write("heard.wav", spoil(sent(DATA[:600])), 8000)
    result = costas.run("rx heard.wav --mode air --save got.bin")
    assert result.code == 1
    verdicts = [line for line in result.err.splitlines() if "to blame" in line or "broke off" in line]
    assert len(verdicts) == 1, result.err
    assert f"frames, and {blamed}" in verdicts[0]


def test_stopping_within_a_frame_is_a_loss_only_if_the_frame_was_needed():
    stop = round(1.7 * FRAME)
    for audio in (transmit("air", seconds=5), sent(DATA[:300], repeat=2)):
        result = run(audio[:stop] + noise(stop, 0.01))
        assert (result.status.locked, result.tester.errors, result.back_end.warnings()) == (True, 0, [])
    (warning,) = run(sent(DATA[:600])[:stop] + noise(stop, 0.01)).back_end.warnings()
    assert "broke off" in warning


def test_a_later_version_is_skipped_with_a_warning(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(packet, "VERSION", 3)
        audio = sent(b"from the future")
    result = run(audio)
    assert result.messages == []
    assert result.back_end.warnings() == ["packets of format version 3 were skipped: update costaslab"]


def test_the_commands_need_no_other_flag(costas, tmp_path):
    (tmp_path / "in.bin").write_bytes(DATA[:500])
    costas("tx --mode air --file in.bin --to sent.wav")
    assert costas.json("rx sent.wav --mode air --save out.bin")["warnings"] == []
    assert (tmp_path / "out.bin").read_bytes() == DATA[:500]
    result = costas.json("demo --mode air --fast --room 0.7,-6 --snr 15 --ppm 150 --text Grüße")
    assert (result["text"].strip(), result["warnings"]) == ("Grüße", [])


def test_rx_says_when_it_heard_no_frame(costas):
    soundfile.write("noise.wav", noise(8000, 0.01), 8000)
    result = costas.json("rx noise.wav --mode air --bandwidth 30")
    assert [warning.split(" ")[:3] for warning in result["warnings"]] == [
        ["--bandwidth", "has", "no"],
        ["no", "frame", "was"],
    ]
    assert not result["locked"]
    assert {key for key, value in result.items() if value is None} == set(result["unknown"])


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("demo --mode air --bare", "bare"),
        ("demo --mode air --baud 100", "250"),
        ("pullin --mode air", "air"),
        ("ber --mode air", "air"),
    ],
)
def test_what_needs_a_loop_is_refused(costas, line, words):
    assert words in costas.refuses(2, line)


@pytest.mark.parametrize("flags", ["--mode bpsk", "--mode air --baud 1000"])
def test_the_wrong_mode_or_baud_rate_gets_a_hint(costas, flags):
    soundfile.write("heard.wav", through_the_air(transmit("air", "hello"), HALL), 8000)
    assert costas.json(f"rx heard.wav {flags}")["warnings"][-1].endswith("try --mode air --baud 2000")
