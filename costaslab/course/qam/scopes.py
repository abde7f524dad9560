"""The synchronizer's scopes: the symbols that it gives, and its phase estimate."""

from collections.abc import Iterator

import numpy as np

from costaslab.course.modem.watching import Recent
from rt.plots import Curve, Plot

_SHOWN_SYMBOLS = 500


def scopes(recent: Recent) -> Iterator[Plot]:
    clouds, phases = [], []
    for label, steps, is_reference in recent.both:
        y, phase = steps.values[-_SHOWN_SYMBOLS:].T
        turned = np.unwrap(phase.real)
        clouds.append(Curve(label, y.real, y.imag, is_reference, "dots"))
        phases.append(Curve(label, np.arange(-len(y), 0), np.degrees(turned - turned[:1]), is_reference))
    yield Plot("Synchronizer: output", "I", "Q", clouds, square=True)
    yield Plot("Synchronizer: change of phase", "symbols ago", "degrees", phases)
