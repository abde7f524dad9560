"""The kernels that stand in for numpy in the audio callback, each against numpy."""

import copy
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsp.analysis.spread_fft import SpreadFft
from dsp.carrier.sequence import SequenceState
from dsp.core.arrays import ranked
from dsp.core.state import record
from dsp.equalizers.decision_directed import MAIN_TAP, TAPS
from dsp.link.equalizer.training import TRAINING, Trainer
from dsp.link.settings import Link

START = 450


def tape_of(symbols, frequency, phase, echo=0.0, noise=0.0, level=1.0):
    """Two samples a symbol, with symbol k at sample 2k + 1. The carrier has `phase` at symbol START."""
    time = (np.arange(2 * len(symbols)) - 1) / 2
    pulses = np.sinc(time[:, None] - np.arange(len(symbols)))
    z = pulses @ symbols
    z = (z + echo * np.roll(z, 3)) * np.exp(1j * (phase + frequency * (time - START)))
    z += noise * np.random.default_rng(1).normal(size=2 * len(z)).view(complex)
    return np.array([level * z.real, level * z.imag], np.float32)


def trainer_for(mode):
    link = Link.of(mode)
    return Trainer(link.constellation, link.framing.known_symbols), link


@pytest.mark.parametrize("level", [1e-6, 1.0, 1e4])
@pytest.mark.parametrize(("frequency", "place"), [(-0.3, 0), (0.02, 700), (1.0, 1022)])
def test_the_pattern_and_its_carrier_are_found(frequency, place, level):
    trainer, link = trainer_for("16qam")
    sent = link.framing.known_symbols.pattern.take(np.arange(600) + place - START, mode="wrap")
    x = tape_of(sent, frequency, 2.0, noise=0.02, level=level)
    known = trainer.find_pattern(x, START)
    np.testing.assert_array_equal(known, sent[START : START + TRAINING])
    training = trainer.train(x, START, known, False)
    assert training.frequency == pytest.approx(frequency, abs=1e-3)
    assert np.exp(1j * training.phase) == pytest.approx(np.exp(2j), abs=0.03)
    assert training.unit * level == pytest.approx(1, abs=0.02)


def test_the_taps_undo_an_echo_as_least_squares_does():
    trainer, link = trainer_for("qpsk")
    sent = np.random.default_rng(0).choice(link.constellation.points, 600)
    x, known = tape_of(sent, 0.0, 0.0, echo=0.4j, noise=0.01), sent[START : START + TRAINING]
    plain, fitted = (trainer.train(x, START, known, adapting) for adapting in (False, True))
    rows = (x[0] + 1j * x[1])[2 * START + 1 - MAIN_TAP + 2 * np.arange(TRAINING)[:, None] + np.arange(TAPS)]
    wanted = known * np.exp(1j * (fitted.phase + fitted.frequency * np.arange(TRAINING)))
    least = np.mean(np.abs(rows @ np.linalg.lstsq(rows, wanted)[0] - wanted) ** 2)
    assert fitted.error == pytest.approx(np.mean(np.abs(rows @ fitted.taps - wanted) ** 2))
    assert least <= fitted.error < 1.3 * least < plain.error / 50


@pytest.mark.parametrize("mode", ["qpsk", "8psk", "16qam"])
def test_unknown_data_gives_its_carrier_and_noise_gives_none(mode):
    trainer, link = trainer_for(mode)
    sent, order = np.random.default_rng(0).choice(link.constellation.points, 600), link.constellation.symmetry
    x = tape_of(sent, 0.05, 0.3, noise=0.02)
    training = trainer.train_blind(x, START, 0.0)
    assert trainer.find_pattern(x, START) is None
    assert training.frequency == pytest.approx(0.05, abs=1e-3)
    assert np.exp(1j * order * (training.phase - 0.3)).real > 0.9
    for nothing in (tape_of(0 * sent, 0, 0, noise=1), 0 * x):
        assert trainer.train_blind(nothing, START, 0.0) is None


@pytest.mark.parametrize("length", [4096, 3 * 1024, 1002, 441])
def test_the_spread_fft_is_the_fft_however_many_steps_were_taken(length):
    spread, random = SpreadFft(length), np.random.default_rng(0)
    for steps in range(6):
        z = random.normal(size=2 * length).view(complex).astype(np.complex64)
        spread.begin(z)
        for _ in range(steps):
            spread.step()
        np.testing.assert_allclose(spread.result(), np.fft.fft(z.astype(complex)), atol=1e-3)


@given(st.lists(st.sampled_from([0.0, 1.0, 2.5, -3.0, 1e30]), min_size=1, max_size=12))
def test_ranked_is_sorted(values):
    assert [ranked(np.array(values), rank) for rank in range(len(values))] == sorted(values)


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_records_copy_has_its_values_and_is_its_own(duplicate):
    state = record(SequenceState, count=2**40, newest=1 - 2j, power=0.5)
    other = duplicate(state)
    state.count, state.newest = 0, 0j
    assert (other.count, other.newest, other.power, other.best) == (2**40, 1 - 2j, 0.5, 0)
