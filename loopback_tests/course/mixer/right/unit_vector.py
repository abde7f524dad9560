"""The guide's structure: windowed-sinc arms, a rotation matrix, and coding by xor."""

import math

TAPS = 21


class Loop:
    def __init__(self, rate, carrier, bandwidth, amplitude):
        cutoff, taps = 2 * math.pi * 0.3 * carrier / rate, []  # stage: filter
        for n in range(TAPS):
            k = n - 10  # stage: filter
            window = 0.54 - 0.46 * math.cos(2 * math.pi * n / (TAPS - 1))  # stage: filter
            taps.append(window * (math.sin(cutoff * k) / k if k else cutoff))  # stage: filter
        self.h = [tap / sum(taps) for tap in taps]  # stage: filter
        self.upper, self.lower = [0.0] * TAPS, [0.0] * TAPS
        self.nominal = 2 * math.pi * carrier / rate  # stage: vco
        self.gain = 4 * bandwidth / rate / amplitude**2  # stage: gains
        self.u, self.v = 1.0, 0.0

    def step(self, x):
        phi = math.atan2(self.v, self.u)
        i = 2 * x * self.u  # stage: multiplier
        q = -2 * x * self.v  # stage: multiplier
        self.upper, self.lower, c1, c2 = [i, *self.upper[:-1]], [q, *self.lower[:-1]], 0.0, 0.0
        for n, tap in enumerate(self.h):
            c1 += tap * self.upper[n]  # stage: filter
            c2 += tap * self.lower[n]  # stage: filter
        error = c1 * c2  # stage: detector
        drive = self.gain * error  # stage: gains
        turn = self.nominal + drive  # stage: vco
        u = self.u * math.cos(turn) - self.v * math.sin(turn)  # stage: vco
        v = self.u * math.sin(turn) + self.v * math.cos(turn)  # stage: vco
        self.u, self.v = u / math.hypot(u, v), v / math.hypot(u, v)  # stage: vco
        return c1, c2, phi


def encode_data(bits):
    line = [0]  # stage: coding
    for bit in bits:
        line.append(line[-1] ^ bit)  # stage: coding
    return line


def decode_data(line):
    return [line[n] ^ line[n - 1] for n in range(1, len(line))]  # stage: coding
