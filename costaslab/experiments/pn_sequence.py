"""The LFSR and its PN-31 sequence.

A five-bit register with mask 37 runs through all 31 states but zero. As ±1, the sequence matches
itself at no shift and gives −1 at every other, which is what makes it a good sync word.
"""

import numpy as np

from costaslab import lfsr
from costaslab.experiments.sheet import Sheet, main


def run(lab: Sheet) -> None:
    bits = lfsr(mask=37, state=1)
    lab.equal("one period", "".join(map(str, bits)), "1001011001111100011011101010000")
    symbols = 2 * bits.astype(int) - 1
    shifts = np.arange(-40, 41)
    correlation = np.array([symbols @ np.roll(symbols, shift) for shift in shifts])
    lab.equal("values of the autocorrelation", sorted(set(correlation.tolist())), [-1, 31])

    sequence, peaks = lab.plots(("PN-31", "symbol", "value"), ("Autocorrelation", "shift (symbols)", "sum"))
    sequence.step(range(31), symbols, where="mid")
    peaks.plot(shifts, correlation)


if __name__ == "__main__":
    main()
