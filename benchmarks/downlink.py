"""Simulated satellites: AO-40's threshold, poor clocks, the search of a wide input, and an hour of noise."""

import tempfile
import time
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.common import in_process, report
from loopback_tests.satellites import downlink

AO40_FRAMES, BURSTS, SEEDS = 40, 50, range(5)
ENOUGH = 0.9  # the threshold is the Eb/N0 from which this share of the frames is decoded


def ao40_yield(eb_n0, fading, clock_error):
    """Each frame is a burst of its own in 8 kHz audio, at a random carrier that drifts by up to 40 Hz/s."""
    decoded = 0
    for seed in range(AO40_FRAMES):
        random = np.random.default_rng(seed)
        sent, pulses = downlink.ao40_burst(random, 8000, 1200 * (1 + clock_error * random.choice([-1, 1])))
        pulses = np.pad(pulses, 4000)
        if fading:
            pulses *= downlink.spin_fade(len(pulses), 8000, random.uniform(0, np.pi))
        z = downlink.on_carrier(pulses, 8000, random.uniform(1300, 2500), random.uniform(-40, 40))
        es_n0 = eb_n0 + 10 * np.log10(downlink.AO40_BIT_SHARE)
        x = downlink.with_noise(z, 8000, 1200, es_n0, random, iq=False)
        decoded += downlink.frames_in(x, 8000, "ao40") == sent
    return decoded


def ao40_threshold(label, start, target=None, fading=False, clock_error=0.002):
    counts, eb_n0 = {}, start
    while (
        counts.setdefault(eb_n0, ao40_yield(eb_n0, fading, clock_error)) < ENOUGH * AO40_FRAMES
    ) and eb_n0 < 12:
        eb_n0 += 0.5
    steps = ", ".join(f"{count} at {level:g}" for level, count in counts.items())
    figure = f"{eb_n0:g} dB (of {AO40_FRAMES} frames: {steps})"
    report(f"AO-40 threshold, {label}", figure, target and f"{target} dB", not target or eb_n0 <= target)


def ax25_yield(*signal, **channel):
    """The frames from each seed. At this level a hundred frames scatter by two or three."""
    return [_ax25_frames(seed, *signal, **channel) for seed in SEEDS]


def _ax25_frames(seed, rate, carriers, iq=False, clock_error=0.0, eb_n0=8):
    """Bursts of two frames after 16 flags, each at a new carrier."""
    random, sent, parts = np.random.default_rng(seed), [], []
    for _ in range(BURSTS):
        frames, pulses = downlink.ax25_burst(random, rate, 1200 * (1 + clock_error), count=2)
        silence = np.zeros(round(rate * random.uniform(0.3, 0.8)))
        parts += [
            silence,
            downlink.on_carrier(pulses, rate, random.uniform(*carriers), random.uniform(-40, 40)),
        ]
        sent += frames
    x = downlink.with_noise(np.concatenate(parts), rate, 1200, eb_n0, random, iq)
    return len(set(sent) & set(downlink.frames_in(x, rate, "ax25")))


def wide_input(rate=2_400_000, seconds=10):
    """A radio's full rate, in noise, so that the search never rests."""
    with tempfile.TemporaryDirectory() as scratch:
        path, random = Path(scratch, "noise.wav"), np.random.default_rng(0)
        with soundfile.SoundFile(path, "w", rate, 2, "PCM_U8") as file:
            for _ in range(seconds):
                file.write(0.1 * random.standard_normal((rate, 2), np.float32))
        began = time.process_time()
        in_process("rx", path, "--iq", "--mode", "ax25")
        speed = seconds / (time.process_time() - began)
        report("I/Q at 2.4 MHz, on one core", f"{speed:.1f} times real time", 1, speed > 1)


def hour_of_noise():
    with tempfile.TemporaryDirectory() as scratch:
        path, random = Path(scratch, "noise.wav"), np.random.default_rng(0)
        with soundfile.SoundFile(path, "w", 48_000, 1) as file:
            for _ in range(60):
                file.write(0.1 * random.standard_normal(60 * 48_000, np.float32))
        # A given carrier switches the wide search off.
        for flags in ("--mode ax25 --carrier 1500", "--mode ax25", "--mode ao40"):
            began = time.process_time()
            frames = len(in_process("rx", path, *flags.split())["frames"])
            figure = f"{frames} frames, in {time.process_time() - began:.1f} s of CPU"
            report(f"an hour of 48 kHz noise, {flags}", figure, "no frame", not frames)


def run():
    ao40_threshold("steady", 4.0, target=7)
    ao40_threshold("spin fade", 6.0, fading=True)
    ao40_threshold("clock 2% off", 6.0, clock_error=0.02)
    cases = {
        "in 8 kHz audio": ax25_yield(8000, (1200, 2600)),
        "clock 2% slow": ax25_yield(8000, (1200, 2600), clock_error=-0.02),
        "clock 2% fast": ax25_yield(8000, (1200, 2600), clock_error=0.02),
        "anywhere in 48 kHz audio": ax25_yield(48_000, (1200, 22_800)),
        "anywhere in 48 kHz I/Q": ax25_yield(48_000, (-22_800, 22_800), iq=True),
    }
    for label, counts in cases.items():
        report(f"AX.25 at an Eb/N0 of 8 dB, {label}", f"{sum(counts)} of {2 * BURSTS * len(SEEDS)} frames")
    wide_input()
    hour_of_noise()
