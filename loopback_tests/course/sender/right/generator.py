"""A Galois register in a generator, and 32-bit accumulators for the clock and a table of cosines."""

import math

FULL = 2**32
TABLE = [math.cos(2 * math.pi * k / 1024) for k in range(1024)]  # stage: carrier


def bits():
    state = 22  # stage: sequence
    while True:
        out = state & 1  # stage: sequence
        state = (state >> 1) ^ (20 * out)  # stage: sequence
        yield out


class Sender:
    def __init__(self, rate, carrier, baud, level):
        self.source, self.level = bits(), level
        self.carrier_step = round(FULL * carrier / rate)  # stage: carrier
        self.clock_step = round(FULL * baud / rate)  # stage: clock
        self.angle = self.clock = self.bit = 0

    def step(self):
        before = self.clock
        self.clock = (self.clock + self.clock_step) % FULL  # stage: clock
        if self.clock < before:  # stage: clock
            self.bit = next(self.source)
        self.angle = (self.angle + self.carrier_step) % FULL  # stage: carrier
        wave = self.level * TABLE[self.angle >> 22]  # stage: carrier
        return wave if self.bit == 1 else -wave  # stage: sequence
