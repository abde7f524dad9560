"""AM and BPSK through the bare loop.

The carrier is 100 Hz above the receiver's nominal. The VCO's drive settles at that offset, and c1
is the message or its negative: the loop cannot tell 0° from 180°.
"""

import numpy as np

from costaslab import PN31, CostasDemodulator
from costaslab.experiments.sheet import Sheet, main


def run(lab: Sheet) -> None:
    for rate in (8000, 16000):
        t = np.arange(rate) / rate
        messages = {
            "am": np.cos(2 * np.pi * 200 * t),
            "bpsk": 2.0 * PN31[(500 * t + 1e-9).astype(int) % 31] - 1,
        }
        for mode, message in messages.items():
            audio = message * np.cos(2 * np.pi * 2100 * t + lab.random.uniform(0, 2 * np.pi))
            trace = CostasDemodulator(rate, 2000, 1000, mode).process(audio)
            half = rate // 2
            lab.near(
                f"{mode} at {rate}: drive (Hz)", trace.drive[half:].mean(), 100, 1, "half a turn in 0.5 s"
            )
            match = abs(np.corrcoef(trace.i[half:], message[half - 16 : -16])[0, 1])
            lab.at_least(f"{mode} at {rate}: correlation with the message", match, 0.9, "the rule for lock")
            if rate == 8000:
                output, phase = lab.plots(
                    (f"{mode.upper()} output", "time (ms)", "c1"), ("VCO phase", "time (ms)", "rad")
                )
                output.plot(1000 * t[:240], trace.i[:240])
                phase.plot(1000 * t[:240], trace.phase[:240])


if __name__ == "__main__":
    main()
