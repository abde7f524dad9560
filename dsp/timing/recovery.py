"""Symbol timing recovery: a loop that finds the symbols' centres in the matched filter's output."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dsp.analysis.theory import matched_response
from dsp.carrier.loop_design import gains
from dsp.carrier.loop_filter import loop_filter
from dsp.core.arrays import Array, power_of, vector
from dsp.core.jit import kernel, lean_kernel, shared
from dsp.core.limits import choice, instance, number, positive
from dsp.core.state import record
from dsp.filters.fir import Delay
from dsp.symbols.pulses import Pulse

DETECTORS = ("gardner", "early-late")
_ALPHA_PER_BANDWIDTH, _BETA_PER_SQUARED_BANDWIDTH = gains(1, damping=1.0)  # critically damped
_WIDEST_BANDWIDTH = 0.04  # BL·T just after a restart; it then falls as 3/n over the following symbols
_LARGEST_CLOCK_ERROR = 0.025  # a sender that is 2% off, and room for noise
_LARGEST_STEP = 0.25  # symbols; so a symbol is never skipped or taken twice
_LARGEST_ERROR = 3.0  # of the detector, at unit power; more than this is an impulse of noise
_ONSET_RATIO = 5.0  # a symbol with this many times the mean power marks the start of a signal
_POWER_AVERAGE = 32  # symbols
_LONG_RUN = 4  # equal symbols; random bits have so many in a row at one place in 16


class TimingState:
    position: float
    """Where the next symbol's centre lies, as an index into the input."""
    integrator: float
    """The clock error, as a share of the period."""
    power: float
    previous: complex
    """The last symbol."""
    age: int
    """Symbols since the loop was at its widest."""
    unchanged: int
    """Symbols since the last one that differed from the one before it."""
    integrate_from: float
    """The age before which only the phase is corrected, lest its first error be taken for the clock's."""
    period: float
    gardner: bool
    slope: float
    """The detector's mean output for each symbol of earliness."""
    widest: float
    narrowest: float


class Strobes(NamedTuple):
    symbols: Array
    """The signal at each symbol's centre."""
    middles: Array
    """The signal half a symbol before each."""
    times: Array
    """Where each symbol was taken, in samples from the start."""

    def first(self, count: int) -> "Strobes":
        return Strobes(symbols=self.symbols[:count], middles=self.middles[:count], times=self.times[:count])


@shared
def sample_at(x: Array, position: float) -> complex:
    """Return x between its samples, by cubic (Lagrange) interpolation."""
    n = int(position)
    t = position - n
    inner, outer = 0.5 * (t + 1) * (t - 2), t * (t - 1) * (1 / 6)
    a, b, c, d = -outer * (t - 2), inner * (t - 1), -inner * t, outer * (t + 1)
    # Unsigned, or each index would be checked for a sign.
    before, left, right, after = (
        x[np.uint64(n - 1)],
        x[np.uint64(n)],
        x[np.uint64(n + 1)],
        x[np.uint64(n + 2)],
    )
    return complex(
        (a * before.real + b * left.real) + (c * right.real + d * after.real),
        (a * before.imag + b * left.imag) + (c * right.imag + d * after.imag),
    )


@kernel
def interpolate(x: Array, positions: Array) -> Array:
    """Return x at `positions`, which must lie from 1 to below len(x) − 2."""
    out = np.empty(len(positions), np.complex64)
    for n in range(len(out)):
        out[n] = sample_at(x, positions[n])
    return out


@lean_kernel
def restart_timing(state: TimingState, age: int) -> None:
    """Forget the clock error, and widen the loop to where it stands `age` symbols after a start."""
    state.integrator, state.age = 0.0, age
    state.integrate_from = max(2 / state.widest, age + _POWER_AVERAGE)


@lean_kernel
def take_symbols(x: Array, origin: int, state: TimingState, out: Strobes, count: int) -> int:
    """Add the symbols in x to the `count` that `out` holds, and return the new count.

    `origin` is the time of x[0].
    """
    position, integrator, power, previous = state.position, state.integrator, state.power, state.previous
    period, age, per_slope = state.period, state.age, 1 / state.slope
    while position + period / 4 + 3 < len(x):
        middle, symbol = sample_at(x, position - period / 2), sample_at(x, position)
        is_onset = power_of(symbol) > _ONSET_RATIO * power
        state.unchanged = state.unchanged + 1 if power_of(symbol - previous) < power else 0
        in_long_run = state.unchanged >= _LONG_RUN
        # A signal's rising edge would read as a large error, and a long run gives only noise.
        if is_onset or in_long_run:
            error = 0.0
        elif state.gardner:
            error = (middle.conjugate() * (previous - symbol)).real
        else:
            error = power_of(sample_at(x, position + period / 4)) - power_of(
                sample_at(x, position - period / 4)
            )
        earliness = min(max(error * (1 / (power + 1e-30)), -_LARGEST_ERROR), _LARGEST_ERROR) * per_slope
        power += (power_of(symbol) + 1e-20 - power) * (0.5 if is_onset else 1 / min(age + 1, _POWER_AVERAGE))
        bandwidth = max(state.narrowest, min(state.widest, 3 / (age + 1)))
        beta = _BETA_PER_SQUARED_BANDWIDTH * bandwidth * bandwidth if age > state.integrate_from else 0.0
        drive, integrator = loop_filter(earliness, integrator, _ALPHA_PER_BANDWIDTH * bandwidth, beta)
        integrator = min(max(integrator, -_LARGEST_CLOCK_ERROR), _LARGEST_CLOCK_ERROR)
        out.symbols[count], out.middles[count], out.times[count] = symbol, middle, origin + position
        position += period * (1 + min(max(drive, -_LARGEST_STEP), _LARGEST_STEP))
        previous, age, count = symbol, age + (not in_long_run), count + 1
    state.position, state.integrator, state.power, state.previous = position, integrator, power, previous
    state.age = age
    return count


