"""As on a DSP board: a count of whole samples, a register in a list, and a sine."""

import math


class Sender:
    def __init__(self, rate, carrier, baud, level):
        self.samples_per_symbol = round(rate / baud)  # stage: clock
        self.count = 0  # stage: clock
        self.cells = [0, 1, 1, 0, 1]  # stage: sequence
        self.amplitude = level
        self.data = 0
        self.cycles = 0.125  # stage: carrier
        self.increment = carrier / rate  # stage: carrier

    def step(self):
        if self.count == 0:  # stage: clock
            new = (self.cells[0] + self.cells[2]) % 2  # stage: sequence
            self.cells = [*self.cells[1:], new]  # stage: sequence
            self.data = 1 if new == 1 else -1  # stage: sequence
        self.count = (self.count + 1) % self.samples_per_symbol  # stage: clock
        self.cycles += self.increment  # stage: carrier
        if self.cycles >= 1:  # stage: carrier
            self.cycles -= 1  # stage: carrier
        return self.data * self.amplitude * math.sin(2 * math.pi * self.cycles)  # stage: carrier
