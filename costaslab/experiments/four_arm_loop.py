"""The four-arm loop on 4-QAM.

From 0.5 rad off, the time to come within 0.1 rad falls in proportion to 1/μ, until a step as
large as 1 no longer converges. Under a small frequency offset, θ is a straight line.
"""

import numpy as np

from costaslab import Constellation, FourArmLoop
from costaslab.experiments.sheet import Sheet, main


def run(lab: Sheet) -> None:
    symbols = Constellation("qam", 4, unit_power=False).modulate(lab.bits(4000))
    baseband = np.kron(symbols, np.hamming(20))
    t = np.arange(len(baseband)) / 10_000
    audio = (baseband * np.exp(1j * (2 * np.pi * 1000 * t + 0.5))).real
    settling, ramp = lab.plots(
        ("From 0.5 rad off", "sample", "θ (rad)"), ("0.2 Hz off", "time (s)", "θ (rad)")
    )
    for step, expected in ((0.002, 1880), (0.003, 1260), (0.004, 940), (1, None)):
        theta = FourArmLoop(step=step).process(audio[:6000])
        error = np.abs((theta - 0.5 + np.pi / 4) % (np.pi / 2) - np.pi / 4)
        if expected:
            samples = np.flatnonzero(error > 0.1)[-1]
            lab.near(
                f"samples to settle, μ {step}",
                samples,
                expected,
                0.1 * expected,
                "a rounded figure, and the data",
            )
            settling.plot(theta, label=f"μ {step}")
        else:
            lab.at_least("mean error at μ 1 (rad)", error[3000:].mean(), 0.2, "a random phase gives 0.39")

    theta = FourArmLoop().process((baseband * np.exp(2j * np.pi * 1000.2 * t)).real)
    slope = np.polyfit(t[10_000:], theta[10_000:], 1)[0] / (2 * np.pi)
    lab.near("slope of θ (Hz)", slope, 0.2, 0.005, "0.1 rad in 3 s")
    ramp.plot(t, theta)


if __name__ == "__main__":
    main()
