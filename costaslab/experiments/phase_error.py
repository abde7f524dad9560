"""BPSK under a phase error and under phase noise.

A steady error θ shrinks the signal by cos θ. Phase noise averages that over a Gaussian θ, and its
rare large values cause most of the errors. Eb/N0 is 8 dB.
"""

import numpy as np

from costaslab import ber_phase_error, ber_phase_noise
from costaslab.experiments.sheet import Sheet, main


def run(lab: Sheet) -> None:
    count = 1_000_000
    noise = lab.noise(count, 10**-0.8).real
    plots = lab.plots(
        ("Steady error", "θ (degrees)", "bit error rate"),
        ("Phase noise", "rms θ (degrees)", "bit error rate"),
    )
    for degrees, averaged in ((10, 2.45e-4), (20, 1.04e-3), (30, 9.43e-3)):
        theta = np.radians(degrees)
        steady, noisy = np.cos(theta) + noise < 0, np.cos(lab.random.normal(0, theta, count)) + noise < 0
        lab.rate(f"{degrees}° steady: simulated", steady, ber_phase_error(8, theta))
        lab.digits(f"{degrees}° rms: theory", ber_phase_noise(8, theta), averaged, 3)
        lab.rate(f"{degrees}° rms: simulated", noisy, ber_phase_noise(8, theta))
        for plot, errors in zip(plots, (steady, noisy), strict=True):
            plot.plot(degrees, errors.mean(), "ko", label="simulated" if degrees == 10 else None)
    for plot, theory in zip(plots, (ber_phase_error, ber_phase_noise), strict=True):
        plot.semilogy(range(41), [theory(8, np.radians(degrees)) for degrees in range(41)], label="theory")


if __name__ == "__main__":
    main()
