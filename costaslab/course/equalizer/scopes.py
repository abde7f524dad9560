"""The equalizer's scopes: its learning curve, and the taps that its output shows."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from costaslab.course.modem.watching import Recent
from costaslab.course.symbol_rate import nearest_points
from rt.plots import Curve, Plot

_SHOWN_SYMBOLS, _AVERAGED, _FITTED = 2000, 20, 100


def scopes(recent: Recent) -> Iterator[Plot]:
    (received, wanted), length, points = recent.inputs, recent.arguments["length"], recent.arguments["points"]
    training = ~np.isnan(wanted)
    # The curve starts where training did, for as long as that moment is held.
    first = int(training.argmax()) if training.any() else max(len(wanted) - _SHOWN_SYMBOLS, 0)
    shown = slice(first, first + min(len(wanted) - first, _SHOWN_SYMBOLS) // _AVERAGED * _AVERAGED)
    errors, taps = [], []
    for label, steps, is_reference in recent.both:
        y = steps.values[:, 0]
        if len(y) < _FITTED + length:
            continue
        decisions = nearest_points(points, y[shown])
        squares = np.abs(np.where(training[shown], wanted[shown], decisions) - y[shown]) ** 2
        curve = 10 * np.log10(squares.reshape(-1, _AVERAGED).mean(axis=1) + 1e-6)
        errors.append(Curve(label, _AVERAGED * np.arange(len(curve)), curve, is_reference))
        rows = sliding_window_view(received, length)[-_FITTED:, ::-1]
        fitted = np.linalg.lstsq(rows, y[-_FITTED:], rcond=None)[0]
        taps.append(Curve(label, np.arange(length), fitted.real, is_reference, "stems"))
    yield Plot("Equalizer: learning curve", "symbols", "squared error (dB)", errors)
    yield Plot("Equalizer: taps", "symbols of delay", "real part", taps)
