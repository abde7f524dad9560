"""The lab's own structure: Hamming taps, a list that shifts, and real arithmetic."""

import math

TAPS, DELAY = 33, 16


class Loop:
    def __init__(self, rate, carrier, bandwidth, damping, amplitude, mode):
        self.h = [0.0] * TAPS
        for n in range(TAPS):
            k = n - DELAY  # stage: filter
            if k % 2 == 1:  # stage: filter
                window = 0.54 - 0.46 * math.cos(2 * math.pi * n / (TAPS - 1))  # stage: filter
                self.h[n] = 2 / (math.pi * k) * window  # stage: filter
        self.past = [0.0] * TAPS
        self.nominal = 2 * math.pi * carrier / rate  # stage: vco
        k1 = amplitude**2 / 2 if mode == "am" else amplitude  # stage: gains
        theta = 2 * bandwidth / rate / (damping + 1 / (4 * damping))  # stage: gains
        self.alpha = 2 * damping * theta / k1  # stage: gains
        self.beta = theta**2 / k1  # stage: gains
        self.mode, self.phi, self.integrator = mode, 0.0, 0.0

    def step(self, x):
        self.past = [x, *self.past[:-1]]
        real, imag, phi = self.past[DELAY], 0.0, self.phi
        for tap, value in zip(self.h, self.past, strict=True):
            imag += tap * value  # stage: filter
        c1 = real * math.cos(phi) + imag * math.sin(phi)  # stage: multiplier
        c2 = imag * math.cos(phi) - real * math.sin(phi)  # stage: multiplier
        q = c1 * c2 if self.mode == "am" else math.copysign(1, c1) * c2  # stage: detector
        self.integrator += self.beta * q  # stage: loop filter
        drive = self.alpha * q + self.integrator  # stage: loop filter
        self.phi = (phi + self.nominal + drive) % (2 * math.pi)  # stage: vco
        return c1, c2, phi
