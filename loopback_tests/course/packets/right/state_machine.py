"""As on a DSP board: hard bits in a shift register. It hunts, collects, and sits out the closing word."""


class Packets:
    def __init__(self, sync, data_bits):
        self.length, self.data_bits = len(sync), data_bits
        self.word = int("".join(map(str, sync)), 2)
        self.mask = (1 << self.length) - 1  # stage: correlation
        self.register = 0
        self.count = None

    def step(self, symbol):
        bit = int(symbol.real > 0)
        if self.count is None:
            self.register = ((self.register << 1) | bit) & self.mask  # stage: correlation
            wrong = (self.register ^ self.word).bit_count()  # stage: correlation
            if min(wrong, self.length - wrong) <= 3:  # stage: correlation
                self.flip = int(wrong > self.length // 2)  # stage: polarity
                self.count = 0  # stage: framing
                self.byte, self.place, self.packet = 0, 0, []  # stage: bytes
            return None
        self.count += 1  # stage: framing
        if self.count <= self.data_bits:  # stage: framing
            bit = bit ^ self.flip  # stage: polarity
            self.byte = (self.byte >> 1) | (bit << 7)  # stage: bytes
            self.place = (self.place + 1) % 8  # stage: bytes
            if self.place == 0:  # stage: bytes
                self.packet.append(self.byte)
        if self.count == self.data_bits + self.length:  # stage: framing
            self.count, self.register = None, 0
            return bytes(self.packet)
        return None
