"""QPSK, with its ambiguity resolved by Barker-13.

The offset is 1% of the symbol rate, the phase 45°, and Es/N0 12 dB. A Barker word comes every 1000
symbols. Errors are counted in the last 4000 symbols.

The published three errors are one lucky run. This offset is at the edge of pull-in, and in about
18% of runs of 10,000 symbols the loop locks too late. Given 20,000 it is nearly always in time.
"""

import numpy as np

from costaslab import BARKER13, CarrierSynchronizer, Constellation, resolve_ambiguity
from costaslab.experiments.sheet import Sheet, main


def run(lab: Sheet) -> None:
    qpsk, count = Constellation("psk", 4), 20_000
    word = qpsk.modulate(np.repeat(BARKER13, 2))
    spin = np.exp(1j * (2 * np.pi * 0.01 * np.arange(count) + np.pi / 4))
    errors: dict[int, list[int]] = {10_000: [], 20_000: []}
    for _ in range(100):
        sent = qpsk.modulate(lab.bits(2 * count))
        sent.reshape(-1, 1000)[:, :13] = word
        received = sent * spin + lab.noise(count, 10**-1.2)
        corrected, _ = CarrierSynchronizer("qpsk", samples_per_symbol=1).process(received)
        for end, counts in errors.items():
            resolved = resolve_ambiguity(corrected[end - 4000 : end], word, symmetry=4)
            counts.append(int(np.sum(qpsk.demodulate(resolved) != qpsk.demodulate(sent[end - 4000 : end]))))
    lab.at_most(
        "errors after 10,000 symbols, median run", np.median(errors[10_000]), 3, "theory gives 0.3", "3"
    )
    lab.rate("share of runs that lock too late", np.array(errors[10_000]) > 3, 0.18)
    lab.at_least(
        "runs of 100 with at most 3 errors after 20,000",
        np.sum(np.array(errors[20_000]) <= 3),
        97,
        "noise spoils 1 in 2000",
    )
    lab.constellations(received=received, synchronized=resolved)


if __name__ == "__main__":
    main()
