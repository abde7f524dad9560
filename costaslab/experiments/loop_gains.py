"""The loop's gains, step response and jitter.

Question: Does a Costas loop really behave like the linear filter from which its gains were designed?

For a small phase error, the detector's output is k1 times that error, and the whole loop is a linear filter
H(z) from the carrier's phase to the VCO's. The slope k1 is 1 for BPSK and 0.5 for AM with a tone, both at
unit amplitude.

    carrier phase -->(+)--> [slope k1] --> [α + β/(1 − z⁻¹)] --> [VCO: z⁻¹/(1 − z⁻¹)] --+--> VCO phase
                      ^                                                                 |
                      +------------------------------- [−1] <---------------------------+

The gains follow from the noise bandwidth BL, the damping ζ and the sample rate fs. Here fs is 16 kHz and ζ
is 0.707. BL is 1000 Hz for the gains and the phase step, and 50 Hz in noise.

    θ = 2·BL/fs / (ζ + 1/(4ζ)),    α = 2ζθ/k1,    β = θ²/k1

What it shows: After a step of 0.1 rad, the real loop lies on the curve of H(z), overshoot included. In
noise, the VCO's phase wanders with a variance of BL·N0/P, where N0 is the noise's density and P the
carrier's power. This is the designer's trade: twice the bandwidth settles twice as fast, but lets in twice
the noise.

Exercise: costas
"""

import numpy as np

from costaslab import CostasLoop
from costaslab.experiments.logbook import Logbook, main

RATE = 16_000
CARRIER = 2000


def run(lab: Logbook) -> None:
    am = CostasLoop(RATE, CARRIER, bandwidth=1000, detector="am").design
    lab.digits("α for AM", am.alpha, expected=0.3333, digits=4)
    lab.digits("β for AM", am.beta, expected=0.02778, digits=4)
    loop = CostasLoop(RATE, CARRIER, bandwidth=1000, detector="bpsk")
    lab.digits("α for BPSK", loop.design.alpha, expected=0.16665, digits=5)
    lab.digits("β for BPSK", loop.design.beta, expected=0.01389, digits=4)

    seconds = 50
    carrier = np.exp(2j * np.pi * CARRIER / RATE * np.arange(seconds * RATE))
    step = 0.1  # radians
    phase = loop.process(carrier[:101] * np.exp(1j * step)).phase[1:]  # The VCO answers one sample later.
    model = step * loop.design.step_response(100)
    lab.at_most(
        "Largest distance from H(z) after the step (rad)",
        np.abs(phase - model).max(),
        limit=step**3 / 6,
        why="the sine of 0.1 differs from 0.1 by this much",
    )

    bandwidth, noise_power = 50, 0.05
    noisy_carrier = carrier + lab.noise(len(carrier), variance=noise_power)
    jitter = CostasLoop(RATE, CARRIER, bandwidth).process(noisy_carrier).phase
    predicted = bandwidth * noise_power / RATE  # N0 is noise_power/RATE, and P is 1.
    independent_values = 2 * bandwidth * seconds
    lab.near(
        "Phase variance in noise (rad²)",
        jitter.var(),
        expected=predicted,
        within=4 * predicted * np.sqrt(2 / independent_values),
        why="4 standard deviations for a run of 50 s",
    )

    step_plot, jitter_plot = lab.plots(
        ("Phase step, bandwidth 1000 Hz", "sample", "VCO phase (rad)"),
        ("In noise, bandwidth 50 Hz", "time (s)", "VCO phase (rad)"),
    )
    step_plot.plot(phase, lw=4, alpha=0.5, label="real loop")
    step_plot.plot(model, label="linear model H(z)")
    jitter_plot.plot(np.arange(RATE) / RATE, jitter[:RATE])


if __name__ == "__main__":
    main()
