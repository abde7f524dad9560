"""The shift register and its PN-31 sequence.

Question: How can five bits of memory make data that looks random, and that a receiver can find again?

At each step, bits 0 and 2 of a linear feedback shift register are added modulo 2. The sum is the output,
and it also enters at the top as the register shifts. The register starts at 00001.

    +--> [bit 4] --> [bit 3] --> [bit 2] --> [bit 1] --> [bit 0]
    |                               |                       |
    |                               v                       |
    +------------------------------(+)<---------------------+
    |
    +--> output

What it shows: The register passes through all 31 states other than zero before it repeats. Sent as ±1, the
sequence has an autocorrelation of 31 where it lines up with itself, and of −1 at every other shift. That one
sharp peak in each period is why this pseudo-noise (PN) sequence makes a good sync word and test pattern.

Exercise: sender
"""

import numpy as np

from costaslab import lfsr
from costaslab.experiments.logbook import Logbook, main


def run(lab: Logbook) -> None:
    bits = lfsr(mask=0b100101, state=1)
    lab.equal("One period", "".join(map(str, bits)), "1001011001111100011011101010000")

    symbols = 2 * bits.astype(int) - 1
    shifts = np.arange(-40, 41)
    autocorrelation = np.array([symbols @ np.roll(symbols, shift) for shift in shifts])
    lab.equal("Values of the autocorrelation", np.unique(autocorrelation).tolist(), [-1, 31])

    sequence_plot, correlation_plot = lab.plots(
        ("One period of PN-31", "symbol", "value"),
        ("Periodic autocorrelation", "shift (symbols)", "sum of products"),
    )
    sequence_plot.step(range(31), symbols, where="mid")
    correlation_plot.plot(shifts, autocorrelation)


if __name__ == "__main__":
    main()
