"""A modulo-1 counter picks a branch of a polyphase filter. The detector is Mueller and Müller's."""

import numpy as np

BRANCHES = 32


class Timing:
    def __init__(self, samples_per_symbol, taps, bandwidth, damping):
        places = np.arange(-1, len(taps) + 1)
        padded = np.concatenate(([0], taps[::-1], [0])) / np.sum(taps**2)  # stage: filter
        times = np.arange(len(taps) + 1)
        self.bank = [np.interp(times - k / BRANCHES, places, padded) for k in range(BRANCHES + 1)]
        self.past = np.zeros(len(times), complex)
        self.nominal = 1 / samples_per_symbol  # stage: clock
        self.counter, self.control, self.integrator = 0.0, 0.0, 0.0
        theta = bandwidth / (damping + 0.25 / damping)  # stage: loop
        self.k1 = 4 * damping * theta / 1.4  # stage: loop
        self.k2 = 4 * theta**2 / 1.4  # stage: loop
        self.last, self.decided = 0j, 0j

    def step(self, z):
        self.past = np.concatenate(([z], self.past[:-1]))  # stage: filter
        increment = self.nominal * (1 + self.control)
        self.counter += increment  # stage: clock
        if self.counter < 1:  # stage: clock
            return None
        self.counter -= 1  # stage: clock
        overshoot = self.counter / increment  # stage: interpolator
        branch = round(overshoot * BRANCHES)  # stage: interpolator
        symbol = complex(self.bank[min(max(branch, 0), BRANCHES)] @ self.past)
        decision = complex(np.sign(symbol.real), np.sign(symbol.imag) * (abs(symbol.imag) > 0.3))
        error = (decision.conjugate() * self.last - self.decided.conjugate() * symbol).real  # stage: loop
        self.last, self.decided = symbol, decision
        self.integrator += self.k2 * error  # stage: loop
        self.control = self.k1 * error + self.integrator  # stage: loop
        return symbol
