"""The maximum-likelihood phase estimate.

Question: How accurately can the phase of a plain carrier be measured from K noisy samples?

The likeliest phase is the angle of the samples' sum. Here the carrier's amplitude A is 1, and the noise has a
variance σ² of 0.05 in each of I and Q. The estimate is made 2000 times for each K.

    estimate = atan2(ΣQ, ΣI),    with a variance that approaches σ²/(K·A²)

What it shows: The simulated points lie on the line, so four times as many samples halve the rms error. The
line is also the Cramér-Rao bound, which no unbiased estimate can beat. A carrier loop averages in much the
same way, and narrowing it is like raising K.

Exercise: packets
"""

import numpy as np

from costaslab import ml_phase
from costaslab.experiments.logbook import Logbook, main

CARRIER = np.exp(0.6j)
SIGMA_SQUARED = 0.05
TRIALS = 2000


def run(lab: Logbook) -> None:
    sample_counts = np.array([4, 16, 64, 256])
    variances = []
    for k in sample_counts:
        estimates = [ml_phase(CARRIER + lab.noise(k, variance=2 * SIGMA_SQUARED)) for _ in range(TRIALS)]
        variances.append(np.var(estimates))
        bound = SIGMA_SQUARED / k
        lab.near(
            f"Variance for K = {k} (rad²)",
            np.var(estimates),
            expected=bound,
            within=4 * bound * np.sqrt(2 / TRIALS),
            why=f"4 standard deviations for {TRIALS} trials",
        )

    (plot,) = lab.plots(("Variance of the estimate", "number of samples K", "variance (rad²)"))
    plot.loglog(sample_counts, SIGMA_SQUARED / sample_counts, label="σ²/(K·A²)")
    plot.loglog(sample_counts, variances, "o", label="simulated")


if __name__ == "__main__":
    main()
