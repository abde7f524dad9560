"""Real arithmetic as in C: a slicer on each axis, a normalised detector, and a filter of differences."""

from math import cos, floor, pi, sin


class Synchronizer:
    def __init__(self, points, bandwidth, damping):
        self.levels = len({round(point.real, 6) for point in points})
        self.top = max(point.real for point in points)
        natural = 8 * damping * bandwidth / (4 * damping**2 + 1)  # stage: gains
        self.alpha = 2 * damping * natural  # stage: gains
        self.beta = natural * natural  # stage: gains
        self.angle = self.drive = self.last = 0.0

    def slice(self, value):
        spacing = 2 * self.top / (self.levels - 1)  # stage: detector
        index = floor((value + self.top) / spacing + 0.5)  # stage: detector
        return min(max(index, 0), self.levels - 1) * spacing - self.top  # stage: detector

    def step(self, z):
        used = self.angle
        i = z.real * cos(used) + z.imag * sin(used)  # stage: rotation
        q = z.imag * cos(used) - z.real * sin(used)  # stage: rotation
        a, b = self.slice(i), self.slice(q)
        error = (q * a - i * b) / (a * a + b * b)  # stage: detector
        self.drive += self.alpha * (error - self.last) + self.beta * error  # stage: loop filter
        self.last = error
        self.angle += self.drive  # stage: loop filter
        if self.angle > pi:  # stage: loop filter
            self.angle -= 2 * pi  # stage: loop filter
        elif self.angle < -pi:  # stage: loop filter
            self.angle += 2 * pi  # stage: loop filter
        return complex(i, q), used
