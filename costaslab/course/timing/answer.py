"""Timing recovery's worked answer: a matched filter, a linear interpolator and Gardner's detector."""

import numpy as np
from numpy.typing import NDArray

LARGEST_CLOCK_ERROR = 0.01  # between transmissions, noise must not lead the clock further astray
LARGEST_DRIVE = 0.2  # symbols; so that a burst of noise cannot throw the next strobe into the past


def gardner_slope(taps: NDArray[np.float64], samples_per_symbol: float) -> float:
    """Return k1, the detector's mean output for each symbol of lateness, on symbols of unit power."""
    pulse = np.pad(taps, 1)
    response = np.correlate(pulse, pulse, "full") / np.sum(pulse**2)  # one symbol after the matched filter
    times = (np.arange(len(response)) - (len(pulse) - 1)) / samples_per_symbol
    late = 0.01
    strobes = np.arange(-8, 9) + late
    previous, middle, symbol = (np.interp(strobes - back, times, response) for back in (1, 0.5, 0))
    return float(np.sum(middle * (symbol - previous)) / late)


class Timing:
    def __init__(
        self, samples_per_symbol: float, taps: NDArray[np.float64], bandwidth: float, damping: float
    ) -> None:
        self.period = samples_per_symbol

        # Step 1a: the matched filter is the pulse, backwards. Dividing by its energy gives a gain of 1.
        self.h = np.array(taps[::-1], complex) / np.sum(taps**2)
        self.past = np.zeros(len(taps), complex)  # past[n] is the input of n samples ago
        self.newer = 0j

        self.wait = self.period / 2  # samples from now to the next strobe
        self.at_symbol = True  # strobes fall on a symbol and between two symbols, by turns
        self.middle = 0j
        self.previous = 0j

        # Step 5a: the gains. The loop is updated once a symbol.
        k1 = gardner_slope(taps, samples_per_symbol)
        theta = 2 * bandwidth / (damping + 1 / (4 * damping))
        self.alpha = 2 * damping * theta / k1
        self.beta = theta**2 / k1
        self.integrator = 0.0

    def step(self, z: complex) -> complex | None:
        self.past[1:] = self.past[:-1]
        self.past[0] = z

        # Step 1b: the matched filter's last two outputs.
        older = self.newer
        self.newer = complex(np.dot(self.h, self.past))

        # Step 2: the clock, which strikes twice a symbol.
        self.wait -= 1
        if self.wait > 0:
            return None
        mu = 1 + self.wait  # where the strobe fell, from 0 at the older sample to 1 at the newer
        self.wait += self.period / 2

        # Step 3: the interpolator.
        x = older + mu * (self.newer - older)

        self.at_symbol = not self.at_symbol
        if not self.at_symbol:
            self.middle = x
            return None

        # Step 4: Gardner's detector, which is positive when the strobes are late.
        e = (self.middle.conjugate() * (x - self.previous)).real
        self.previous = x

        # Step 5b: the loop filter. Its drive, in symbols, brings the next strobe forward.
        self.integrator += self.beta * e
        self.integrator = min(max(self.integrator, -LARGEST_CLOCK_ERROR), LARGEST_CLOCK_ERROR)
        drive = self.alpha * e + self.integrator
        self.wait -= min(max(drive, -LARGEST_DRIVE), LARGEST_DRIVE) * self.period

        return x
