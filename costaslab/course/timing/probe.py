"""Looks inside a timing loop, through its input and output alone.

BPSK leaves Q empty. A probe is sent there, far too faint to move the loop, and it passes through the same
filter and interpolator as the signal. A ramp thus comes out as the very time of each strobe, and impulses
come out as the filter's taps. With a bandwidth of almost nothing the loop is as good as open, and yet the
strobes still move by a measurable α·e, which shows the detector.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from costaslab.course.loop_fit import LoopFit, fit_loop
from costaslab.course.timing.signals import Case, Waveform, signal_of
from dsp.carrier.loop_design import gains
from dsp.core.arrays import Array
from rt.student.block import RunningBlock
from rt.student.code import UserCode
from rt.student.source import Mistake

OPEN = 1e-6
"""A bandwidth at which the strobes move by under a hundredth of a symbol in a run."""
_FAINT = 1e-20  # even its ramp is lost in rounding when it is added to the signal
_LONGEST_FILTER = 24  # symbols
_BINS = 16

Filtered = Callable[[float], Array]
"""Gives the matched filter's output, that many symbols after each strobe."""
Formula = Callable[[Filtered], Array]


def _early_late(spacing: float) -> list[Formula]:
    return [
        lambda x: x(-spacing) ** 2 - x(spacing) ** 2,
        lambda x: x(0) * (x(-spacing) - x(spacing)),
        lambda x: np.sign(x(0)) * (x(-spacing) - x(spacing)),
    ]


# Each is positive when the strobes are late. A detector is known by whichever of its forms fits best.
DETECTORS: dict[str, list[Formula]] = {
    "gardner": [lambda x: x(-0.5) * (x(0) - x(-1)), lambda x: x(-0.5) * (np.sign(x(0)) - np.sign(x(-1)))],
    "early-late": [form for spacing in (0.0625, 0.125, 0.25, 0.5) for form in _early_late(spacing)],
    "mueller-muller": [lambda x: np.sign(x(0)) * x(-1) - np.sign(x(-1)) * x(0)],
}
_RECOGNIZED = 0.35  # the share of the strobes' moves that the right formula may leave unexplained
_SECOND_ORDER = 0.5  # the same for their delay, where a right loop's own jitter leaves up to 0.3


class SeenStrobes(NamedTuple):
    signal: Waveform
    at: Array
    """The sample at which each symbol was returned."""
    symbols: Array
    """The real part of each."""
    gain: Array
    """What a constant input of 1 gives at each."""
    times: Array
    """When each was taken, in samples, with the filter's delay taken off."""

    @property
    def are_seen(self) -> bool:
        return len(self.times) > 100 and not np.isnan(self.times).any()

    @property
    def moves(self) -> Array:
        """How far each strobe brought the next one forward, in symbols."""
        return np.asarray(1 - np.diff(self.times) / self.signal.case.samples_per_symbol)

    @property
    def lateness(self) -> Array:
        return self.signal.lateness(self.times[:-1])


class DetectorFit(NamedTuple):
    name: str
    slope: float
    """Its mean output for each symbol of lateness."""
    weight: float
    """How far the strobes move for each unit of its output, in symbols."""


class SCurve(NamedTuple):
    lateness: Array
    """In symbols."""
    drive: Array
    """The mean move over the k1·α that was asked for, so a right loop has a slope of 1."""


def _around(signal: Waveform, times: Array) -> Filtered:
    return functools.cache(
        lambda later: signal.filtered_at(times + later * signal.case.samples_per_symbol).real
    )


def _loop_that_follows(sent: Array, delay: Array, guess: tuple[float, float]) -> LoopFit:
    """Return the gains whose H(z) turns the sender's delay into that of the strobes.

    Fitting the drive to the error would be biased, as a timing detector's own noise is in both.
    """
    from scipy.optimize import least_squares  # slow to import
    from scipy.signal import lfilter

    def misfit(loop_gains: Array) -> Array:
        a, b = loop_gains
        difference = lfilter([0, a + b, -a], [1, a + b - 2, 1 - a], sent) - delay
        return np.asarray(difference - difference.mean())

    best = least_squares(misfit, guess, bounds=([1e-4, 0], [1, 0.2]), x_scale=guess)
    return LoopFit(float(best.x[0]), float(best.x[1]), float(np.std(best.fun) / (np.std(delay) + 1e-30)))


