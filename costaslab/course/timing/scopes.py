"""The timing loop's scopes: the eye with the student's sampling instants, and those instants over time."""

from collections.abc import Iterator

import numpy as np

from costaslab.course.modem.watching import Recent
from dsp.core.arrays import Array
from rt.plots import Curve, Plot
from rt.student.contract import Steps

_TRACES = 40


def _instants(steps: Steps, matched: Array, longest_lag: int) -> tuple[Array, Array]:
    """Return where in `matched` the symbols were taken, and their values at its scale.

    A block may return a symbol any number of samples after it took it. The lag is the one that fits best.
    """
    usable = steps.at >= longest_lag
    at, values = steps.at[usable], steps.values[usable, 0]
    taken = matched[at[:, None] - np.arange(longest_lag)]
    fits = values.conj() @ taken
    lag = int(np.argmax(np.abs(fits) / (np.linalg.norm(taken, axis=0) + 1e-30)))
    return at - lag, values * abs(fits[lag]) / (np.vdot(values, values).real + 1e-30)


def scopes(recent: Recent) -> Iterator[Plot]:
    period, taps, z = recent.arguments["samples_per_symbol"], recent.arguments["taps"], recent.inputs[0]
    eye, drift = [], []
    if len(recent.reference.at) > 2 * _TRACES:
        matched = np.convolve(z, taps[::-1] / np.sum(taps**2))[: len(z)]
        centres, _ = _instants(recent.reference, matched, round(4 * period))
        span = np.arange(-round(period), round(period) + 2)
        traces = matched.real[centres[-_TRACES - 2 : -2, None] + span]
        traces[:, -1] = np.nan
        eye.append(Curve("matched filter", np.tile(span / period, _TRACES), traces.ravel(), True))
        at, values = _instants(recent.own, matched, round(4 * period))
        nearest = np.searchsorted(centres, at - period / 2).clip(0, len(centres) - 1)
        late = ((at - centres[nearest]) / period + 0.5) % 1 - 0.5
        eye.append(Curve("your symbols", late[-2 * _TRACES :], values.real[-2 * _TRACES :], style="dots"))
        symbols = (at[-1000:] - len(z)) / period
        drift = [
            Curve("worked answer", symbols, 0 * symbols, True),
            Curve("yours", symbols, late[-1000:], style="dots"),
        ]
    yield Plot("Timing: eye, and where you sample it", "symbols", "I", eye)
    yield Plot("Timing: how late you sample", "symbols ago", "symbols", drift)
