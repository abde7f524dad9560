"""Each of the receiver's aids and readouts, on a signal that needs it."""

import numpy as np
import pytest
import soundfile

import costaslab
from dsp.framing import ax25
from dsp.link.back_end import BackEnd
from dsp.link.meters import Meters
from dsp.link.receiver import Receiver
from dsp.link.settings import Link, LoopSettings
from loopback_tests.dsp.test_framing import deframe
from loopback_tests.helpers import PN, Run, am, bpsk, noise, tone


def shaped(symbols, baud=500, carrier=2000, drift=0.0):
    m = costaslab.PulseShaper(costaslab.Pulse(), 8000 / baud).process(symbols)
    t = np.arange(len(m)) / 8000
    return 0.3 * (m * np.exp(2j * np.pi * (carrier + drift * t / 2) * t)).real


def at_snr(x, db, seed=0):
    return x + noise(len(x), x.std() * 10 ** (-db / 20), seed)


def rx(costas, x, flags=""):
    soundfile.write("in.wav", 0.5 * x / np.abs(x).max(), 8000)
    return costas.json(f"rx in.wav {flags}")


@pytest.mark.parametrize("mode", ["qpsk", "8psk", "16qam"])
def test_foreign_data_is_locked_on_blind(mode):
    link = Link.of(mode)
    symbols = np.random.default_rng(1).choice(link.constellation.points, 2000)
    run = Run(at_snr(shaped(symbols, carrier=1830), 15), link)
    assert run.locked(2).all()
    assert run.status.carrier == pytest.approx(1830, abs=0.2)
    assert run.tester.bits == 0


@pytest.mark.parametrize("mode", ["qpsk", "8psk", "16qam"])
@pytest.mark.parametrize("drift", [-5, 9])
def test_the_dense_modes_follow_a_drifting_carrier(mode, drift):
    link = Link.of(mode)
    run = Run(at_snr(shaped(np.tile(link.framing.known_symbols.pattern, 8), drift=drift), 15), link)
    assert (run.tester.errors, run.tester.slips, run.status.losses) == (0, 0, 0)
    assert run.status.carrier == pytest.approx(2000 + drift * 15.6, abs=2)


def test_the_drift_aid_takes_out_the_steady_phase_error():
    t = np.arange(48_000) / 8000
    x = np.repeat(2.0 * np.resize(PN, 3000) - 1, 16) * np.cos(2 * np.pi * (1800 + 20 * t) * t)

    def phase_error(**settings):
        return abs(
            np.angle(np.sum(Receiver(Link.of(), LoopSettings(**settings)).process(x).output[-8000:] ** 2)) / 2
        )

    theory = 2 * np.pi * 40 / (2 * 12.5 / (0.707 + 0.25 / 0.707)) ** 2
    assert phase_error(bandwidth=12.5) == pytest.approx(theory, rel=0.15)
    assert phase_error() < 0.03


def test_the_loop_is_wider_until_it_locks():
    """Without the search's help, only the wider loop pulls in from 25 Hz away within half a second."""
    x = bpsk(1.5, carrier=2025)
    assert Run(x, acquire=False).status.lock_time < 0.5
    assert (Run(x, acquire=False, narrowing=False).status.lock_time or 9) > 0.5


@pytest.mark.parametrize("noticed", [True, False])
def test_lost_samples_spoil_the_clock_reading_unless_the_receiver_is_told(noticed):
    x = bpsk(8)
    back_end = BackEnd(receiver := Receiver(Link.of()))
    back_end.process(receiver.process(x[:32_000]))
    if noticed:
        receiver.note_gap()
    back_end.process(receiver.process(x[32_004:]))  # a quarter of a symbol is too little to look like a slip
    ppm = back_end.status.clock_ppm
    assert (ppm is not None and abs(ppm) < 40) == noticed


def test_a_frame_in_the_other_style_needs_readable_callsigns():
    """Read in the wrong style, a signal is random bits, which pass the CRC now and then."""
    first, nameless, named = ax25.ui_frame(b"one"), bytes(range(1, 60, 2)), ax25.ui_frame(b"two")
    symbols = np.concatenate(
        [ax25.transmission([first]), ax25.transmission([nameless, named], scrambled=False)]
    )
    assert deframe(symbols) == [first, named]
    assert deframe(ax25.transmission([nameless], scrambled=False)) == [nameless]


@pytest.mark.parametrize("bandwidth", [20, 50, 200])
def test_a_bare_loop_s_lock_time_is_when_its_phase_error_falls_below_18_degrees(bandwidth):
    x = bpsk(1.5, phase=1.3, level=1)
    phase = costaslab.CostasDemodulator(bandwidth=bandwidth).process(x).phase
    error = np.degrees(np.abs((phase - phase[-1] + np.pi / 2) % np.pi - np.pi / 2))
    first, last = (np.flatnonzero(error > degrees)[-1] / 8000 for degrees in (24, 14))
    assert first - 0.001 <= Run(x, bare=True, bandwidth=bandwidth).status.lock_time <= last + 0.001


