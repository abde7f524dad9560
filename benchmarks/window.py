"""Ten minutes of `demo --loopback` with 40 ms of buffer, the window open and one core kept busy.

PulseAudio hides a late reader. So the cable is recorded too, and searched for gaps in what was played.
"""

import os
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.common import COSTAS, report
from benchmarks.delay import RATE, recorder
from loopback_tests.sound_server import SoundServer

SECONDS = float(os.environ.get("COSTAS_WINDOW_SECONDS", 600))
LATENCY_MS = os.environ.get("COSTAS_WINDOW_LATENCY", "40")
SHORTEST_GAP = 48  # samples of silence: a millisecond, which is two periods of the carrier


def measure():
    """Runs the demo in this process, and counts the times that the phase scope is really painted."""
    import psutil

    from benchmarks.common import in_process
    from gui.scopes.loop import TimeScope

    painted, memory, paint = [], [], TimeScope.paintEvent

    def counting(self, event):
        paint(self, event)
        if "phase" in self.heading:
            painted.append(time.monotonic())
            if not len(painted) % 30:
                memory.append(psutil.Process().memory_info().rss / 2**20)

    TimeScope.paintEvent = counting
    result = in_process("demo", "--loopback", "--latency", LATENCY_MS, "--gui", "--seconds", SECONDS)
    for key in ("callback_load", "callback_late_ms"):
        report(key, ", ".join(f"{name} {value:.3g}" for name, value in result[key].items()))
    rate = (len(painted) - 1) / (painted[-1] - painted[0])
    report(
        "frames a second",
        f"{rate:.1f}; 99% of gaps under {1000 * np.percentile(np.diff(painted), 99):.0f} ms",
        30,
        rate >= 30,
    )
    faults = result["dropouts"] + result["bit_errors"] + result["slips"]
    figure = "{dropouts} dropouts, {bit_errors} errors and {slips} slips in {bits} bits".format(**result)
    report(
        f"{result['seconds']:.0f} s of BPSK", figure, "none", not faults and result["bits"] > 490 * SECONDS
    )
    early, late = memory[len(memory) // 10], memory[-1]
    report(
        "memory",
        f"{early:.0f} MB after a tenth of the time, {late:.0f} MB at the end",
        "flat",
        late - early < 10,
    )


def run():
    if not all(map(shutil.which, ("pulseaudio", "xvfb-run"))):
        return print("  skipped: it needs pulseaudio and xvfb")
    with tempfile.TemporaryDirectory() as folder, SoundServer(folder) as server:
        busy = subprocess.Popen([COSTAS[0], "-c", "while True: pass"])
        recording = recorder(server, Path(folder, "heard.f32"))
        try:
            code = "from benchmarks import common, window; window.measure(); exit(bool(common.missed))"
            screen = ["xvfb-run", "-a", "-s", "-screen 0 1280x720x24"]
            failed = subprocess.call([*screen, COSTAS[0], "-c", code], env=server.env())
        finally:
            busy.kill()
            recording.kill()
        sounding = np.flatnonzero(np.abs(np.fromfile(Path(folder, "heard.f32"), np.float32)) > 1e-4)
    sounding = sounding[sounding > sounding[-1] - (SECONDS - 1) * RATE]  # after the desk has been sounded
    gaps = np.diff(sounding)[np.diff(sounding) > SHORTEST_GAP]
    report(
        "gaps in the output", f"{len(gaps)}, {1000 * gaps.sum() / RATE:.0f} ms in all", "none", not len(gaps)
    )
    report("the window's targets", "missed" if failed else "met", "met", not failed)
