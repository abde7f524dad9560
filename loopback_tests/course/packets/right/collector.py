"""A soft correlator opens a packet. Its symbols are kept, and count only if the closing word follows."""

from collections import deque


class Packets:
    def __init__(self, sync, data_bits):
        self.signs = [2 * bit - 1 for bit in sync]  # stage: correlation
        self.limit = 0.75 * len(sync)  # stage: correlation
        self.data_bits = data_bits
        self.latest = deque(maxlen=len(sync))
        self.kept, self.sign = [], 0

    def step(self, symbol):
        self.latest.append(symbol.real)  # stage: correlation
        score = sum(a * b for a, b in zip(self.signs, self.latest, strict=False))  # stage: correlation
        if not self.sign:
            if abs(score) > self.limit:  # stage: correlation
                self.sign, self.kept = score / abs(score), []  # stage: polarity
            return None
        self.kept.append(symbol.real * self.sign)  # stage: polarity
        if len(self.kept) < self.data_bits + len(self.signs):  # stage: framing
            return None
        self.sign = 0  # stage: framing
        if abs(score) < self.limit:  # stage: correlation
            return None
        data = self.kept[0 : self.data_bits]  # stage: framing
        digits = "".join("1" if value > 0 else "0" for value in data)  # stage: polarity
        return bytes(int(digits[k : k + 8][::-1], 2) for k in range(0, len(digits), 8))  # stage: bytes