@pytest.mark.parametrize("snr", [0, 8, 15])
@pytest.mark.parametrize(
    ("mode", "baud", "bare"),
    [
        ("am", None, False),
        ("am", None, True),
        ("bpsk", 441, False),
        ("bpsk", 500, True),
        ("qpsk", 100, False),
        ("16qam", 125, False),
        ("ax25", 1200, False),
    ],
)
def test_the_snr_is_right(mode, baud, bare, snr):
    link = Link.of(mode, baud=baud)
    x = at_snr(costaslab.transmit(mode, seconds=1500 / link.baud, baud=baud, carrier=2013), snr)
    assert Run(
        x, link, block=8000, bare=bare, amplitude=0.5, bandwidth=300 if bare else None
    ).status.snr == pytest.approx(snr, abs=1.5)


@pytest.mark.parametrize("seconds", [1.5, 1.53, 1.56, 1.59])
def test_the_snr_is_that_of_the_signal_that_has_ended(seconds):
    x = costaslab.transmit("qpsk", seconds=seconds)
    run = Run(np.pad(x, (0, 6000)) + noise(len(x) + 6000, x.std() * 10 ** (-15 / 20)), Link.of("qpsk"))
    assert run.status.snr == pytest.approx(15, abs=1.5)


@pytest.mark.parametrize(("mode", "make"), [("am", am), ("bpsk", bpsk)])
def test_the_output_stays_within_full_scale_as_a_signal_begins(mode, make):
    assert np.abs(Receiver(Link.of(mode)).process(np.pad(make(1), (900, 0))).output).max() < 1.001


def test_a_burst_of_errors_is_counted_and_a_gap_is_reported():
    bits = np.resize(PN, 3000)
    bits[1000:1300] = np.random.default_rng(2).integers(0, 2, 300)
    counts = Run(bpsk(6, bits=bits)).tester
    assert (counts.errors, counts.slips, counts.uncounted) == (np.sum(bits != np.resize(PN, 3000)), 0, 0)
    x = bpsk(6)
    x[16_000:24_000] = 0
    run = Run(x + noise(len(x), 0.01))
    assert 500 <= run.tester.uncounted < 750
    assert any("uncounted" in warning for warning in run.back_end.warnings())


@pytest.mark.parametrize("mode", ["qpsk", "8psk", "16qam"])
def test_a_pattern_that_is_cut_off_has_no_errors(mode):
    for extra in range(0, 16, 5):
        counts = Run(costaslab.transmit(mode, seconds=1.5 + extra / 8000), Link.of(mode), block=8000).tester
        assert (counts.errors, counts.bits > 1000) == (0, True)


@pytest.mark.parametrize(("sent", "given"), [("8psk", "qpsk"), ("qpsk", "8psk"), ("16qam", "bpsk")])
def test_another_mode_s_pattern_is_not_counted_and_is_named(costas, sent, given):
    result = rx(costas, at_snr(costaslab.transmit(sent, seconds=3, carrier=1700), 20), f"--mode {given}")
    assert (result["bits"], result["snr_db"]) == (0, None)
    assert f"try --mode {sent} --baud 500" in result["warnings"][-1]


@pytest.mark.parametrize("mode", ["bpsk", "qpsk"])
def test_a_given_carrier_prefers_the_station_there(costas, mode):
    rival = bpsk(4, carrier=3100, bits=np.random.default_rng(0).integers(0, 2, 2000), level=0.5)
    x = at_snr(rival + costaslab.transmit(mode, seconds=4, carrier=1420, level=0.3), 25)
    result = rx(costas, x, f"--mode {mode} --carrier 1400")
    assert (round(result["carrier_hz"]), result["bit_errors"], result["bits"] > 1500) == (1420, 0, True)
    assert "try --carrier 1420" in rx(costas, x, f"--mode {mode}")["warnings"][-1]


def test_a_given_carrier_is_not_found_on_a_sidelobe():
    for carrier in (2300, 2750, 2760, 3250):
        assert Run(bpsk(1, carrier=carrier), Link.of(carrier=2000)).status.carrier == pytest.approx(
            carrier, abs=1
        )


def test_am_holds_through_pauses_beside_a_whistle():
    t = np.arange(48_000) / 8000
    words = np.where(t % 1.2 < 0.4, np.sin(np.pi * (t % 1.2) / 0.4), 0) * (
        tone(6, 170, 0.3) + tone(6, 510, 0.2)
    )
    run = Run(
        words * np.cos(2 * np.pi * 1900 * t) + tone(6, 3300, 0.05) + noise(len(t), 0.003), Link.of("am")
    )
    assert run.locked(0.4).all()
    assert run.status.vco == pytest.approx(1900, abs=5)


