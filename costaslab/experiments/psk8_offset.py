"""8-PSK: the frequency estimate, and the effect of damping.

The offset is 1 kHz at 1 MHz, the phase 15° and the SNR 20 dB. The slope of the phase estimate is
the frequency.

At ζ 0.05 the offset is outside the predicted pull-in range, and the published short run shows no
lock. A second-order loop does get there in the end, after tens of thousands of symbols.
"""

import numpy as np

from costaslab import CarrierSynchronizer, Constellation
from costaslab.experiments.sheet import Sheet, main


def run(lab: Sheet) -> None:
    count = 400_000
    turning = 2 * np.pi * 1e-3 * np.arange(count) + np.radians(15)
    received = Constellation("psk", 8).modulate(lab.bits(3 * count)) * np.exp(1j * turning) + lab.noise(
        count, 0.01
    )
    (plot,) = lab.plots(("Slope of the phase estimate", "symbol", "frequency (Hz)"))
    for damping in (0.707, 0.05):
        corrected, phase = CarrierSynchronizer("8psk", 1, damping).process(received)
        hz = np.diff(phase[::1000]) / (2 * np.pi) * 1000
        locked_after = 1000 * (np.flatnonzero(np.append(True, np.abs(hz - 1000) > 60))[-1])
        lab.near(
            f"ζ {damping}: final frequency (Hz)", hz[-50:].mean(), 1000, 1, "0.3 rad over 50,000 symbols"
        )
        if damping > 0.5:
            lab.at_most("ζ 0.707: symbols to lock", locked_after, 2000, "two of the slope's windows")
        else:
            lab.at_least(
                "ζ 0.05: symbols to lock", locked_after, 50_000, "it takes 75,000 or more", "no lock"
            )
        plot.plot(1000 * np.arange(len(hz)), hz, label=f"ζ {damping}")
    lab.constellations(received=received, synchronized=corrected)


if __name__ == "__main__":
    main()
