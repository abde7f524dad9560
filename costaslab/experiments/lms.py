"""The LMS equalizer.

Question: Can an equalizer learn its taps one symbol at a time, and what does that save?

The channel and the search are those of the least-squares experiment. The least-mean-squares (LMS) equalizer
solves no equations. Its taps f start at zero, and after each symbol they take a small step against the error.
It trains on one period of PN-1023, with a step size μ of 0.0035.

                                          +-- [f += μ·e·r] <-----+
                                          |                      |
                                          v                      |
    symbols --+--> [channel] --> r --> [taps f] --> [−1] -->(+)--+--> error e
              |                                              ^
              +--> [delay] ----------------------------------+

What it shows: LMS opens the eye too. After so short a training its taps are not yet the best ones, so it
needs 47 where least squares needs 34. In return it takes a twelfth of the arithmetic, and 141 words of memory
in place of 359,206. That is why a real-time receiver usually adapts in this way.

Source: The published values are results in the lab reports and manuals that this course follows. Several
delays come close to making no error, and which is first depends on where in its period the PN sequence
begins. That is why their delay is not ours.

Exercise: equalizer
"""

import numpy as np

from costaslab import PN1023, search_equalizer
from costaslab.experiments.equalizing import CHANNEL, draw_equalizer
from costaslab.experiments.logbook import Logbook, main


def run(lab: Logbook) -> None:
    found = search_equalizer(CHANNEL, method="lms", step=0.0035)
    if found is None:
        lab.equal("An equalizer was found", False, expected=True)
        return
    lab.equal("Taps", len(found.taps), expected=47, published="47")
    lab.equal("Delay (symbols)", found.delay, expected=19, published="24")
    lab.digits("Multiply-adds (millions)", found.cost.multiply_adds / 1e6, 0.982, digits=3)
    lab.equal("Words of memory", found.cost.words, expected=141)

    sent = np.tile(2.0 * PN1023 - 1, 3)
    draw_equalizer(lab, found.taps, received=np.convolve(sent, CHANNEL, "valid"))


if __name__ == "__main__":
    main()
