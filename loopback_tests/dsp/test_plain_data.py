"""Data that nothing has scrambled, as people really send it, and what the receiver says of it."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile

import costaslab
from dsp.link.back_end import BackEnd
from dsp.link.receiver import Receiver
from dsp.link.settings import Link, LoopSettings
from loopback_tests.helpers import bpsk, noise

TEXT = np.unpackbits(np.frombuffer(b"Mind the gap, and the loop will mind the phase. " * 2, np.uint8))


def as_text(bits):
    return "".join(map(str, bits))


def holds(line, bits):
    return as_text(bits) in line or as_text(1 - bits) in line


@pytest.mark.parametrize(
    ("baud", "carrier", "echo", "late"), [(125, 1400, -0.6, 0.0021), (250, 2300, 0.6, 0.001)]
)
def test_a_lock_outlasts_alternating_bits_behind_an_echo(costas, baud, carrier, echo, late):
    bits = np.concatenate((TEXT[:300], np.arange(150) % 2, TEXT[300:]))
    x = np.pad(bpsk(len(bits) / baud, carrier=carrier, baud=baud, level=0.1, bits=bits), 4000)
    x = x + echo * np.roll(x, round(late * 8000)) + noise(len(x), 0.003)
    soundfile.write("in.wav", x, 8000)
    result = costas.json(f"rx in.wav --baud {baud} --bits-to bits.txt")
    (line,) = Path("bits.txt").read_text().split()
    assert holds(line, bits[64:-2])  # in an echo's notch, the search needs half of its window
    assert len(line) <= len(bits) + 4
    assert result["carrier_hz"] == pytest.approx(carrier, abs=1)


def test_the_summary_is_of_the_signal_and_not_of_the_silence_after_it(costas):
    bits = np.repeat(TEXT[:200], np.random.default_rng(3).integers(1, 16, 200))
    x = np.pad(bpsk(len(bits) / 500, carrier=1700, level=0.1, bits=bits), (0, 12_000))
    soundfile.write("in.wav", x + noise(len(x), 0.0707 * 10 ** (-14 / 20)), 8000)
    result = costas.json("rx in.wav")
    assert result["signal_level_dbfs"] == pytest.approx(-20, abs=1)
    assert result["level_dbfs"] == pytest.approx(-34, abs=1)
    assert result["snr_db"] == pytest.approx(14, abs=1.5)
    assert not any("try" in warning for warning in result["warnings"])


def test_each_unbroken_lock_is_a_line_and_each_loss_is_told(costas):
    burst = np.pad(bpsk(len(TEXT) / 500, carrier=2040, bits=TEXT), (0, 8000))
    x = np.tile(burst, 3) + noise(3 * len(burst), 0.01)
    soundfile.write("in.wav", x, 8000)
    result = costas.json("rx in.wav --bits-to bits.txt")
    lines = Path("bits.txt").read_text().split()
    assert [holds(line, TEXT[40:-2]) for line in lines] == [True] * 3
    assert "lock was lost 3 times" in result["warnings"]
    assert [as_text(bits) for bits in costaslab.receive("in.wav").decided_bits] == lines


def test_gaps_in_the_test_pattern_are_not_damaged_packets(costas):
    x = bpsk(8) * (np.arange(64_000) % 9000 < 7000) + noise(64_000, 0.01)
    soundfile.write("in.wav", x, 8000)
    assert not any("packet" in warning for warning in costas.json("rx in.wav")["warnings"])


@pytest.mark.parametrize("baud", [25, 40, 62.5])
def test_psk31_at_another_baud_rate_prints_nothing(baud):
    x = costaslab.transmit("psk31", "the quick brown fox jumps over the lazy dog " * 2, carrier=1000)
    assert costaslab.receive(x + noise(len(x), 0.02), "psk31", baud=baud).text == ""


def test_a_vco_with_no_signal_waits_where_it_was():
    """With its integrator running, the noise would walk it away between two decisions."""
    x = np.pad(bpsk(1, carrier=2100), (0, 40_000)) + noise(48_000, 0.05)
    drive = Receiver(Link.of()).process(x).drive[16_000:]
    assert np.abs(drive.reshape(-1, 4000).mean(axis=1) - 100).max() < 6


def test_lost_samples_do_not_read_as_a_clock_error():
    receiver = Receiver(Link.of())
    back_end, x = BackEnd(receiver), bpsk(12) + noise(96_000, 0.01)
    for piece in np.split(x, 4):
        receiver.note_gap()
        back_end.process(receiver.process(piece[:-4]))  # a whole cycle of the carrier, and a quarter symbol
    assert back_end.status.clock_ppm == pytest.approx(0, abs=20)


def test_a_lock_ends_with_its_signal_even_in_exact_silence():
    """The filters ring on, ever more faintly, and their ringing is neither a carrier nor a preamble."""
    x = costaslab.transmit("qpsk", "the quick brown fox")
    reception = Receiver(Link.of("qpsk")).process(np.pad(x, (0, 16_000)))
    assert reception.symbols.locked.any()
    assert reception.symbols.seconds[reception.symbols.locked].max() < len(x) / 8000 + 128 / 500


def test_traces_that_are_made_when_read_are_those_of_the_run():
    x = (bpsk(1, carrier=2100) + noise(8000, 0.05)).astype(np.float32)
    receiver, received = Receiver(Link.of()), costaslab.receive(x)
    expected = receiver.process(x).output.real[receiver.delay :]
    x[:] = 0
    np.testing.assert_array_equal(received.output[: len(expected)], expected)


@pytest.mark.parametrize("mode", ["am", "bpsk"])
def test_a_hilbert_filter_of_the_wrong_sign_is_no_lock(mode):
    class Mirrored(costaslab.CostasDemodulator):
        def process(self, audio):
            trace = super().process(audio)
            sign = (-1.0) ** np.arange(len(audio))  # exp(−2jωn), at a quarter of the rate
            return replace(trace, i=sign * trace.i, q=sign * trace.q)

    x = costaslab.transmit(mode, seconds=1)
    loops = (lambda *_, kind=kind: kind(detector=mode) for kind in (costaslab.CostasDemodulator, Mirrored))
    locks = [Receiver(Link.of(mode), LoopSettings(demodulator=loop)).process(x).locked for loop in loops]
    assert locks == [True, False]
