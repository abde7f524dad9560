"""The delay from microphone to loudspeaker, through `rx --monitor` on the virtual cable.

The receiver plays into the cable that it listens to. One recording of that cable then holds both the AM
signal and, below its band, the demodulated message.
"""

import shutil
import subprocess
import tempfile
import time
from pathlib import Path
from subprocess import PIPE

import numpy as np
import soundfile
from scipy.signal import butter, correlate, sosfilt

from benchmarks.common import COSTAS, report
from loopback_tests.sound_server import SoundServer
from rt.devices.base import DEFAULT_LATENCY_MS

RATE = 48_000


def recorder(server, path):
    """Start to record the cable as 32-bit floats, with no header."""
    with open(path, "wb") as file:
        line = ["parec", "--format=float32le", f"--rate={RATE}", "--channels=1", "--latency-msec=500"]
        return subprocess.Popen(line, env=server.env(), stdout=file)


def run():
    if not shutil.which("pulseaudio"):
        return print("  skipped: it needs pulseaudio")
    noise = np.random.default_rng(0).normal(size=6 * RATE)
    message = sosfilt(butter(4, [150, 500], "bandpass", fs=RATE, output="sos"), noise)
    sent = 0.1 * message / message.std() * np.cos(2 * np.pi * 2000 / RATE * np.arange(len(message)))
    for latency in sorted({40, DEFAULT_LATENCY_MS}):
        with tempfile.TemporaryDirectory() as folder, SoundServer(folder) as server:
            soundfile.write(Path(folder, "sent.wav"), sent, RATE)
            line = f"rx --mode am --device pulse --monitor pulse --no-gui --seconds 12 --latency {latency}"
            with subprocess.Popen([*COSTAS, *line.split()], env=server.env(), stdout=PIPE, stderr=PIPE) as rx:
                rx.stderr.readline()
                time.sleep(2)
                recording = recorder(server, Path(folder, "heard.f32"))
                subprocess.run(["paplay", Path(folder, "sent.wav")], env=server.env(), check=True)
                rx.communicate()
            recording.kill()
            heard = np.fromfile(Path(folder, "heard.f32"), np.float32)
        came, left = (np.abs(correlate(heard, part)).argmax() for part in (sent, message))
        report(f"AM with --latency {latency}", f"{1000 * (left - came) / RATE:.0f} ms")
