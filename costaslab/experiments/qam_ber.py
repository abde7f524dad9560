"""16-QAM: coarse correction, matched filter, then a narrow loop.

Root-raised-cosine pulses at 4 samples a symbol and 10 kHz arrive 110 Hz and 110° off. The loop
(ζ 0.4, Bn 0.001) locks only if the coarse step leaves under 0.3 Hz.

The published run is labelled Eb/N0 8 dB, but its noise was set for a signal of power 1 and the
signal's power was 2.5. It is really 12 dB, and that is what is simulated here.
"""

import numpy as np

from costaslab import (
    CarrierSynchronizer,
    Constellation,
    Fir,
    Pulse,
    PulseShaper,
    ber_theory,
    coarse_frequency,
    resolve_ambiguity,
)
from costaslab.experiments.sheet import Sheet, main


def run(lab: Sheet) -> None:
    qam, pulse = Constellation("qam", 16, unit_power=False), Pulse("rrc", 0.2, span=10)
    bits = lab.bits(800_000)
    sent = qam.modulate(bits)
    signal = PulseShaper(pulse, 4).process(sent)
    t = np.arange(len(signal)) / 10_000
    # Power 10, with 4 samples and 4 bits a symbol.
    received = signal * np.exp(1j * (2 * np.pi * 110 * t + np.radians(110))) + lab.noise(len(t), 10 / 10**1.2)

    offset = coarse_frequency(received, 10_000, order=4)
    lab.near("coarse estimate (Hz)", offset, 110, 0.3, "what the loop can take")
    matched = Fir(pulse.matched_taps(4)).process(received * np.exp(-2j * np.pi * offset * t))[40::4]
    corrected, _ = CarrierSynchronizer("qam", 1, damping=0.4, normalized_bandwidth=0.001).process(matched)
    resolved = resolve_ambiguity(corrected[2000:], sent[2000:2100], symmetry=4)
    wrong = qam.demodulate(resolved) != bits[8000:][: 4 * len(resolved)]
    theory = ber_theory(qam, 12)
    lab.digits("theory at 12 dB", theory, 1.39e-4, 3)
    within = 4 * (theory / len(wrong)) ** 0.5 + ber_theory(qam, 11.85) - theory
    lab.near(
        "bit error rate",
        wrong.mean(),
        theory,
        within,
        "4σ, and 0.15 dB for jitter and cut pulses",
        "1.56e-4 at 8 dB",
    )
    lab.constellations(after_the_coarse_step=matched, after_the_loop=resolved)


if __name__ == "__main__":
    main()
