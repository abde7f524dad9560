"""The four-arm loop on 4-QAM.

Question: How does the step size μ set the speed of a first-order loop, and how large may it be?

4-QAM has data in both I and Q, so the product of two arms averages to zero at every phase. This loop
multiplies four arms, whose oscillators are 45° apart. That product does not depend on the data's signs, and
it drives the phase estimate θ directly. The carrier is at 1000 Hz, with 10,000 samples a second and 20
samples a symbol.

    4-QAM -->(x)--> [low-pass] --> [product of the four arms] --> [θ += μ·product] --+--> θ
              ^                                                                      |
              +------ [2·cos(ωt + θ + k·45°), for arm k = 0, 1, 2, 3] <--------------+

What it shows: From 0.5 rad off, the time to come within 0.1 rad is in proportion to 1/μ. There is a limit,
because the arm filters delay the error by 50 samples. At μ = 1, which is checked but not drawn, θ has
overshot long before the loop can notice, and it never settles. With the carrier 0.2 Hz off, θ follows a
straight line whose slope is that offset.

Exercise: mixer
"""

import numpy as np

from costaslab import Constellation, FourArmLoop
from costaslab.experiments.logbook import Logbook, main

RATE = 10_000
CARRIER = 1000
START_ERROR = 0.5  # radians


def phase_error(theta: np.ndarray) -> np.ndarray:
    """Return θ's distance from the carrier's phase. Whole multiples of 90° do not count."""
    return np.asarray(np.abs((theta - START_ERROR + np.pi / 4) % (np.pi / 2) - np.pi / 4))


def run(lab: Logbook) -> None:
    symbols = Constellation("qam", 4, unit_power=False).modulate(lab.bits(4000))
    baseband = np.kron(symbols, np.hamming(20))  # one Hamming pulse for each symbol
    t = np.arange(len(baseband)) / RATE
    settling_plot, ramp_plot = lab.plots(
        ("The carrier's phase is 0.5 rad", "sample", "θ (rad)"),
        ("The carrier is 0.2 Hz too high", "time (s)", "θ (rad)"),
    )

    audio = (baseband * np.exp(1j * (2 * np.pi * CARRIER * t + START_ERROR))).real[:6000]
    for mu, expected in ((0.002, 1880), (0.003, 1260), (0.004, 940)):
        theta = FourArmLoop(RATE, CARRIER, step=mu).process(audio)
        last_unsettled = np.flatnonzero(phase_error(theta) > 0.1)[-1]
        lab.near(
            f"Samples to settle with μ = {mu}",
            last_unsettled,
            expected,
            within=0.1 * expected,
            why="10%, because the data changes it a little",
        )
        settling_plot.plot(theta, label=f"μ = {mu}")

    theta = FourArmLoop(RATE, CARRIER, step=1).process(audio)
    lab.at_least(
        "Mean phase error with μ = 1 (rad)",
        phase_error(theta)[3000:].mean(),
        limit=0.2,
        why="half of the 0.39 that a random phase gives",
    )

    offset = 0.2
    audio = (baseband * np.exp(2j * np.pi * (CARRIER + offset) * t)).real
    theta = FourArmLoop(RATE, CARRIER, step=0.003).process(audio)
    settled = t >= 1
    slope, _intercept = np.polyfit(t[settled], theta[settled], 1)
    lab.near("Slope of θ (Hz)", slope / (2 * np.pi), offset, within=0.005, why="a drift of 0.1 rad in 3 s")
    ramp_plot.plot(t, theta)


if __name__ == "__main__":
    main()
