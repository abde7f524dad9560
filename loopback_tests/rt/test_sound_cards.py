"""Choosing, opening and losing a sound card, on a stand-in for PortAudio."""

import json
import os
import sys
import threading
import time

import numpy as np
import pytest
import soundfile
import soxr

import costaslab
from costaslab.cli.groups.inputs import CardFlags
from loopback_tests.helpers import wait_for
from loopback_tests.rt.stand_in import PortAudioError, System, card, windows
from loopback_tests.rt.stations import HandCranked
from rt.devices import library, portaudio
from rt.devices.base import DEFAULT_LATENCY_MS, Flags
from rt.devices.file import FileDevice
from rt.devices.listing import find_devices
from rt.devices.portaudio import PortAudioDevice, rescan_inputs
from rt.engine.stream import Stream
from rt.errors import Fault

BUILT_IN, USB, LONG = "Realtek(R) Audio", "USB Audio Device", "2- C-Media PnP Sound Adapter"


@pytest.fixture
def install(monkeypatch):
    def install(cards, **options):
        monkeypatch.setitem(sys.modules, "sounddevice", System(cards, **options))
        return sys.modules["sounddevice"]

    monkeypatch.setattr(portaudio, "_open_devices", [])
    monkeypatch.setattr(portaudio, "_hung_streams", [])
    monkeypatch.setattr("rt.engine.stream.favour_the_callback", lambda: None)  # it would outlast the test
    return install


def silent_listener(device):
    station = Stream(device, 8000, listen=lambda heard: False)
    return station


@pytest.mark.parametrize(
    ("wanted", "name", "api"),
    [
        ("USB", USB, "MME"),
        ("usb audio", USB, "MME"),
        ("Realtek", BUILT_IN, "MME"),
        ("USB WASAPI", USB, "Windows WASAPI"),
        ("USB, Windows DirectSound", USB, "Windows DirectSound"),
        ("Adapter", LONG, "MME"),  # a word that MME has cut off
        (LONG, LONG, "MME"),
    ],
)
def test_a_name_is_enough_on_windows(install, wanted, name, api):
    install(windows(BUILT_IN, USB, LONG))
    ends = [(f"Microphone ({name})", api), (f"Speakers ({name})", api)]
    for listen, play, expected in ((True, False, ends[:1]), (False, True, ends[1:]), (True, True, ends)):
        assert [(device.name, device.api) for device in find_devices(wanted, listen, play)] == expected


def test_a_loopback_by_name_opens_both_entries_of_the_card(install):
    system = install(windows(BUILT_IN, USB))
    device, output = CardFlags(device="USB").pair()
    device.open(8000, listen=True, play=True)
    device.close()
    assert output is device
    assert [entry["name"] for entry in system.streams[0].cards] == [
        f"Microphone ({USB})",
        f"Speakers ({USB})",
    ]


def test_two_cards_are_never_mistaken_for_one(install):
    install(windows(LONG + " left", LONG + " right"))  # MME gives them the same name
    with pytest.raises(Fault, match="several input") as refusal:
        find_devices("C-Media", listen=True, play=False)
    assert [str(refusal.value).count(word) for word in ("left", "right", "Microphone")] == [1, 1, 2]
    assert "right" in find_devices("C-Media right", listen=True, play=False)[0].name


def test_one_number_cannot_name_both_ends_on_windows(install):
    install(windows(USB))
    with pytest.raises(Fault, match="input_device and output_device"):
        find_devices("0", listen=True, play=True)


def test_a_name_that_is_not_utf_8(install, costas):
    install([card(b"Ger\xe4t", "ALSA", 2, 2), card("USB", "ALSA", 2, 2)], speed=20)
    listed = costas("devices")
    assert ("USB" in listed.out, r"Ger\xe4t" in listed.err) == (True, True)
    assert "not UTF-8" in costas.refuses(1, "tx")
    assert "not UTF-8" in costas.refuses(1, "tx --device", "Ger\udce4t")
    assert costas.json("tx --device USB --seconds 0.1")["seconds"] == 0.1


@pytest.mark.parametrize(
    ("api", "command", "code", "words"),
    [
        ("MME", "rx --no-gui", -9999, "Privacy > Microphone"),
        ("Windows WASAPI", "rx --no-gui", -9996, "Privacy > Microphone"),
        ("Core Audio", "rx --no-gui", -9986, "Security > Microphone"),
        ("MME", "tx", -9985, "another program"),
        ("ALSA", "rx --no-gui", -9985, "--device pulse"),
        ("ALSA", "tx", -9996, "unplugged"),
        ("ALSA", "tx --device-rate 11025", None, "try --device-rate 48000"),
    ],
)
def test_a_refusal_names_its_likely_cause(install, costas, api, command, code, words):
    """The card takes only its own rate, so the telling refusal is neither the first nor the last."""
    system = install([card("USB", api, 2, 2)])
    system.refuse = lambda stream: PortAudioError("Error: no", code if stream.rate == 48_000 else -9997)
    assert words in costas.refuses(1, command)


