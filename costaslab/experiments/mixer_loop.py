"""The mixer Costas loop, with plain and differential coding.

Question: A Costas loop locks as readily 180° off as in phase. How often does that invert the data, and what
is the cure?

This is the classic loop, with two mixers and two low-pass filters. Each of 400 runs sends 24 bits of BPSK at
64 samples a bit, with a random phase and a carrier that is up to 1% off. With differential coding, a 1 is
sent as a change of sign and a 0 as no change.

           +-->(x)--> [low-pass] -------+--> I
           |    ^                       |
           |    | cos                   v
    BPSK --+  [VCO] <------------------(x) I·Q
           |    | −sin                  ^
           |    v                       |
           +-->(x)--> [low-pass] -------+--> Q

What it shows: The figure is the last run. The VCO settles either in phase with the carrier or opposite to it,
and only the start phase decides which, so the signs come out inverted in about half of the runs. The changes
of sign are the same either way, so differential decoding gives the right data.

Exercise: mixer
"""

import numpy as np

from costaslab import DifferentialDecoder, DifferentialEncoder, MixerCostasLoop
from costaslab.experiments.logbook import Logbook, main

RATE = 8000
CARRIER = 500
SAMPLES_PER_BIT = 64
FILTER_DELAY = 32  # samples, half of the arm filters' length
LEAD_IN = 5  # four bits for the loop to lock, and the reference bit for differential coding
DATA_BITS = 24
RUNS = 400


def run(lab: Logbook) -> None:
    loop = MixerCostasLoop(RATE, CARRIER, taps=2 * FILTER_DELAY)
    nominal_step = 2 * np.pi * CARRIER / RATE
    inverted = []
    right_runs = 0
    for _ in range(RUNS):
        data = lab.bits(DATA_BITS)
        # One more bit at the end pushes the last data bit through the arm filters.
        sent = DifferentialEncoder().process(np.concatenate((lab.bits(LEAD_IN), data, [0])))
        n = np.arange(SAMPLES_PER_BIT * len(sent))
        carrier_step = nominal_step * lab.random.uniform(0.99, 1.01)
        carrier = np.cos(carrier_step * n + lab.random.uniform(0, 2 * np.pi))

        loop.reset()
        trace = loop.process((2.0 * sent[n // SAMPLES_PER_BIT] - 1) * carrier)
        middle_of_first_bit = SAMPLES_PER_BIT // 2 + FILTER_DELAY
        decided = trace.i[middle_of_first_bit::SAMPLES_PER_BIT] > 0
        decoded = DifferentialDecoder().process(decided)[LEAD_IN:]

        inverted.append(np.mean(decided[LEAD_IN:] != sent[LEAD_IN:-1]) > 0.5)
        right_runs += np.array_equal(decoded, data)

    lab.rate("Share of runs with the signs inverted", np.array(inverted), chance=0.5)
    lab.at_least(
        "Runs of 400 that are right after differential decoding",
        right_runs,
        limit=396,
        why="a loop that starts near 90° may not lock within the lead-in",
    )

    data_plot, vco_plot, drive_plot, output_plot = lab.plots(
        ("Data", "bit", "value"),
        ("The VCO during the last bit", "sample", "value"),
        ("VCO drive", "sample", "offset from 500 Hz (Hz)"),
        ("Output before the decision", "sample", "I"),
    )
    data_plot.step(range(DATA_BITS), data, where="mid", lw=5, alpha=0.5, label="sent")
    data_plot.step(range(DATA_BITS), decoded, where="mid", label="decoded")
    last_bit = n[-SAMPLES_PER_BIT:]
    vco = np.cos(nominal_step * n + trace.phase)
    vco_plot.plot(last_bit, carrier[last_bit], lw=4, alpha=0.5, label="true carrier")
    vco_plot.plot(last_bit, vco[last_bit], label="VCO")
    data_plot.set_ylim(-0.1, 1.45)  # These leave room for the legends.
    vco_plot.set_ylim(-1.1, 1.9)
    drive_plot.plot(trace.drive)
    output_plot.plot(trace.i)


if __name__ == "__main__":
    main()
