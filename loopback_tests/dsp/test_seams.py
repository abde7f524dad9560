"""A new framing or a new loop plugs in, and nothing depends on how the audio is cut."""

import numpy as np
import pytest

import costaslab
from dsp.costas import TextbookDemodulator
from dsp.link.chains.demodulators import measure_delay, textbook_loop
from dsp.link.modes import MODES, Mode
from dsp.link.receiver import Receiver
from dsp.link.settings import Link, LoopSettings
from loopback_tests.helpers import PN, ROOT, Run, am, bpsk, noise


@pytest.mark.parametrize("detector", ["am", "bpsk", "qpsk"])
@pytest.mark.parametrize(("rate", "bandwidth"), [(8000, 1000), (16000, 150)])
def test_the_tuned_loop_is_the_textbook_loop(detector, rate, bandwidth):
    x = am(1, rate, 2020, 1) if detector == "am" else bpsk(1, rate, 2020, level=1)
    if detector == "qpsk":
        x = (x + bpsk(1, rate, 2020, level=1, bits=np.roll(PN, 9), phase=0.7 + np.pi / 2)) / np.sqrt(2)
    x = x + noise(len(x), 1e-3)  # exact zeros would leave the first sign(c1) to rounding
    loop = TextbookDemodulator(rate, 2000, bandwidth, detector)
    textbook = [loop.process(piece) for piece in np.split(x, [1, 100, 100, 3333])]
    tuned = costaslab.CostasDemodulator(rate, 2000, bandwidth, detector).process(x)
    for name, tolerance in {"i": 1e-3, "q": 1e-3, "phase": 1e-3, "error": 2e-3, "drive": 0.5}.items():
        expected = np.concatenate([getattr(trace, name) for trace in textbook])
        np.testing.assert_allclose(getattr(tuned, name)[200:], expected[200:], atol=tolerance, err_msg=name)


class Later:
    """The textbook loop behind some more delay, as a longer filter would give."""

    def __init__(self, link, settings, samples):
        self._loop, self._samples = textbook_loop(link, settings), samples
        self.reset()

    def reset(self):
        self._loop.reset()
        self._past = np.zeros(self._samples)

    def process(self, audio):
        joined = np.concatenate((self._past, audio))
        self._past = joined[len(audio) :]
        return self._loop.process(joined[: len(audio)])


@pytest.mark.parametrize("samples", [0, 5, 48])
def test_any_demodulator_is_measured_and_watched(samples):
    settings = {"bandwidth": 200, "amplitude": 0.5, "demodulator": lambda link, s: Later(link, s, samples)}
    assert measure_delay(Later(Link.of(), LoopSettings(**settings), samples), Link.of()) == 16 + samples
    run = Run(bpsk(2, carrier=2030), **settings)
    assert run.status.carrier == pytest.approx(2030, abs=0.1)
    assert (run.tester.errors, run.tester.bits > 850) == (0, True)


def test_the_toy_framing_of_the_manual_needs_one_file_and_one_row(costas, tmp_path, monkeypatch):
    page = (ROOT / "docs" / "reference" / "receiver.md").read_text(encoding="utf-8")
    (tmp_path / "toy.py").write_text(page.split("```py\n")[1].split("```")[0], encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(MODES, "toy", Mode("toy", "toy:Toy"))
    assert (
        costas.json("demo --fast --mode toy --snr 10 --offset 80 --text", "Hello, toy")["text"]
        == "Hello, toy"
    )


@pytest.mark.parametrize(
    ("mode", "bare"), [("am", False), ("bpsk", False), ("bpsk", True), ("16qam", False), ("ax25", False)]
)
def test_cutting_the_input_anywhere_changes_nothing(mode, bare):
    link = Link.of(mode)
    once = costaslab.transmit(mode, None if mode == "am" else "hi ", seconds=3, carrier=2017)
    x = np.tile(np.pad(once, (3001, 5000)), 2)
    x = x + noise(len(x), 0.004)
    cuts = np.cumsum(np.random.default_rng(0).choice([0, 1, 7, 130, 1024], 150))

    def received(pieces):
        receiver = Receiver(link, LoopSettings(bare=bare, amplitude=0.5, bandwidth=100 if bare else None))
        return [receiver.process(piece) for piece in pieces]

    (whole,), parts = received([x]), received(np.split(x, cuts))
    assert [change for part in parts for change in part.changes] == whole.changes
    assert sum(change.state.is_lock for change in whole.changes) >= 2
    in_lock = np.concatenate([part.symbols.locked for part in parts])
    np.testing.assert_array_equal(in_lock, whole.symbols.locked)
    values = np.concatenate([part.symbols.values for part in parts])
    times = np.concatenate([part.symbols.times for part in parts])
    np.testing.assert_allclose(values[in_lock], whole.symbols.values[in_lock], atol=0.02)
    np.testing.assert_allclose(times[in_lock], whole.symbols.times[in_lock], atol=0.05)
    small, large = Run(x, link, block=97), Run(x, link, block=len(x))
    contents = [[getattr(m, "text", None) or m.payload for m in run.messages] for run in (small, large)]
    assert contents[0] == contents[1]
    assert len(small.messages) == (0 if mode == "am" else 2)
    assert (small.tester, small.status.lock_time) == (large.tester, large.status.lock_time)
    assert small.status.carrier == pytest.approx(large.status.carrier, abs=0.01)
