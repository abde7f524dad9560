"""A Butterworth section for both arms, a VCO that counts cycles, an arctangent, and coding by toggling."""

import cmath
import itertools
import math


class Loop:
    def __init__(self, rate, carrier, bandwidth):
        w = math.tan(math.pi * 600 / rate)  # stage: filter
        d = 1 + math.sqrt(2) * w + w * w  # stage: filter
        self.b, self.a1 = w * w / d, 2 * (w * w - 1) / d  # stage: filter
        self.a2 = (1 - math.sqrt(2) * w + w * w) / d  # stage: filter
        self.free = carrier / rate  # stage: vco
        self.gain = 2 * bandwidth / (math.pi * rate)  # stage: gains
        self.cycles, self.first, self.second = 0.0, 0j, 0j

    def step(self, x):
        phi = math.tau * self.cycles
        mixed = x * cmath.exp(-1j * phi)  # stage: multiplier
        c = self.b * mixed + self.first  # stage: filter
        self.first = 2 * self.b * mixed - self.a1 * c + self.second  # stage: filter
        self.second = self.b * mixed - self.a2 * c  # stage: filter
        error = cmath.phase(c * c) / 2  # stage: detector
        drive = self.gain * error  # stage: gains
        self.cycles = (self.cycles + self.free + drive) % 1  # stage: vco
        return c.real, c.imag, phi


def encode_data(bits):
    line = [True]
    for bit in bits:
        line.append(not line[-1] if bit == 1 else line[-1])  # stage: coding
    return line


def decode_data(line):
    return [int(before != after) for before, after in itertools.pairwise(line)]  # stage: coding
