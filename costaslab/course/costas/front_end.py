"""Finds a loop's Hilbert filter and free-running VCO, without looking inside it.

Since c1 + j·c2 = z·exp(−jφ), turning the output back by φ gives z, whatever the loop does. And z is the
input through a fixed filter, whose response an input that holds every frequency then shows.
"""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsp.core.arrays import Array
from rt.student.demodulator import StudentDemodulator, wrapped

BAND_HZ = 500
"""Image rejection is measured this far either side of the carrier: the main lobe of 500-baud BPSK."""
LEAST_REJECTION_DB = 20.0
"""A 15-tap filter passes at 16 kHz, and a real arm that is one sample out (under 10 dB) does not."""

_PERIOD = 1024  # samples, and so the longest filter that is measured exactly
_CONSISTENT = 0.1  # a VCO made from a table of 64 sines leaves 0.04, and a wrong reading of phi about 1


class Run(NamedTuple):
    """What a loop gave for some input, from rest."""

    c: Array
    """c1 + j·c2."""
    phi: Array


def run(loop: StudentDemodulator, audio: Array) -> Run:
    loop.reset()
    c1, c2, phi = loop.step_through(audio).T
    return Run(c1 + 1j * c2, phi)


@dataclass(frozen=True)
class FrontEnd:
    response: Array
    """From the input to z, at the frequencies of `np.fft.fftfreq`."""
    rotation: int
    """−1 if the loop multiplies by exp(−jφ) as it should, and +1 if by exp(+jφ)."""
    consistent: bool
    """Whether two different inputs gave the same response. If not, the rest means nothing."""
    noise_run: Run
    """The loop's output for those inputs, which move it through every phase error."""

    def rejection_db(self, rate: int, carrier: float) -> float:
        """Return the least ratio of a frequency's gain to its negative's. It is below 0 if z is mirrored."""
        bins = np.flatnonzero(np.abs(np.fft.fftfreq(_PERIOD, 1 / rate) - carrier) <= BAND_HZ)
        wanted, image = np.abs(self.response[bins]) + 1e-9, np.abs(self.response[-bins]) + 1e-9
        ratios = 20 * np.log10(wanted / image)
        return float(ratios[np.abs(ratios).argmin()] if ratios.min() * ratios.max() > 0 else 0)

    def likely_fault(self, rate: int, carrier: float) -> str:
        """Say why the image is not rejected, from the impulse responses of the two arms."""
        taps = np.fft.ifft(self.response)
        # A constant in phi turns both arms alike. It shows in the line that the filter's taps lie on.
        largest = taps[np.abs(taps).argmax()]
        taps *= np.exp(-1j * np.angle((np.sum(taps**2) - largest**2) ** 2 + 1e-6 * largest**4) / 4)
        arms = (taps.real, taps.imag)
        real_gain, imag_gain = (abs(np.fft.fft(arm)[round(carrier / rate * _PERIOD)]) for arm in arms)
        real_energy, imag_energy = (float(arm @ arm) for arm in arms)
        if min(real_energy, imag_energy) <= 1e-4 * max(real_energy, imag_energy):
            arm = "imaginary" if imag_energy <= real_energy else "real"
            return f"the {arm} arm is zero: write the filter, and keep its taps and its past inputs as floats"
        real_delay, imag_delay = (np.average(np.arange(_PERIOD), weights=arm**2) for arm in arms)
        if abs(real_delay - imag_delay) > 0.25:
            late = f"delayed by {round(real_delay, 1):g}" if real_delay > 0.25 else "not delayed"
            return (
                f"the real arm is {late}, but the Hilbert filter is {round(imag_delay, 1):g} samples late: "
                "delay the real arm by (taps − 1)/2, with an odd number of taps"
            )
        if not 0.8 < imag_gain / real_gain < 1.25:
            return (
                f"the imaginary arm's gain at the carrier is {imag_gain / real_gain:.2f} of the real arm's: "
                "the taps are 2/(πk) for odd k and 0 for even k, and there must be enough of them"
            )
        return "the arms are not 90° apart and equal over the band: check the taps, or use more of them"


def measure_front_end(loop: StudentDemodulator) -> FrontEnd:
    """Send two periodic noises, and find the reading of phi that makes both show the same filter."""
    random = np.random.default_rng(1)
    size = 0.5 * loop.arguments.amplitude * math.sqrt(_PERIOD)  # for an rms value of half the amplitude
    periods = [np.fft.irfft(size * np.exp(2j * np.pi * random.random(_PERIOD // 2 + 1))) for _ in range(2)]
    got = run(loop, np.concatenate([np.tile(period, 2) for period in periods] + [periods[1][:2]]))
    best = None
    # phi may be the one from before the VCO's update or from after it, and the output may be held a sample.
    for rotation, lag in itertools.product((-1, 1), (0, 1, -1, 2)):
        z = got.c * np.exp(-1j * rotation * np.roll(got.phi, lag))
        first, second = (
            np.fft.fft(z[start : start + _PERIOD]) / np.fft.fft(period)
            for start, period in zip((_PERIOD, 3 * _PERIOD), periods, strict=True)
        )
        mismatch = float(np.linalg.norm(first - second) / (np.linalg.norm(first) + 1e-30))
        if (
            best is None or mismatch < best[0] - 1e-6
        ):  # in an open loop all fit, and the first is the usual one
            best = mismatch, FrontEnd(first, rotation, mismatch < _CONSISTENT, got)
    assert best
    return best[1]


def free_running_hz(loop: StudentDemodulator) -> tuple[float, float]:
    """Return the VCO's frequency with no input, and its largest jump away from that, in radians."""
    steps = wrapped(np.diff(run(loop, np.zeros(256)).phi[4:]))
    usual = float(np.median(steps))
    return usual * loop.arguments.rate / math.tau, float(np.abs(wrapped(steps - usual)).max())
