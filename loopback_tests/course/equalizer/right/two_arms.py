"""Real arithmetic as in C, on a circular buffer, with Widrow's step of 2·mu. It has no least_squares."""


class Equalizer:
    def __init__(self, length, mu, points):
        self.n, self.newest = length, 0
        self.gain = 2 * mu  # stage: update
        self.points = [(float(point.real), float(point.imag)) for point in points]
        self.xi, self.xq, self.fi, self.fq = ([0.0] * length for _ in range(4))

    def decide(self, i, q):
        least, best = float("inf"), None
        for a, b in self.points:
            distance = (i - a) ** 2 + (q - b) ** 2  # stage: decisions
            if distance < least:  # stage: decisions
                least, best = distance, complex(a, b)
        return best

    def step(self, r, wanted):
        self.newest = (self.newest + 1) % self.n  # stage: filter
        self.xi[self.newest], self.xq[self.newest] = r.real, r.imag  # stage: filter
        i = q = 0.0  # stage: filter
        for k in range(self.n):
            m = self.newest - k  # stage: filter
            i += self.fi[k] * self.xi[m] - self.fq[k] * self.xq[m]  # stage: filter
            q += self.fi[k] * self.xq[m] + self.fq[k] * self.xi[m]  # stage: filter
        target = self.decide(i, q) if wanted is None else wanted
        ei, eq = target.real - i, target.imag - q  # stage: update
        for k in range(self.n):
            m = (self.newest - k) % self.n  # stage: update
            self.fi[k] += self.gain * (ei * self.xi[m] + eq * self.xq[m])  # stage: update
            self.fq[k] += self.gain * (eq * self.xi[m] - ei * self.xq[m])  # stage: update
        return complex(i, q)
