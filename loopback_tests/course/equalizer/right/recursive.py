"""Recursive least squares on a deque, and the Wiener-Hopf equations from correlations."""

from collections import deque

import numpy as np
from scipy.linalg import solve_toeplitz


class Equalizer:
    def __init__(self, length, points):
        self.points, self.line = points, deque([0j] * length, maxlen=length)
        self.forgetting = 0.998  # stage: update
        self.inverse = 100 * np.eye(length, dtype=complex)  # stage: update
        self.weights = np.zeros(length, complex)

    def step(self, r, wanted):
        self.line.appendleft(r)
        u = np.array(self.line)
        y = (np.conj(self.weights) * u).sum()  # stage: filter
        if wanted is None:
            away = y - self.points  # stage: decisions
            wanted = self.points[(away.real**2 + away.imag**2).argmin()]  # stage: decisions
        product = self.inverse @ u
        gain = product / (self.forgetting + np.vdot(u, product).real)  # stage: update
        self.weights = self.weights + gain * np.conj(wanted - y)  # stage: update
        inverse = (self.inverse - np.outer(gain, np.conj(product))) / self.forgetting  # stage: update
        self.inverse = (inverse + np.conj(inverse.T)) / 2  # stage: update
        return y


def least_squares(received, sent, length, delay):
    auto, cross = [], []
    for k in range(length):
        late = np.conj(np.roll(received, k))  # stage: least squares
        auto.append(np.mean(received * late))  # stage: least squares
        cross.append(np.mean(np.roll(sent, delay) * late))  # stage: least squares
    return solve_toeplitz((auto, np.conj(auto)), cross)  # stage: least squares
