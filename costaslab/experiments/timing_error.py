"""BPSK sampled one sample in nine late.

Question: What does a small timing error cost, and does the pulse's shape matter?

The matched filter's output is sampled a ninth of a symbol after its peak. The checks work out what that does
to a bit error rate of 10⁻⁹, for a rectangular pulse and for a raised cosine with a roll-off of 0.5. Errors so
rare cannot be counted, so the figure and the simulation are at Eb/N0 = 6 dB.

    bits --> [pulse shaper] -->(+)--> [matched filter] --> [sample late] --> [sign] --> bits
                                ^
                              noise

What it shows: A rectangle's matched filter gives a triangle, so the sample falls at once, to 8/9. The raised
cosine is flat on top, and falls only to 0.977. A late sample also takes in part of the neighbouring symbols.
For the rectangle that matters more than the lower peak: the error rate rises about 50 times from the peak
alone, and nearly 800 times with the neighbours.

Source: The published rates are results in the lab reports and manuals that this course follows, which take
the fall of the peak as a fall in energy. It is a fall in amplitude, which costs twice as many decibels. The
checks give both.

Exercise: timing
"""

import numpy as np

from costaslab import Fir, Pulse, PulseShaper, ber_phase_error, ber_timing_error
from costaslab.experiments.checks import plain
from costaslab.experiments.logbook import Logbook, main

SAMPLES_PER_SYMBOL = 9
LATE = 1 / SAMPLES_PER_SYMBOL  # symbols
EBN0_DB = 12.5495  # This gives a bit error rate of 1e-9 with perfect timing.
SIMULATED_EBN0_DB = 6
BITS = 200_000
COUNTED_BITS = 199_000  # The last few are still inside the filters.


def shaped(pulse: Pulse, symbols: np.ndarray) -> np.ndarray:
    return PulseShaper(pulse, SAMPLES_PER_SYMBOL).process(symbols)


def matched(pulse: Pulse, signal: np.ndarray) -> np.ndarray:
    return Fir(pulse.matched_taps(SAMPLES_PER_SYMBOL)).process(signal).real


def run(lab: Logbook) -> None:
    (plot,) = lab.plots(("BPSK at Eb/N0 = 6 dB", "timing error (symbols)", "bit error rate"))
    rectangle, raised_cosine = Pulse("rect"), Pulse("rrc", rolloff=0.5, span=16)
    for name, pulse, late_value, rate_as_energy, rate_as_amplitude in (
        ("Rectangle", rectangle, 8 / 9, 7.8e-9, 4.9e-8),
        ("Raised cosine", raised_cosine, 0.97699, 1.5e-9, 2.3e-9),
    ):
        one_symbol = np.append(1, np.zeros(39))
        response = matched(pulse, shaped(pulse, one_symbol))
        peak = int(response.argmax())
        lab.near(
            f"{name}: value one sample after the peak",
            response[peak + 1],
            expected=late_value,
            within=1e-4,
            why="the pulse is sampled, and of finite length",
        )
        lab.digits(
            f"{name}: error rate if that were energy",
            ber_phase_error(EBN0_DB + 10 * np.log10(late_value), radians=0),
            expected=rate_as_energy,
            digits=2,
        )
        lab.digits(
            f"{name}: error rate from the lower amplitude",
            ber_timing_error(EBN0_DB, LATE, pulse, neighbours=0),
            expected=rate_as_amplitude,
            digits=2,
            published=plain(rate_as_energy),
        )

        sent = 2 * lab.bits(BITS) - 1
        signal = shaped(pulse, sent)
        noise = lab.noise(len(signal), variance=SAMPLES_PER_SYMBOL * 10 ** (-SIMULATED_EBN0_DB / 10))
        output = matched(pulse, signal + noise)
        errors = {}
        for samples_late in (0, 1, 2):
            samples = output[peak + samples_late :: SAMPLES_PER_SYMBOL]
            errors[samples_late] = samples[:COUNTED_BITS] * sent[:COUNTED_BITS] < 0
        predicted = ber_timing_error(SIMULATED_EBN0_DB, LATE, pulse)
        lab.rate(f"{name}: error rate simulated at 6 dB", errors[1], chance=predicted)

        offsets = np.linspace(0, 0.25, 11)
        theory = [ber_timing_error(SIMULATED_EBN0_DB, offset, pulse) for offset in offsets]
        (line,) = plot.semilogy(offsets, theory, label=f"{name}, theory")
        rates = [wrong.mean() for wrong in errors.values()]
        plot.plot(LATE * np.arange(3), rates, "o", color=line.get_color(), label=f"{name}, simulated")

    with_neighbours = ber_timing_error(EBN0_DB, LATE, rectangle)
    lab.digits("Rectangle: error rate with the neighbours too", with_neighbours, 7.7e-7, digits=2)


if __name__ == "__main__":
    main()
