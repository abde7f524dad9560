"""The least-squares equalizer.

Question: How long must an FIR filter be to undo a channel with strong echoes, and what does it cost to find?

Ten periods of PN-1023 pass, as ±1, through a channel of eight taps. The equalizer's taps are solved for so
that the sum J of the squared errors is least. The search tries each order and each delay, and keeps the first
equalizer whose output always has the right sign.

    symbols --+--> [channel] --> [equalizer] --> [−1] -->(+)--> error
              |                                           ^
              +--> [delay] -------------------------------+

What it shows: Before the equalizer the eye is closed, so no threshold can separate +1 from −1. The
equalizer's gain is roughly the inverse of the channel's, and the two together are nearly a pure delay. A
finite filter cannot fill the channel's deepest notches, so some interference remains, and the shortest
equalizer that works opens the eye only just.

Source: The published values are results in the lab reports and manuals that this course follows. Our
operation count is their formula worked out exactly. Their J differs from ours by about as much as one symbol
more or less in the sum would make.

Exercise: equalizer
"""

import numpy as np

from costaslab import PN1023, LeastSquaresEqualizer, search_equalizer
from costaslab.experiments.equalizing import CHANNEL, draw_equalizer
from costaslab.experiments.logbook import Logbook, main


def run(lab: Logbook) -> None:
    found = search_equalizer(CHANNEL, method="least-squares")
    if found is None:
        lab.equal("An equalizer was found", False, expected=True)
        return
    lab.equal("Order, which is one less than the taps", len(found.taps) - 1, expected=33, published="33")
    lab.equal("Delay (symbols)", found.delay, expected=14, published="14")

    sent = np.tile(2.0 * PN1023 - 1, 10)
    received = np.convolve(sent, CHANNEL)[: len(sent)]
    equalizer = LeastSquaresEqualizer(received, sent, length=len(found.taps), delay=found.delay)
    lab.digits("Least squared error J", equalizer.squared_error, 1435.3, digits=5, published="1435.38")
    millions = found.cost.multiply_adds / 1e6
    lab.digits("Multiply-adds (millions)", millions, 12.20, digits=4, published="12.22")
    lab.equal("Words of memory", found.cost.words, expected=359_206)
    draw_equalizer(lab, found.taps, received)


if __name__ == "__main__":
    main()
