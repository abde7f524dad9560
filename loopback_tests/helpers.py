"""Signals made without the product's transmitter, and short ways to run its receiver."""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from dsp.link.back_end import BackEnd
from dsp.link.receiver import Receiver
from dsp.link.settings import Link, LoopSettings

ROOT = Path(__file__).parent.parent
PN = np.array(list("1001011001111100011011101010000"), int)
COSTAS = [sys.executable, "-m", "costaslab"]
posix_only = pytest.mark.skipif(os.name != "posix", reason="it needs POSIX signals, limits or permissions")


def recording(name):
    path = Path(os.environ.get("COSTAS_RECORDINGS", ROOT.parent / "shared" / "recordings")) / name
    if not path.exists():
        pytest.skip(f"the off-air recording {name} is not here; COSTAS_RECORDINGS names its folder")
    return path


def program(name):
    """The path of another program. Without it the test is skipped."""
    return shutil.which(name) or pytest.skip(f"{name} is not installed")


def bpsk(seconds=2, rate=8000, carrier=2000, baud=500, level=0.5, ppm=0, bits=None, phase=0.7):
    t = np.arange(round(seconds * rate)) / rate * (1 + ppm * 1e-6)
    bits = PN if bits is None else bits
    return (
        level
        * (2.0 * bits[(t * baud + 1e-9).astype(int) % len(bits)] - 1)
        * np.cos(2 * np.pi * carrier * t + phase)
    )


def am(seconds=2, rate=8000, carrier=2000, level=0.5):
    return tone(seconds, 200, level, rate) * np.cos(
        2 * np.pi * carrier * np.arange(round(seconds * rate)) / rate + 0.7
    )


def tone(seconds, hz, level, rate=8000):
    return level * np.cos(2 * np.pi * hz * np.arange(round(seconds * rate)) / rate)


def noise(count, deviation, seed=0):
    return np.random.default_rng(seed).normal(0, deviation, count)


class Run:
    """The receiver on `audio`, with its lock state after each block."""

    def __init__(self, audio, link=None, block=400, **settings):
        link = link or Link.of()
        self.receiver = Receiver(link, LoopSettings(**settings))
        self.back_end, self.messages, locked = BackEnd(self.receiver), [], []
        for start in range(0, len(audio), block):
            reception = self.receiver.process(audio[start : start + block])
            self.messages += self.back_end.process(reception)
            locked.append(reception.locked)
        self.messages += self.back_end.receive_rest()
        self.status, self.tester = self.back_end.status, self.back_end.decoder.counts
        self._locked, self._times = np.array(locked), np.arange(1, len(locked) + 1) * block / link.rate

    def locked(self, start, stop=np.inf):
        return self._locked[(self._times >= start) & (self._times <= stop)]


def launch(line, *more, **options):
    options = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    return subprocess.Popen([*COSTAS, *line.split(), *map(str, more)], **options)


def finish(process, code=0):
    """Its standard output and error."""
    try:
        out, err = process.communicate(timeout=120)
    finally:
        process.kill()
    assert process.returncode == code, err.decode()
    assert b"Traceback" not in err, err.decode()
    return out, err.decode()


def finish_json(process, code=0):
    return json.loads(finish(process, code)[0])


def wait_for(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


def wait_for_size(path, size):
    wait_for(lambda: Path(path).exists() and Path(path).stat().st_size > size)
