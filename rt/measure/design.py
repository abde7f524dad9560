"""What the linear model predicts for a loop, as `costas design` reports it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from dsp.analysis.theory import phase_variance
from dsp.carrier.loop_design import LoopDesign, largest_bandwidth
from dsp.core.arrays import Array
from dsp.core.limits import number
from dsp.filters.hilbert import hilbert_taps
from dsp.link.settings import Link

Rows = list[dict[str, Any]]


def _rows(columns: dict[str, Array], loop: LoopDesign | None = None) -> Rows:
    names = {"bandwidth_hz": loop.bandwidth, "damping": loop.damping} if loop else {}
    values = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) | names for row in values]


class Designs:
    """The figures of merit and the responses of one or more loops. A table has one loop after another.

    Args:
        loops: The designs.
        link: The signal, whose baud rate the phase variance depends on.
        hilbert: The design of the Hilbert filter that they share.
        snr: The SNR in dB, taken over 0 to rate/2, at which to give the phase variance.
    """

    def __init__(self, loops: Sequence[LoopDesign], link: Link, hilbert: str, snr: float) -> None:
        self.loops, self.link, self.hilbert, self.taps = loops, link, hilbert, hilbert_taps(hilbert)
        self._esn0 = number("snr", snr, -50, 50) + 10 * math.log10(link.rate / 2 / link.baud)
        rate, narrowest = link.rate, min(loop.bandwidth for loop in loops)
        self.times = np.arange(min(max(round(6 * rate / narrowest), 30), 10**6) + 1) / rate
        """A time in seconds for each sample, until the narrowest loop has settled."""
        self.frequencies = np.geomspace(min(narrowest, rate) / 100, rate / 2, 400)
        """In Hz, evenly spaced on a logarithmic axis up to half the rate."""

    def predictions(self, loop: LoopDesign) -> dict[str, Any]:
        """Return a loop's gains and figures of merit, under the keys of `costas design --json`."""
        return {
            "alpha": loop.alpha,
            "beta": loop.beta,
            "k1": loop.k1,
            "stable": float(abs(loop.poles).max()) < 1,
            "bandwidth_hz": loop.bandwidth,
            "noise_bandwidth_hz": loop.noise_bandwidth,
            "largest_bandwidth_hz": largest_bandwidth(loop.rate, loop.damping),
            "acquisition_time_s": loop.acquisition_time,
            "phase_variance_rad2": phase_variance(loop.noise_bandwidth, self.link.baud, self._esn0),
            "damping": loop.damping,
        }

    def rows(self) -> Rows:
        return [self.predictions(loop) for loop in self.loops]

    def as_json(self) -> dict[str, Any]:
        """Describe the first loop. If there are several, "designs" has them all."""
        designs = [
            self.predictions(loop) | {"poles": [[pole.real, pole.imag] for pole in loop.poles]}
            for loop in self.loops
        ]
        return designs[0] | ({"designs": designs} if designs[1:] else {})

    def step_response(self, loop: LoopDesign) -> Array:
        """Return the VCO's phase at `times`, after a unit step at time 0."""
        return np.append(0, loop.step_response(len(self.times) - 1))

    def tap_rows(self) -> Rows:
        return _rows({"tap": np.arange(len(self.taps)), "value": self.taps})

    def step_rows(self) -> Rows:
        rows = []
        for loop in self.loops:
            rows += _rows({"time_s": self.times, "response": self.step_response(loop)}, loop)
        return rows

    def response_rows(self) -> Rows:
        """Return the closed loop's gain and phase, and the Hilbert filter's gain."""
        hz, taps, rows = self.frequencies, self.taps, []
        hilbert = np.exp(-2j * np.pi / self.link.rate * np.outer(hz, np.arange(len(taps)))) @ taps
        for loop in self.loops:
            closed = loop.frequency_response(hz)
            columns = {
                "frequency_hz": hz,
                "gain_db": 20 * np.log10(np.abs(closed)),
                "phase_rad": np.unwrap(np.angle(closed)),
                "hilbert_gain_db": 20 * np.log10(np.abs(hilbert) + 1e-9),
            }
            rows += _rows(columns, loop)
        return rows
