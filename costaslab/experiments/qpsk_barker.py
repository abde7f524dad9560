"""QPSK, with its ambiguity resolved by a Barker word.

Question: A QPSK loop can lock at any of four phases. How does the receiver learn which, and how long must it
wait for the loop?

The carrier is off by 45° and by 1% of the symbol rate, and Es/N0 is 12 dB. The 13-symbol Barker word comes
every 1000 symbols. The receiver turns the constellation by the multiple of 90° that makes this word right.
Each of 100 runs counts the bit errors in the 4000 symbols before symbol 10,000, and before symbol 20,000.

    QPSK --> [carrier synchronizer] --> [turn to match the Barker word] --> [decide] --> bits

What it shows: The offset smears the received symbols into a ring, and the loop gathers them into four
clusters. Most runs then have no error at all. But this offset is at the edge of the pull-in range, where the
time to lock varies widely: about 18% of runs are not locked by symbol 6000, and make many errors. By symbol
16,000 nearly all are. One run cannot show this.

Source: The published count is from a single run, in a worked example in the manual of MATLAB's carrier
synchronizer.

Exercise: qam
"""

import numpy as np

from costaslab import BARKER13, CarrierSynchronizer, Constellation, resolve_ambiguity
from costaslab.experiments.logbook import Logbook, main

SYMBOLS = 20_000
COUNTED_SYMBOLS = 4000
FRAME = 1000  # symbols from one Barker word to the next
ESN0_DB = 12
RUNS = 100


def run(lab: Logbook) -> None:
    qpsk = Constellation("psk", 4)
    barker_word = qpsk.modulate(np.repeat(BARKER13, 2))
    carrier = np.exp(1j * (2 * np.pi * 0.01 * np.arange(SYMBOLS) + np.pi / 4))
    early_errors, late_errors = np.zeros(RUNS, int), np.zeros(RUNS, int)
    for trial in range(RUNS):
        sent = qpsk.modulate(lab.bits(2 * SYMBOLS))
        for start in range(0, SYMBOLS, FRAME):
            sent[start : start + len(barker_word)] = barker_word
        received = sent * carrier + lab.noise(SYMBOLS, variance=10 ** (-ESN0_DB / 10))
        corrected, _phase = CarrierSynchronizer("qpsk", samples_per_symbol=1).process(received)
        for errors, end in ((early_errors, 10_000), (late_errors, 20_000)):
            counted = slice(end - COUNTED_SYMBOLS, end)
            resolved = resolve_ambiguity(corrected[counted], barker_word, symmetry=4)
            errors[trial] = np.sum(qpsk.demodulate(resolved) != qpsk.demodulate(sent[counted]))

    lab.at_most(
        "Bit errors before symbol 10,000, in the median run",
        np.median(early_errors),
        limit=3,
        why="noise alone makes 0.3 on average",
        published="3",
    )
    lab.rate("Share of runs with more than 3 errors there", early_errors > 3, chance=0.18)
    lab.at_least(
        "Runs of 100 with at most 3 errors before symbol 20,000",
        np.sum(late_errors <= 3),
        limit=97,
        why="noise alone spoils fewer than 1 run in 1000",
    )
    lab.constellations(received=received, synchronized=resolved)


if __name__ == "__main__":
    main()
