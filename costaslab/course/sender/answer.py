"""The sender's worked answer: PN-31 in BPSK, with rectangular pulses."""

import math


class Sender:
    def __init__(self, rate: int, carrier: float, baud: float, level: float) -> None:
        self.rate, self.baud, self.level = rate, baud, level

        # Step 1a: how far the carrier turns in one sample, in radians.
        self.turn = 2 * math.pi * carrier / rate
        self.phase = 0.0

        # Step 2a: the symbol clock starts full, so that the first sample begins a symbol.
        self.clock = float(rate)
        self.symbol = 1.0

        # Step 3a: any state but zero will do.
        self.register = 1

    def next_bit(self) -> int:
        # Step 3b: the shift register.
        bit = (self.register ^ (self.register >> 2)) & 1
        self.register = (self.register >> 1) | (bit << 4)
        return bit

    def step(self) -> float:
        # Step 2b: the symbol clock. It keeps its remainder, since rate / baud need not be whole.
        if self.clock >= self.rate:
            self.clock -= self.rate
            self.symbol = 2.0 * self.next_bit() - 1
        self.clock += self.baud

        # Step 1b: the carrier, times the symbol.
        sample = self.level * self.symbol * math.cos(self.phase)
        self.phase = (self.phase + self.turn) % (2 * math.pi)
        return sample
