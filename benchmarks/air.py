"""A 4 kB file across rooms: the air mode beside ggwave and amodem.

COSTAS_PEERS names a Python that has the peers: pip install ggwave amodem "numpy<2.3". COSTAS_ROOMS names the
folder of measured rooms. What is absent is left out.

Every modem gets the same bytes, rooms, received power, noise density, clock error, claps and speech.
"""

import os
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import signal

from benchmarks.common import ROOT, report
from costaslab import receive, transmit
from dsp.air.receiver import AirReceiver
from loopback_tests.air import acoustics

RATE = 16_000  # of the simulated air, which has to carry ggwave's tones up to 6.4 kHz
MADE_UP = [(0.4, 0), (0.5, -5), (0.8, -8), (1.2, -10)]  # reverberation time, and direct-to-reverberant dB
# Each modem's sample rate, and the most bytes that it takes in one transmission.
MODEMS = {
    "costaslab": (8000, 4096),
    "ggwave fast": (48_000, 140),
    "ggwave fastest": (48_000, 140),
    "amodem slowest": (8000, 4096),
}


def peer(action, name, items):
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.npz"), Path(folder, "out.npz")
        np.savez(source, *items)
        script = ROOT / "benchmarks" / "peers" / "acoustic.py"
        subprocess.run([os.environ["COSTAS_PEERS"], script, action, name, source, target], check=True)
        with np.load(target) as results:
            return list(results.values())


def send(name, messages):
    if name == "costaslab":
        return [transmit("air", message) for message in messages]
    return peer("send", name, [np.frombuffer(message, np.uint8) for message in messages])


def hear(name, sounds):
    if name == "costaslab":
        return [b"".join(receive(sound, "air").files) for sound in sounds]
    return [message.tobytes() for message in peer("receive", name, sounds)]


def speech(rate):
    if acoustics.ROOMS.exists():
        return acoustics.shared("speech", rate)
    return acoustics.made_up_speech(10 * rate, rate)


def recorded(sound, rate, response, disturbed, seed):
    random = np.random.default_rng(seed)
    claps = np.arange(random.uniform(0, 5), len(sound) / RATE + 1, 5)
    others = {"claps": claps, "speech": speech(RATE)} if disturbed else {}
    heard = acoustics.through_the_air(sound, response, RATE, ppm=150 * (-1) ** seed, seed=seed, **others)
    return signal.resample_poly(heard, rate, RATE).astype(np.float32)


def compare():
    rooms = [acoustics.shared(name, RATE) for name in acoustics.MEASURED if acoustics.ROOMS.exists()]
    rooms += [acoustics.made_up_room(*figures, RATE, seed) for seed, figures in enumerate(MADE_UP)]
    data = np.random.default_rng(0).integers(33, 127, 4096, np.uint8).tobytes()  # ggwave takes only text
    for name in MODEMS if "COSTAS_PEERS" in os.environ else ["costaslab"]:
        rate, most = MODEMS[name]
        messages = [data[start : start + most] for start in range(0, len(data), most)]
        sounds = [signal.resample_poly(sound, RATE, rate) for sound in send(name, messages)]
        speed, ours = 8 * len(data) * RATE / sum(map(len, sounds)), name == "costaslab"
        report(f"{name}, bit/s", f"{speed:.0f}", "1200" if ours else None, speed >= 1200 or not ours)
        for disturbed, condition in ((False, "at 15 dB"), (True, "with claps and speech too")):
            arrived = []
            for number, room in enumerate(rooms):
                heard = [recorded(s, rate, room, disturbed, 101 * number + n) for n, s in enumerate(sounds)]
                arrived.append([got == sent for got, sent in zip(hear(name, heard), messages, strict=True)])
            whole = int(np.all(arrived, axis=1).sum())
            figure = f"whole in {whole} of {len(rooms)} rooms; {np.mean(arrived):.0%} of its transmissions"
            report(f"{name}, {condition}", figure, "all" if ours else None, whole == len(rooms) or not ours)


def false_packets():
    receiver, talk, frames, seconds = AirReceiver(8000), speech(8000), [], 0.0
    random = np.random.default_rng(1)
    for minute in range(60):
        voice = signal.resample(talk, round(len(talk) * random.uniform(0.7, 1.4)))
        if minute % 2:
            voice = acoustics.made_up_speech(480_000, seed=minute)
        sound = random.normal(size=480_000) + np.resize(voice / voice.std(), 480_000) * 10 ** random.uniform(
            -1, 2
        )
        began = time.process_time()
        frames += receiver.process(sound / 1000)
        seconds += time.process_time() - began
    packets = sum(frame.data is not None for frame in frames)
    figure = f"{packets} packets, {len(frames)} frames reported, {seconds:.0f} s of CPU"
    report("an hour of noise and speech", figure, "no packet", not packets)


def run():
    compare()
    false_packets()
