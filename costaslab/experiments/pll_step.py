"""A PLL and a Costas PLL after a frequency step.

The input steps by 20 Hz at sample 200. Both loops follow a plain carrier. With BPSK data on it,
only the Costas loop does, because I·Q does not change when the signal changes sign.
"""

import numpy as np

from costaslab import Pll
from costaslab.experiments.sheet import Sheet, main


def run(lab: Sheet) -> None:
    n = np.arange(4000)
    carrier = np.exp(2j * np.pi * 20 * np.maximum(n - 200, 0) / 2000)
    inputs = {"plain carrier": carrier, "BPSK": carrier * np.repeat(2 * lab.bits(200) - 1, 20)}
    plots = lab.plots(*((name, "sample", "VCO frequency (Hz)") for name in inputs))
    for (name, signal), plot in zip(inputs.items(), plots, strict=True):
        for detector in ("pll", "costas"):
            drive = Pll(rate=2000, natural_frequency=10, detector=detector).process(signal).drive
            if (name, detector) == ("BPSK", "pll"):
                lab.at_least(
                    "pll on BPSK: rms miss (Hz)",
                    np.sqrt(np.mean((drive[2000:] - 20) ** 2)),
                    5,
                    "it does not settle",
                )
            else:
                lab.near(f"{detector} on {name}: final frequency (Hz)", drive[-1], 20, 1e-3, "no noise")
            plot.plot(drive[:1200], label=detector)


if __name__ == "__main__":
    main()
