"""The Costas loop of dsp/costas.py, rearranged for speed. Read that file first.

The textbook loop is slow because each sample must wait for a sine, a cosine and a complex product
that depend on the sample before. Write z = r·exp(jθ). Then c1 = r·cos(θ − φ) and c2 = r·sin(θ − φ),
and each detector depends only on r and on the phase error d, which is θ − φ taken to the nearest
phase at which the loop can lock:

    am     q = c1·c2                     = ½·r²·sin 2d     |d| ≤ 90°
    bpsk   q = sign(c1)·c2               = r·sin d         |d| ≤ 90°
    qpsk   q = sign(c1)·c2 − sign(c2)·c1 = √2·r·sin d      |d| ≤ 45°, about the diagonals

r and θ do not depend on the loop, so the work splits into three passes over a block:

    1. r and θ for every sample, many samples at a time in the processor's vector unit.
    2. The feedback, one sample after another. It is now a subtraction and a polynomial for the sine.
    3. c1 + j·c2 = z·exp(−jφ), in the vector unit again.

Inside pass 2, angles are measured in sectors. A sector is the angle between two phases at which the
loop can lock: 180°, or 90° in QPSK. Taking d to the nearest such phase is then mere rounding.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dsp.carrier.detectors import PolarForm, detector_named, s_curve
from dsp.carrier.loop_design import DAMPING, LoopDesign, design_of
from dsp.core.arrays import Array, vector
from dsp.core.jit import inner_kernel, kernel, lean_kernel
from dsp.core.limits import SettingError, below_nyquist, instance, positive
from dsp.core.signals import Trace
from dsp.core.state import record
from dsp.core.trig import angle
from dsp.filters.hilbert import HilbertFilter
from dsp.filters.oscillator import Oscillator, Ramp, fill_ramp, mix_down

_TILE = 512  # the three passes take this many samples at a time, so that they stay in the cache


class LoopState:
    """The VCO's phase, less the nominal ramp, is kept in two parts so that it stays exact."""

    whole_turns: float
    fraction: float
    """Of a turn."""
    integrator: float
    """In sectors a sample."""
    drift: float
    """Added to the integrator at each sample. It is 0 in the textbook loop; see drift.py."""
    alpha: float
    """The gains, scaled to give sectors."""
    beta: float


class Loop(NamedTuple):
    """All that the kernel needs to know of a `CostasLoop`."""

    state: LoopState
    detector: PolarForm
    rate: float


@lean_kernel
def to_polar(z: Array, nominal_turns: Array, detector: PolarForm, theta: Array, weight: Array) -> None:
    """Pass 1. Fill `theta` with z's angle less the nominal ramp, in sectors, and `weight` with r or r²."""
    parts, order, offset = z.view(np.float32), np.float32(detector.order), np.float32(detector.offset)
    for n in range(len(z)):
        re, im = parts[2 * n], parts[2 * n + 1]
        theta[n] = order * (angle(re, im) - nominal_turns[n]) - offset
        power = re * re + im * im
        weight[n] = power if detector.squares_magnitude else np.sqrt(power)


@lean_kernel
def _feedback(theta: Array, weight: Array, loop: Loop, phi: Array) -> None:
    """Pass 2. Fill phi[1:] with the VCO's phase in sectors, given phi[0]. `theta` has one spare entry.

    The speed is set by the chain of operations from one phase error to the next. So the error is
    carried forward itself, and all that does not depend on it is worked out beside that chain.
    """
    state, curve = loop.state, loop.detector.curve
    phase, integrator, drift = phi[0], state.integrator, state.drift
    gain = state.alpha + state.beta
    integral_share = state.beta / gain if gain else 0.0  # an open loop has no gain
    error = theta[0] - phase
    for n in range(len(theta) - 1):
        while abs(error) > 0.5:  # seldom true, so it costs less than rounding every time
            error -= np.rint(error)
        input_step = np.float64(theta[n + 1]) - theta[n]
        uncorrected = error + (input_step - np.rint(input_step) - integrator)
        correction = s_curve(curve, error, gain * weight[n])  # (α + β)·q
        error = uncorrected - correction
        phase += integrator + correction  # the drive, α·q plus the new integrator
        integrator = (integrator + drift) + integral_share * correction
        phi[n + 1] = phase
    state.integrator = integrator


