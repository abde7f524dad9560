"""Gardner and early-late timing recovery.

Question: Can a receiver find the sender's symbol clock before it has found the carrier's phase?

QPSK is sent at 8.01 samples a symbol to a receiver that expects 8. Gardner's detector looks halfway between
two different symbols, where the signal should be crossing zero. The early-late detector compares the signal
just before and just after a symbol, where it should be equally strong.

    QPSK --> [matched filter] --> [interpolator] ---------------------------------+--> symbols
                                        ^                                         |
                                        |                                         v
                                        +-- [clock] <-- [loop filter] <-- [timing detector]

What it shows: With either detector the sampling times move by 0.01 sample a symbol, and so follow the
sender's clock. Without a loop they would be half a symbol off after 400 symbols. If the lines lie 8 samples
apart, one loop skipped a symbol while it locked, and both are equally right.

Turning the carrier by 1 rad changes nothing, because both detectors multiply the signal by its own conjugate,
which cancels the phase. Timing can therefore be recovered first.

Exercise: timing
"""

import numpy as np

from costaslab import Constellation, Fir, Pulse, PulseShaper, TimingRecovery
from costaslab.experiments.logbook import Logbook, main

NOMINAL_PERIOD = 8  # samples a symbol
TRUE_PERIOD = 8.01
SETTLING = 1000  # symbols


def run(lab: Logbook) -> None:
    pulse = Pulse("rrc", rolloff=0.5)
    sent = Constellation("psk", 4).modulate(lab.bits(8000))
    signal = PulseShaper(pulse, TRUE_PERIOD).process(sent)
    received = signal + lab.noise(len(signal), variance=0.08)
    matched = Fir(pulse.matched_taps(NOMINAL_PERIOD)).process(received)

    (plot,) = lab.plots(("When each symbol is sampled", "symbol", "lag behind a fixed clock (samples)"))
    for name in ("Gardner", "Early-late"):
        loop = TimingRecovery(NOMINAL_PERIOD, detector=name.lower(), pulse=pulse)
        times = loop.process(matched).times
        symbol_numbers = np.arange(len(times))
        period, _intercept = np.polyfit(symbol_numbers[SETTLING:], times[SETTLING:], 1)
        lab.near(
            f"{name}: samples a symbol",
            period,
            expected=TRUE_PERIOD,
            within=2e-4,
            why="a drift of 0.6 sample in 3000 symbols",
        )
        loop.reset()
        times_when_turned = loop.process(matched * np.exp(1j)).times
        lab.at_most(
            f"{name}: largest change when the carrier turns (samples)",
            np.abs(times_when_turned - times).max(),
            limit=1e-3,
            why="only rounding should differ",
        )
        plot.plot(times - NOMINAL_PERIOD * symbol_numbers, label=name)


if __name__ == "__main__":
    main()
