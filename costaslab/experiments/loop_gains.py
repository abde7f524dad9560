"""The loop's gains, step response and jitter.

At 16 kHz, with a bandwidth of 1000 Hz and ζ 0.707, α and β follow from the detector's slope k1.
For a small phase step the real loop follows H(z). In noise, a narrow loop's phase variance is
BL·T/(Es/N0), which is BL·N0/P.
"""

import numpy as np

from costaslab import CostasLoop
from costaslab.experiments.sheet import Sheet, main


def run(lab: Sheet) -> None:
    for detector, alpha, digits, beta in (("am", 0.3333, 4, 0.02778), ("bpsk", 0.16665, 5, 0.01389)):
        design = CostasLoop(16000, 2000, 1000, detector).design
        lab.digits(f"{detector}: α", design.alpha, alpha, digits)
        lab.digits(f"{detector}: β", design.beta, beta, 4)

    carrier = np.exp(2j * np.pi * 2000 / 16000 * np.arange(800_000))
    loop, step = CostasLoop(16000, 2000, 1000), 0.1
    phase = loop.process(carrier[:101] * np.exp(1j * step)).phase[1:]
    model = step * loop.design.step_response(100)
    lab.at_most(
        "step of 0.1 rad: distance from H(z)", np.abs(phase - model).max(), step**3 / 6, "sin θ is not θ"
    )

    narrow, variance = CostasLoop(16000, 2000, 50), 0.05
    jitter = narrow.process(carrier + lab.noise(len(carrier), variance)).phase
    expected = 50 * variance / 16000
    looks = 2 * 50 * len(carrier) / 16000
    lab.near(
        "phase variance at 50 Hz (rad²)", jitter.var(), expected, 4 * expected * (2 / looks) ** 0.5, "4σ"
    )

    response, noisy = lab.plots(
        ("Phase step", "sample", "phase (rad)"), ("In noise", "time (s)", "phase (rad)")
    )
    response.plot(phase, lw=4, alpha=0.5, label="loop")
    response.plot(model, label="H(z)")
    noisy.plot(np.arange(16000) / 16000, jitter[:16000])


if __name__ == "__main__":
    main()