@inner_kernel
def run_loop(
    z: Array, nominal: Ramp, first: int, loop: Loop, turns: Array, phase: Array, drive: Array
) -> None:
    """Run passes 1 and 2 on z, which begins at sample `first` of the nominal ramp.

    This fills `phase` and `drive` as in a `Trace`, and `turns` with the VCO's whole phase for pass 3.
    """
    state, order = loop.state, loop.detector.order
    theta, weight, phi = np.zeros(_TILE + 1, np.float32), np.empty(_TILE, np.float32), np.empty(_TILE + 1)
    fill_ramp(nominal, first, turns)
    for start in range(0, len(z), _TILE):
        tile = slice(start, start + _TILE)
        tile_turns, tile_phase, tile_drive = turns[tile], phase[tile], drive[tile]
        count, whole_turns = len(tile_turns), state.whole_turns
        to_polar(z[tile], tile_turns, loop.detector, theta, weight)
        phi[0] = state.fraction * order
        _feedback(theta[: count + 1], weight, loop, phi)
        turns_per_sector = 1 / order
        for n in range(count):
            offset = phi[n] * turns_per_sector
            tile_turns[n] += np.float32(offset - np.rint(offset))
            tile_phase[n] = math.tau * (whole_turns + offset)
            tile_drive[n] = (phi[n + 1] - phi[n]) * (loop.rate * turns_per_sector)
        gained = np.rint(phi[count] / order)
        state.whole_turns, state.fraction = whole_turns + gained, phi[count] / order - gained


@kernel
def _trace(z: Array, nominal: Ramp, loop: Loop, c1: Array, c2: Array, phase: Array, drive: Array) -> None:
    turns, baseband = np.empty(4 * _TILE, np.float32), np.empty(4 * _TILE, np.complex64)
    for start in range(0, len(z), len(turns)):
        part = slice(start, start + len(turns))
        part_c1, part_c2 = c1[part], c2[part]
        count = len(part_c1)
        run_loop(z[part], nominal, start, loop, turns[:count], phase[part], drive[part])
        mix_down(z[part], turns, baseband[:count])
        for n in range(count):
            part_c1[n], part_c2[n] = baseband[n].real, baseband[n].imag


def _buffers(out: Trace | None, count: int) -> Trace:
    if out is None:
        return Trace.empty(count)
    instance("out", out, Trace)
    for values, dtype in zip((out.i, out.q, out.phase, out.drive), "ffdf", strict=True):
        if values.shape != (count,) or values.dtype.char != dtype or not values.flags.carray:
            raise SettingError(f"out must come from Trace.empty({count})")
    return out


