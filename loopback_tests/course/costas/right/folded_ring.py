"""As on a DSP board: published taps folded in pairs, a ring, a start-up count, and a phase in cycles.

It gives nothing until the ring is full, and returns the phase from after its update.
"""

from math import cos, sin, tau

ODD_TAPS = (0.63135, 0.19682, 0.10302, 0.05954, 0.03439, 0.01883, 0.00928, 0.00420)


class Loop:
    def __init__(self, rate, carrier, bandwidth, damping, amplitude, mode):
        self.ring, self.newest, self.seen = [0.0] * 32, 0, 0
        self.hard = mode == "bpsk"  # stage: detector
        slope = amplitude if mode == "bpsk" else 0.5 * amplitude * amplitude  # stage: gains
        natural = 8 * damping * bandwidth / (4 * damping * damping + 1)  # stage: gains
        self.alpha = 2 * damping * natural / rate / slope  # stage: gains
        self.beta = natural * natural / (rate * rate * slope)  # stage: gains
        self.free = carrier / rate  # stage: vco
        self.cycles, self.total = 0.0, 0.0

    def step(self, x):
        self.newest = (self.newest + 1) % 32  # stage: filter
        self.ring[self.newest] = x
        self.seen += 1
        if self.seen < 32:
            return 0.0, 0.0, 0.0
        centre = self.newest - 15  # stage: filter
        re, im = self.ring[centre], 0.0
        for m, tap in enumerate(ODD_TAPS):
            k = 2 * m + 1  # stage: filter
            im += tap * (self.ring[centre - k] - self.ring[(centre + k) % 32])  # stage: filter
        angle = tau * self.cycles
        c1 = im * sin(angle) + re * cos(angle)  # stage: multiplier
        c2 = -re * sin(angle) + im * cos(angle)  # stage: multiplier
        q = (c2 if c1 >= 0 else -c2) if self.hard else c1 * c2  # stage: detector
        drive = self.total + self.alpha * q  # stage: loop filter
        self.total = self.total + self.beta * q  # stage: loop filter
        self.cycles += self.free + drive / tau  # stage: vco
        if self.cycles >= 1:  # stage: vco
            self.cycles -= 1  # stage: vco
        return c1, c2, tau * self.cycles
