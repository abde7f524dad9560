"""A class for each part, an arctangent detector, a loop filter in velocity form, and a rotating VCO."""

import cmath
import math
from collections import deque


class Analytic:
    def __init__(self, half):
        self.line, self.half = deque([0.0] * (2 * half + 1), 2 * half + 1), half
        self.taps = {}
        for k in range(-half, half + 1, 2):  # stage: filter
            taper = math.cos(math.pi * k / (2 * half + 4)) ** 2  # stage: filter
            self.taps[half + k] = taper * 2 / math.pi / k  # stage: filter

    def push(self, x):
        self.line.appendleft(x)
        imag = sum(h * self.line[n] for n, h in self.taps.items())  # stage: filter
        return self.line[self.half] + 1j * imag  # stage: filter


class LoopFilter:
    def __init__(self, alpha, beta):
        self.alpha, self.beta, self.last, self.out = alpha, beta, 0.0, 0.0

    def push(self, error):
        self.out += self.alpha * (error - self.last) + self.beta * error  # stage: loop filter
        self.last = error
        return self.out


class Loop:
    def __init__(self, rate, carrier, bandwidth, damping):
        theta = 2 * bandwidth / rate / (damping + 1 / 4 / damping)  # stage: gains
        self.filter = LoopFilter(2 * damping * theta, theta**2)  # stage: gains
        self.analytic, self.vco = Analytic(11), 1 + 0j
        self.turn = cmath.exp(2j * math.pi * carrier / rate)  # stage: vco

    def step(self, x):
        phi = cmath.phase(self.vco)
        c = self.analytic.push(x) * self.vco.conjugate()  # stage: multiplier
        error = math.atan(c.imag / c.real) if c.real else 0.0  # stage: detector
        self.vco *= self.turn * cmath.exp(1j * self.filter.push(error))  # stage: vco
        self.vco /= abs(self.vco)
        return c.real, c.imag, phi
