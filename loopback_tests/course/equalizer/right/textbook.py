"""numpy, y = Σ f·x from a spike at the centre, and lstsq on the rows for which the filter is full."""

import numpy as np


class Equalizer:
    def __init__(self, length, mu, points):
        self.mu, self.points = mu, points
        self.past = np.zeros(length, complex)
        self.taps = np.zeros(length, complex)
        self.taps[length // 2] = 1

    def step(self, r, wanted):
        self.past[1:] = self.past[:-1]  # stage: filter
        self.past[0] = r  # stage: filter
        y = np.sum(self.taps * self.past)  # stage: filter
        if wanted is None:
            wanted = self.points[np.argmin(abs(self.points - y))]  # stage: decisions
        error = wanted - y  # stage: update
        self.taps += self.mu * error * np.conj(self.past)  # stage: update
        return y


def least_squares(received, sent, length, delay):
    moments = range(length - 1, len(received))  # stage: least squares
    rows = np.array([[received[n - k] for k in range(length)] for n in moments])  # stage: least squares
    wanted = np.array([sent[n - delay] for n in moments])  # stage: least squares
    return np.linalg.lstsq(rows, wanted, rcond=None)[0]  # stage: least squares