@pytest.mark.parametrize("weaker", [0.4, 0.2])
def test_am_whose_sidebands_an_echo_has_made_unequal_is_not_locked_on_the_stronger(weaker):
    x = at_snr(tone(3, 2200, 0.5) + np.roll(tone(3, 1800, 0.5 * weaker), 3), 25)
    assert Run(x, Link.of("am")).status.carrier == pytest.approx(2000, abs=0.5)


def test_a_whistle_and_a_sideband_are_not_taken_for_am():
    assert Run(am(2) + tone(2, 2900, 0.35), Link.of("am")).status.carrier == pytest.approx(2000, abs=0.5)


@pytest.mark.parametrize(("mode", "mains"), [("am", 60), ("bpsk", 50)])
def test_buzz_is_named_and_not_locked_on(costas, mode, mains):
    result = rx(
        costas, sum(np.roll(tone(3, k * mains, 1 / k), 37 * k) for k in range(1, 25)), f"--mode {mode}"
    )
    assert (result["locked"], result["carrier_hz"]) == (False, None)
    assert result["unknown"]["carrier_hz"]
    assert any(f"{mains} Hz mains buzz" in warning for warning in result["warnings"])


@pytest.mark.parametrize("seed", range(4))
def test_echoes_give_no_false_lock(costas, seed):
    room = noise(2400, 1, seed) * np.exp(-np.arange(2400) / 350)
    result = rx(costas, at_snr(np.convolve(bpsk(4), room)[:32_000], 20))
    assert result["carrier_hz"] in (None, pytest.approx(2000, abs=1))
    assert result["carrier_hz"] or "echoes" in result["warnings"][-1]


def test_text_keeps_its_order_and_marks_its_gap():
    text = "".join(f"{n:04} " for n in range(100))
    x = costaslab.transmit("bpsk", text)
    x[34_000:38_000] = 0  # inside the second packet of four
    assert costaslab.receive(x).text == text[:128] + "\ufffd" + text[256:]


def test_a_reading_outlasts_a_block_that_arrives_while_it_is_made(monkeypatch):
    receiver = Receiver(Link.of("bpsk"))
    first, second = map(receiver.process, np.split(costaslab.transmit(seconds=20, carrier=2100), 2))
    back_end, measure = BackEnd(receiver), Meters._measure
    back_end.process(first)

    def interrupted(meters, now):
        back_end.process(second)
        return measure(meters, now)

    monkeypatch.setattr(Meters, "_measure", interrupted)
    status = back_end.status
    assert (status.vco, status.carrier) == pytest.approx((2100, 2100), abs=1)


def voiced(seconds, carrier):
    """AM with a voice's harmonics, and a pause in every second."""
    t = np.arange(8000 * seconds) / 8000
    voice = sum(np.cos(2 * np.pi * 137 * k * t + k * k) for k in range(1, 8)) / 5
    return voice * (t % 1 < 0.7) * np.cos(2 * np.pi * carrier * t)


@pytest.mark.parametrize("ratio", [1.4, 2, 3])
def test_a_named_am_station_is_not_left_for_a_stronger_signal_in_its_pauses(costas, ratio):
    ours = np.pad(voiced(6, 1500)[:-3000], (4000, 0))
    rival = bpsk(7, carrier=3200)[: len(ours)]
    result = rx(
        costas, at_snr(ours + ratio * ours.std() / rival.std() * rival, 3), "--mode am --carrier 1500"
    )
    # Beside four times its power the output is too poor for a lock, and then there must be none.
    assert result["carrier_hz"] == (pytest.approx(1500, abs=1) if ratio < 2 else None)


@pytest.mark.parametrize("named", [1200, 1315, 1383, 2700])
def test_a_sideband_at_the_named_carrier_is_not_taken_for_a_station(costas, named):
    result = rx(costas, at_snr(voiced(4, 2000)[:-3000], 20), f"--mode am --carrier {named}")
    assert (result["locked"], result["carrier_hz"]) == (True, pytest.approx(2000, abs=1))


@pytest.mark.parametrize("baud", [500, 1000, 2000])
@pytest.mark.parametrize("noise_level", [0.3, 1])
def test_buzz_under_noise_gives_no_lock(costas, baud, noise_level):
    t = np.arange(40_000) / 8000
    buzz = sum(np.cos(2 * np.pi * 60 * k * t) / k for k in range(1, 30))
    assert rx(costas, buzz + noise(len(t), noise_level), f"--baud {baud} --rate 8000")["lock_time_s"] is None
