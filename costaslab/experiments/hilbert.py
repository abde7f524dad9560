"""The 33-tap Hilbert filter.

Question: How well can a short FIR filter turn a real signal into a complex one, whose phase a loop can read?

A Hilbert filter shifts every frequency by −90°, so it turns a cosine into a sine. With the input, delayed to
match, it makes the analytic signal I + jQ: cos(ωn) becomes the phasor exp(jωn). Two designs are compared,
the ideal response under a Hamming window, and the equiripple (Remez) design.

    audio --+--> [delay of 16 samples] --> I
            |
            +--> [Hilbert filter] -------> Q

What it shows: The taps are antisymmetric, which makes the shift exactly 90°, and every second one is zero.
Only the gain is imperfect. The Remez design spreads its error evenly from 400 to 3600 Hz, and at this length
the Hamming design is nearly the same. Neither works near 0 Hz or near half the sample rate, so the signal's
sidebands must stay away from both.

Source: The published taps are a table in the lab reports and manuals that this course follows.

Exercise: costas
"""

import numpy as np

from costaslab import HilbertFilter
from costaslab.experiments.logbook import Logbook, main
from costaslab.figures import response_db

RATE = 8000
LENGTH = 33
DELAY = 16
# The Remez taps that are not zero, from the centre outward.
PUBLISHED = [0.63135, 0.19682, 0.10302, 0.05954, 0.03439, 0.01883, 0.00928, 0.00420]


def run(lab: Logbook) -> None:
    odd_taps = HilbertFilter("remez").taps[DELAY + 1 :: 2]
    lab.at_most(
        "Remez: largest difference from a published tap",
        np.abs(odd_taps - PUBLISHED).max(),
        limit=3e-4,
        why="design programs use different frequency grids",
    )

    taps_plot, gain_plot = lab.plots(
        ("Taps", "tap", "value"), ("Gain at a sample rate of 8 kHz", "frequency (Hz)", "gain (dB)")
    )
    n = np.arange(400)
    omega = 0.7  # radians a sample, which is 891 Hz
    for design, marker in (("Remez", "o"), ("Hamming", "x")):
        hilbert = HilbertFilter(design.lower())
        analytic = hilbert.process(np.cos(omega * n))
        error = np.abs(analytic - np.exp(1j * omega * (n - DELAY)))
        lab.at_most(
            f"{design}: largest distance from the ideal phasor at 891 Hz",
            error[LENGTH - 1 :].max(),  # once the filter is full
            limit=0.005,
            why="the ripple in the pass band",
        )
        taps_plot.plot(hilbert.taps, marker, label=design)
        cycles_a_sample, gain_db = response_db(hilbert.taps)
        gain_plot.plot(RATE * cycles_a_sample, gain_db, label=design)
    gain_plot.set_ylim(-0.5, 0.1)


if __name__ == "__main__":
    main()
