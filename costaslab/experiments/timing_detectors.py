"""Gardner and early-late timing recovery.

QPSK is sent at 8.01 samples a symbol to a receiver that expects 8. Both detectors find the rate,
and neither cares about the carrier's phase.
"""

import numpy as np

from costaslab import Constellation, Fir, Pulse, PulseShaper, TimingRecovery
from costaslab.experiments.sheet import Sheet, main


def run(lab: Sheet) -> None:
    pulse = Pulse("rrc", 0.5)
    signal = PulseShaper(pulse, 8.01).process(Constellation("psk", 4).modulate(lab.bits(8000)))
    matched = Fir(pulse.matched_taps(8)).process(signal + lab.noise(len(signal), 0.08))
    (plot,) = lab.plots(("Where the symbols are taken", "symbol", "samples after 8·k"))
    for detector in ("gardner", "early-late"):
        times, turned = (
            TimingRecovery(8, detector, pulse=pulse).process(x).times for x in (matched, matched * np.exp(1j))
        )
        period = np.polyfit(np.arange(len(times) - 1000), times[1000:], 1)[0]
        lab.near(f"{detector}: samples a symbol", period, 8.01, 2e-4, "0.6 sample over 3000 symbols")
        lab.at_most(
            f"{detector}: change from a carrier phase of 1 rad",
            np.abs(turned - times).max(),
            1e-3,
            "rounding",
        )
        plot.plot(times - 8 * np.arange(len(times)), label=detector)


if __name__ == "__main__":
    main()
