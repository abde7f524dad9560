"""The library's blocks, where the experiments do not already measure them."""

import cmath
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from scipy.special import erfc

import costaslab as c
from loopback_tests.helpers import noise

RANDOM_BITS = np.random.default_rng(5).integers(0, 2, 24_000)
FAMILIES = {
    "bpsk": ("psk", 2),
    "pam": ("pam", 4),
    "qpsk": ("psk", 4),
    "oqpsk": ("psk", 4),
    "8psk": ("psk", 8),
    "qam": ("qam", 16),
}


def reference_synchronizer(x, modulation, sps, zeta, bn):
    theta = bn / (zeta + 1 / (4 * zeta))
    d = (1 + 2 * zeta * theta + theta**2) * (1 if modulation == "8psk" else 2) * sps
    gp, gi, k = 4 * zeta * theta / d, 4 * theta**2 / d, math.sqrt(2) - 1
    lam = psi = e = 0.0
    ys, lams = [], []
    for n, value in enumerate(x):
        lam += gp * e + psi
        ys.append(y := value * cmath.exp(-1j * lam))
        lams.append(lam)
        a, b = np.sign(y.real) * y.imag, np.sign(y.imag) * y.real
        if modulation == "oqpsk":
            early = ys[max(n - sps // 2, 0)]
            e = np.sign(early.real) * early.imag - b if n % sps == sps // 2 else 0
        elif modulation == "8psk":
            e = a - k * b if abs(y.real) >= abs(y.imag) else k * a - b
        else:
            e = a if modulation in ("bpsk", "pam") else a - b
        psi += gi * e
    return np.array(ys), np.array(lams)


@pytest.mark.parametrize("modulation", FAMILIES)
def test_the_synchronizer_matches_plain_python_and_locks(modulation):
    symbols = c.Constellation(*FAMILIES[modulation]).modulate(RANDOM_BITS[:9000])[:2000]
    sent = c.PulseShaper(c.Pulse("rect"), 2, offset=modulation == "oqpsk").process(symbols)
    turning = 0.2 + 0.001 * np.arange(len(sent))
    x = sent * np.exp(1j * turning) + noise(2 * len(sent), 0.01).view(complex)
    corrected, phase = c.CarrierSynchronizer(modulation, 2, 0.8, 0.01).process(x)
    expected = reference_synchronizer(x, modulation, 2, 0.8, 0.01)
    np.testing.assert_allclose((corrected, phase), expected, atol=1e-9)
    assert abs(np.mean((phase - turning)[2000:])) < 0.1


def test_the_synchronizer_s_life():
    x = c.Constellation("psk", 4).modulate(RANDOM_BITS[:2000]) * np.exp(0.3j)
    sync = c.CarrierSynchronizer("qpsk", 1)
    assert sync.process(x.astype(np.complex64))[0].dtype == np.complex64
    twin = sync.copy()
    with pytest.raises(ValueError, match="damping"):
        sync.damping = 0
    with pytest.raises(AttributeError):
        sync.bandwidth = 0.1
    sync.phase_offset, sync.normalized_bandwidth = 0.0, 0.02
    turned, phase = sync.process(x)
    assert phase[0] == pytest.approx(0.3, abs=1e-4)  # retuning kept the state
    np.testing.assert_allclose(turned, twin.process(x)[0] * np.exp(-0.25j * np.pi), atol=1e-4)
    assert (turned.dtype, sync.damping, twin.normalized_bandwidth) == (np.complex128, 0.707, 0.01)
    assert sync.predictions().phase_lock_delay == 65


@pytest.mark.parametrize(
    "kind", [("psk", 2), ("psk", 4), ("psk", 8), ("pam", 4), ("pam", 8), ("qam", 16), ("qam", 64)]
)
def test_constellations_are_gray_coded_and_err_as_theory_says(kind):
    constellation = c.Constellation(*kind)
    distances = np.abs(constellation.points[:, None] - constellation.points)
    neighbours = np.argwhere(np.isclose(distances, distances[distances > 0].min()))
    assert {int(a ^ b).bit_count() for a, b in neighbours} == {1}
    bits = np.random.default_rng(2).integers(0, 2, 600_000)
    symbols = constellation.modulate(bits)
    symbols = symbols + noise(2 * len(symbols), (0.5 / constellation.bits_per_symbol / 10**0.4) ** 0.5).view(
        complex
    )
    assert np.mean(constellation.demodulate(symbols) != bits) == pytest.approx(
        c.ber_theory(constellation, 4), rel=0.05
    )


def test_bpsk_theory():
    assert c.ber_theory(c.Constellation("psk", 2), 7) == pytest.approx(erfc(10**0.35) / 2)


def test_differential_coding_survives_a_rotation():
    values = np.random.default_rng(3).integers(0, 4, 100)
    turned = (c.DifferentialEncoder(4).process(values) + 3) % 4
    np.testing.assert_array_equal(c.DifferentialDecoder(4).process(turned)[1:], values[1:])


def test_complex_equalizers_invert_a_channel():
    qpsk = c.Constellation("psk", 4)
    sent = qpsk.modulate(RANDOM_BITS[:12_000])
    received = lfilter([1], [1, 0.4j, -0.2], sent)
    inverse = [0, 1, 0.4j, -0.2, 0]
    np.testing.assert_allclose(c.LeastSquaresEqualizer(received, sent, 5, 1).taps, inverse, atol=1e-9)
    lms = c.LmsEqualizer(5, 0.01, sent[:150], 1, qpsk)  # too short a training: decisions finish the job
    output = lms.process(received)
    np.testing.assert_allclose(lms.taps, inverse, atol=1e-6)
    np.testing.assert_allclose(output[-99:], sent[-100:-1], atol=1e-5)


@pytest.mark.parametrize("method", ["least-squares", "lms"])
def test_the_search_takes_any_channel(method):
    channel, sent = [0.5, 1, -0.6], np.tile(2.0 * c.PN1023 - 1, 2)
    found = c.search_equalizer(channel, method)
    output = lfilter(np.convolve(channel, found.taps), 1, sent)
    np.testing.assert_array_equal(np.sign(output[found.delay :]), sent[: -found.delay])
    assert c.search_equalizer([1, 2, 1], method, longest=5) is None


@given(
    data=st.binary(min_size=1, max_size=40),
    delay=st.integers(0, 300),
    phase=st.floats(-3, 3),
    order=st.sampled_from(["lsb", "msb"]),
    sync=st.sampled_from(["1000010010110011111000110111010", "1111100110101"]),
)
def test_a_packet_is_found_anywhere(data, delay, phase, order, sync):
    word = np.array(list(sync), int)
    bits = np.unpackbits(np.frombuffer(data, np.uint8), bitorder="little" if order == "lsb" else "big")
    x = np.pad(np.repeat(2 * np.concatenate((word, bits, word)) - 1, 8), (delay, delay % 7))
    x = x * np.exp(1j * (phase + 0.002 * (np.arange(len(x)) - delay))) + noise(2 * len(x), 0.1).view(complex)
    found = c.decode_packet(
        x, 8, "pn31" if len(word) == 31 else "barker13", None if len(word) == 31 else len(bits), order
    )
    assert (found.data, found.start) == (data, delay)
    assert found.phase == pytest.approx(phase, abs=0.1)


@pytest.mark.parametrize("x", [noise(40_000, 1).view(complex), np.zeros(500), np.ones(3)])
def test_no_packet_in_nothing(x):
    assert c.decode_packet(x) is None
