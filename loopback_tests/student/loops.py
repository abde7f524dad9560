"""Loops as students write them: right ones in many styles, and ways to change the worked answer."""

from loopback_tests.helpers import ROOT

ANSWER = (ROOT / "examples" / "my_loop.py").read_text("utf-8")


def changed(*pairs, text=ANSWER):
    """Return the worked answer with each old piece of text replaced by the new one that follows it."""
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text, old
        text = text.replace(old, new)
    return text


def in_step(*lines):
    """Return the worked answer with these lines at the top of `step`, and a count of samples in self.n."""
    added = "".join(f"        {line}\n" for line in ("self.n += 1", *lines))
    first = "        self.past.pop()\n"
    return changed(first, added + first, "self.phi = 0.0", "self.phi = self.n = 0")


def line_of(text, piece):
    return text[: text.index(piece)].count("\n") + 1


def write(folder, text, name="loop.py"):
    (folder / name).write_text(text, "utf-8")
    return folder / name


CIRCULAR = """
from math import pi, sin, cos
N = 41
H = [2 / (pi * (n - 20)) * (0.54 - 0.46 * cos(2 * pi * n / 40)) if n % 2 else 0 for n in range(N)]

def sign(v):
    return 1 if v >= 0 else -1

class Loop:
    buffer = [0] * N
    def __init__(self, mode, bandwidth, rate):
        self.index = self.phi = self.s = 0
        self.am = mode == "am"
        theta = 2 * bandwidth / rate / (0.707 + 0.25 / 0.707)
        k1 = 0.5 if self.am else 1
        self.gains = (1.414 * theta / k1, theta * theta / k1)
        self.w = 2 * pi * 2000 / rate
    def step(self, x):
        self.buffer[self.index] = x
        im = sum(H[k] * self.buffer[(self.index - k) % N] for k in range(N))
        re = self.buffer[self.index - 20]
        self.index = (self.index + 1) % N
        self.c1 = re * cos(self.phi) + im * sin(self.phi)
        c2 = im * cos(self.phi) - re * sin(self.phi)
        q = self.c1 * c2 if self.am else sign(self.c1) * c2
        alpha, beta = self.gains
        self.s += beta * q
        self.phi += self.w + alpha * q + self.s
        while self.phi > pi:
            self.phi -= 2 * pi
        return self.c1, c2, self.phi
"""

NUMPY = """
import numpy as np
from scipy.signal import remez

class Loop:
    def __init__(self, **given):
        self.given = given
        self.h = -remez(65, [0.03, 0.47], [1], type="hilbert", fs=1)
        self.x = np.zeros(65)
        self.mode, zeta, a = given["mode"], given["damping"], given["amplitude"]
        theta = given["bandwidth"] / given["rate"] / (zeta + 1 / (4 * zeta))
        d = (1 + 2 * zeta * theta + theta**2) * (a * a / 2 if self.mode == "am" else a)
        self.kp, self.ki = 4 * zeta * theta / d, 4 * theta**2 / d
        self.w, self.n, self.offset, self.sum = 2 * np.pi * given["carrier"] / given["rate"], 0, 0, 0
    def step(self, x):
        self.x = np.roll(self.x, 1)
        self.x[0] = x
        phi = self.w * self.n + self.offset
        c = (self.x[32] + 1j * np.dot(self.h, self.x)) * np.exp(-1j * phi)
        e = c.imag * (c.real if self.mode == "am" else np.sign(c.real))
        self.offset += self.kp * e + self.sum
        self.sum += self.ki * e
        self.n += 1
        return np.array([c.real, c.imag, phi])
"""

CLASSES = """
import cmath, math
from dataclasses import dataclass

class Fir:
    def __init__(self, taps):
        self.taps, self.line = taps, [0] * len(taps)
    def push(self, x):
        self.line = [x] + self.line[:-1]
        total = 0
        for tap, value in zip(self.taps, self.line):
            total += tap * value
        return total

@dataclass
class Filter:
    alpha: float
    beta: float
    total: float = 0
    def push(self, q):
        self.total += self.beta * q
        return self.alpha * q + self.total

class Loop:
    def __init__(self, rate, carrier, bandwidth, damping, amplitude, mode, half=11):
        ks = range(-half, half + 1)
        self.imag = Fir([k % 2 and 2 / math.pi / k * math.cos(k / 8) ** 2 for k in ks])
        self.real = Fir([int(k == 0) for k in ks])
        theta = 8 * damping * bandwidth / rate / (4 * damping**2 + 1)
        k1 = amplitude**2 / 2 if mode == "am" else amplitude
        self.filter = Filter(2 * damping * theta / k1, theta**2 / k1)
        self.mode, self.cycles, self.nominal = mode, 0, carrier / rate
    @property
    def phi(self):
        return math.tau * self.cycles
    @staticmethod
    def detect(c, hard):
        return (math.copysign(1, c.real) if hard else c.real) * c.imag
    def step(self, x):
        phi = self.phi
        c = complex(self.real.push(x), self.imag.push(x)) * cmath.exp(-1j * phi)
        self.cycles += self.nominal + self.filter.push(self.detect(c, self.mode != "am")) / math.tau
        return [c.real, c.imag, phi]
"""

