"""Two recursive all-pass filters for a Hilbert pair, a phase in degrees, and a trapezoid integrator."""

import math


class Loop:
    def __init__(self, rate, carrier, bandwidth, damping, amplitude, mode):
        self.x, self.upper, self.lower = [0.0] * 3, [0.0] * 2, [0.0] * 2
        self.period, self.carrier, self.mode = 1 / rate, carrier, mode
        slope = amplitude * (amplitude / 2 if mode == "am" else 1)  # stage: gains
        omega = bandwidth * 2 / (damping + 0.25 / damping)  # stage: gains
        self.alpha = 2 * damping * omega / slope  # stage: gains
        self.beta = omega**2 / slope  # stage: gains
        self.degrees, self.area, self.last = 0.0, 0.0, 0.0

    def step(self, x):
        re = 0.1413 * (x + self.upper[1]) - self.x[1]  # stage: filter
        im = 0.5899 * (self.x[0] + self.lower[1]) - self.x[2]  # stage: filter
        self.x, self.upper, self.lower = [x, *self.x[:2]], [re, self.upper[0]], [im, self.lower[0]]
        phi, size, angle = math.radians(self.degrees), math.hypot(re, im), math.atan2(im, re)
        c1 = size * math.cos(angle - phi)  # stage: multiplier
        c2 = size * math.sin(angle - phi)  # stage: multiplier
        q = c1 * c2 if self.mode == "am" else c2 * math.copysign(1.0, c1)  # stage: detector
        self.area += (q + self.last) * self.period / 2  # stage: loop filter
        self.last = q
        speed = self.alpha * q + self.beta * self.area  # stage: loop filter
        self.degrees += (360 * self.carrier + math.degrees(speed)) * self.period  # stage: vco
        self.degrees = self.degrees % 360  # stage: vco
        return c1, c2, phi
