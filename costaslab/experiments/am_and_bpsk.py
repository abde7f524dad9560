"""AM and BPSK through the Costas loop.

Question: Can the loop recover a message when the carrier is suppressed, and is not where the receiver expects
it?

The message is a 200 Hz tone for AM, and PN-31 at 500 baud for BPSK. It multiplies a carrier of 2100 Hz with a
random phase, while the VCO starts at 2000 Hz. The mixer's output is c1 + j·c2, and the detector's is c1·c2
for AM and sign(c1)·c2 for BPSK. This is the bare loop, with a bandwidth of 1000 Hz and no aids.

    audio --> [Hilbert filter] -->(x)-----------------------------------------+--> c1 + j·c2
                                   ^                                          |
                          exp(−jφ) |                                          v
                                   +-- [VCO] <-- [loop filter] <-- [phase detector]

What it shows: The first 2 ms are the Hilbert filter's delay. A few milliseconds later c1 is the message or
its negative, because the detector gives the same output at 0° as at 180°. The VCO's phase then climbs
steadily against the nominal carrier. Its slope, which is the VCO's drive, is the offset of 100 Hz.

Exercise: costas
"""

import numpy as np

from costaslab import PN31, CostasDemodulator
from costaslab.experiments.logbook import Logbook, main

NOMINAL_CARRIER = 2000
OFFSET = 100
HILBERT_DELAY = 16  # samples


def run(lab: Logbook) -> None:
    for rate in (8000, 16000):
        t = np.arange(rate) / rate  # one second
        tone = np.cos(2 * np.pi * 200 * t)
        bit_number = np.arange(rate) * 500 // rate
        data = 2.0 * PN31[bit_number % 31] - 1
        for name, message in (("AM", tone), ("BPSK", data)):
            start_phase = lab.random.uniform(0, 2 * np.pi)
            audio = message * np.cos(2 * np.pi * (NOMINAL_CARRIER + OFFSET) * t + start_phase)
            demodulator = CostasDemodulator(rate, NOMINAL_CARRIER, bandwidth=1000, detector=name.lower())
            trace = demodulator.process(audio)

            half = rate // 2  # Only the second half is judged, when the loop has long settled.
            lab.near(
                f"{name} at {rate // 1000} kHz: mean VCO drive (Hz)",
                trace.drive[half:].mean(),
                expected=OFFSET,
                within=1,
                why="one slip of 180° would move it by 1 Hz",
            )
            delayed_message = message[half - HILBERT_DELAY : -HILBERT_DELAY]
            lab.at_least(
                f"{name} at {rate // 1000} kHz: |correlation| of c1 with the message",
                abs(np.corrcoef(trace.i[half:], delayed_message)[0, 1]),
                limit=0.9,
                why="the lab's definition of lock",
            )

            if rate == 8000:
                output_plot, phase_plot = lab.plots(
                    (f"{name}: output", "time (ms)", "c1"),
                    (f"{name}: VCO phase less the nominal carrier's", "time (ms)", "phase (rad)"),
                )
                first_30_ms = t < 0.03
                output_plot.plot(1000 * t[first_30_ms], trace.i[first_30_ms])
                phase_plot.plot(1000 * t[first_30_ms], trace.phase[first_30_ms])


if __name__ == "__main__":
    main()
