"""An LMS equalizer, and the least-squares taps: the worked answer of the `equalizer` exercise."""

from typing import Any

import numpy as np

Vector = np.ndarray[Any, Any]


class Equalizer:
    def __init__(self, length: int, mu: float, points: Vector) -> None:
        self.mu = mu
        self.points = points
        self.past = np.zeros(length, complex)  # past[k] is the input of k symbols ago
        self.taps = np.zeros(length, complex)
        self.taps[length // 2] = 1  # until it has learnt, the filter only delays

    def step(self, r: complex, wanted: complex | None) -> complex:
        # Step 1: the filter.
        self.past[1:] = self.past[:-1]
        self.past[0] = r
        y = complex(self.taps @ self.past)

        # Step 3: once training is over, the nearest point stands in for the symbol that was sent.
        if wanted is None:
            wanted = self.points[np.abs(self.points - y).argmin()]

        # Step 2: a small step down the gradient of |error|**2.
        error = wanted - y
        self.taps += self.mu * error * self.past.conj()

        return y


def least_squares(received: Vector, sent: Vector, length: int, delay: int) -> Vector:
    # Step 4: one equation for each moment n at which the filter is full.
    moments = range(max(length - 1, delay), len(received))
    rows = np.array([[received[n - k] for k in range(length)] for n in moments])
    wanted = np.array([sent[n - delay] for n in moments])
    taps: Vector = np.linalg.lstsq(rows, wanted, rcond=None)[0]
    return taps
