"""No Hilbert filter: two mixers, and a FIR arm filter after each."""

import math

import numpy as np


class Loop:
    def __init__(self, rate, carrier, bandwidth, damping, amplitude, mode):
        k = np.arange(15) - 7  # stage: filter
        taps = np.sinc(2 * 800 / rate * k) * np.hamming(15)  # stage: filter
        self.taps = taps / taps.sum()  # stage: filter
        self.upper, self.lower = np.zeros(15), np.zeros(15)
        k1 = {"am": amplitude**2 / 2, "bpsk": amplitude}[mode]  # stage: gains
        theta = 2 * bandwidth / (rate * (damping + 0.25 / damping))  # stage: gains
        self.alpha, self.beta = 2 * damping * theta / k1, theta * theta / k1  # stage: gains
        self.step_size = math.tau * carrier / rate  # stage: vco
        self.mode, self.phi, self.sum = mode, 0.0, 0.0

    def step(self, x):
        self.upper[1:], self.lower[1:], phi = self.upper[:-1], self.lower[:-1], self.phi
        self.upper[0] = 2 * x * math.cos(phi)  # stage: multiplier
        self.lower[0] = -2 * x * math.sin(phi)  # stage: multiplier
        c1, c2 = float(self.taps.dot(self.upper)), float(self.taps.dot(self.lower))
        decision = c1 if self.mode == "am" else (c1 > 0) - (c1 < 0)  # stage: detector
        q = decision * c2  # stage: detector
        self.sum += q  # stage: loop filter
        drive = self.alpha * q + self.beta * self.sum  # stage: loop filter
        self.phi = math.remainder(phi + self.step_size + drive, math.tau)  # stage: vco
        return c1, c2, phi
