"""The public functions, as a script or a notebook uses them."""

import ast
import cmath
import inspect
import json
import threading

import numpy as np
import pytest
import soundfile
from scipy import signal

import costaslab
from costaslab import live
from dsp.core.signals import Symbols
from dsp.link.chains.loop_signals import Sampled
from dsp.link.settings import Link
from loopback_tests.helpers import ROOT
from loopback_tests.rt.faults import FaultyDevice
from rt.sinks.traces import Overview, Piece

N = np.arange(8000)
OFFSETS = np.arange(-20, 21)
TAPS = np.where(OFFSETS % 2, 2 / (np.pi * np.where(OFFSETS, OFFSETS, 1)), 0) * np.hamming(41)


def test_transmit_sends_the_users_bits_message_tone_and_phase():
    carrier, bits = (
        0.5 * np.cos(2 * np.pi * 1900 / 8000 * N + 0.7),
        np.random.default_rng(0).integers(0, 2, 500),
    )
    sent = {"carrier": 1900, "phase": 0.7}
    np.testing.assert_allclose(
        costaslab.transmit(bits=bits, **sent), np.repeat(2 * bits - 1, 16) * carrier, atol=1e-4
    )
    tone = np.cos(2 * np.pi * 330 / 8000 * N)
    np.testing.assert_allclose(
        costaslab.transmit("am", tone=330, seconds=1, **sent), tone * carrier, atol=1e-4
    )
    np.testing.assert_allclose(costaslab.transmit("am", tone**3, **sent), tone**3 * carrier, atol=1e-4)


def test_given_gains_and_taps_make_the_loop_of_the_equations():
    audio = costaslab.transmit("am", seconds=0.25, carrier=2015, phase=0.4, level=0.8)
    z = np.pad(audio, (20, 0))[: len(audio)] + 1j * np.convolve(audio, TAPS)[: len(audio)]
    phases, phase, integrator = [], 0.0, 0.0
    for n, sample in enumerate(z):
        baseband = sample * cmath.exp(-1j * (np.pi / 2 * n + phase))
        phases.append(phase)
        integrator += 0.002 * baseband.real * baseband.imag
        phase += 0.1 * baseband.real * baseband.imag + integrator
    own = {"alpha": 0.1, "beta": 0.002, "hilbert": TAPS}
    block = costaslab.CostasDemodulator(detector="am", **own)
    np.testing.assert_allclose(block.process(audio).phase, phases, atol=2e-3)
    got = costaslab.receive(audio, "am", **own)
    np.testing.assert_allclose(got.trace.phase[:-20], phases[20:], atol=2e-3)
    assert len(got.trace.phase) == len(audio)


def test_a_path_a_station_and_the_command_agree(costas):
    audio = costaslab.transmit("qpsk", "From a script", carrier=2020, rate=16_000)
    with costaslab.play(audio, rate=16_000, file="cable.wav"):
        pass
    np.testing.assert_array_equal(soundfile.read("cable.wav", dtype="float32")[0], audio)
    got = costaslab.receive("cable.wav", "qpsk")
    with costaslab.listen("qpsk", file="cable.wav") as station:
        blocks = list(station)
    for key, value in costas.json("rx cable.wav --mode qpsk").items():
        assert getattr(got, key) == getattr(station.received, key) == value, key
    assert "".join(block.text for block in blocks) == got.text == "From a script"
    np.testing.assert_array_equal(np.concatenate([block.trace.phase for block in blocks]), got.trace.phase)
    np.testing.assert_array_equal(np.concatenate([block.symbols for block in blocks]), got.symbols)
    assert "2020.0 Hz" in repr(got)
    assert len(repr(got)) < 120


def test_a_complex_array_is_i_and_q():
    baseband = signal.hilbert(costaslab.transmit("bpsk", "I and Q"))
    baseband *= np.exp(-2j * np.pi * 2300 / 8000 * np.arange(len(baseband)))
    got = costaslab.receive(baseband, iq=True, carrier=-280)
    assert (got.text, got.carrier_hz) == ("I and Q", pytest.approx(-300, abs=0.5))


def test_a_reader_that_falls_behind_a_sound_card_gets_a_marked_gap(tmp_path, monkeypatch):
    soundfile.write(tmp_path / "in.wav", costaslab.transmit(seconds=2), 8000)
    card = FaultyDevice(tmp_path / "in.wav", block_sizes=(400,), paced=True)
    monkeypatch.setattr(live, "fresh_device", lambda *_, **__: card)
    monkeypatch.setattr("rt.sinks.queues._LIVE_ITEMS", 4)
    with costaslab.listen(seconds=1.5) as station:
        station._mailbox.set_live(True)
        while not station._mailbox.overflows:
            threading.Event().wait(0.01)
        blocks = list(station)
    ends = [round(8000 * block.start_s) + len(block.trace.i) for block in blocks]
    jumps = [round(8000 * block.start_s) != end for block, end in zip(blocks[1:], ends, strict=False)]
    assert any(jumps)
    assert [block.gap for block in blocks[1:]] == jumps
    assert len(station.received.trace.i) == 12_000


