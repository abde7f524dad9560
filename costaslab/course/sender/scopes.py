"""The sender's scopes: its waveform and its spectrum."""

from collections.abc import Iterator

import numpy as np

from costaslab.course.modem.watching import Recent
from rt.plots import Curve, Plot

_SHOWN_SYMBOLS, _SEGMENT = 8, 256


def scopes(recent: Recent) -> Iterator[Plot]:
    rate, waves, spectra = recent.arguments["rate"], [], []
    for label, steps, is_reference in recent.both:
        samples = steps.values[:, 0]
        shown = samples[-round(_SHOWN_SYMBOLS * rate / recent.arguments["baud"]) :]
        waves.append(Curve(label, 1000 * np.arange(len(shown)) / rate, shown, is_reference))
        if len(segments := samples[len(samples) % _SEGMENT :].reshape(-1, _SEGMENT)):
            power = np.abs(np.fft.rfft(segments * np.hanning(_SEGMENT)) / (_SEGMENT / 4)) ** 2
            decibels = 10 * np.log10(power.mean(axis=0) + 1e-8)
            spectra.append(Curve(label, np.fft.rfftfreq(_SEGMENT, 1 / rate), decibels, is_reference))
    yield Plot("Sender: waveform", "ms", "sample", waves)
    yield Plot("Sender: spectrum", "Hz", "dBFS", spectra)
