"""The maximum-likelihood phase estimate.

For a constant of amplitude A in noise of variance σ² in each of I and Q, the variance of
atan2(ΣQ, ΣI) over K samples approaches σ²/(K·A²).
"""

import numpy as np

from costaslab import ml_phase
from costaslab.experiments.sheet import Sheet, main


def run(lab: Sheet) -> None:
    sizes, trials, sigma2, variances = np.array([4, 16, 64, 256]), 2000, 0.05, []
    for size in sizes:
        variances.append(
            np.var([ml_phase(np.exp(0.6j) + lab.noise(size, 2 * sigma2)) for _ in range(trials)])
        )
        bound = sigma2 / size
        lab.near(
            f"variance, K = {size}",
            variances[-1],
            bound,
            4 * bound * (2 / trials) ** 0.5,
            f"4σ of {trials} trials",
        )

    (plot,) = lab.plots(("Variance of the estimate", "K (samples)", "variance (rad²)"))
    plot.loglog(sizes, sigma2 / sizes, label="σ²/(K·A²)")
    plot.loglog(sizes, variances, "o", label="simulated")


if __name__ == "__main__":
    main()
