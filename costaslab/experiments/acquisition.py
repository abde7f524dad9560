"""Finding the carrier by squaring.

Question: A suppressed carrier has no line in the spectrum. How can a receiver find its frequency?

The signal is a 200 Hz tone on a suppressed carrier of 1300 Hz. Squaring m(t)·exp(jωt) gives m²(t)·exp(j2ωt).
The message m(t) averages to zero, but its square does not, so a line appears at twice the carrier.

    audio --> [Hilbert filter] --> [square] --> [FFT] --> [strongest line] --> [÷ 2] --> carrier

What it shows: The signal has only its sidebands, at 1100 and 1500 Hz, and a narrow loop may lock on either.
Its square has the strongest line at 2600 Hz. The lines 400 Hz to each side have half the amplitude, because
cos² is ½ + ¼·exp(j2x) + ¼·exp(−j2x). A receiver can therefore set its VCO near the carrier before it closes
the loop.

Exercise: costas
"""

import numpy as np

from costaslab import HilbertFilter, coarse_frequency
from costaslab.experiments.logbook import Logbook, main

RATE = 8000
CARRIER = 1300
TONE = 200
SETTLING = 32  # samples, until the Hilbert filter is full


def spectrum_db(one_second: np.ndarray) -> np.ndarray:
    """Return the level at 0 Hz, 1 Hz and so on up to half the sample rate, with a floor at −80 dB."""
    amplitudes = np.abs(np.fft.fft(one_second)[: RATE // 2]) / RATE
    return np.asarray(20 * np.log10(amplitudes + 1e-4))


def run(lab: Logbook) -> None:
    t = np.arange(SETTLING + RATE) / RATE
    audio = np.cos(2 * np.pi * TONE * t) * np.cos(2 * np.pi * CARRIER * t)
    analytic = HilbertFilter().process(audio)[SETTLING:]
    lab.near(
        "Carrier found (Hz)",
        coarse_frequency(analytic, RATE, order=2),
        expected=CARRIER,
        within=0.5,
        why="the FFT's bin of 1 Hz, halved",
    )
    squared_db = spectrum_db(analytic * analytic)
    lab.near(
        "Line at 2600 Hz above the line at 3000 Hz (dB)",
        squared_db[2 * CARRIER] - squared_db[2 * CARRIER + 2 * TONE],
        expected=6.02,
        within=0.05,
        why="the Hilbert filter's ripple",
    )

    signal_plot, square_plot = lab.plots(
        ("Spectrum of the signal", "frequency (Hz)", "level (dB)"),
        ("Spectrum of its square", "frequency (Hz)", "level (dB)"),
    )
    signal_plot.plot(spectrum_db(analytic))
    square_plot.plot(squared_db)


if __name__ == "__main__":
    main()
