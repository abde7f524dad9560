"""The worked answer: a phase accumulator, a clock that keeps its remainder, and an integer register."""

import math


class Sender:
    def __init__(self, rate, carrier, baud, level):
        self.rate, self.baud, self.level = rate, baud, level
        self.turn = 2 * math.pi * carrier / rate  # stage: carrier
        self.phase = 0.0  # stage: carrier
        self.clock = float(rate)
        self.symbol = 1.0
        self.register = 1  # stage: sequence

    def next_bit(self):
        bit = (self.register ^ (self.register >> 2)) & 1  # stage: sequence
        self.register = (self.register >> 1) | (bit << 4)  # stage: sequence
        return bit

    def step(self):
        if self.clock >= self.rate:  # stage: clock
            self.clock -= self.rate  # stage: clock
            self.symbol = 2.0 * self.next_bit() - 1  # stage: sequence
        self.clock += self.baud  # stage: clock
        sample = self.level * self.symbol * math.cos(self.phase)  # stage: carrier
        self.phase = (self.phase + self.turn) % (2 * math.pi)  # stage: carrier
        return sample
