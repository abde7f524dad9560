"""Complex arithmetic, Im{y·d*}, and a wrapped phase that is returned before its update."""

import cmath
import math


class Synchronizer:
    def __init__(self, points, bandwidth, damping):
        self.points = [complex(point) for point in points]
        self.phase = 0.0  # stage: loop filter
        theta = 2 * bandwidth / (damping + 1 / (4 * damping))  # stage: gains
        self.alpha = 2 * damping * theta  # stage: gains
        self.beta = theta**2  # stage: gains
        self.integrator = 0.0  # stage: loop filter

    def step(self, z):
        phase = self.phase
        y = z * cmath.exp(-1j * phase)  # stage: rotation
        decision = min(self.points, key=lambda point: abs(y - point))  # stage: detector
        q = (y * decision.conjugate()).imag  # stage: detector
        self.integrator += self.beta * q  # stage: loop filter
        drive = self.alpha * q + self.integrator  # stage: loop filter
        self.phase = (phase + drive) % (2 * math.pi)  # stage: loop filter
        return y, phase
