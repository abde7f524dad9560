"""The sequence is worked out once, the time picks from it, and the carrier is a turning phasor."""

import numpy as np


class Sender:
    def __init__(self, rate, carrier, baud, level):
        bits = [1, 0, 0, 1, 1]  # stage: sequence
        for n in range(26):  # stage: sequence
            bits.append(bits[n] ^ bits[n + 2])  # stage: sequence
        self.symbols = 1 - 2 * np.array(bits)  # stage: sequence
        self.symbols_per_sample = baud / rate  # stage: clock
        self.rotation = np.exp(2j * np.pi * carrier / rate)  # stage: carrier
        self.phasor = level * np.exp(0.7j)  # stage: carrier
        self.n = 0

    def step(self):
        k = int(self.n * self.symbols_per_sample)  # stage: clock
        self.n += 1  # stage: clock
        self.phasor *= self.rotation  # stage: carrier
        symbol = self.symbols[k % len(self.symbols)]
        return symbol * self.phasor.real  # stage: carrier
