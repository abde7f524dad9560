"""Complex arithmetic, an AGC, I·Q in both modes, another book's gains, and a phase that is never wrapped."""

import cmath

import numpy as np


class Loop:
    def __init__(self, rate, carrier, bandwidth, damping):
        k = np.arange(-22, 23)
        odd = k % 2 != 0  # stage: filter
        self.taps = np.zeros(45, complex)
        self.taps[odd] = 2j / (np.pi * k[odd]) * np.blackman(45)[odd]  # stage: filter
        self.taps[22] = 1  # stage: filter
        self.line = np.zeros(45, complex)
        w = bandwidth / rate / (damping + 0.25 / damping)  # stage: gains
        d = 1 + 2 * damping * w + w**2  # stage: gains
        self.alpha = 4 * damping * w / d  # stage: gains
        self.beta = 4 * w * w / d  # stage: gains
        self.frequency = 2 * np.pi * carrier / rate  # stage: vco
        self.phase, self.power = 0.0, 1.0

    def step(self, x):
        self.line[1:] = self.line[:-1]
        self.line[0] = x
        z = complex(self.taps.dot(self.line))
        self.power += 0.004 * (abs(z) ** 2 - self.power)
        z /= (self.power + 1e-9) ** 0.5
        used = self.phase
        c = z * cmath.exp(-1j * used)  # stage: multiplier
        error = c.real * c.imag  # stage: detector
        self.frequency += self.beta * error  # stage: loop filter
        turn = self.frequency + self.alpha * error  # stage: loop filter
        self.phase += turn  # stage: vco
        return c.real, c.imag, used
