"""A running mean in each arm, a phase in place of a vector, an integrator, and no coding."""

from math import cos, pi, sin


class Loop:
    def __init__(self, rate, carrier, bandwidth, damping, amplitude):
        length = round(3 * rate / carrier)  # stage: filter
        self.length = min(length, 1000)
        self.ring, self.at, self.total = [0j] * self.length, 0, 0j
        theta = 2 * bandwidth / rate / (damping + 0.25 / damping)  # stage: gains
        k1 = amplitude**2 / 4  # stage: gains
        self.alpha, self.beta = 2 * damping * theta / k1, theta**2 / k1  # stage: gains
        self.w = 2 * pi * carrier / rate  # stage: vco
        self.phi, self.integrator = 0.0, 0.0

    def step(self, x):
        phi = self.phi
        mixed = complex(x * cos(phi), -x * sin(phi))  # stage: multiplier
        self.total += mixed - self.ring[self.at]  # stage: filter
        self.ring[self.at] = mixed
        self.at = (self.at + 1) % self.length  # stage: filter
        c = self.total / self.length  # stage: filter
        q = c.real * c.imag  # stage: detector
        self.integrator += self.beta * q
        drive = self.alpha * q + self.integrator
        self.phi = (phi + self.w + drive) % (2 * pi)  # stage: vco
        return c.real, c.imag, phi
