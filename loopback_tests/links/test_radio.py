"""AX.25 and PSK31: off the air, and in simulation."""

import difflib
import json
import socket
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile

import costaslab
from dsp.framing.kiss import kiss_frame
from dsp.link.settings import Link
from loopback_tests.helpers import Run, finish, launch, noise, recording, tone
from rt.sinks.kiss_server import KissServer

SATELLITES = {"gr01": 1200, "kr01": 1200, "itasat1": 1200, "picsat": 1200}
SATELLITES |= {"picsat_9k6": 9600, "duchifat_3": 9600, "zhou_enlai": 9600}
TEXT = (
    "The quick brown fox jumps over the lazy dog, 1234567890 times. "
    "Pack my box with five dozen liquor jugs! CQ CQ de N0CALL, name is Op, rig home-made, 5 W into a dipole."
)


def known_frames(name):
    return json.loads(recording("frames.json").read_text())[f"{name}.wav"]["frames"]


@pytest.mark.parametrize(("name", "baud"), SATELLITES.items())
def test_every_known_frame_is_decoded(costas, name, baud):
    frames = costas.json(f"rx --mode ax25 --baud {baud} --kiss out.kss", recording(f"{name}.wav"))["frames"]
    assert set(known_frames(name)) <= set(frames)
    assert Path("out.kss").read_bytes() == b"".join(kiss_frame(bytes.fromhex(frame)) for frame in frames)


@pytest.mark.parametrize(("name", "low", "high"), [("itasat1", 1595, 1615), ("kr01", 1460, 1520)])
def test_plain_bpsk_locks_on_a_satellite_and_counts_nothing(costas, name, low, high):
    result = costas.json("rx --mode bpsk --baud 1200", recording(f"{name}.wav"))
    assert low < result["carrier_hz"] < high
    assert (result["bits"], result["bit_errors"]) == (0, 0)
    assert any("try --mode ax25 --baud 1200" in warning for warning in result["warnings"])


@pytest.mark.parametrize(
    ("name", "baud"), [("sample-dog-bpsk31.wav", 31.25), ("sample-dog-bpsk125.wav", 125)]
)
def test_another_program_s_psk31(costas, name, baud):
    text = costas.json(f"rx --mode psk31 --baud {baud}", recording(name))["text"]
    assert text == "\nThe Quick Brown Fox Jumped Over The Lazy Dog 1234567890 Times!\n"


