"""A complex VCO, two one-pole sections for both arms, the sign detector, and coding by a running sum."""

import cmath

import numpy as np


class Loop:
    def __init__(self, rate, carrier, bandwidth, amplitude):
        self.pole = cmath.exp(-2 * cmath.pi * 450 / rate).real  # stage: filter
        self.turn = cmath.exp(2j * cmath.pi * carrier / rate)  # stage: vco
        self.gain = 8 * bandwidth / (rate * amplitude)  # stage: gains
        self.vco, self.first, self.c = 1 + 0j, 0j, 0j

    def step(self, x):
        phi = cmath.phase(self.vco)
        mixed = x * self.vco.conjugate()  # stage: multiplier
        self.first = self.pole * self.first + (1 - self.pole) * mixed  # stage: filter
        self.c = self.pole * self.c + (1 - self.pole) * self.first  # stage: filter
        error = self.c.imag if self.c.real > 0 else -self.c.imag  # stage: detector
        self.vco *= self.turn * cmath.exp(1j * self.gain * error)  # stage: vco
        self.vco *= (3 - abs(self.vco) ** 2) / 2  # stage: vco
        return self.c.real, self.c.imag, phi


def encode_data(bits):
    return np.cumsum([1, *bits]) % 2  # stage: coding


def decode_data(line):
    return np.diff(line) != 0  # stage: coding
