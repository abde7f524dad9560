"""The full receiver, on signals that the product's transmitter did not make."""

import numpy as np
import pytest
from scipy.special import erfc

from dsp.link.receiver import Receiver
from dsp.link.settings import Link
from loopback_tests.helpers import PN, Run, am, bpsk, noise, tone


@pytest.mark.parametrize("level", [1, 0.001])
@pytest.mark.parametrize("rate", [8000, 16000])
@pytest.mark.parametrize(("mode", "make", "low", "high"), [("am", am, 300, 3700), ("bpsk", bpsk, 600, 3400)])
def test_it_locks_anywhere_in_the_band(mode, make, low, high, rate, level):
    for carrier in [*range(low, high, 137), 1750, 1800, 2200, 2250, high]:
        run = Run(make(1, rate, carrier, level=level), Link.of(mode, rate))
        assert run.locked(0.25).all(), carrier
        assert run.status.carrier == pytest.approx(carrier, abs=1)
        assert run.tester.errors == 0
        assert run.tester.bits > 350 or mode == "am"


def test_am_comes_out_as_its_message():
    receiver = Receiver(Link.of("am"))
    output = receiver.process(am(2, carrier=2345)).output.real
    assert (
        abs(np.corrcoef(output[8000:], tone(2, 200, 1)[8000 - receiver.delay : -receiver.delay])[0, 1])
        > 0.999
    )


@pytest.mark.parametrize(("rate", "ebn0", "sign"), [(8000, 4, 1), (8000, 7, -1), (16000, 6, 1), (8000, 9, 1)])
def test_ber_is_within_half_a_db_of_theory(rate, ebn0, sign):
    bits = {4: 40_000, 6: 100_000, 7: 200_000, 9: 1_000_000}[ebn0]
    x = bpsk(bits / 500, rate, 2000 + 300 * sign, ppm=1000 * sign)
    x += noise(len(x), (0.125 * rate / (2 * 500 * 10 ** (ebn0 / 10))) ** 0.5)
    run = Run(x, Link.of(rate=rate), block=2**15)
    worst, best = (erfc(10 ** ((ebn0 - loss) / 20)) / 2 for loss in (0.5, -0.3))
    assert run.tester.bits > 0.99 * bits
    assert best < run.tester.errors / run.tester.bits < worst
    assert run.status.clock_ppm == pytest.approx(1000 * sign, abs=5)
    assert run.tester.slips == 0


@pytest.mark.parametrize("baud", [300, 441, 1200])
def test_samples_per_symbol_need_not_be_whole(baud):
    run = Run(bpsk(3, baud=baud), Link.of(baud=baud))
    assert run.tester.bits > 2.5 * baud
    assert (run.tester.errors, run.tester.slips) == (0, 0)


@pytest.mark.parametrize("places", [range(300, 2800, 100), range(1000, 1025), range(1000, 1050, 2)])
def test_25_flipped_bits_are_25_errors(places):
    bits = np.resize(PN, 3000)
    bits[list(places)] ^= 1
    tester = Run(bpsk(6, bits=bits)).tester
    assert (tester.errors, tester.slips) == (25, 0)


@pytest.mark.parametrize(
    "change",
    [
        lambda b: np.append(b[:900], 1 - b[900:]),
        lambda b: np.delete(b, 900),
        lambda b: np.insert(b, 900, b[900]),
    ],
)
def test_a_slip_is_a_slip(change):
    tester = Run(bpsk(3.9, bits=change(np.resize(PN, 2000)))).tester
    assert (tester.errors, tester.slips) == (0, 1)
    assert tester.bits > 1800


@pytest.mark.parametrize("mode", ["am", "bpsk", "qpsk", "16qam"])
@pytest.mark.parametrize("deviation", [0.1, 0])
def test_no_lock_in_ten_minutes_of_noise_or_silence(mode, deviation):
    run = Run(noise(600 * 8000, deviation), Link.of(mode), block=2**16)
    assert (run.status.lock_time, run.status.carrier, run.tester.bits) == (None, None, 0)