@pytest.mark.parametrize(
    ("baud", "rate", "carriers"), [(1200, 8000, (1100, 1500, 2600)), (9600, 48000, (9000, 12000, 14500))]
)
@pytest.mark.parametrize("scrambled", [True, False])
def test_short_bursts_with_doppler_are_caught_from_their_first_frame(baud, rate, carriers, scrambled):
    from dsp.framing import ax25

    random, parts, sent = np.random.default_rng(4), [], []
    for burst in range(24):
        frames = [ax25.ui_frame(random.bytes(60)) for _ in range(2)]
        symbols = np.pad(ax25.transmission(frames, flags=8, scrambled=scrambled), (0, 12))
        m = costaslab.PulseShaper(
            costaslab.Pulse("rrc", 0.35), rate / baud * random.uniform(0.997, 1.003)
        ).process(symbols)
        t = np.arange(len(m)) / rate
        cycles = carriers[burst % 3] * t + random.uniform(-40, 40) * t**2 + random.random()
        parts += [
            np.zeros(random.integers(rate // 4, rate)),
            random.uniform(1, 5) * m.real * np.cos(2 * np.pi * cycles),
        ]
        sent += frames
    x = np.concatenate(parts)
    x += noise(len(x), (0.5 * rate / (2 * baud * 10**1.2)) ** 0.5)
    assert [frame.data for frame in Run(0.01 * x, Link.of("ax25", baud=baud), block=4096).messages] == sent


@pytest.mark.parametrize("hz", [250, 3000])
def test_a_whistle_stronger_than_the_signal_does_not_hide_it(hz):
    x = np.pad(costaslab.transmit("ax25", "hi", carrier=1500, level=0.1), 16_000)
    x = x + tone(len(x) / 8000, hz, 0.2) + noise(len(x), 0.01)
    assert [frame[-2:] for frame in costaslab.receive(x, "ax25").frames] == [b"hi"]


@pytest.mark.parametrize(("mode", "minutes"), [("ax25", 60), ("psk31", 10)])
def test_noise_gives_nothing(mode, minutes):
    assert Run(noise(minutes * 480_000, 0.1).astype(np.float32), Link.of(mode), block=2**16).messages == []


@pytest.mark.parametrize("seed", range(3))
def test_psk31_at_minus_10_db(seed):
    x = np.pad(costaslab.transmit("psk31", TEXT, carrier=900 + 311 * seed), 40_000)
    power = np.mean(x[40_000:-40_000] ** 2)
    text = costaslab.receive(x + noise(len(x), (10 * power * 4000 / 2500) ** 0.5, seed), "psk31").text
    matched = sum(
        block.size for block in difflib.SequenceMatcher(None, TEXT, text, False).get_matching_blocks()
    )
    assert matched >= 0.95 * max(len(TEXT), len(text))


@pytest.mark.parametrize(("carrier", "wanted"), [(None, "loud"), (1010, "weak"), (890, "left")])
def test_psk31_takes_the_strongest_or_the_one_asked_for(carrier, wanted):
    stations = (("left", 900, 0.1), ("weak", 1000, 0.05), ("loud", 1100, 0.3))
    x = sum(
        costaslab.transmit("psk31", f"{word} " * 8, seconds=16, carrier=hz, level=level)
        for word, hz, level in stations
    )
    assert costaslab.receive(x + noise(len(x), 0.003), "psk31", carrier=carrier).text.startswith(
        f"{wanted} " * 8
    )


@pytest.mark.parametrize(
    "flags", ["--mode ax25", "--mode ax25 --baud 9600", "--mode psk31 --baud 250", "--mode qpsk"]
)
def test_control_characters_from_the_air_stay_text(costas, flags):
    costas(f"tx {flags} --to air.wav --text", "héllo\x1b[2J\x07\x9b\u202e[b]x[/b]")
    out = costas(f"rx air.wav {flags}").out
    assert r"héllo\x1b[2J\x07\x9b\u202e[b]x[/b]" in out
    assert "ax25" not in flags or " s  N0CALL>CQ: " in out


def test_frames_are_served_on_a_port(costas):
    costas("tx --mode ax25 --text hi --to air.wav")
    samples = np.pad(soundfile.read("air.wav", dtype="int16")[0], (0, 8000))
    rx = launch("rx - --raw s16 --mode ax25 --kiss-port 0", stdin=subprocess.PIPE)
    while b"Serving" not in (line := rx.stderr.readline()):
        assert line
    assert b"127.0.0.1" in line
    with socket.create_connection(("127.0.0.1", int(line.split()[-1].rstrip(b"."))), timeout=60) as client:
        rx.stdin.write(samples.tobytes())
        finish(rx)
        kiss = client.makefile("rb").read()
    assert (kiss[:2], kiss[-5:]) == (b"\xc0\x00", b"\x03\xf0hi\xc0")


def test_a_slow_or_vanished_client_does_not_hold_up_the_others():
    server = KissServer(0)
    slow, gone, good = (socket.create_connection(server.address, timeout=30) for _ in range(3))
    server.serve()
    gone.close()
    stream = good.makefile("rb")
    for n in range(2000):
        server.serve(block := bytes([n % 256]) * 8192)
        assert stream.read(8192) == block
    assert len(slow.makefile("rb").read()) < 2000 * 8192  # it was dropped
    for end in (slow, stream, good, server):
        end.close()
