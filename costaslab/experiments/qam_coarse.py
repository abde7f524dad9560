"""16-QAM: an offset too large for the loop alone.

Question: What does a constellation look like when the loop cannot acquire the offset, and what helps?

The offset is 400 Hz at 10,000 samples a second, and Eb/N0 is 20 dB. The loop (ζ = 0.7, Bn = 0.005) has a
predicted pull-in range of about 50 Hz. The same signal is received twice, without and with the first block.

    16-QAM --> [coarse correction] --> [carrier synchronizer] --> [matched filter] --> symbols

What it shows: With the loop alone the constellation keeps spinning. It does not even draw clean rings,
because the offset also moves the signal partly out of the matched filter's band. The coarse correction needs
no lock, since it reads the offset from the spectrum of the signal's fourth power. What it leaves is well
within the loop's range, and the 16 points stand still.

Exercise: qam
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
from costaslab.experiments.logbook import Logbook, main

RATE = 10_000
SAMPLES_PER_SYMBOL = 4
OFFSET = 400  # Hz
JUDGED = 4000  # symbols at the end


def run(lab: Logbook) -> None:
    qam = Constellation("qam", 16)
    pulse = Pulse("rrc", rolloff=0.2, span=10)
    sent = qam.modulate(lab.bits(80_000))
    signal = PulseShaper(pulse, SAMPLES_PER_SYMBOL).process(sent)
    carrier = np.exp(1j * (2 * np.pi * OFFSET / RATE * np.arange(len(signal)) + np.radians(30)))
    received = signal * carrier + lab.noise(len(signal), variance=0.01)
    # Shaper and matched filter together delay by the pulse's span, so the last few symbols never come out.
    last_sent = sent[: -pulse.span][-JUDGED:]

    def last_symbols(baseband: np.ndarray) -> np.ndarray:
        loop = CarrierSynchronizer("qam", SAMPLES_PER_SYMBOL, damping=0.7, normalized_bandwidth=0.005)
        corrected, _phase = loop.process(baseband)
        matched = Fir(pulse.matched_taps(SAMPLES_PER_SYMBOL)).process(corrected)
        return resolve_ambiguity(matched[::SAMPLES_PER_SYMBOL][-JUDGED:], last_sent, symmetry=4)

    alone = last_symbols(received)
    aided = last_symbols(CoarseFrequencyCorrector(RATE).process(received))
    lab.at_least(
        "Loop alone: rms distance from the symbols sent",
        np.std(alone - last_sent),
        limit=1,
        why="it should fail, and a spinning constellation gives about 1.3",
    )
    lab.at_most(
        "Coarse correction first: rms distance from the symbols sent",
        np.std(aided - last_sent),
        limit=0.158,
        why="half of the way to a decision boundary",
    )
    lab.constellations(loop_alone=alone, coarse_correction_first=aided)


if __name__ == "__main__":
    main()
