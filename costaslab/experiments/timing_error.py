"""BPSK sampled one sample in nine late.

The matched filter's peak falls, and a bit error rate of 1e-9 rises. The course takes the fall as
one of energy. It is one of amplitude, which costs twice the decibels, and the neighbouring
symbols make it worse again. The simulation runs at 6 dB, where errors can be counted.
"""

import numpy as np

from costaslab import Fir, Pulse, PulseShaper, ber_phase_error, ber_timing_error
from costaslab.experiments.sheet import Sheet, main

EBN0 = 12.5495  # dB, for a bit error rate of 1e-9


def run(lab: Sheet) -> None:
    (plot,) = lab.plots(
        ("Eb/N0 6 dB: theory, and simulated points", "timing error (symbols)", "bit error rate")
    )
    rectangle, cosine = Pulse("rect"), Pulse("rrc", 0.5, span=16)
    for name, pulse, peak, as_energy, as_amplitude in (
        ("rectangle", rectangle, 8 / 9, 7.8e-9, 4.9e-8),
        ("raised cosine", cosine, 0.97699, 1.5e-9, 2.3e-9),
    ):
        alone = Fir(pulse.matched_taps(9)).process(PulseShaper(pulse, 9).process(np.eye(1, 40)[0])).real
        centre = int(alone.argmax())
        lab.near(f"{name}: peak, one sample late", alone[centre + 1], peak, 1e-4, "the pulse is cut short")
        lab.digits(f"{name}: taken as energy", ber_phase_error(EBN0 + 10 * np.log10(peak), 0), as_energy, 2)
        lab.digits(
            f"{name}: taken as amplitude",
            ber_timing_error(EBN0, 1 / 9, pulse, 0),
            as_amplitude,
            2,
            f"{as_energy}",
        )

        sent = 2 * lab.bits(200_000) - 1
        signal = PulseShaper(pulse, 9).process(sent)
        matched = Fir(pulse.matched_taps(9)).process(signal + lab.noise(len(signal), 9 * 10**-0.6)).real
        wrong = [matched[centre + late :: 9][:199_000] * sent[:199_000] < 0 for late in range(3)]
        lab.rate(f"{name}: simulated at 6 dB", wrong[1], ber_timing_error(6, 1 / 9, pulse))
        offsets = np.linspace(0, 0.25, 11)
        (line,) = plot.semilogy(
            offsets, [ber_timing_error(6, offset, pulse) for offset in offsets], label=name
        )
        plot.plot(np.arange(3) / 9, np.mean(wrong, axis=1), "o", color=line.get_color())
    lab.digits("rectangle: with its neighbours", ber_timing_error(EBN0, 1 / 9, rectangle), 7.7e-7, 2)


if __name__ == "__main__":
    main()