def test_leaving_early_stops_a_file_and_not_reading_finishes_it(tmp_path):
    soundfile.write(path := tmp_path / "in.wav", np.tile(costaslab.transmit("am", seconds=1), 100), 8000)
    with costaslab.listen("am", file=path) as station:
        next(iter(station))
    assert station.received.seconds < 100
    assert costaslab.listen("am", file=path, seconds=30).received.seconds == 30


def test_the_measurements_are_those_of_the_commands(costas):
    printed = costas.json("pullin --mode am --bandwidth 200 --low 1800 --high 2200 --dwell 0.3 --phases 4")
    got = costaslab.pull_in(mode="am", bandwidth=200, low=1800, high=2200, dwell=0.3, phases=4)
    assert (got.high_hz, got.jitter_rad) == (printed["high_hz"], printed["jitter_rad"])
    assert [vars(point) for point in got.points] == printed["points"]
    curve = costaslab.ber_curve(ebn0=[4, 6], bits=2000, seed=3)
    assert [vars(point) for point in curve.points] == costas.json(
        "ber --ebn0 4 --ebn0 6 --bits 2000 --seed 3"
    )["points"]
    assert curve.plot().axes[0].get_legend()


def test_the_notebook_runs():
    """As in Jupyter, a cell's last expression is its result. With no source to find, its loop runs plain."""
    names, results = {}, []
    for cell in json.loads((ROOT / "examples" / "pull_in.ipynb").read_text("utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            tree = ast.parse("".join(cell["source"]))
            last = (
                tree.body.pop().value
                if isinstance(tree.body[-1], ast.Expr)
                else ast.parse("None").body[0].value
            )
            exec(compile(tree, "<cell>", "exec"), names)
            results.append(eval(compile(ast.Expression(last), "<cell>", "eval"), names))
    # While the filter fills, c1 is exactly 0 and the two loops may give it different signs.
    np.testing.assert_allclose(names["mine"].trace.phase[800:], names["got"].trace.phase[800:], atol=1e-3)
    assert [(curve.low_hz, curve.high_hz) for curve in names["curve"].curves] == [(1900, 2100), (1700, 2300)]
    assert [type(result).__name__ for result in results].count("NotebookFigure") == 2
    assert results[2]._repr_png_().startswith(b"\x89PNG")


def test_an_overview_of_any_length_is_bounded_and_keeps_every_peak():
    view, signal = (
        Overview(Link.of(rate=1000, baud=250, tone=100), start=1.5),
        np.random.default_rng(0).normal(size=100_001),
    )
    for start in range(0, len(signal), 7001):
        part, times = signal[start : start + 7001], np.arange(start, min(start + 7001, len(signal)), 4.0)
        symbols = Symbols(times + 0j, times, locked=times > 50_000, carrier_detected=times > 0)
        loop = Sampled(part + 0j, part, part)
        view.add(Piece(start, loop, slice(None), symbols, [(50_000, True)] * (start > 40_000)))
    columns = np.split(signal[1500:], range(view.width, len(signal) - 1500, view.width))
    assert len(columns) <= 4000
    np.testing.assert_array_equal(view.high[0], [column.max() for column in columns])
    np.testing.assert_allclose(view.mean[1], [column.mean() for column in columns])
    assert view.seconds[view.out_of_lock].max() == pytest.approx(50, abs=0.05)
    assert (len(view.symbols), view.symbols_locked.mean()) == (4000, pytest.approx(0.5, abs=0.04))


@pytest.mark.parametrize(
    "name", ["transmit", "receive", "listen", "play", "pull_in", "ber_curve", "CostasDemodulator"]
)
def test_an_argument_of_the_wrong_kind_is_a_value_error(name):
    function = getattr(costaslab, name)
    parameters = inspect.signature(function).parameters
    good = {key: value for key, value in {"audio": np.zeros(9), "seconds": 0.1}.items() if key in parameters}
    for key in parameters:
        for bad in (object(), [1, "a"], 1j, np.ones((2, 2))):
            with pytest.raises(ValueError, match=r"\w"):
                function(**good | {key: bad})


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"alpha": 0.1}, "give both"),
        ({"alpha": 2, "beta": 1}, "unstable"),
        ({"alpha": 0.1, "beta": 0.01, "bandwidth": 50}, "one or the other"),
        ({"hilbert": -TAPS}, "negate"),
        ({"hilbert": TAPS[1:]}, "odd number"),
        ({"loop": dict}, "step"),
        ({"audio": "missing.wav"}, "missing.wav"),
    ],
)
def test_refusals_name_the_cause(arguments, said):
    with pytest.raises(ValueError, match=said):
        costaslab.receive(**{"audio": np.zeros(100)} | arguments)
