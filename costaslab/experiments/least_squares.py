"""The least-squares equalizer.

The search tries each order and delay, and keeps the first that makes no error on ten periods of
PN-1023. The published Jmin and operation count differ from ours in the fourth or fifth digit: the
count is the stated formula worked out exactly, and a single row more or less moves Jmin by as much.
"""

import numpy as np

from costaslab import PN1023, LeastSquaresEqualizer, search_equalizer
from costaslab.experiments.equalizing import CHANNEL, draw_equalizer
from costaslab.experiments.sheet import Sheet, main


def run(lab: Sheet) -> None:
    found = search_equalizer(CHANNEL, "least-squares")
    if found is None:
        return lab.equal("an equalizer was found", False, True)
    sent = np.tile(2.0 * PN1023 - 1, 10)
    received = np.convolve(sent, CHANNEL)[: len(sent)]
    lab.equal("order", len(found.taps) - 1, 33)
    lab.equal("delay", found.delay, 14)
    equalizer = LeastSquaresEqualizer(received, sent, len(found.taps), found.delay)
    lab.digits("Jmin", equalizer.squared_error, 1435.3, 5, "1435.38")
    lab.digits("multiply-adds (millions)", found.cost.multiply_adds / 1e6, 12.20, 4, "12.22")
    lab.equal("words of memory", found.cost.words, 359_206)
    draw_equalizer(lab, found.taps, received)


if __name__ == "__main__":
    main()
