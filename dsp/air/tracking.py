"""Follows the carrier's phase and the symbols' timing through one frame.

A loop must decide as it goes. Here the whole frame is at hand, so a smooth curve is fitted to the same
errors that a loop's detectors would measure, and it uses the future as well as the past.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from dsp.core.arrays import Array

BLOCK = 128
"""The samples that give one measurement of the phase and of the timing."""
_SPEED_OF_SOUND = 343.0  # m/s
# The curves are as supple as a hand needs: 5 cm each way every 4 s is 0.12 m/s², held for about a second.
_ACCELERATION, _ACCELERATION_SECONDS = 0.12, 1.0
_UNWRAP_SECONDS = 0.1  # short enough that a hand's Doppler shift of 1 Hz does not average the phase away

# The interpolator is a windowed sinc, which errs by less than −50 dB at two samples a symbol.
_HALF_SPAN, _FRACTIONS = 6, 512
_TIMES = np.arange(1 - _HALF_SPAN, _HALF_SPAN + 1) - np.arange(_FRACTIONS)[:, None] / _FRACTIONS
_INTERPOLATORS = np.sinc(_TIMES) * np.i0(6 * np.sqrt(1 - (_TIMES / _HALF_SPAN) ** 2)) / np.i0(6)


class Track:
    """The phase and the delay of the received signal, as curves over the frame.

    Args:
        count: The samples in the frame's window, a multiple of BLOCK.
        rate: Their rate in Hz.
        carrier: The carrier in Hz.

    Attributes:
        times: The middle of each block, in samples.
        phase: The carrier's phase at those times, in radians.
        delay: How late the symbols are at those times, in samples.
    """

    def __init__(self, count: int, rate: float, carrier: float) -> None:
        self._samples = np.arange(count)
        self.times = np.arange(0, count, BLOCK) + (BLOCK - 1) / 2
        self.phase, self.delay = np.zeros(len(self.times)), np.zeros(len(self.times))
        step = BLOCK / rate
        bend = _ACCELERATION / _SPEED_OF_SOUND * step**2 * np.sqrt(_ACCELERATION_SECONDS / step)  # seconds
        second_difference = np.diff(np.eye(len(self.times)), 2, axis=0)
        stiffness = second_difference.T @ second_difference / bend**2
        self._phase_stiffness = stiffness / (2 * np.pi * carrier) ** 2
        self._delay_stiffness = stiffness / rate**2
        apart = (self.times[:, None] - self.times) / max(_UNWRAP_SECONDS * rate, 2 * BLOCK)
        self._neighbourhood = np.exp(-(apart**2) / 2)

    def undo(self, samples: Array) -> Array:
        """Return `samples` as they would have arrived with no phase and no delay."""
        position = self._samples + np.interp(self._samples, self.times, self.delay)
        whole, fraction = np.divmod(np.round(position * _FRACTIONS).astype(int), _FRACTIONS)
        neighbours = sliding_window_view(np.pad(samples, (_HALF_SPAN - 1, _HALF_SPAN)), 2 * _HALF_SPAN)
        retimed = np.einsum(
            "nk,nk->n", neighbours[np.clip(whole, 0, len(samples) - 1)], _INTERPOLATORS[fraction]
        )
        return np.asarray(retimed * np.exp(-1j * np.interp(self._samples, self.times, self.phase)))

    def improve(self, received: Array, expected: Array, weights: Array) -> None:
        """Move the curves by what is still wrong.

        Args:
            received: The samples after `undo`.
            expected: What the known symbols should give.
            weights: One over the variance of the difference between the two, for each sample.
        """
        energy = _block_sums(weights * np.abs(expected) ** 2)
        agreement = _block_sums(weights * expected.conj() * received)
        # A first guess that is free of jumps by 2π lets the fit below treat the phase error as linear.
        guess = np.unwrap(np.angle(self._neighbourhood @ (agreement / (energy + np.median(energy)))))
        phase_error = (agreement * np.exp(-1j * guess)).imag
        phase = _smooth_curve(self.phase + guess, phase_error, energy, self._phase_stiffness)
        turn, self.phase = np.exp(-1j * (phase - self.phase)), phase

        slope = fft.ifft(fft.fft(expected) * 2j * np.pi * fft.fftfreq(len(expected)))
        early = _block_sums(weights * slope.conj() * received) * turn
        early -= _block_sums(weights * slope.conj() * expected)
        information = _block_sums(weights * np.abs(slope) ** 2)
        self.delay = _smooth_curve(self.delay, -early.real, information, self._delay_stiffness)


def _block_sums(values: Array) -> Array:
    return np.asarray(values.reshape(-1, BLOCK).sum(axis=1))


def _smooth_curve(curve: Array, error: Array, information: Array, stiffness: Array) -> Array:
    """Fit a smoothing spline to the points curve + error/information, whose variances are 1/information."""
    information = information + 1e-9 * stiffness[0, 0]  # keeps the equations solvable in silence
    return np.asarray(np.linalg.solve(np.diag(information) + stiffness, information * curve + error))
