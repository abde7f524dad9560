"""The mixer Costas loop, with plain and differential coding.

Each of 400 runs sends 24 bits at 64 samples a bit, with a random phase and a carrier up to 1% off.
Plain data comes out inverted about half of the time. Differential coding never minds.
"""

import numpy as np

from costaslab import DifferentialDecoder, DifferentialEncoder, MixerCostasLoop
from costaslab.experiments.sheet import Sheet, main


def run(lab: Sheet) -> None:
    loop, inverted, right = MixerCostasLoop(rate=8000, carrier=500, taps=64), [], 0
    for _ in range(400):
        data = lab.bits(24)
        # Four lead-in bits, the reference bit, the data, and one more to empty the filters.
        sent = DifferentialEncoder().process(np.concatenate((lab.bits(5), data, [0])))
        n = np.arange(64 * len(sent))
        angle = 2 * np.pi / 16 * lab.random.uniform(0.99, 1.01) * n + lab.random.uniform(0, 2 * np.pi)
        loop.reset()
        trace = loop.process((2.0 * sent[n // 64] - 1) * np.cos(angle))
        decided = trace.i[64::64] > 0  # mid-bit, plus the filter's 32 samples
        inverted.append(np.mean(decided[5:] != sent[5:-1]) > 0.5)
        right += np.array_equal(DifferentialDecoder().process(decided)[5:], data)
    lab.rate("share of runs inverted", np.array(inverted), 0.5)
    lab.at_least(
        "runs right with differential coding", right, 396, "a start near 90° can outlast the lead-in", "400"
    )

    bits, vco, drive, output = lab.plots(
        ("Data", "bit", "value"),
        ("VCO: in step, or 180° off", "sample", "value"),
        ("VCO drive", "sample", "Hz"),
        ("Before the threshold", "sample", "I"),
    )
    bits.step(range(24), data, where="mid", lw=5, alpha=0.5, label="in")
    bits.step(range(24), DifferentialDecoder().process(decided)[5:], where="mid", label="out")
    vco.plot(n[-64:], np.cos(angle)[-64:], lw=4, alpha=0.5, label="true carrier")
    vco.plot(n[-64:], np.cos(2 * np.pi / 16 * n + trace.phase)[-64:], label="VCO")
    drive.plot(trace.drive)
    output.plot(trace.i)


if __name__ == "__main__":
    main()