@pytest.mark.parametrize("rate", ["0", "-8000", "999", "1000000"])
def test_a_device_rate_out_of_range(costas, rate):
    assert "--device-rate" in costas.refuses(2, f"tx --device-rate {rate}")


@pytest.mark.parametrize("forced_rate", [None, 8000, 96_000])
def test_a_mac_gets_the_whole_buffer(install, forced_rate):
    """PortAudio counts the latency in frames of the stream's rate, and the device plays them at its own."""
    system = install([card("MacBook Pro Microphone", "Core Audio", inputs=1, rate=48_000)])
    silent_listener(PortAudioDevice(rate=forced_rate)).close()
    stream = system.streams[0]
    assert stream.options["latency"] * stream.rate / 48_000 == pytest.approx(DEFAULT_LATENCY_MS / 1000)


@pytest.mark.parametrize(("latency", "block"), [(None, 128), (40, 128), (10, 40)])
def test_the_latency_is_asked_of_the_card_and_holds_two_blocks(install, latency, block):
    system = install([card("USB", "ALSA", 2, 2)])
    silent_listener(PortAudioDevice(latency=latency)).close()
    options = system.streams[0].options
    assert (options["latency"], options["blocksize"]) == ((latency or DEFAULT_LATENCY_MS) / 1000, block)


def test_the_device_rate_avoids_a_poor_converter(install, costas):
    """A linear converter's error depends on where a sample falls, which drifts between two clocks."""

    def link(flag):
        system = install([card("USB", "MME", 1, 2, rate=44_100)], speed=10)
        signal = f"--mode 16qam --baud 2000 {flag}"
        costas(f"tx {signal} --seconds 3.2")
        system.wire = soxr.resample(system.wire, 44_100 * (1 + 300e-6), 44_100)
        return costas.json(f"rx {signal} --seconds 3")

    poor, good = link(""), link("--device-rate 44100")
    assert (poor["snr_db"] or 0) < 25
    assert (good["snr_db"] > 35, good["bits"] > 15_000, good["bit_errors"]) == (True, True, 0)


def test_audio_lost_without_a_flag_is_a_dropout(install):
    install([card("USB", "Windows WASAPI", 1)]).lost = (1.5, 2.0)
    station = silent_listener(PortAudioDevice())
    station.start()
    wait_for(lambda: not station.running() or station.dropouts)
    station.close()
    assert (station.dropouts, station.frames > 1.5 * 8000) == (1, True)


def test_a_rescan_sees_a_new_card_and_the_old_one_plays_on(install):
    system = install(windows(USB))
    station = silent_listener(PortAudioDevice("USB"))
    station.start()
    wait_for(lambda: station.frames > station.device.rate / 2)
    system.plugged_in = windows(BUILT_IN, USB)  # which moves the old card's number
    inputs = rescan_inputs()
    assert [device.name for device in inputs] == [f"Microphone ({BUILT_IN})", f"Microphone ({USB})"]
    frames = station.frames
    wait_for(lambda: station.frames > frames + 1000)
    assert (station.running(), station.dropouts) == (True, 1)
    assert system.streams[-1].cards[0]["name"] == f"Microphone ({USB})"

    system.plugged_in = windows(BUILT_IN)
    chosen = PortAudioDevice(str(rescan_inputs()[0].number))
    with pytest.raises(Fault, match="is gone"):
        station.running()
    station.close()
    silent_listener(chosen).close()
    assert BUILT_IN in chosen.name


class Zeros:
    name, rate, channels, is_pipe, can_clip, warnings = "zeros", 8000, 1, False, True, ()

    def read(self, count):
        return np.zeros((count, 1), np.float32)

    def close(self):
        pass


@pytest.mark.parametrize("live", [True, False])
def test_a_callback_that_never_returns_meets_a_deadline(install, monkeypatch, live):
    for name in ("stream._LIVE_CALLBACK_SECONDS", "stream._FILE_CALLBACK_SECONDS"):
        monkeypatch.setattr(f"rt.engine.{name}", 0.2)
    monkeypatch.setattr("rt.devices.file._CLOSE_SECONDS", 0.1)
    install([card("USB", "ALSA", 1)])
    release, behind = threading.Event(), not live
    device = PortAudioDevice() if live else FileDevice(Zeros())
    station = Stream(device, 8000, listen=lambda heard: release.wait(), reader_behind=lambda: behind)
    station.start()
    wait_for(lambda: station.in_callback)
    for _ in range(10 if behind else 0):  # waiting for a slow reader is no fault
        assert not release.wait(0.05)
        assert station.running()
    behind = False
    with pytest.raises(Fault, match="has not returned"):
        wait_for(lambda: not station.running())
    station.close()
    assert station.hung
    release.set()


