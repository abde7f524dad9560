"""Finding the carrier by squaring.

Tone-modulated AM is two sidebands with nothing at the carrier. Its square has the strongest line
at twice the carrier, 6 dB above the lines from the sidebands.
"""

import numpy as np

from costaslab import HilbertFilter, coarse_frequency
from costaslab.experiments.sheet import Sheet, main


def run(lab: Sheet) -> None:
    t = np.arange(8032) / 8000
    z = HilbertFilter().process(np.cos(2 * np.pi * 200 * t) * np.cos(2 * np.pi * 1300 * t))[32:]
    lab.near("carrier found (Hz)", coarse_frequency(z, 8000, order=2), 1300, 0.5, "one bin of the square")
    plain, squared = (20 * np.log10(np.abs(np.fft.fft(x)) / 8000 + 1e-4) for x in (z, z * z))
    lab.near(
        "line at 2fc over that at 2fc + 2·tone (dB)",
        squared[2600] - squared[3000],
        6.02,
        0.05,
        "Hilbert ripple",
    )

    before, after = lab.plots(
        ("Signal", "frequency (Hz)", "level (dB)"), ("Squared", "frequency (Hz)", "level (dB)")
    )
    before.plot(plain[:4000])
    after.plot(squared[:4000])


if __name__ == "__main__":
    main()
