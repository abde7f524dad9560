"""The rig takes commands and gives snapshots with no window. The test is the sound card's clock."""

import contextlib
import subprocess
import sys

import numpy as np
import pytest
import soundfile

from dsp.channels.cable import Cable, Channel
from dsp.core.limits import SettingError
from dsp.link.settings import Link, LoopSettings
from dsp.link.transmitter import Transmitter
from loopback_tests.helpers import wait_for
from loopback_tests.rt.stations import HandCranked
from rt.devices.cable import SimulatedCable
from rt.engine.sending import Sending
from rt.rig.rig import Rig
from rt.rig.sender import Sender
from rt.rig.station import ReceivingStation


@contextlib.contextmanager
def demo(**cable):
    """Gives a started rig, and a function that runs it for some seconds and returns its readings."""
    link, device = Link.of("bpsk"), HandCranked()
    transmitter = Transmitter(link)
    wire = SimulatedCable(link.rate, Channel(link.rate, Cable(**cable), transmitter.power))

    def run(seconds):
        for _ in range(round(seconds * 40)):
            rig.notice_changes()
            device.feed(wire.read(200))
        wait_for(lambda: rig.history.count == station.stream.frames)
        return rig.snapshot().readings

    with ReceivingStation(link, LoopSettings(), device) as station:
        rig = Rig(station, Sender(Sending(transmitter, wire.sender, link.rate), wire.channel))
        rig.start()
        yield rig, run


def test_it_loads_no_qt():
    code = "import sys, rt.rig.rig; sys.exit(any('qt' in name.lower() for name in sys.modules))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_the_sender_s_carrier_is_the_one_that_arrives():
    with demo(offset=40) as (rig, run):
        assert (rig.sender.carrier, run(2)["carrier"]) == (2040, "2040.0 Hz")
        rig.sender.tune(1900)
        assert run(3)["carrier"] == "1900.0 Hz"
        rig.change_mode("qpsk")
        readings = run(3)
        assert (readings["lock"], readings["carrier"]) == ("LOCKED", "1900.0 Hz")
        assert (rig.history.link.mode.name, rig.history.began) == ("qpsk", 40_000)


def test_a_command_that_is_refused_changes_nothing():
    with demo() as (rig, run):
        for command in (lambda: rig.change(bandwidth=7000), lambda: rig.change_mode("bpsk", 1e5)):
            with pytest.raises(SettingError):
                command()
        assert (rig.link, rig.sender.link, rig.settings) == (Link.of(), Link.of(), LoopSettings())
        assert run(1)["lock"] == "LOCKED"


def test_errors_are_counted_afresh_and_a_recording_is_whole(tmp_path):
    with demo() as (rig, run):
        run(1)
        rig.record(str(tmp_path / "take.wav"))
        rig.sender.inject_error()
        assert "(1/" in run(1)["BER"]
        assert soundfile.info(rig.stop_recording()).duration == 1
        rig.count_errors_afresh()
        assert "(0/" in run(0.5)["BER"]


def test_repeated_steps_go_up_and_down_and_trigger_nothing():
    with demo() as (rig, run):
        rig.sender.repeated_step = 0.5
        assert "(0/" in run(4)["BER"]
        settled = rig.history.read("phase", 0, 32_000)[7000::8000]
        np.testing.assert_allclose(np.diff(settled), [0.5, -0.5, 0.5], atol=0.03)
        assert "step" not in rig.history.events
