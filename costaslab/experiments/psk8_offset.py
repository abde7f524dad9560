"""8-PSK: the frequency estimate, and the effect of damping.

Question: Can we read the frequency offset from a phase-locked loop, and what happens if the offset lies
beyond its pull-in range?

8-PSK at a million symbols a second arrives 1 kHz and 15° off, at an SNR of 20 dB. The loop has Bn = 0.01. Its
predicted pull-in range is 10 kHz with a damping ζ of 0.707, but only 707 Hz with 0.05. Frequency is the slope
of phase, which is taken here over windows of 1000 symbols.

What it shows: With ζ = 0.707 the slope is 1 kHz from the first window. With ζ = 0.05 the loop slips cycle
after cycle, and a short run would show no lock. Each slip leaves a little in the integrator, though, so the
frequency creeps up and the loop does lock in the end. For a second-order loop, the pull-in range says where
acquisition becomes slow, and not where it becomes impossible.

Source: The published result is from a short run, in a worked example in the manual of MATLAB's carrier
synchronizer.

Exercise: qam
"""

import numpy as np

from costaslab import CarrierSynchronizer, Constellation
from costaslab.experiments.logbook import Logbook, main

BAUD = 1_000_000
OFFSET = 1000  # Hz
SYMBOLS = 400_000
WINDOW = 1000  # symbols
LOCKED_WITHIN = 60  # Hz. One slip of 45° within a window moves the slope by 125 Hz, and this is about half.


def run(lab: Logbook) -> None:
    sent = Constellation("psk", 8).modulate(lab.bits(3 * SYMBOLS))
    carrier = np.exp(1j * (2 * np.pi * OFFSET / BAUD * np.arange(SYMBOLS) + np.radians(15)))
    received = sent * carrier + lab.noise(SYMBOLS, variance=0.01)

    (plot,) = lab.plots(("Slope of the phase estimate", "symbols (thousands)", "frequency (Hz)"))
    symbols_to_lock = {}
    for damping in (0.707, 0.05):
        synchronizer = CarrierSynchronizer("8psk", samples_per_symbol=1, damping=damping)
        corrected, phase = synchronizer.process(received)
        frequency = np.diff(phase[::WINDOW]) / (2 * np.pi) * BAUD / WINDOW
        lab.near(
            f"ζ = {damping}: final frequency (Hz)",
            frequency[-50:].mean(),
            expected=OFFSET,
            within=1,
            why="a drift of 0.3 rad in the last 50,000 symbols",
        )
        unlocked_windows = np.flatnonzero(np.abs(frequency - OFFSET) > LOCKED_WITHIN)
        symbols_to_lock[damping] = WINDOW * (unlocked_windows[-1] + 1) if len(unlocked_windows) else 0
        plot.plot(frequency, label=f"ζ = {damping}")

    lab.at_most(
        "ζ = 0.707: symbols to lock, in whole windows", symbols_to_lock[0.707], limit=2000, why="two windows"
    )
    lab.at_least(
        "ζ = 0.05: symbols to lock, in whole windows",
        symbols_to_lock[0.05],
        limit=50_000,
        why="a separate simulation took 75,000 or more",
        published="no lock",
    )
    lab.constellations(received=received, synchronized=corrected)


if __name__ == "__main__":
    main()
