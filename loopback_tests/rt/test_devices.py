"""Faults injected into a device, and the simulated cable."""

import numpy as np
import pytest
import soundfile
import soxr
from scipy.signal import hilbert

from costaslab import Cable, Channel
from dsp.link.settings import Link, LoopSettings
from loopback_tests.helpers import bpsk, noise, tone
from loopback_tests.rt.faults import FaultyDevice
from rt.engine.ring import Bridge, Ring
from rt.engine.timekeeping import Watchdog
from rt.errors import Fault
from rt.measure.card import judge_tone
from rt.rig.readings import summary
from rt.rig.station import ReceivingStation
from rt.sinks.audio import Recorder


@pytest.fixture
def listen(tmp_path):
    """On a stereo device that takes only 44.1 kHz."""
    x = soxr.resample(bpsk(4), 8000, 44100)
    soundfile.write(tmp_path / "in.wav", np.column_stack((0 * x, x)), 44100)

    def listen(prepare=lambda listening: None, **faults):
        device = FaultyDevice(tmp_path / "in.wav", **faults)
        listening = ReceivingStation(Link.of(), LoopSettings(), device, [Recorder(str(tmp_path / "raw.wav"))])
        prepare(listening)
        listening.start()
        try:
            while listening.running():
                device.finished.wait(0.02)
        finally:
            listening.close()
        return summary(listening)

    return listen


def test_a_changing_block_size(listen, tmp_path):
    result = listen(block_sizes=(1, 4096, 37, 2, 512))
    assert result["bits"] > 1850
    assert (result["bit_errors"], result["dropouts"], result["warnings"]) == (0, 0, [])
    np.testing.assert_array_equal(
        soundfile.read(tmp_path / "raw.wav")[0], soundfile.read(tmp_path / "in.wav")[0]
    )


@pytest.mark.parametrize("when", [1.5, 2, 2.3])
def test_a_drop_is_counted_and_the_link_recovers(listen, when):
    result = listen(drop_at=when)
    assert (result["dropouts"], result["locked"]) == (1, True)
    assert result["bits"] > 1600
    assert result["bit_errors"] < 15
    assert "dropouts" in result["warnings"][0]


def test_exact_zeros_get_a_hint(listen):
    assert "microphone permission" in listen(mute=True)["warnings"][0]


@pytest.mark.parametrize(("fault", "word"), [("fail_at", "failed"), ("stall_at", "stopped")])
def test_a_device_that_fails_or_stalls_leaves_its_recording(listen, tmp_path, monkeypatch, fault, word):
    monkeypatch.setattr(Watchdog, "STALL_SECONDS", 1.0)
    with pytest.raises(Fault, match=word):
        listen(**{fault: 1})
    assert soundfile.info(tmp_path / "raw.wav").duration == pytest.approx(1, abs=0.03)


def test_an_error_in_the_callback_reaches_the_main_thread(listen):
    with pytest.raises(Fault, match=r"callback failed.*ZeroDivision"):
        listen(lambda listening: listening.stream.changes.append(lambda: 1 / 0))


def test_a_live_ring_counts_what_it_loses():
    ring = Ring(2, wait=False)
    assert [ring.put(n) for n in range(3)] == [True, True, False]
    assert (ring.take(0), ring.overruns) == ([0, 1], 1)


@pytest.mark.parametrize("ppm", [-1000, 1000])
def test_the_bridge_absorbs_drift_between_two_cards(ppm):
    bridge, x, out, pushed = Bridge(8000, drifting=True), tone(201, 200, 0.5).astype(np.float32), [], 0
    for block in range(1, 12_500):
        while pushed < block * 128 * (1 + ppm * 1e-6):
            bridge.push(x[pushed : pushed + 128])
            pushed += 128
        out.append(bridge.pull(128))
    assert bridge.dropouts == 0
    assert np.abs(np.diff(np.concatenate(out)[8000:], 2)).max() < 0.013  # a 200 Hz tone's own curvature


def test_the_cable_does_what_it_says():
    x = tone(2, 1000, 0.5)
    z = hilbert(Channel(8000, Cable(gain=-6, offset=30, ppm=1000)).process(x))[2000:-2000]
    assert np.polyfit(np.arange(len(z)) / 8000, np.unwrap(np.angle(z)), 1)[0] / (2 * np.pi) == pytest.approx(
        1031, abs=0.01
    )
    assert np.abs(z).mean() == pytest.approx(0.5 * 10**-0.3, rel=0.01)
    assert np.var(Channel(8000, Cable(snr=10), power=0.125).process(x) - x) == pytest.approx(0.0125, rel=0.05)
    impulse = Channel(8000, Cable(delay=0.01, echo=0.3, echo_delay=0.002)).process(np.eye(1, 200)[0])
    assert {int(n): round(float(impulse[n]), 3) for n in np.flatnonzero(impulse)} == {80: 1, 96: 0.3}


TIME = np.arange(32_000) / 8000
PATHS = {
    "": lambda x: x,
    "clipped": lambda x: 0.3 * np.clip(4 * x, -0.7, 0.7),
    "low": lambda x: x / 100,
    "fades": lambda x: x * np.exp(-TIME / 2),
    "pumps": lambda x: x * (1 + 0.4 * np.sin(5 * TIME)),
    "noisy": lambda x: x + noise(len(x), 0.05),
    "does not arrive": lambda x: noise(len(x), 0.05),
    "exact zeros": lambda x: 0 * x,
}


@pytest.mark.parametrize("problem", PATHS)
def test_the_reference_tone_shows_what_is_wrong(problem):
    report = judge_tone(PATHS[problem](tone(4, 997.3, 0.25) + noise(32_000, 0.25 / 2**0.5 / 100)), 8000)
    assert [problem in text for text in report.problems] == [True] * bool(problem)
    assert problem or (report.level_dbfs, report.snr_db) == pytest.approx((-12.04, 40), abs=0.3)
