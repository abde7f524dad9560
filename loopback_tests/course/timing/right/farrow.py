"""A counter that runs down at two strobes a symbol, a parabolic Farrow interpolator, and a ring buffer."""

import numpy as np


class Timing:
    def __init__(self, samples_per_symbol, taps, bandwidth, damping):
        self.taps = taps / (taps @ taps)
        self.ring, self.head = np.zeros(2 * len(taps), complex), 0
        self.x = [0j] * 4
        self.nominal = 2 / samples_per_symbol  # stage: clock
        self.counter, self.v, self.sum = 1.0, 0.0, 0.0
        self.strobes, self.count = [0j] * 3, 0
        theta = bandwidth / (damping + 1 / (4 * damping))  # stage: loop
        scale = 1.3 * (1 + 2 * damping * theta + theta**2)
        self.k1, self.k2 = 4 * damping * theta / scale, 4 * theta**2 / scale  # stage: loop

    def step(self, z):
        length = len(self.taps)
        self.ring[self.head] = self.ring[self.head + length] = z  # stage: filter
        self.head = (self.head + 1) % length  # stage: filter
        self.x = [*self.x[1:], complex(self.taps @ self.ring[self.head : self.head + length])]
        w = self.nominal * (1 + self.v)  # stage: loop
        before = self.counter
        self.counter = (self.counter - w) % 1  # stage: clock
        if before >= w:  # stage: clock
            return None
        mu = before / w  # stage: interpolator
        a, b, c, d = self.x
        curve = 0.25 * (d - c - b + a)  # stage: interpolator
        y = (curve * mu + c - b - curve) * mu + b  # stage: interpolator
        self.strobes = [*self.strobes[1:], y]
        self.count += 1  # stage: clock
        if self.count % 2 == 1:  # stage: clock
            return None
        old, mid, new = self.strobes
        e = mid.real * (new.real - old.real) + mid.imag * (new.imag - old.imag)  # stage: loop
        self.sum += self.k2 * e  # stage: loop
        self.v = self.k1 * e + self.sum  # stage: loop
        return y
