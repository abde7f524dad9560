"""Each arm filter is two one-pole sections. The lower mixer takes +sin, and the detector allows for it."""

from math import cos, exp, hypot, pi, sin


class Loop:
    def __init__(self, rate, carrier, bandwidth, damping):
        self.share = 1 - exp(-2 * pi * 700 / rate)  # stage: filter
        theta = 2 * bandwidth / rate / (damping + 1 / (4 * damping))  # stage: gains
        self.alpha, self.beta = 2 * damping * theta, theta * theta  # stage: gains
        self.w = 2 * pi * carrier / rate  # stage: vco
        self.n, self.offset, self.integrator = 0, 0.0, 0.0
        self.first, self.second = 0j, 0j

    def step(self, x):
        phi = self.w * self.n + self.offset  # stage: vco
        mixed = complex(x * cos(phi), x * sin(phi))  # stage: multiplier
        self.first += self.share * (mixed - self.first)  # stage: filter
        self.second += self.share * (self.first - self.second)  # stage: filter
        c1, c2 = self.second.real, self.second.imag
        size = hypot(c1, c2) + 1e-12
        q = -(c1 / size) * (c2 / size)  # stage: detector
        self.integrator += self.beta * q  # stage: loop filter
        drive = self.alpha * q + self.integrator  # stage: loop filter
        self.offset += drive  # stage: vco
        self.n += 1  # stage: vco
        return c1, c2, phi