_take_symbols = kernel(take_symbols)


@functools.lru_cache(64)
def _slope(shape: str, rolloff: float, span: int, gardner: bool) -> float:
    """Return the detector's mean output for each symbol of earliness, on random data of unit power."""
    earliness, pulse = 0.05, Pulse(shape, rolloff, max(span, 2))

    def sampled(shift: float) -> Array:
        return np.array(matched_response(pulse, [k + shift - earliness for k in range(-5, 6)]))

    if gardner:
        return float(sampled(-0.5) @ (sampled(-1) - sampled(0))) / earliness
    return float(np.sum(sampled(0.25) ** 2 - sampled(-0.25) ** 2)) / earliness


class TimingRecovery:
    """A second-order loop that finds the symbols' centres, whatever the carrier's phase and level.

        gardner:     e = Re{x*(t − T/2) · (x(t − T) − x(t))}
        early-late:  e = |x(t + T/4)|² − |x(t − T/4)|²

    Args:
        samples_per_symbol: The nominal period T. It need not be a whole number.
        detector: "gardner" or "early-late".
        normalized_bandwidth: BL·T. The loop starts wider, and narrows to this.
        pulse: The shape that was sent, which sets the detector's slope. Without it, a root raised
            cosine with a roll-off of 0.25 is assumed.
    """

    def __init__(
        self,
        samples_per_symbol: float,
        detector: str = "gardner",
        normalized_bandwidth: float = 0.005,
        pulse: Pulse | None = None,
    ) -> None:
        self._period = number("samples_per_symbol", samples_per_symbol, 2, 4096)
        gardner = choice("detector", detector, DETECTORS) == "gardner"
        pulse = instance("pulse", pulse or Pulse(), Pulse)
        slope = _slope(pulse.shape, pulse.rolloff, pulse.span, gardner)
        self.state = record(
            TimingState,
            period=self._period,
            gardner=gardner,
            slope=slope,
            # A shallow S-curve drowns in the noise that the data itself makes, so it allows less.
            widest=min(_WIDEST_BANDWIDTH, 0.02 * slope * slope),
            narrowest=positive("normalized_bandwidth", normalized_bandwidth, 0.1),
        )
        self.line = Delay(math.ceil(1.5 * self._period) + 8)
        self.reset()

    def reset(self) -> None:
        """Forget the earlier samples and the clock."""
        self.line.reset()
        self.origin = -self.line.samples
        """The time of the first sample that `line` keeps."""
        restart_timing(self.state, 0)
        self.state.position, self.state.power, self.state.previous = self.line.samples, 0.0, 0j

    def symbols_off(self, symbol_time: float) -> float:
        """Return how far the grid that passes through `symbol_time` lies after the strobes, in symbols."""
        return math.remainder((symbol_time - self.origin - self.state.position) / self._period, 1)

    def move_to(self, symbol_time: float, now: int) -> None:
        """Move the next strobe, by half a symbol at most, onto the grid that passes through `symbol_time`.

        `now` is the time of the next sample to come.
        """
        self.state.position += self.symbols_off(symbol_time) * self._period
        if self.origin + self.state.position < now - self.line.samples + self._period / 2 + 1:
            # That would need samples which are no longer kept.
            self.state.position += self._period

    def empty_strobes(self, samples: int) -> Strobes:
        """Return room for as many symbols as that many new samples can give."""
        most = int((samples + self.line.samples) / ((1 - _LARGEST_STEP) * self._period)) + 2
        return Strobes(np.empty(most, complex), np.empty(most, complex), np.empty(most))

    def advance(self, samples: int) -> None:
        """Note that `line` has moved on by that many samples."""
        self.origin += samples
        self.state.position -= samples

    def process(self, baseband: ArrayLike) -> Strobes:
        """Return the `symbols` in the matched filter's output, with their `middles` and `times`."""
        new = vector("baseband", baseband, np.complex64)
        out = self.empty_strobes(len(new))
        count = _take_symbols(self.line.extend(new), self.origin, self.state, out, 0)
        self.advance(len(new))
        return out.first(count)
