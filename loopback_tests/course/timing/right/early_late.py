"""A history of the filter's output, read at any time by a cubic, with an early-late detector and an AGC."""

import math


class Timing:
    def __init__(self, samples_per_symbol, taps, bandwidth, damping):
        energy = sum(tap * tap for tap in taps)
        self.period, self.taps = samples_per_symbol, [float(tap / energy) for tap in taps]
        self.inputs, self.filtered = [0j] * len(taps), []
        self.due = 2 * samples_per_symbol
        self.power = 1.0
        natural = 8 * damping * bandwidth / (4 * damping**2 + 1)  # stage: loop
        self.proportional = damping * natural  # stage: loop
        self.integral = natural * natural / 2  # stage: loop
        self.rate_error = 0.0

    def at(self, time):
        n = math.floor(time)
        t = time - n  # stage: interpolator
        a, b, c, d = self.filtered[n - 1 : n + 3]
        third = (d - a) / 6 + (b - c) / 2  # stage: interpolator
        second = (a + c) / 2 - b  # stage: interpolator
        first = c - b - second - third  # stage: interpolator
        return ((third * t + second) * t + first) * t + b  # stage: interpolator

    def step(self, z):
        self.inputs = [z, *self.inputs[:-1]]  # stage: filter
        total = 0j  # stage: filter
        for tap, sample in zip(self.taps, self.inputs, strict=False):
            total += tap * sample  # stage: filter
        self.filtered.append(total)
        if len(self.filtered) < self.due + self.period / 2 + 4:
            return None
        symbol = self.at(self.due)
        early = self.at(self.due - self.period / 4)  # stage: loop
        late = self.at(self.due + self.period / 4)  # stage: loop
        self.power += 0.02 * (abs(symbol) ** 2 - self.power)
        error = (abs(late) ** 2 - abs(early) ** 2) / (self.power + 1e-9)  # stage: loop
        self.rate_error += self.integral * error  # stage: loop
        self.due += self.period  # stage: clock
        self.due += self.period * (self.proportional * error + self.rate_error)  # stage: loop
        return symbol
