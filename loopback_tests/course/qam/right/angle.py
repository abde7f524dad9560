"""numpy, the angle as the detector, Rice's gains, and an unwrapped phase, returned after its update."""

import numpy as np


class Synchronizer:
    def __init__(self, damping, bandwidth, points):
        self.constellation = np.asarray(points)
        t = bandwidth / (damping + 0.25 / damping)  # stage: gains
        d = 1 + 2 * damping * t + t * t  # stage: gains
        self.k1 = 4 * damping * t / d  # stage: gains
        self.k2 = 4 * t * t / d  # stage: gains
        self.estimate = 0.0
        self.frequency = 0.0

    def step(self, z):
        out = z / np.exp(1j * self.estimate)  # stage: rotation
        index = np.argmin(np.abs(self.constellation - out))  # stage: detector
        error = np.angle(out * np.conj(self.constellation[index]))  # stage: detector
        self.frequency = self.frequency + self.k2 * error  # stage: loop filter
        self.estimate += self.frequency + self.k1 * error  # stage: loop filter
        return out, self.estimate
