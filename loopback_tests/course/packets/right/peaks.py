"""A complex correlator that notes its peaks, and pairs those that lie one packet apart. Any phase will do."""

import numpy as np


class Packets:
    def __init__(self, sync, data_bits):
        self.word = np.array([1 if bit == 1 else -1 for bit in sync])  # stage: correlation
        self.data_bits = data_bits
        self.history = []
        self.peaks = {}

    def step(self, symbol):
        self.history.append(symbol)
        now, length = len(self.history), len(self.word)
        if now < length:
            return None
        peak = np.dot(self.word, self.history[-length:]) / length  # stage: correlation
        if abs(peak) < 0.65:  # stage: correlation
            return None
        self.peaks[now] = peak
        start = now - length - self.data_bits  # stage: framing
        if start not in self.peaks:  # stage: framing
            return None
        data = np.array(self.history[start : start + self.data_bits])  # stage: framing
        turned = data * np.conj(peak + self.peaks[start])  # stage: polarity
        bits = turned.real > 0  # stage: polarity
        weights = 2 ** np.arange(8)  # stage: bytes
        return bytes(int(weights @ bits[k : k + 8]) for k in range(0, len(bits), 8))  # stage: bytes
