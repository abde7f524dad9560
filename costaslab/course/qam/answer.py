"""A decision-directed carrier loop, which runs once a symbol: the worked answer of the `qam` exercise."""

import cmath
import math
from collections.abc import Iterable


class Synchronizer:
    def __init__(self, points: Iterable[complex], bandwidth: float, damping: float) -> None:
        self.points = [complex(point) for point in points]
        self.phase = 0.0

        # Step 3: the gains. The detector's slope is the points' mean power, which is 1.
        theta = 2 * bandwidth / (damping + 1 / (4 * damping))
        self.alpha = 2 * damping * theta
        self.beta = theta**2
        self.integrator = 0.0

    def step(self, z: complex) -> tuple[complex, float]:
        # Step 1: turn the symbol back.
        phase = self.phase
        y = z * cmath.exp(-1j * phase)

        # Step 2: the decision, and the phase detector.
        decision = min(self.points, key=lambda point: abs(y - point))
        q = (y * decision.conjugate()).imag

        # Step 4: the loop filter, and the phase for the next symbol.
        self.integrator += self.beta * q
        drive = self.alpha * q + self.integrator
        self.phase = (phase + drive) % (2 * math.pi)

        return y, phase
