"""A whole-number phase of 24 bits, a table of 512 sines, 32-bit taps, and a drive that is a sample late."""

import math

import numpy as np
from scipy.signal import remez

FULL = 2**24
SINES = [math.sin(math.tau * n / 512) for n in range(512)]
REMEZ = remez(41, [0.04, 0.46], [1], type="hilbert", fs=1).astype(np.float32)


class Loop:
    def __init__(self, rate, carrier, bandwidth, damping, amplitude, mode):
        self.h = -REMEZ  # stage: filter
        self.x = np.zeros(41, np.float32)
        k1 = amplitude if mode != "am" else amplitude**2 / 2  # stage: gains
        wn = 2 * bandwidth / (damping + 1 / (4 * damping))  # stage: gains
        self.alpha = 2 * damping * wn / (k1 * rate)  # stage: gains
        self.beta = (wn / rate) ** 2 / k1  # stage: gains
        self.word = round(FULL * carrier / rate)  # stage: vco
        self.am, self.count, self.integrator, self.held = mode == "am", 0, 0.0, 0.0

    def step(self, x):
        self.x[1:] = self.x[:-1]
        self.x[0] = x
        re, im = float(self.x[20]), float(self.h.dot(self.x))  # stage: filter
        index, phi = self.count >> 15, math.tau * self.count / FULL
        sine, cosine = SINES[index % 512], SINES[(index + 128) % 512]
        c1 = re * cosine + im * sine  # stage: multiplier
        c2 = im * cosine - re * sine  # stage: multiplier
        q = c2 * (c1 if self.am else 1 if c1 > 0 else -1)  # stage: detector
        self.count = (self.count + self.word + round(self.held * FULL / math.tau)) % FULL  # stage: vco
        self.integrator += self.beta * q  # stage: loop filter
        self.held = self.integrator + q * self.alpha  # stage: loop filter
        return c1, c2, phi
