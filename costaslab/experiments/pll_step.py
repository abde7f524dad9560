"""A PLL and a Costas loop after a frequency step.

Question: Why does BPSK need a Costas loop, and not an ordinary phase-locked loop?

The two loops differ only in the detector. The PLL's error is Q, and the Costas loop's is I·Q. Both have a
natural frequency of 10 Hz and a damping of 0.707. At 0.1 s the input's frequency steps up by 20 Hz.

    input -->(x)--> I + jQ --> [Q, or I·Q] --> [loop filter] --+--> VCO frequency
              ^                                                |
              +----------------------- [VCO] <-----------------+

What it shows: On a plain carrier both loops settle at 20 Hz. The Costas loop first slips a few half cycles,
because its detector pulls the right way only within ±90°, and the PLL's within ±180°. BPSK data changes the
sign of both I and Q. That reverses the PLL's error at every change of the data, so the PLL never settles. The
product I·Q stays the same, so the Costas loop's curve is exactly what it was without data.

Exercise: costas
"""

import numpy as np

from costaslab import Pll
from costaslab.experiments.logbook import Logbook, main

RATE = 2000
STEP_HZ = 20
STEP_TIME = 0.1  # seconds


def vco_frequency(signal: np.ndarray, detector: str) -> np.ndarray:
    return Pll(RATE, natural_frequency=10, detector=detector).process(signal).drive


def run(lab: Logbook) -> None:
    t = np.arange(2 * RATE) / RATE
    carrier = np.exp(2j * np.pi * STEP_HZ * np.maximum(t - STEP_TIME, 0))
    bpsk = carrier * np.repeat(2 * lab.bits(200) - 1, 20)  # 100 baud
    pll_on_carrier, costas_on_carrier = vco_frequency(carrier, "pll"), vco_frequency(carrier, "costas")
    pll_on_bpsk, costas_on_bpsk = vco_frequency(bpsk, "pll"), vco_frequency(bpsk, "costas")

    for name, frequency in (
        ("PLL on a plain carrier", pll_on_carrier),
        ("Costas loop on a plain carrier", costas_on_carrier),
        ("Costas loop on BPSK", costas_on_bpsk),
    ):
        lab.near(
            f"{name}: final frequency (Hz)",
            frequency[-1],
            expected=STEP_HZ,
            within=0.001,
            why="without noise, the integrator leaves no error",
        )
    error = pll_on_bpsk[t >= 1] - STEP_HZ
    lab.at_least(
        "PLL on BPSK: rms frequency error (Hz)",
        np.sqrt(np.mean(error**2)),
        limit=5,
        why="it should fail to settle, by a quarter of the step or more",
    )

    carrier_plot, bpsk_plot = lab.plots(
        ("Plain carrier", "time (s)", "VCO frequency (Hz)"), ("BPSK", "time (s)", "VCO frequency (Hz)")
    )
    shown = t < 0.6
    carrier_plot.plot(t[shown], pll_on_carrier[shown], label="PLL")
    carrier_plot.plot(t[shown], costas_on_carrier[shown], label="Costas loop")
    bpsk_plot.plot(t[shown], pll_on_bpsk[shown], label="PLL")
    bpsk_plot.plot(t[shown], costas_on_bpsk[shown], label="Costas loop")


if __name__ == "__main__":
    main()