class Probe:
    def __init__(self, code: UserCode, bandwidth: float, damping: float) -> None:
        self.code, self.bandwidth, self.damping = code, bandwidth, damping

    def start(self, case: Case, bandwidth: float | None = None) -> RunningBlock:
        arguments = {
            "samples_per_symbol": case.samples_per_symbol,
            "taps": case.taps,
            "bandwidth": bandwidth or self.bandwidth,
            "damping": self.damping,
        }
        return self.code.start(arguments, plain=True)

    def _run(self, signal: Waveform, probe: Array, bandwidth: float | None) -> tuple[Array, Array, Array]:
        """Return when symbols came, the signal's part of each, and the probe's."""
        size = _FAINT * signal.case.level
        try:
            steps = self.start(signal.case, bandwidth).run(signal.z.real + 1j * size * probe)
        except Mistake:  # a right block need not work at such odd settings
            return np.zeros(0, int), np.zeros(0), np.zeros(0)
        settled = steps.at > _LONGEST_FILTER * signal.case.samples_per_symbol
        symbols = steps.values[settled, 0]
        return steps.at[settled], symbols.real, symbols.imag / size

    def strobes(self, signal: Waveform, bandwidth: float | None = OPEN) -> SeenStrobes:
        """The times are NaN if the block does not pass Q on as a filter would."""
        at, symbols, gain = self._run(signal, np.ones(len(signal.z)), bandwidth)
        again, _, ramp = self._run(signal, np.arange(len(signal.z)), bandwidth)
        times = np.full(len(at), np.nan)
        if np.array_equal(at, again) and gain.all():
            times = ramp / gain
            times[np.abs(at - times) > _LONGEST_FILTER * signal.case.samples_per_symbol] = np.nan
        return SeenStrobes(signal, at, symbols, gain, times)

    def impulse_response(self, case: Case) -> Array:
        """Return that of filter and interpolator together, with any delay taken modulo its length."""
        period = round(case.samples_per_symbol)
        # Impulses this far apart meet the strobes one sample later each time.
        spacing = _LONGEST_FILTER * period + 1
        signal = signal_of(case, np.zeros(spacing + 2 * _LONGEST_FILTER))
        at, _, response = self._run(signal, np.arange(len(signal.z)) % spacing == 0, OPEN)
        again, _, gain = self._run(signal, np.ones(len(signal.z)), OPEN)
        if len(at) == 0 or not np.array_equal(at, again):
            return np.zeros(spacing)
        if gain.all():  # an AGC changes the gain as it goes
            response = response * np.median(gain) / gain
        # A strobe on a sample may be returned there or at the next.
        lags = at[0] + period * np.arange(len(at))
        return np.asarray(np.interp(np.arange(spacing), lags % spacing, response, period=spacing))

    def s_curve(self, case: Case) -> SCurve | None:
        """Open the loop, and let the sender's clock slide past the strobes three times."""
        sweep = self.strobes(signal_of(case, np.linspace(0, 3, 1800)))
        if "bandwidth" not in self.code.asks_for or not sweep.are_seen or np.ptp(sweep.lateness) < 0.9:
            return None
        if np.median(np.abs(np.diff(sweep.moves))) < 1e-12:  # an interpolator that goes in steps hides them
            return None
        bins = np.minimum(((sweep.lateness + 0.5) * _BINS).astype(int), _BINS - 1)
        means = np.bincount(bins, sweep.moves, _BINS) / np.maximum(np.bincount(bins, minlength=_BINS), 1)
        return SCurve((np.arange(_BINS) + 0.5) / _BINS - 0.5, means / gains(OPEN, self.damping)[0])

    def detector(self, case: Case) -> DetectorFit | None:
        """Return the formula that explains the strobes' moves, in noise enough to tell the formulas apart."""
        strobes = self.strobes(signal_of(case, np.zeros(800), ebn0_db=10), None)
        if not strobes.are_seen or np.std(strobes.moves) < 1e-9:
            return None
        filtered, moves = _around(strobes.signal, strobes.times[:-1]), strobes.moves - strobes.moves.mean()
        fits = [
            (fit_loop(form(filtered), moves, lags=(-1, 0, 1), start=200), name, form)
            for name, forms in DETECTORS.items()
            for form in forms
        ]
        fit, name, form = min(fits, key=lambda row: row[0].unexplained)
        if fit.unexplained > _RECOGNIZED:
            return None
        clean, shift = signal_of(case, np.zeros(4000), ebn0_db=60), 0.02
        late, early = (
            form(_around(clean, clean.centres + d * case.samples_per_symbol)) for d in (shift, -shift)
        )
        return DetectorFit(name, float(np.mean(late - early) / (2 * shift)), fit.proportional)

    def step_response(self, case: Case) -> tuple[LoopFit, Array] | None:
        """Step the sender's clock to and fro. Return the loop that fits, and the mean response to a step."""
        length, size, settling, steps = round(3 / self.bandwidth), 0.125, 4, 6
        is_delayed = np.arange((settling + steps + 1) * length) // length % 2 * 1.0
        is_delayed[: settling * length] = 1
        signal = signal_of(case, size * is_delayed, 40.0)
        strobes = self.strobes(signal, None)
        first = np.searchsorted(strobes.times, (settling * length - 0.5) * case.samples_per_symbol)
        times = strobes.times[first : first + steps * length]
        if len(times) < steps * length or not strobes.are_seen:
            return None
        delay = times / case.samples_per_symbol - np.arange(len(times))
        sent = size * (is_delayed[settling * length :][: len(delay)] - 1)
        fit = _loop_that_follows(sent, delay, gains(self.bandwidth, self.damping))
        if fit.unexplained > _SECOND_ORDER:
            return None
        directions = np.resize([-1, 1], (steps, 1))
        return fit, 0.5 + np.mean(directions * delay.reshape(steps, length), axis=0) / size
