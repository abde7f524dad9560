"""A room's response, estimated by least squares, and the MMSE equalizer that undoes it.

Both work on a whole frame at once, by FFT, at two samples a symbol. The model is

    received = response ∗ symbols + noise

Each symbol is given as a mean and a variance. A training symbol or a pilot has a variance of 0. A data
symbol starts with a mean of 0 and a variance of 1, and becomes more certain as the decoder learns of it.
"""

import numpy as np
from scipy import fft

from dsp.air.blanker import HOP, spectrogram
from dsp.core.arrays import Array
from dsp.framing.air.report import DELAYS

_SEARCH_STEPS = 4  # of conjugate gradients. The symbols are nearly white, so few are needed.
_LEAST_NOISE = 3e-4  # of the received power; a noiseless file must not make the weights infinite


def symbol_spectrum(symbols: Array) -> Array:
    """Return the spectrum of the symbols with a zero put after each, which is their own spectrum twice."""
    return np.tile(fft.fft(symbols), 2)


def moving_mean(values: Array, half_width: Array | int) -> Array:
    """Return the mean of each value and the `half_width` values on either side of it."""
    index, totals = np.arange(len(values)), np.concatenate(([0], np.cumsum(values)))
    low, high = np.maximum(index - half_width, 0), np.minimum(index + half_width + 1, len(values))
    return np.asarray((totals[high] - totals[low]) / (high - low))


def expected_tap_power(taps: Array, variance: float) -> Array:
    """Return how much power each tap probably has, given estimates of them with this error variance.

    Late echoes are too weak to judge one by one, so their power is averaged over a stretch that grows
    with the delay. A tap that stands clear of the noise by itself is taken as it is.
    """
    power = np.abs(taps) ** 2
    single = np.maximum(power - 6 * variance, 0)  # noise exceeds six times its mean in one tap of 400
    half_width = 12 + np.abs(DELAYS) // 6
    diffuse = moving_mean(power - single, half_width) - variance * (1 + 0.5 / np.sqrt(half_width))
    return np.asarray(single + np.maximum(diffuse, 1e-3 * variance))