def opened(wanted):
    device = PortAudioDevice(wanted)
    device.open(8000, listen=True, play=False)
    return device


@pytest.mark.parametrize(
    ("wanted", "name", "api", "rate"),
    [
        (None, BUILT_IN, "Windows WASAPI", 48_000),
        ("usb", USB, "Windows WASAPI", 48_000),
        ("c-media", LONG, "Windows WASAPI", 48_000),
        ("usb mme", USB, "MME", 8000),
        ("usb directsound", USB, "Windows DirectSound", 8000),
        ("1", USB, "MME", 8000),
        ("13", USB, "Windows WASAPI", 48_000),
    ],
)
def test_windows_is_asked_for_raw_audio_unless_another_entry_is_named(install, wanted, name, api, rate):
    system = install(windows(BUILT_IN, USB, LONG))
    device, stream = opened(wanted), system.streams[-1]
    assert (name in device.name, stream.cards[0]["api"], stream.rate) == (True, api, rate)
    assert stream.raw == ("WASAPI" in api)


@pytest.mark.parametrize("when", ["refuse", "refuse_to_start"])
def test_a_driver_that_refuses_raw_audio_is_reached_as_before(install, when):
    system, heard = install(windows(BUILT_IN, USB)), threading.Event()
    refusal = PortAudioError("Error opening InputStream: Unanticipated host error", -9999)
    setattr(system, when, lambda stream: "extra_settings" in stream.options and refusal)
    device = opened("usb")
    device.start(lambda *_: heard.set() or True)
    assert heard.wait(30)
    assert "USB Audio Device) (MME), not raw" in device.description
    device.close()


def test_doctor_says_which_entry_is_used_and_what_buffer_was_granted(install, costas):
    install(windows(BUILT_IN)).most_latency = 0.085
    details = {check["name"]: check["detail"] for check in costas.json("doctor --latency 150")["checks"]}
    assert details["input"].endswith("(Windows WASAPI), raw; 48000 Hz; a buffer of 85 ms (150 asked)")


def test_sounddevice_still_has_the_private_names_that_ask_for_raw_audio():
    assert library.raw_settings()._streaminfo.streamOption == 1


def test_a_script_finds_a_card_that_was_plugged_in_after_its_first_call(install):
    system = install([card("Built-in", "ALSA", 2, 2)], speed=20)
    assert costaslab.listen(seconds=0.1).received.seconds
    system.plugged_in.insert(0, card("USB", "ALSA", 2, 2))
    assert costaslab.listen(seconds=0.1).received.seconds
    assert system.streams[-1].cards[0]["name"] == "USB"
    with costaslab.play(np.zeros(800), repeat=0):
        system.plugged_in.append(card("Headset", "ALSA", 1, 2))
        assert costaslab.listen(device="headset", seconds=0.1).received.seconds


def test_two_threads_that_hide_standard_error_give_it_back():
    def hide():
        for _ in range(200):
            with library.quietly():
                time.sleep(0)

    before, threads = os.fstat(2), [threading.Thread(target=hide) for _ in range(3)]
    for action in (threading.Thread.start, threading.Thread.join):
        for thread in threads:
            action(thread)
    assert os.path.samestat(before, os.fstat(2))


def test_one_loudspeaker(install):
    system, device = install([card("Built-in", "ALSA", 2, 2)]), PortAudioDevice(one_loudspeaker=True)
    station = Stream(device, 8000, speak=lambda count: np.full(count, 0.5, np.float32))
    station.start()
    wait_for(lambda: station.frames)
    station.close()
    assert system.wire.max() == 0.5
    assert not system.streams[-1].played[:, 1].any()


def test_a_gap_that_is_flagged_again_and_again_is_one_dropout():
    station = Stream(HandCranked(live=True), 8000, speak=lambda count: np.zeros(count, np.float32))
    for block in range(400):
        flags = Flags(output_underflow=block in (100, 101, 103, 106, 300, 302))
        station.callback(None, np.zeros((128, 1), np.float32), 128, None, flags)
    assert station.dropouts == 2


def test_tx_still_gives_its_json_when_the_card_dies(install, costas, monkeypatch):
    system = install([card("Built-in", "ALSA", 2, 2)])
    monkeypatch.setattr("rt.engine.timekeeping.Watchdog.START_SECONDS", 0.5)
    system.lost = (0.3, 100)
    result = costas.run("tx --json")
    assert result.code == 1
    assert "stopped" in json.loads(result.out)["warnings"][-1]


def test_the_receiver_keeps_its_own_copy_of_the_cards_buffer(install, costas):
    system = install([card("Built-in", "ALSA", 1, 1, rate=8000)], speed=50)
    system.wire = np.random.default_rng(0).uniform(-0.5, 0.5, 16_000).astype(np.float32)
    costas("rx --seconds 1 --record heard.wav")
    np.testing.assert_array_equal(soundfile.read("heard.wav", dtype="float32")[0], system.wire[:8000])
