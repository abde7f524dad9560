"""The second-order Costas loop.

For each sample of the analytic signal z:

    c1 + j·c2 = z·exp(−jφ)
    q = c1·c2 (am)  |  sign(c1)·c2 (bpsk)  |  sign(c1)·c2 − sign(c2)·c1 (qpsk)
    s += β·q
    φ += 2π·fc/fs + α·q + s

Only the feedback has to run one sample after another. So the kernel makes three passes: z to
angle and magnitude; the loop, on angles alone; c1 and c2. The first and last use the vector unit.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Array, vector
from dsp.carrier.detectors import DETECTORS, Detector, detector_named, s_curve
from dsp.carrier.loop_filter import loop_filter
from dsp.hilbert import HilbertFilter
from dsp.jit import kernel
from dsp.limits import SettingError, below_nyquist, positive
from dsp.loop_design import DAMPING, LoopDesign
from dsp.oscillator import Oscillator
from dsp.trig import angle, cos_sin, ramp_turns

_TILE = 512
Ramp = tuple[np.uint64, np.uint64]


@kernel
def to_polar(z: Array, ramp: Ramp, order: int, offset: float, squared: bool, u: Array, weight: Array) -> None:
    """Pass 1. u: the angle of z (interleaved) less the nominal ramp, in lock points. weight: r or r²."""
    for n in range(len(z) // 2):
        re, im = z[2 * n], z[2 * n + 1]
        u[n] = np.float32(order) * (angle(re, im) - ramp_turns(ramp[0], ramp[1], n)) - np.float32(offset)
        power = re * re + im * im
        weight[n] = power if squared else np.sqrt(power)


@kernel
def _feedback(
    u: Array, weight: Array, curve: tuple[float, ...], alpha: float, beta: float, s: float, psi: Array
) -> float:
    """Pass 2: the loop. ψ is the VCO's phase in u's units; psi[0] is given."""
    phase = psi[0]
    for n in range(len(u)):
        d = u[n] - phase
        d -= np.rint(d)
        drive, s = loop_filter(s_curve(curve, d), s, alpha * weight[n], beta * weight[n])
        phase += drive
        psi[n + 1] = phase
    return s


@kernel
def _rotate(z: Array, ramp: Ramp, turns: Array, scale: float, c1: Array, c2: Array) -> None:
    """Pass 3. c1 + j·c2 = z·exp(−jφ), where φ is the ramp plus scale·turns."""
    for n in range(len(c1)):
        phase = scale * turns[n]
        cos, sin = cos_sin(np.float32(phase - np.rint(phase)) + ramp_turns(ramp[0], ramp[1], n))
        c1[n] = z[2 * n] * cos + z[2 * n + 1] * sin
        c2[n] = z[2 * n + 1] * cos - z[2 * n] * sin


@kernel
def _costas(
    z: Array,
    ramp: Ramp,
    detector: tuple[int, float, bool, tuple[float, ...]],
    gains: tuple[float, float],
    rate: float,
    state: Array,
    outputs: tuple[Array, Array, Array, Array],
) -> None:
    order, offset, squared, curve = detector
    u, weight, psi = np.empty(_TILE, np.float32), np.empty(_TILE, np.float32), np.empty(_TILE + 1)
    whole_turns, fraction, s = state
    for start in range(0, len(z) // 2, _TILE):
        tile, end = z[2 * start : 2 * (start + _TILE)], start + _TILE
        count = len(tile) // 2
        here = (ramp[0] + ramp[1] * np.uint64(start), ramp[1])
        to_polar(tile, here, order, offset, squared, u, weight)
        psi[0] = fraction * order
        s = _feedback(u[:count], weight, curve, gains[0], gains[1], s, psi)
        _rotate(tile, here, psi, 1 / order, outputs[0][start:end], outputs[1][start:end])
        phase, drive = outputs[2][start:end], outputs[3][start:end]
        for n in range(count):
            phase[n] = math.tau * whole_turns + psi[n] * (math.tau / order)
            drive[n] = (psi[n + 1] - psi[n]) * (rate / order)
        fraction = psi[count] / order
        whole_turns += np.rint(fraction)
        fraction -= np.rint(fraction)
    state[0], state[1], state[2] = whole_turns, fraction, s


@dataclass
class Trace:
    """The loop's signals, one value a sample."""

    i: Array
    """c1, the demodulated output."""
    q: Array
    """c2, which is near zero in lock."""
    phase: Array
    """The VCO's phase less the nominal carrier's ramp, in radians, unwrapped."""
    drive: Array
    """The VCO's frequency less the nominal carrier, in Hz."""
    _detector: Detector = field(default=DETECTORS["bpsk"], repr=False)

    @classmethod
    def empty(cls, count: int) -> "Trace":
        """Buffers to pass as `out`."""
        single = np.float32
        return cls(np.empty(count, single), np.empty(count, single), np.empty(count), np.empty(count, single))

    @property
    def error(self) -> Array:
        """The detector's output."""
        return self._detector.error(self.i, self.q)

    def _part(self, start: int, stop: int) -> "Trace":
        return Trace(self.i[start:stop], self.q[start:stop], self.phase[start:stop], self.drive[start:stop])

    def _check(self, count: int) -> "Trace":
        for values, dtype in zip((self.i, self.q, self.phase, self.drive), "ffdf", strict=True):
            if values.shape != (count,) or values.dtype.char != dtype or not values.flags.carray:
                raise SettingError(f"out must come from Trace.empty({count})")
        return self


