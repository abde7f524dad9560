"""The 33-tap Hilbert filter.

Both designs delay by 16 samples and turn every frequency by 90°, so a cosine comes out as a
phasor of steady length. The Remez design spreads its error evenly from 0.1 to 0.9 of rate/2.
"""

import numpy as np

from costaslab import HilbertFilter
from costaslab.experiments.sheet import Sheet, main
from costaslab.figures import response_db

PUBLISHED = [0.63135, 0.19682, 0.10302, 0.05954, 0.03439, 0.01883, 0.00928, 0.00420]


def run(lab: Sheet) -> None:
    miss = np.abs(HilbertFilter("remez").taps[17::2] - PUBLISHED).max()
    lab.at_most("Remez taps, largest difference from the published", miss, 3e-4, "another program's grid")

    taps, gain = lab.plots(("Taps", "tap", "value"), ("Response at 8 kHz", "frequency (Hz)", "gain (dB)"))
    n = np.arange(400)
    for design, marker in (("remez", "o"), ("hamming", "x")):
        hilbert = HilbertFilter(design)
        z = hilbert.process(np.cos(0.7 * n))
        error = np.abs(z - np.exp(0.7j * (n - 16)))[32:].max()
        lab.at_most(
            f"{design}: error against a phasor 16 samples late", error, 0.005, "the pass band's ripple"
        )
        taps.plot(hilbert.taps, marker, label=design)
        cycles, db = response_db(hilbert.taps)
        gain.plot(8000 * cycles, db, label=design)
    gain.set_ylim(-0.5, 0.1)


if __name__ == "__main__":
    main()
