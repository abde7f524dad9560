"""The LMS equalizer.

It starts from zero and trains on one period of PN-1023 with μ 0.0035. It needs more taps than
least squares, and a twelfth of the arithmetic.

Several delays come close to making no error. Which is first depends on where in its period the
PN begins, so the published delay is not ours.
"""

import numpy as np

from costaslab import PN1023, search_equalizer
from costaslab.experiments.equalizing import CHANNEL, draw_equalizer
from costaslab.experiments.sheet import Sheet, main


def run(lab: Sheet) -> None:
    found = search_equalizer(CHANNEL, "lms")
    if found is None:
        return lab.equal("an equalizer was found", False, True)
    lab.equal("taps", len(found.taps), 47)
    lab.equal("delay", found.delay, 19, "24")
    lab.digits("multiply-adds (millions)", found.cost.multiply_adds / 1e6, 0.982, 3)
    lab.equal("words of memory", found.cost.words, 141)
    draw_equalizer(lab, found.taps, np.convolve(np.tile(2.0 * PN1023 - 1, 3), CHANNEL, "valid"))


if __name__ == "__main__":
    main()