class RoomEqualizer:
    """Holds what is known of the room during one frame.

    Args:
        in_band: For each bin of the FFT of the frame's window, whether the signal occupies it. The
            samples are expected to have a power of about 1.

    Attributes:
        taps: The response at each of DELAYS.
        fitted_share: The share of the noise that the fit has mistaken for signal.
        noise: The power of all that the model does not explain, apart from the unknown symbols.
    """

    def __init__(self, in_band: Array) -> None:
        self._count, self._in_band = len(in_band), in_band
        self.noise = 1.0
        self._noise_density = np.ones(self._count)
        self._free_taps = 0.0  # a tap that the fit holds near zero counts for less than one
        self.fitted_share = 0.0
        self._set(np.zeros(len(DELAYS), complex))

    @property
    def signal(self) -> float:
        """The power with which the symbols arrive, echoes included."""
        return float(np.mean(np.abs(self._response) ** 2) / 2)

    def _spectrum(self, taps: Array) -> Array:
        padded = np.zeros(self._count, complex)
        padded[DELAYS] = taps
        return np.asarray(fft.fft(padded))

    def _set(self, taps: Array) -> None:
        self.taps = taps
        self._response = self._spectrum(taps) * self._in_band
        self._profile = self._spectrum(np.abs(taps) ** 2)

    def expected(self, symbols: Array) -> Array:
        """Return what the microphone would pick up from these symbols."""
        return np.asarray(fft.ifft(self._response * symbol_spectrum(symbols)))

    def uncertainty(self, variances: Array) -> Array:
        """Return the power that the unknown part of the symbols adds to each sample."""
        return np.asarray(np.maximum(fft.ifft(self._profile * symbol_spectrum(variances)).real, 0))

    def train(self, residual: Array, symbols: Array, weights: Array) -> Array:
        """Improve the taps by weighted least squares, and return the residual that is then left.

            minimise  Σ weight·|residual|²  +  Σ |tap|² / expected power of that tap

        The second sum keeps a thousand weak taps from filling up with noise.

        Args:
            residual: What was received less `expected(symbols)`.
            symbols: The symbols' means.
            weights: One over each sample's variance.
        """
        spectrum = symbol_spectrum(symbols) * self._in_band

        def correlate(samples: Array) -> Array:
            return np.asarray(fft.ifft(fft.fft(weights * samples) * spectrum.conj())[DELAYS])

        # With white symbols, this is one over the variance of each tap's estimate.
        energy = np.abs(symbols) ** 2
        reach = fft.ifft(fft.fft(weights) * symbol_spectrum(energy).conj())[DELAYS].real
        information = np.maximum(reach, 1e-3 * reach.max())
        gradient = correlate(residual)
        tap_power = expected_tap_power(self.taps + gradient / information, 1 / information)
        # The method of conjugate gradients, with the equations' diagonal as its preconditioner.
        taps, diagonal = self.taps, information + 1 / tap_power
        gradient -= taps / tap_power
        direction, progress = gradient / diagonal, np.vdot(gradient, gradient / diagonal).real
        for _ in range(_SEARCH_STEPS):
            effect = fft.ifft(self._spectrum(direction) * spectrum)
            curvature = correlate(effect) + direction / tap_power
            step = progress / (np.vdot(direction, curvature).real + 1e-30)
            taps, residual, gradient = (
                taps + step * direction,
                residual - step * effect,
                gradient - step * curvature,
            )
            earlier, progress = progress, np.vdot(gradient, gradient / diagonal).real
            direction = gradient / diagonal + progress / (earlier + 1e-30) * direction
        self._set(taps)
        self._free_taps = float(np.sum(information / diagonal))
        return residual

    def measure_noise(self, residual: Array, variances: Array, kept: Array) -> None:
        """Measure the noise and its spectrum, mostly where the symbols are known."""
        unknown = self.uncertainty(variances)
        weights = kept / (self.noise + unknown)
        fitted = self.fitted_share = min(self._free_taps * np.sum(weights**2) / np.sum(weights) ** 2, 0.5)
        periodogram = np.sum(np.abs(spectrogram(residual * weights)) ** 2, axis=0) / np.sum(
            (weights * kept) ** 2
        )
        density = np.interp(fft.fftfreq(self._count), fft.fftfreq(2 * HOP), periodogram, period=1)
        # The unknown symbols are in the residual too, with the spectrum that the room gives them.
        shape = fft.ifftshift(
            moving_mean(fft.fftshift(np.abs(self._response) ** 2), self._count // (2 * HOP))
        )
        from_symbols = shape / (shape.mean() + 1e-30) * np.average(unknown, weights=weights**2)
        # The fit has hidden a share of the noise, and its own error adds as much again to new symbols.
        noise = np.maximum(density / (1 - fitted) - from_symbols, 0.1 * from_symbols)
        self._noise_density = noise * (1 + fitted) + _LEAST_NOISE
        self.noise = float(np.mean(self._noise_density))

    def equalize(
        self, residual: Array, symbols: Array, variance: float, kept: Array
    ) -> tuple[Array, Array, float]:
        """Estimate each symbol from the samples and from what is known of the *other* symbols.

            W(f) = H*(f)/N(f) / (1 + variance·Σ|H|²/N)

        The sum is over the two frequencies that fall together when every second sample is dropped.

        Args:
            residual: What was received less `expected(symbols)`, after the blanker.
            symbols: The symbols' means.
            variance: The data symbols' mean variance.
            kept: The share of each sample that the blanker left.

        Returns:
            The estimates; the gain with which each holds its own symbol, which is 1 away from claps; and
            the ratio of signal to noise and echo that the model predicts for them.
        """
        matched = self._response.conj() / self._noise_density
        snr = (matched * self._response).real.reshape(2, -1).mean(axis=0)
        scale = 1 / (1 + variance * snr)
        correction = fft.ifft((matched * fft.fft(residual)).reshape(2, -1).mean(axis=0) * scale)
        correction /= np.mean(snr * scale) * (1 - self.fitted_share * (1 - variance)) + 1e-30
        gain = fft.ifft(fft.fft(kept) * self._profile.conj())[::2].real / (self._profile[0].real + 1e-30)
        return correction + gain * symbols, gain, float(np.mean(snr * scale) / np.mean(scale))
