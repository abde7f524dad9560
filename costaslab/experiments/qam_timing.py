"""16-QAM: carrier loop and timing loop together.

The carrier is 100 Hz and 45° off, and each of 15 blocks comes a fifteenth of a sample later than
the last. The error is the rms distance from the nearest point in the last block. Only both loops
together give a clean constellation.
"""

import numpy as np

from costaslab import CarrierSynchronizer, Constellation, Fir, Pulse, PulseShaper, TimingRecovery
from costaslab.experiments.sheet import Sheet, main


def run(lab: Sheet) -> None:
    qam, pulse = Constellation("qam", 16), Pulse("rrc", 0.2, span=10)
    signal = PulseShaper(pulse, 8).process(qam.modulate(lab.bits(4 * 15 * 2000)))
    spectrum, cycles = np.fft.fft(signal), np.fft.fftfreq(len(signal))
    late = [
        np.fft.ifft(spectrum * np.exp(-2j * np.pi * cycles * k / 15)).reshape(15, -1)[k] for k in range(15)
    ]
    turning = 2 * np.pi * 1e-4 * np.arange(len(signal)) + np.pi / 4
    received = np.concatenate(late) * np.exp(1j * turning) + lab.noise(len(signal), 10**-2.5)

    matched = Fir(pulse.matched_taps(8)).process(received)[::4]
    steady, _ = CarrierSynchronizer("qam", samples_per_symbol=2, normalized_bandwidth=0.005).process(matched)
    timed = [TimingRecovery(2, "early-late", 0.002, pulse).process(x).symbols for x in (matched, steady)]
    results = {
        "neither": matched[::2],
        "carrier_only": steady[::2],
        "timing_only": timed[0],
        "both": timed[1],
    }
    for name, symbols in results.items():
        error = np.std((symbols - qam.points[qam.decide(symbols)])[-2000:])
        check = lab.at_most if name == "both" else lab.at_least
        check(
            f"error with {name.replace('_', ' ')}", error, 0.105, "a third of the way to a decision boundary"
        )
    lab.constellations(**results)


if __name__ == "__main__":
    main()
