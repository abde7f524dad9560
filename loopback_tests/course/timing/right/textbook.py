"""The worked answer: a countdown to half-symbol strobes, a linear interpolator and Gardner's detector."""

import numpy as np


class Timing:
    def __init__(self, samples_per_symbol, taps, bandwidth, damping):
        self.period = samples_per_symbol
        self.h = np.array(taps[::-1], complex) / np.sum(taps**2)  # stage: filter
        self.past = np.zeros(len(taps), complex)
        self.newer = self.middle = self.previous = 0j
        self.wait = self.period / 2
        self.at_symbol = True
        k1 = 1.5 if len(taps) < 2 * samples_per_symbol else 1.1
        theta = 2 * bandwidth / (damping + 1 / (4 * damping))  # stage: loop
        self.alpha = 2 * damping * theta / k1  # stage: loop
        self.beta = theta**2 / k1  # stage: loop
        self.integrator = 0.0

    def step(self, z):
        self.past[1:] = self.past[:-1]  # stage: filter
        self.past[0] = z  # stage: filter
        older, self.newer = self.newer, complex(np.dot(self.h, self.past))
        self.wait -= 1  # stage: clock
        if self.wait > 0:  # stage: clock
            return None
        mu = 1 + self.wait  # stage: interpolator
        self.wait += self.period / 2  # stage: clock
        x = older + mu * (self.newer - older)  # stage: interpolator
        self.at_symbol = not self.at_symbol  # stage: clock
        if not self.at_symbol:  # stage: clock
            self.middle = x
            return None
        e = (self.middle.conjugate() * (x - self.previous)).real  # stage: loop
        self.previous = x
        self.integrator += self.beta * e  # stage: loop
        drive = self.alpha * e + self.integrator  # stage: loop
        self.wait -= drive * self.period  # stage: loop
        return x
