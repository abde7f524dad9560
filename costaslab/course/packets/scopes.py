"""The packet decoder's scope: the correlation with the sync word, and where packets came out."""

from collections.abc import Iterator

import numpy as np

from costaslab.course.modem.watching import Recent
from rt.plots import Curve, Plot

_SHOWN_SYMBOLS = 2000


def scopes(recent: Recent) -> Iterator[Plot]:
    word, symbols = 2.0 * np.array(recent.arguments["sync"]) - 1, recent.inputs[0].real
    curves, first = [], max(len(symbols) - _SHOWN_SYMBOLS, 0)
    if len(symbols):
        correlation = np.convolve(symbols, word[::-1] / len(word))[: len(symbols)]
        curves.append(Curve("correlation", np.arange(first - len(symbols), 0), correlation[first:], True))
        at = recent.own.at[recent.own.at >= first]
        curves.append(Curve("you returned a packet", at - len(symbols), correlation[at], style="stems"))
    yield Plot("Packets: correlation with the sync word", "symbols ago", "correlation", curves)
