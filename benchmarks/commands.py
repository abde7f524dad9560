"""Whole commands, as a user runs them."""

import json
import os
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.common import COSTAS, command, in_process, report, spread, timed
from costaslab import search_equalizer, transmit
from costaslab.experiments.equalizing import CHANNEL


def under(name, seconds, limit):
    report(name, f"{spread(seconds)} s", f"{limit} s", statistics.median(seconds) < limit)


def first_sample():
    began = time.perf_counter()
    with subprocess.Popen(
        [*COSTAS, "demo", "--no-gui", "--out", "-"], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as demo:
        demo.stdout.read(100)  # past the header
        spent = time.perf_counter() - began
        demo.kill()
    return spent


def first_run():
    """Return the seconds of a one-second demo that has to compile its kernels."""
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        line = [*COSTAS, "demo", "--no-gui", "--seconds", "1"]
        return timed(lambda: subprocess.run(line, env=environment, capture_output=True, check=True))[0]


def long_recordings(path):
    minute, random, results = transmit(rate=48000, seconds=62), np.random.default_rng(0), {}
    for name, minutes, share in (("6 minutes", 6, 1), ("an hour", 60, 1), ("an hour of noise", 60, 0)):
        with soundfile.SoundFile(path, "w", 48000, 1) as sound:
            for _ in range(-(-minutes * 60 // 62)):  # 62 s is a whole number of PN periods
                block = share * minute + 0.1 * random.standard_normal(len(minute), np.float32)
                sound.write(block[: minutes * 60 * 48000 - sound.frames])
        seconds, megabytes, out = results[name] = command("rx", path, "--json")
        result = json.loads(out)
        if result["bit_errors"] or result["bits"] < share * 499 * 60 * minutes:
            raise SystemExit(f"{name} did not decode: {result}")
        speed = result["seconds"] / seconds
        figure = f"{seconds:.1f} s, {speed:.0f} times real time, {megabytes:.0f} MB"
        report(
            f"rx on {name} at 48 kHz",
            figure,
            *(("300 times, 400 MB", speed > 300 and megabytes < 400) * (minutes == 60)),
        )
    growth = results["an hour"][1] - results["6 minutes"][1]
    report("memory, an hour less 6 minutes", f"{growth:+.0f} MB", "flat", growth < 10)


def run():
    under("--help", [command("--help")[0] for _ in range(7)], 0.3)
    under("the first run, with its compiling", [first_run() for _ in range(5)], 15)
    under("start to the first sample", [first_sample() for _ in range(7)], 2)
    sweep = [
        "pullin",
        "--step",
        10,
        "--phases",
        4,
        *(word for k in range(1, 11) for word in ("--bandwidth", 100 * k)),
    ]
    in_process("pullin")
    under(
        "pull-in map, 381 carriers × 10 bandwidths × 4 phases",
        [timed(lambda: in_process(*sweep))[0] for _ in range(3)],
        2,
    )
    under("ber, 10 million bits", [command("ber", "--ebn0", 8, "--bits", 10**7)[0] for _ in range(3)], 5)
    under(
        "least-squares search, to its first answer",
        [timed(lambda: search_equalizer(CHANNEL))[0] for _ in range(3)],
        5,
    )
    under(
        "the same through every order",
        [timed(lambda: search_equalizer([0] * 60 + [1]))[0] for _ in range(3)],
        5,
    )
    with tempfile.TemporaryDirectory() as folder:
        command("lab", "--report", folder)
        under("lab, all experiments", [command("lab", "--report", folder)[0]], 45)
        long_recordings(Path(folder, "long.wav"))