@pytest.mark.parametrize("floor", [0, 0.03])
@pytest.mark.parametrize(("mode", "make"), [("am", am), ("bpsk", bpsk)])
@pytest.mark.parametrize("again", [2000, 1234])
def test_lock_goes_and_returns_with_the_signal(mode, make, floor, again):
    x = np.concatenate((make(2.013), np.zeros(16_000), make(2, carrier=again)))
    run = Run(x + noise(len(x), floor), Link.of(mode))
    assert run.locked(0.25, 2).all()
    assert not run.locked(2.5, 4).any()
    assert run.locked(4.5).all()
    assert run.tester.errors == 0


@pytest.mark.parametrize("deviation", [0, 0.3])
@pytest.mark.parametrize(("mode", "make"), [("am", am), ("bpsk", bpsk)])
def test_a_minute_of_nothing_does_not_delay_lock(mode, make, deviation):
    run = Run(np.concatenate((noise(480_000, deviation), make(1, carrier=2700))), Link.of(mode), block=8000)
    assert 60 < run.status.lock_time <= 60.25
    assert run.tester.errors == 0


AFTER_2_S = np.arange(32_000) >= 16_037
TROUBLES = {
    "dc": lambda x: x + 0.5,
    "50 Hz": lambda x: x + tone(4, 50, (20 * x.var()) ** 0.5),
    "60 Hz from the middle": lambda x: x + tone(4, 60, (20 * x.var()) ** 0.5) * AFTER_2_S,
    "clipping": lambda x: np.clip(20 * x, -1, 1),
    "30 dB up": lambda x: x * np.where(AFTER_2_S, 1, 0.0316),
    "30 dB down": lambda x: x * np.where(AFTER_2_S, 0.0316, 1),
    **{
        f"tone at {hz}": lambda x, hz=hz: x + tone(4, hz, (0.2 * x.var()) ** 0.5)
        for hz in (700, 2000, 2130, 2300, 3000)
    },
}


@pytest.mark.parametrize("trouble", TROUBLES)
@pytest.mark.parametrize(("mode", "make"), [("am", am), ("bpsk", bpsk)])
def test_lock_survives(trouble, mode, make):
    run = Run(TROUBLES[trouble](make(4, carrier=2100, level=0.1)), Link.of(mode))
    assert run.locked(0.5, 2).all()
    assert run.locked(2.5).all()
    assert run.status.carrier == pytest.approx(2100, abs=1)
    assert run.tester.errors <= (3 if "dB" in trouble else 0)
    assert run.tester.bits > 1500 or mode == "am"


def test_a_bare_carrier_is_not_data():
    assert Run(tone(3, 2000, 0.5)).tester.bits == 0


def test_counts_and_phase_are_exact_a_day_on():
    """The receiver is run for ten seconds, and each of its running totals is then moved on by a day."""
    x, day = bpsk(20, carrier=2300), 24 * 3600 * 8000
    fresh, aged = Receiver(Link.of()), Receiver(Link.of())
    for receiver in (fresh, aged):
        receiver.process(x[:80_000])
    chain, turns = aged.chain, 300 * 24 * 3600
    chain._detector.now += day
    chain._detector.end += day
    chain._detector.start_phase += 2 * np.pi * turns
    chain._input.end += day
    chain._loop.nominal.advance(day)
    chain._loop.parts.state.whole_turns += turns
    chain._stage.timing.origin += day
    expected, got = fresh.process(x[80_000:]), aged.process(x[80_000:])
    np.testing.assert_allclose(got.output, expected.output, atol=1e-5)
    np.testing.assert_allclose(got.phase - 2 * np.pi * turns, expected.phase, atol=1e-6)
    np.testing.assert_allclose(got.symbols.times - day, expected.symbols.times, atol=1e-5)
    assert got.symbols.locked.all()
