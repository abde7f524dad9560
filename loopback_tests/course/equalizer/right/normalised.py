"""Lists, Haykin's y = wᴴx from zero, normalised LMS, and the normal equations on a padded signal."""

import numpy as np
from scipy.linalg import toeplitz


class Equalizer:
    def __init__(self, points, length, mu):
        self.points, self.mu = list(points), mu
        self.w = [0j] * length
        self.x = [0j] * length

    def step(self, r, wanted):
        self.x = [*self.x[1:], r]  # stage: filter
        y, energy = 0, 0.001
        for w, x in zip(self.w, self.x, strict=True):
            y += w.conjugate() * x  # stage: filter
            energy += x.real**2 + x.imag**2  # stage: update
        if wanted is None:
            wanted = complex(min(self.points, key=lambda point: abs(y - point)))  # stage: decisions
        step = self.mu / energy * (wanted - y).conjugate()  # stage: update
        self.w = [w + step * x for w, x in zip(self.w, self.x, strict=True)]  # stage: update
        return y


def least_squares(received, sent, length, delay):
    matrix = toeplitz(received, np.zeros(length))
    wanted = np.concatenate([np.zeros(delay), sent[: len(sent) - delay]])  # stage: least squares
    adjoint = np.conj(matrix).T  # stage: least squares
    return list(np.linalg.solve(adjoint @ matrix, adjoint @ wanted))
