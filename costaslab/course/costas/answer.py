"""The skeleton from `costas new`, with its five steps written: the lab's worked answer.

Run it with `costas demo --loop examples/my_loop.py`.
"""

import math

TAPS = 33  # the Hilbert filter's length: any odd number
DELAY = (TAPS - 1) // 2  # its delay, in samples


class Loop:
    def __init__(
        self, rate: int, carrier: float, bandwidth: float, damping: float, amplitude: float, mode: str
    ) -> None:
        self.mode = mode

        # Step 1a: the Hilbert filter's taps, under a Hamming window.
        self.h = [0.0] * TAPS
        for n in range(TAPS):
            k = n - DELAY
            if k % 2 == 1:
                window = 0.54 - 0.46 * math.cos(2 * math.pi * n / (TAPS - 1))
                self.h[n] = 2 / (math.pi * k) * window
        self.past = [0.0] * TAPS  # past[n] is the input of n samples ago

        # Step 2a: how far the nominal carrier turns in one sample, in radians.
        self.nominal = 2 * math.pi * carrier / rate
        self.phi = 0.0

        # Step 4: the gains.
        k1 = {"am": amplitude**2 / 2, "bpsk": amplitude, "qpsk": math.sqrt(2) * amplitude}[mode]
        theta = 2 * bandwidth / rate / (damping + 1 / (4 * damping))
        self.alpha = 2 * damping * theta / k1
        self.beta = theta**2 / k1
        self.integrator = 0.0
        self.q = 0.0

    def step(self, x: float) -> tuple[float, float, float]:
        self.past.pop()
        self.past.insert(0, x)

        # Step 1b: the analytic signal z = real + j imag.
        real = self.past[DELAY]
        imag = 0.0
        for n in range(TAPS):
            imag += self.h[n] * self.past[n]

        # The multiplier: c1 + j c2 = z exp(-j phi).
        phi = self.phi
        c1 = real * math.cos(phi) + imag * math.sin(phi)
        c2 = imag * math.cos(phi) - real * math.sin(phi)

        # Step 3: the phase detector.
        if self.mode == "am":
            q = c1 * c2
        elif self.mode == "bpsk":
            q = math.copysign(1, c1) * c2
        else:
            q = math.copysign(1, c1) * c2 - math.copysign(1, c2) * c1
        self.q = q  # the window can draw any number that is kept in self

        # Step 5: the loop filter.
        self.integrator += self.beta * q
        drive = self.alpha * q + self.integrator

        # Step 2b: the VCO.
        self.phi = (phi + self.nominal + drive) % (2 * math.pi)

        return c1, c2, phi
