"""Ten minutes over the virtual cable, in a real window on a virtual screen."""

import os
import shutil
import subprocess
import tempfile
import time

import numpy as np

from benchmarks.common import COSTAS, report
from loopback_tests.sound_server import SoundServer

SECONDS = float(os.environ.get("COSTAS_WINDOW_SECONDS", 600))


def measure():
    """Runs `costas rx` in this process, and counts the times that the phase scope is really painted."""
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
    result = in_process("rx", "--device", "pulse", "--gui", "--seconds", SECONDS)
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
        with subprocess.Popen(
            [*COSTAS, "tx", "--device", "pulse"], env=server.env(), stderr=subprocess.PIPE
        ) as tx:
            tx.stderr.readline()
            code = "from benchmarks import common, window; window.measure(); exit(bool(common.missed))"
            screen = ["xvfb-run", "-a", "-s", "-screen 0 1280x720x24"]
            failed = subprocess.call([*screen, COSTAS[0], "-c", code], env=server.env())
            tx.kill()
        report("all three", "no" if failed else "yes", "yes", not failed)
