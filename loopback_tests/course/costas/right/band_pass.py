"""One complex band-pass filter around the carrier, and a loop filter that runs on every fourth sample."""

import cmath
import math

import numpy as np

BLOCK = 4


class Loop:
    def __init__(self, rate, carrier, bandwidth, damping, amplitude, mode):
        self.nominal = math.tau * carrier / rate  # stage: vco
        k = np.arange(-18, 19)
        low_pass = np.sinc(2400 / rate * k) * np.hanning(37)  # stage: filter
        self.taps = 2 * low_pass / low_pass.sum() * np.exp(1j * math.tau * carrier / rate * k)
        self.line = np.zeros(37, complex)
        k1 = amplitude**2 / 2 if mode == "am" else amplitude  # stage: gains
        theta = 2 * bandwidth * BLOCK / rate / (damping + 1 / (4 * damping))  # stage: gains
        self.alpha = 2 * damping * theta / (k1 * BLOCK)  # stage: gains
        self.beta = theta * theta / (k1 * BLOCK)  # stage: gains
        self.soft, self.errors = mode == "am", []
        self.phi, self.integrator, self.drive = 0.0, 0.0, 0.0

    def step(self, x):
        self.line[1:] = self.line[:-1]
        self.line[0] = x
        phi = self.phi
        c = complex(self.taps.dot(self.line)) * cmath.rect(1, -phi)  # stage: multiplier
        self.errors.append(c.imag * (c.real if self.soft else (c.real > 0) - (c.real < 0)))  # stage: detector
        if len(self.errors) == BLOCK:
            q, self.errors = sum(self.errors) / BLOCK, []
            self.integrator += self.beta * q  # stage: loop filter
            self.drive = self.alpha * q + self.integrator  # stage: loop filter
        self.phi = math.fmod(phi + self.nominal + self.drive, math.tau)  # stage: vco
        return c.real, c.imag, phi
