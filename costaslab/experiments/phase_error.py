"""BPSK under a phase error and under phase noise.

Question: Which costs more bit errors, a steady phase error or jitter of the same rms size?

A phase error θ shrinks the wanted signal by cos θ, and leaves the noise as it was. With jitter, the error
rate is averaged over a Gaussian θ. Eb/N0 is 8 dB, and each point is a simulation of a million bits.

    bit error rate = Q(√(2·Eb/N0)·cos θ)

What it shows: Up to 10°, neither matters much. Beyond that, jitter is far worse: at 30° it makes nine times
the errors of a steady error. The error rate rises so steeply with θ that the rare large values cause most of
the errors. A loop's bandwidth should be chosen with those in mind.

Exercise: costas
"""

import numpy as np

from costaslab import ber_phase_error, ber_phase_noise
from costaslab.experiments.logbook import Logbook, main

EBN0_DB = 8
BITS = 1_000_000
# The error rate for each rms phase error in degrees, from a separate calculation.
JITTER_REFERENCE = {10: 2.45e-4, 20: 1.04e-3, 30: 9.43e-3}


def run(lab: Logbook) -> None:
    # Every bit is sent as +1, so an output below zero is an error.
    noise = lab.noise(BITS, variance=10 ** (-EBN0_DB / 10)).real
    steady_rates, jitter_rates = [], []
    for degrees, reference in JITTER_REFERENCE.items():
        theta = np.radians(degrees)
        steady_errors = np.cos(theta) + noise < 0
        jitter_errors = np.cos(lab.random.normal(0, theta, BITS)) + noise < 0
        steady_theory, jitter_theory = ber_phase_error(EBN0_DB, theta), ber_phase_noise(EBN0_DB, theta)
        lab.rate(f"Error rate, {degrees}° steady, simulated", steady_errors, chance=steady_theory)
        lab.digits(f"Error rate, {degrees}° rms, in theory", jitter_theory, reference, digits=3)
        lab.rate(f"Error rate, {degrees}° rms, simulated", jitter_errors, chance=jitter_theory)
        steady_rates.append(steady_errors.mean())
        jitter_rates.append(jitter_errors.mean())

    (plot,) = lab.plots(("BPSK at Eb/N0 = 8 dB", "phase error, steady or rms (degrees)", "bit error rate"))
    angles = np.arange(41)
    for name, theory, simulated in (
        ("steady error", ber_phase_error, steady_rates),
        ("jitter", ber_phase_noise, jitter_rates),
    ):
        curve = [theory(EBN0_DB, angle) for angle in np.radians(angles)]
        (line,) = plot.semilogy(angles, curve, label=f"{name}, theory")
        plot.plot(list(JITTER_REFERENCE), simulated, "o", color=line.get_color(), label=f"{name}, simulated")


if __name__ == "__main__":
    main()
