"""Separate processes, through the real PortAudio and a PulseAudio null sink."""

import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import soundfile

from loopback_tests.helpers import ROOT, finish, finish_json, wait_for_size
from loopback_tests.sound_server import virtual_cable

pytestmark = pytest.mark.xdist_group("live")


@pytest.fixture
def cable(tmp_path):
    with virtual_cable(tmp_path) as cable:
        yield cable


def tone_share(path):
    """How much of the last second's power lies from 197 to 203 Hz."""
    x, rate = soundfile.read(path)
    power = np.abs(np.fft.rfft(x[-rate:] * np.hanning(rate))) ** 2
    return power[197:204].sum() / power.sum()


@pytest.mark.parametrize("rates", [(8000, 8000), (16000, 16000), (8000, 16000), (16000, 8000)])
@pytest.mark.parametrize("mode", ["am", "bpsk"])
def test_the_link(cable, mode, rates):
    tx = cable.send(f"--mode {mode} --rate {rates[0]}")
    result = finish_json(
        cable.start(f"rx --device pulse --mode {mode} --rate {rates[1]} --seconds 3 --out c1.wav --json")
    )
    tx.send_signal(signal.SIGINT)
    assert "dropout" not in finish(tx)[1]
    assert result["locked"]
    assert result["carrier_hz"] == pytest.approx(2000, abs=1)
    assert (result["bit_errors"], result["slips"], result["dropouts"], result["warnings"]) == (0, 0, 0, [])
    assert result["bits"] > 1000 if mode == "bpsk" else tone_share(cable.work / "c1.wav") > 0.99


def test_a_file_crosses(cable):
    (cable.work / "sent.bin").write_bytes(data := np.random.default_rng(0).bytes(10_000))
    rx = cable.listen("--mode 16qam --baud 2400 --save got.bin --seconds 40")
    finish(cable.start("tx --device pulse --mode 16qam --baud 2400 --file sent.bin"))
    finish(rx)
    assert (cable.work / "got.bin").read_bytes() == data


def test_the_monitor_plays_the_output_and_the_input_is_an_am_message(cable):
    """A tone goes out as AM, is demodulated onto the spare sink, and is sent again from there."""
    cable.send("--mode am")
    cable.listen("--mode am --monitor pulse", sink="spare")
    finish(
        cable.start(
            "tx --mode am --message input --device pulse --carrier 1500 --to again.wav --seconds 4", "spare"
        )
    )
    result = finish_json(cable.start("rx again.wav --mode am --out c1.wav --json"))
    assert result["carrier_hz"] == pytest.approx(1500, abs=1)
    assert tone_share(cable.work / "c1.wav") > 0.95


def test_an_external_carrier(cable):
    cable.send("--calibrate", sink="spare")
    cable.send("--external-carrier", source="spare")
    result = finish_json(cable.start("rx --device pulse --seconds 4 --json"))
    assert result["carrier_hz"] == pytest.approx(997, abs=1)
    assert result["bits"] > 1000
    assert result["bit_errors"] == 0


@pytest.mark.parametrize("two_computers", [False, True])
def test_pull_in_over_the_cable(cable, two_computers):
    sweep = "--step 200 --low 1400 --high 2600 --dwell 0.5 --ramp 2000 --level 0.2"
    way = "--listen" if two_computers else f"--loopback {sweep}"
    process = cable.start(f"pullin --device pulse --bandwidth 200 --json {way}")
    if two_computers:
        while b"Listening" not in (line := process.stderr.readline()):
            assert line
        cable.start(f"tx --device pulse --sweep --repeat 0 {sweep}")
    result = finish_json(process)
    assert (result["low_hz"], result["high_hz"]) == pytest.approx((1550, 2450), abs=100)
    assert result["amplitude"] == pytest.approx(0.2, rel=0.05)
    assert (len(result["points"]), result["warnings"]) == (7, [])


def test_doctor_measures_the_loop(cable):
    report = finish_json(cable.start("doctor --loopback --device pulse --json"))["loopback"]
    assert report["level_dbfs"] == pytest.approx(-6, abs=0.3)
    assert report["snr_db"] > 50
    assert 0 < report["round_trip_s"] < 1.5
    assert (report["clipping"], report["problems"]) == (False, [])


def test_devices_are_listed_and_a_wrong_name_lists_them(cable):
    assert b"pulse" in finish(cable.start("devices"))[0]
    assert "pulse (ALSA)" in finish(cable.start("rx --device nonesuch"), 1)[1]
    assert "several" in finish(cable.start("tx --device alsa"), 1)[1]


@pytest.mark.parametrize("how", ["SIGKILL", "SIGSTOP"])
def test_the_sound_server_stops(cable, how):
    tx, rx = cable.send(""), cable.listen("")
    wait_for_size(cable.work / "heard.wav", 70_000)
    cable.server.process.send_signal(getattr(signal, how))
    for process in (tx, rx):
        assert "stopped" in finish(process, 1)[1].splitlines()[-1]
    assert soundfile.info(cable.work / "heard.wav").duration > 1


def test_the_sender_starts_on_a_sink_that_sleeps(tmp_path):
    with virtual_cable(tmp_path, sleepy=True) as cable:
        senders = [
            cable.start("tx --device pulse --seconds 0.5 --json", sink=sink) for sink in ("cable", "spare")
        ]
        assert [finish_json(tx)["seconds"] for tx in senders] == [0.5, 0.5]


def test_both_ends_survive_being_suspended(cable):
    tx, rx = cable.send(""), cable.listen("--json")
    wait_for_size(cable.work / "heard.wav", 100_000)
    for how, pause in ((signal.SIGSTOP, 3), (signal.SIGCONT, 0)):
        tx.send_signal(how)
        rx.send_signal(how)
        time.sleep(pause)
    wait_for_size(cable.work / "heard.wav", 450_000)
    rx.send_signal(signal.SIGINT)
    assert finish_json(rx)["locked"]
    tx.send_signal(signal.SIGINT)
    assert "audio was lost" in finish(tx)[1]


RESCAN_THEN_HANG = """
import pathlib, sys, time
from rt.devices.listing import usable_devices
from rt.devices.portaudio import PortAudioDevice, rescan_inputs
from rt.engine import stream as module
from rt.engine.stream import Stream

module._LIVE_CALLBACK_SECONDS = 2

def listen(heard):
    while hang:
        time.sleep(float(sys.argv[1]))

def run_for(frames):
    end = station.frames + frames
    while station.running() and station.frames < end:
        time.sleep(0.02)

hang = False
station = Stream(PortAudioDevice("pulse"), 8000, listen)
station.start()
run_for(4000)
(pathlib.Path.home() / ".asoundrc").write_bytes(b'pcm.later {type pulse} pcm."Ger\\xe4t" {type pulse}')
assert "later" not in [device.name for device in usable_devices(True)]
assert "later" in [device.name for device in rescan_inputs()]
run_for(4000)
assert station.dropouts
hang = True
try:
    run_for(4000)
except Exception as fault:
    print(fault)
station.close()
assert station.hung
"""


@pytest.mark.parametrize("sleep", ["0", "1000"], ids=["a loop", "a wait"])
def test_a_rescan_and_then_a_callback_that_never_returns(cable, sleep):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    script = subprocess.Popen(
        [sys.executable, "-c", RESCAN_THEN_HANG, sleep], env=cable.server.env(), cwd=ROOT, **pipes
    )
    assert b"has not returned" in finish(script)[0]
