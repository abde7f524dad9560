"""A unit phasor for a VCO, a class for the filter, a decision by correlation, and a symbol's delay."""

import cmath

import numpy as np


class ProportionalPlusIntegral:
    def __init__(self, bandwidth, damping):
        wn = 2 * bandwidth / (damping + 0.25 / damping)  # stage: gains
        scale = 4 + 4 * damping * wn + wn**2  # stage: gains
        self.kp = 8 * damping * wn / scale  # stage: gains
        self.ki = 4 * wn**2 / scale  # stage: gains
        self.total = 0.0

    def __call__(self, error):
        self.total += error  # stage: loop filter
        return self.kp * error + self.ki * self.total  # stage: loop filter


class Synchronizer:
    def __init__(self, points, bandwidth, damping):
        self.points = points
        self.half_energies = np.abs(points) ** 2 / 2  # stage: detector
        self.filter = ProportionalPlusIntegral(bandwidth, damping)
        self.phasor, self.error = 1 + 0j, 0.0

    def step(self, z):
        phasor = self.phasor
        y = z * phasor.conjugate()  # stage: rotation
        turn = self.filter(self.error)
        products = y * np.conj(self.points)  # stage: detector
        best = products[np.argmax(products.real - self.half_energies)]  # stage: detector
        self.error = best.imag / abs(best)  # stage: detector
        self.phasor *= cmath.exp(1j * turn)  # stage: loop filter
        self.phasor /= abs(self.phasor)
        return y, cmath.phase(phasor)