class CostasLoop:
    """The second-order Costas loop, on the analytic signal z. For each sample:

        c1 + j·c2 = z·exp(−jφ)
        q = c1·c2 (am),  sign(c1)·c2 (bpsk),  or sign(c1)·c2 − sign(c2)·c1 (qpsk)
        s += β·q
        φ += 2π·carrier/rate + α·q + s

    Args:
        rate: Samples a second.
        carrier: The nominal carrier in Hz, at which the VCO starts.
        bandwidth: The loop's one-sided noise bandwidth in Hz.
        detector: "am", "bpsk" or "qpsk".
        damping: The damping factor ζ.
        amplitude: The signal's peak amplitude, which the gains are made for.
        alpha: The proportional gain α, to be used as it is in place of `bandwidth` and `damping`.
        beta: The integral gain β, which goes with it.

    `design` is the `LoopDesign` that holds α and β.
    """

    def __init__(
        self,
        rate: float = 8000,
        carrier: float = 2000,
        bandwidth: float = 1000,
        detector: str = "bpsk",
        damping: float = DAMPING,
        amplitude: float = 1.0,
        *,
        alpha: float | None = None,
        beta: float | None = None,
    ) -> None:
        self._rate = positive("rate", rate)
        self._carrier = below_nyquist("carrier", carrier, rate)
        self.detector = detector_named(detector)
        self.nominal = Oscillator(rate, carrier)
        self.parts = Loop(record(LoopState), self.detector.polar_form, self._rate)
        k1 = self.detector.k1(positive("amplitude", amplitude))
        has_gains = alpha is not None or beta is not None
        self.retune(
            design_of(rate, alpha, beta, k1) if has_gains else LoopDesign(rate, bandwidth, damping, k1)
        )

    def reset(self) -> None:
        """Put the VCO back at rest, on the nominal carrier with a phase of zero."""
        self.nominal.reset()
        state = self.parts.state
        state.whole_turns = state.fraction = state.integrator = state.drift = 0

    def retune(self, design: LoopDesign) -> None:
        """Take the gains of another design, and keep the VCO's phase and frequency."""
        self.design, state, sectors_per_radian = design, self.parts.state, self.detector.order / math.tau
        state.alpha, state.beta = design.alpha * sectors_per_radian, design.beta * sectors_per_radian

    def open(self) -> None:
        """Cut the feedback until the next `retune`. The VCO runs on at the nominal carrier."""
        state = self.parts.state
        state.alpha = state.beta = state.integrator = state.drift = 0

    @property
    def frequency(self) -> float:
        """The frequency in Hz at which the VCO would run with no phase error."""
        return self._carrier + self.parts.state.integrator * self._rate / self.detector.order

    @property
    def phase(self) -> float:
        """What `Trace.phase` will be at the next sample."""
        return math.tau * (self.parts.state.whole_turns + self.parts.state.fraction)

    def steer(self, frequency: float, phase: float | None = None) -> None:
        """Put the VCO on a frequency in Hz, and turn it to the nearest lock on a carrier of this phase."""
        state, order = self.parts.state, self.detector.order
        state.integrator = (frequency - self._carrier) * order / self._rate
        if phase is not None:
            wanted_fraction = (phase - self.nominal.phase) / math.tau
            state.fraction += math.remainder(wanted_fraction - state.fraction, 1 / order)

    def process(self, analytic: ArrayLike, out: Trace | None = None) -> Trace:
        """Return the loop's signals for `analytic`. `out`, from `Trace.empty`, is filled if it is given."""
        z = vector("analytic", analytic, np.complex64)
        out = _buffers(out, len(z))
        self.fill(z, out, 0)
        return out

    def fill(self, z: Array, out: Trace, at: int) -> None:
        """Run on the complex64 array z, without checking it, and fill `out` from index `at` on."""
        out.detector, part = self.detector.error, slice(at, at + len(z))
        nominal = self.nominal.advance(len(z))
        _trace(z, nominal, self.parts, out.i[part], out.q[part], out.phase[part], out.drive[part])


class CostasDemodulator:
    """The lab's receiver: real audio goes through the 33-tap Hilbert filter and then a `CostasLoop`.

    Args:
        rate: Samples a second.
        carrier: The nominal carrier in Hz, at which the VCO starts.
        bandwidth: The loop's one-sided noise bandwidth in Hz.
        detector: "am", "bpsk" or "qpsk".
        damping: The damping factor ζ.
        amplitude: The signal's peak amplitude, which the gains are made for.
        hilbert: The filter's design, "remez" or "hamming", which delays the output by 16 samples. Or
            your own taps, as for `HilbertFilter`.
        alpha: The proportional gain α, to be used as it is in place of `bandwidth` and `damping`.
        beta: The integral gain β, which goes with it.

    `design` is the `LoopDesign` that holds α and β.
    """

    _PIECE = 16_384  # the analytic signal of this many samples stays in the cache

    def __init__(
        self,
        rate: float = 8000,
        carrier: float = 2000,
        bandwidth: float = 1000,
        detector: str = "bpsk",
        damping: float = DAMPING,
        amplitude: float = 1.0,
        hilbert: str | ArrayLike = "remez",
        *,
        alpha: float | None = None,
        beta: float | None = None,
    ) -> None:
        self.loop = CostasLoop(rate, carrier, bandwidth, detector, damping, amplitude, alpha=alpha, beta=beta)
        self._hilbert = HilbertFilter(hilbert)

    @property
    def design(self) -> LoopDesign:
        return self.loop.design

    def reset(self) -> None:
        """Empty the filter, and put the VCO back at rest."""
        self.loop.reset()
        self._hilbert.reset()

    def process(self, audio: ArrayLike, out: Trace | None = None) -> Trace:
        """Return the loop's signals for `audio`. `out`, from `Trace.empty`, is filled if it is given."""
        x = vector("audio", audio, np.float32)
        out = _buffers(out, len(x))
        for start in range(0, len(x), self._PIECE):
            self.loop.fill(self._hilbert.run(x[start : start + self._PIECE]), out, start)
        return out
