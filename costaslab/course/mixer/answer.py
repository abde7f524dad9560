"""The mixer loop's skeleton, with its four steps written: the worked answer."""

import math

TAPS = 21  # of each arm filter: any odd number
DELAY = (TAPS - 1) // 2  # its delay, in samples


class Loop:
    def __init__(self, rate: int, carrier: float, bandwidth: float, amplitude: float) -> None:
        # Step 1a: a low-pass filter, whose taps add up to 1.
        cutoff = 2 * math.pi * 0.3 * carrier / rate
        taps = []
        for n in range(TAPS):
            k = n - DELAY
            window = 0.54 - 0.46 * math.cos(2 * math.pi * n / (TAPS - 1))
            taps.append(window * (math.sin(cutoff * k) / k if k else cutoff))
        self.h = [tap / sum(taps) for tap in taps]
        self.i_past = [0.0] * TAPS  # i_past[n] is the upper mixer's output of n samples ago
        self.q_past = [0.0] * TAPS

        # Step 2a: the VCO is the unit vector (cos, sin).
        self.nominal = 2 * math.pi * carrier / rate
        self.cos, self.sin = 1.0, 0.0

        # Step 3a: the gain of a first-order loop.
        self.gain = 4 * bandwidth / rate / amplitude**2
        self.q = 0.0

    def step(self, x: float) -> tuple[float, float, float]:
        phi = math.atan2(self.sin, self.cos)

        # The two mixers.
        self.i_past.pop()
        self.i_past.insert(0, 2 * x * self.cos)
        self.q_past.pop()
        self.q_past.insert(0, -2 * x * self.sin)

        # Step 1b: the arm filters.
        c1, c2 = 0.0, 0.0
        for n in range(TAPS):
            c1 += self.h[n] * self.i_past[n]
            c2 += self.h[n] * self.q_past[n]

        # Step 3b: the detector and the drive.
        self.q = c1 * c2
        drive = self.gain * self.q

        # Step 2b: turn the VCO, and bring its length back to 1.
        turn = self.nominal + drive
        cos = self.cos * math.cos(turn) - self.sin * math.sin(turn)
        sin = self.cos * math.sin(turn) + self.sin * math.cos(turn)
        length = math.hypot(cos, sin)
        self.cos, self.sin = cos / length, sin / length

        return c1, c2, phi


def encode_data(bits: list[int]) -> list[int]:
    """Step 4a: after a reference bit, a 1 changes the line and a 0 leaves it."""
    line = [0]
    for bit in bits:
        line.append(line[-1] ^ bit)
    return line


def decode_data(line: list[int]) -> list[int]:
    """Step 4b: each data bit is the change between two line bits."""
    return [line[n] ^ line[n - 1] for n in range(1, len(line))]