class CostasLoop:
    """Analytic signal in, `Trace` out. The gains are made for a signal of peak `amplitude`."""

    def __init__(
        self,
        rate: float = 8000,
        carrier: float = 2000,
        bandwidth: float = 1000,
        detector: str = "bpsk",
        damping: float = DAMPING,
        amplitude: float = 1.0,
    ) -> None:
        self._rate = positive("rate", rate)
        self._carrier = below_nyquist("carrier", carrier, rate)
        self.detector = d = detector_named(detector)
        self._shape = (d.order, d.offset, d.exponent == 2, d.curve)
        self._nominal = Oscillator(rate, carrier)
        self.retune(LoopDesign(rate, bandwidth, damping, d.k1(positive("amplitude", amplitude))))
        self.reset()

    def reset(self) -> None:
        self._nominal.reset()
        self._state = np.zeros(3)  # whole turns, their fraction, and s in lock points a sample

    def retune(self, design: LoopDesign) -> None:
        """Take new gains, keeping phase and frequency."""
        self.design = design
        to_lock_points = self.detector.order / math.tau
        self._gains = (design.alpha * to_lock_points, design.beta * to_lock_points)

    @property
    def frequency(self) -> float:
        """Where the VCO rests, in Hz: the nominal carrier plus s."""
        return self._carrier + float(self._state[2]) * self._rate / self.detector.order

    def steer(self, frequency: float, phase: float | None = None) -> float:
        """Put the VCO on a frequency and, modulo a lock point, on a phase. Returns the jump in radians."""
        order = self.detector.order
        self._state[2] = (frequency - self._carrier) * order / self._rate
        if phase is None:
            return 0.0
        jump = math.remainder((phase - self._nominal.phase) / math.tau - self._state[1], 1 / order)
        self._state[1] += jump
        return math.tau * jump

    def process(self, analytic: ArrayLike, out: Trace | None = None) -> Trace:
        z = vector("analytic", analytic, np.complex64)
        out = Trace.empty(len(z)) if out is None else out._check(len(z))
        out._detector = self.detector
        self._ramp = self._nominal.advance(len(z))
        outputs = (out.i, out.q, out.phase, out.drive)
        _costas(z.view(np.float32), self._ramp, self._shape, self._gains, self._rate, self._state, outputs)
        return out


def derotate(z: Array, loop: CostasLoop, trace: Trace) -> Array:
    """Another signal, turned as `loop` has just turned the one that gave `trace`."""
    c1, c2 = np.empty((2, len(z)), np.float32)
    _rotate(z.view(np.float32), loop._ramp, trace.phase, 1 / math.tau, c1, c2)
    out = np.empty_like(z)
    out.real, out.imag = c1, c2
    return out


class CostasDemodulator:
    """The textbook receiver: real audio through the 33-tap Hilbert filter and the bare loop."""

    _PIECE = 32_768  # the analytic signal of one piece stays in the cache

    def __init__(
        self,
        rate: float = 8000,
        carrier: float = 2000,
        bandwidth: float = 1000,
        detector: str = "bpsk",
        damping: float = DAMPING,
        amplitude: float = 1.0,
        hilbert: str = "remez",
    ) -> None:
        self._loop = CostasLoop(rate, carrier, bandwidth, detector, damping, amplitude)
        self._hilbert = HilbertFilter(hilbert)
        self.design = self._loop.design

    def reset(self) -> None:
        self._loop.reset()
        self._hilbert.reset()

    def process(self, audio: ArrayLike, out: Trace | None = None) -> Trace:
        x = vector("audio", audio, np.float32)
        out = Trace.empty(len(x)) if out is None else out._check(len(x))
        out._detector = self._loop.detector
        for start in range(0, len(x), self._PIECE):
            stop = start + self._PIECE
            self._loop.process(self._hilbert.process(x[start:stop]), out._part(start, stop))
        return out
