"""Pull-in range of the bare loop.

Question: How far from the nominal carrier may the signal be, if the loop is still to lock, and how does
that depend on the loop's bandwidth?

Each carrier, in steps of 50 Hz, is tried for a second from 32 or more start phases, on different data.
The range ends before the first carrier where fewer than 85% of the trials lock. The checks and the
figures come from one run, which is what `costas pullin` measures with the same seed.

What it shows: A wider BPSK loop pulls in farther and settles sooner, and pays for it in jitter. Its
range tends to end at a multiple of half the baud rate, where it can lock falsely. A narrow AM loop locks
on a sideband, 200 Hz off, with no error to betray it. So its range does not grow with the bandwidth
until the loop is wide enough to leave the sidebands behind.

Source: The expected values come from a plain reference loop on the same grid. The published range, 400
to 3300 Hz, is from a lab report on a DSP board. The board reused gains made for 16 kHz, at an unknown
input level, so it is a range to cover and not a number to hit.

Exercise: costas
"""

import math

from costaslab import figures
from costaslab.experiments.logbook import Logbook, main
from dsp.link.settings import Link, LoopSettings
from rt.measure.bench import Bench, each_loop
from rt.measure.pullin.plan import PullInPlan
from rt.measure.pullin.run import measure_pull_in

STEP = 50
BANDWIDTHS = (50, 100, 200, 500, 1000)
RANGES = {"bpsk": (100, 300, 450, 900, 1450), "am": (50, 150, 150, 100, 1700)}  # Hz to each side
ON_THE_BOARD = {("am", 1000): ("400", "3300")}


def run(lab: Logbook) -> None:
    for mode, ranges in RANGES.items():
        link = Link.of(mode)
        bench = Bench(link, each_loop(LoopSettings(bare=True), BANDWIDTHS, None))
        results = measure_pull_in(PullInPlan.spanning(link, STEP, seed=lab.seed, ramp=bench.slow_ramp), bench)
        lab.figures.append(figures.pullin(results))
        for curve, bandwidth, offset in zip(results.curves, BANDWIDTHS, ranges, strict=True):
            within = min(2 * STEP, round(offset / 3))
            why = "two steps of the sweep, but no more than a third of the offset that the loop pulls in"
            name = f"{mode.upper()}, bandwidth {bandwidth} Hz"
            board = ON_THE_BOARD.get((mode, bandwidth), ("", ""))
            low, high = curve.low_hz or math.nan, curve.high_hz or math.nan
            lab.near(f"{name}: lower end of the range (Hz)", low, 2000 - offset, within, why, board[0])
            lab.near(f"{name}: upper end of the range (Hz)", high, 2000 + offset, within, why, board[1])


if __name__ == "__main__":
    main()
