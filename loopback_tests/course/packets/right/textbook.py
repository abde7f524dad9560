"""The worked answer: a window of one packet, with a normalized correlation at each end."""

import numpy as np

THRESHOLD = 0.7  # stage: correlation


class Packets:
    def __init__(self, sync, data_bits):
        self.word = 2.0 * np.array(sync) - 1  # stage: correlation
        self.window = np.zeros(len(sync) + data_bits + len(sync))  # stage: framing

    def match(self, symbols):
        energy = np.dot(symbols, symbols)
        return np.dot(symbols, self.word) / np.sqrt(len(self.word) * energy + 1e-30)  # stage: correlation

    def step(self, symbol):
        self.window[:-1] = self.window[1:]
        self.window[-1] = symbol.real  # stage: correlation
        length = len(self.word)
        opening = self.match(self.window[:length])
        closing = self.match(self.window[-length:])  # stage: framing
        if min(abs(opening), abs(closing)) < THRESHOLD or opening * closing < 0:  # stage: correlation
            return None
        data = self.window[length:-length]  # stage: framing
        polarity = 1 if opening > 0 else -1  # stage: polarity
        bits = [1 if polarity * value > 0 else 0 for value in data]  # stage: polarity
        packet = bytearray((len(bits) + 7) // 8)  # stage: bytes
        for n, bit in enumerate(bits):
            packet[n // 8] |= bit << (n % 8)  # stage: bytes
        return bytes(packet)
