"""16-QAM: an offset too large for the loop alone.

At 400 Hz in 10 kHz the constellation spins with the loop (ζ 0.7, Bn 0.005) alone, and stands
still once a coarse correction comes first. The error is the rms distance from the symbols sent.
"""

import numpy as np

from costaslab import (
    CarrierSynchronizer,
    CoarseFrequencyCorrector,
    Constellation,
    Fir,
    Pulse,
    PulseShaper,
    resolve_ambiguity,
)
from costaslab.experiments.sheet import Sheet, main


def run(lab: Sheet) -> None:
    qam, pulse = Constellation("qam", 16), Pulse("rrc", 0.2, span=10)
    sent = qam.modulate(lab.bits(80_000))
    signal = PulseShaper(pulse, 4).process(sent)
    turning = 2 * np.pi * 0.04 * np.arange(len(signal)) + np.radians(30)
    received = signal * np.exp(1j * turning) + lab.noise(len(signal), 0.01)  # Eb/N0 20 dB

    results = {}
    for name, x in (
        ("loop_alone", received),
        ("coarse_step_first", CoarseFrequencyCorrector(10_000).process(received)),
    ):
        corrected, _ = CarrierSynchronizer("qam", 4, damping=0.7, normalized_bandwidth=0.005).process(x)
        symbols = Fir(pulse.matched_taps(4)).process(corrected)[40::4]
        results[name] = resolve_ambiguity(symbols[-4000:], sent[-4010:-10], symmetry=4)
    alone, aided = (np.std(symbols - sent[-4010:-10]) for symbols in results.values())
    lab.at_least("error with the loop alone", alone, 1, "a spinning constellation gives about 1.3")
    lab.at_most("error after coarse correction", aided, 0.158, "half of the way to a decision boundary")
    lab.constellations(**results)


if __name__ == "__main__":
    main()
