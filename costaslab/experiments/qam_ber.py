"""16-QAM: the error rate after coarse and fine correction.

Question: Can a receiver that has to find the carrier itself come close to the error rate of theory?

Root-raised-cosine pulses, at 4 samples a symbol and 10,000 samples a second, arrive 110 Hz and 110° off. The
loop is very narrow (ζ = 0.4, Bn = 0.001), so that it adds little jitter. It therefore locks only if a coarse
estimate, from the signal's fourth power, has left less than 0.3 Hz.

    16-QAM --> [coarse correction] --> [matched filter] --> [narrow loop] --> [resolve 90°] --> bits

What it shows: After the coarse step the constellation has nearly stopped turning, but it is tilted. The loop
sets it upright, and the error rate is then close to that of a perfect receiver. Dividing the work gives both
a wide range and low jitter, which no single loop bandwidth can.

Source: The published rate is from a worked example in the manual of MATLAB's carrier synchronizer. It is
labelled Eb/N0 = 8 dB, but its noise was set for a signal of power 1, and the signal's power was 2.5. That
makes 12 dB, which is what is simulated here.

Exercise: qam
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
from costaslab.experiments.logbook import Logbook, main

RATE = 10_000
SAMPLES_PER_SYMBOL = 4
BITS_PER_SYMBOL = 4
POWER = 10  # the mean of I² + Q² on the grid ±1, ±3
OFFSET = 110  # Hz
EBN0_DB = 12
SETTLING = 2000  # symbols that are not counted, while the loop locks


def run(lab: Logbook) -> None:
    qam = Constellation("qam", 16, unit_power=False)
    pulse = Pulse("rrc", rolloff=0.2, span=10)
    bits = lab.bits(800_000)
    sent = qam.modulate(bits)
    signal = PulseShaper(pulse, SAMPLES_PER_SYMBOL).process(sent)
    t = np.arange(len(signal)) / RATE
    energy_per_bit = POWER * SAMPLES_PER_SYMBOL / BITS_PER_SYMBOL
    noise = lab.noise(len(t), variance=energy_per_bit / 10 ** (EBN0_DB / 10))
    received = signal * np.exp(1j * (2 * np.pi * OFFSET * t + np.radians(110))) + noise

    estimate = coarse_frequency(received, RATE, order=4)
    lab.near("Coarse estimate (Hz)", estimate, OFFSET, within=0.3, why="the most that the loop can acquire")
    shifted = received * np.exp(-2j * np.pi * estimate * t)
    matched = Fir(pulse.matched_taps(SAMPLES_PER_SYMBOL)).process(shifted)
    delay = pulse.span * SAMPLES_PER_SYMBOL  # Shaper and matched filter each delay by half of the span.
    symbols = matched[delay::SAMPLES_PER_SYMBOL]
    loop = CarrierSynchronizer("qam", samples_per_symbol=1, damping=0.4, normalized_bandwidth=0.001)
    corrected, _phase = loop.process(symbols)
    preamble = sent[SETTLING : SETTLING + 100]
    resolved = resolve_ambiguity(corrected[SETTLING:], preamble, symmetry=4)
    decided = qam.demodulate(resolved)
    errors = decided != bits[SETTLING * BITS_PER_SYMBOL :][: len(decided)]

    theory = ber_theory(qam, EBN0_DB)
    lab.digits("Bit error rate in theory, at 12 dB", theory, 1.39e-4, digits=3)
    deviation = np.sqrt(theory / len(errors))
    implementation_loss = ber_theory(qam, EBN0_DB - 0.15) - theory
    lab.near(
        "Bit error rate, simulated",
        errors.mean(),
        expected=theory,
        within=4 * deviation + implementation_loss,
        why="4 standard deviations, and 0.15 dB for jitter and the shortened pulse",
        published="0.000156",
    )
    lab.constellations(after_the_coarse_step=symbols, after_the_loop=resolved)


if __name__ == "__main__":
    main()