DEQUE = changed(
    *("import math", "import math\nfrom collections import deque"),
    *("self.past = [0.0] * TAPS", "self.past = deque([0] * TAPS, TAPS)"),
    *("self.past.pop()\n        self.past.insert(0, x)", "self.past.appendleft(x)"),
)
GLOBALS = changed(
    *("self.integrator = 0.0", "pass"),
    *("self.integrator", "total"),
    *("TAPS = 33", "total = 0\nTAPS = 33"),
    *("def step(self, x):", "def step(self, x):\n        global total"),
)

_AGC = """        self.power += 0.0005 * (real**2 + imag**2 - self.power)
        real, imag = (arm * math.sqrt(self.aim / self.power) for arm in (real, imag))
"""
_LIMITER = "        real, imag = (arm / (math.hypot(real, imag) or 1) for arm in (real, imag))\n"

RIGHT = {
    "the worked answer": ANSWER,
    "a circular buffer, fixed settings and a late phi": CIRCULAR,
    "numpy, 65 taps, unwrapped, another book's gains": NUMPY,
    "helper classes, 23 taps": CLASSES,
    "a deque": DEQUE,
    "a global": GLOBALS,
    "a sample more in the loop": changed(
        *("self.phi = 0.0", "self.phi = self.held = 0.0"),
        *("        self.phi = (phi", "        drive, self.held = self.held, drive\n        self.phi = (phi"),
    ),
    "the output held for a sample": changed(
        *("self.phi = 0.0", "self.phi, self.out = 0, (0, 0)"),
        *("return c1, c2, phi", "(c1, c2), self.out = self.out, (c1, c2)\n        return c1, c2, phi"),
    ),
    "c2 of the other sign throughout": changed("return c1, c2", "return c1, -c2"),
    "a sine for a cosine": changed(
        "math.cos(phi)", "math.sin(phi + 2)", "math.sin(phi)", "-math.cos(phi + 2)"
    ),
    "a table of 256 sines": changed(
        *("math.cos(phi)", "math.cos(entry)", "math.sin(phi)", "math.sin(entry)"),
        *("phi = self.phi\n", "phi = self.phi\n        entry = int(phi / math.tau * 256) * math.tau / 256\n"),
    ),
    "an arctangent detector": changed(
        *("q = math.copysign(1, c1) * c2\n", "q = math.atan(c2 / c1) if c1 else 0\n"),
        *('"bpsk": amplitude', '"bpsk": 1'),
    ),
    "idle for a fifth of a second": in_step("if self.n < 1600: return 0.0, 0.0, 0.0"),
    "open for a fifth of a second": in_step().replace("self.q = q", "q *= self.n > 1600"),
    "a slow AGC": changed(
        *("self.phi = 0.0", "self.phi, self.power, self.aim = 0, 1, amplitude**2 / (1 + (mode == 'am'))"),
        *("        phi = self.phi\n", "        phi = self.phi\n" + _AGC),
    ),
    "a limiter": changed(
        *("        phi = self.phi\n", "        phi = self.phi\n" + _LIMITER),
        *('"bpsk": amplitude', '"bpsk": 1'),
    ),
    "π on exact zeros": changed(
        *("q = math.copysign(1, c1) * c2\n", "q = math.atan2(math.copysign(1, c1) * c2, abs(c1) or -0.0)\n"),
        *('"bpsk": amplitude', '"bpsk": 1'),
    ),
    "a soft sign": changed("q = math.copysign(1, c1) * c2\n", "q = math.tanh(8 * c1) * c2\n"),
    "a low-pass filter on the output": changed(
        *("self.phi = 0.0", "self.phi = self.out = 0.0"),
        *("return c1, c2, phi", "self.out += (c1 - self.out) / 2\n        return self.out, c2, phi"),
    ),
    "15 taps": changed("TAPS = 33", "TAPS = 15"),
    "201 taps": changed("TAPS = 33", "TAPS = 201"),
}
