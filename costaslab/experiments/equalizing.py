"""The channel and the figure that the two equalizer experiments share."""

import numpy as np

from costaslab.experiments.logbook import Logbook
from costaslab.figures import response_db
from dsp.core.arrays import Array

CHANNEL = np.array([1, -0.68, 0.54, -0.25, 0.32, -0.42, 0.82, -0.9])
"""The channel's impulse response, one tap a symbol."""
_EYE_TRACES = 300


def draw_equalizer(lab: Logbook, taps: Array, received: Array) -> None:
    """Add a figure of what the equalizer `taps` does to the channel, and to its output `received`."""
    together = np.convolve(CHANNEL, taps)
    gain_plot, impulse_plot, eye_before, eye_after = lab.plots(
        ("Frequency responses", "frequency (cycles a symbol)", "gain (dB)"),
        ("Impulse response of both together", "delay (symbols)", "value"),
        ("Eye before the equalizer", "time (symbols)", "value"),
        ("Eye after the equalizer", "time (symbols)", "value"),
    )
    for label, response in (("channel", CHANNEL), ("equalizer", taps), ("together", together)):
        gain_plot.plot(*response_db(response), label=label)
    impulse_plot.stem(together, basefmt="grey")
    equalized = np.convolve(received, taps, "valid")
    for plot, signal in ((eye_before, received), (eye_after, equalized)):
        traces = signal[: 3 * _EYE_TRACES].reshape(_EYE_TRACES, 3)
        plot.plot([-1, 0, 1], traces.T, color="#0072B2", alpha=0.15, lw=0.8)
