"""Gives a Synchronizer symbols whose carrier is known, and measures how it follows that carrier."""

import itertools
import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from costaslab.course.loop_fit import LoopFit, fit_loop, rms
from costaslab.course.qam.settings import Settings
from costaslab.course.symbol_rate import constellation_of, nearest_points, noise
from dsp.carrier.loop_design import gains
from dsp.core.arrays import Array
from rt.student.code import UserCode
from rt.student.demodulator import wrapped

PULL_IN_LADDER = (0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8)
"""The offsets that are tried, as multiples of `Trials.lock_in`."""
_STEP_RADIANS = 0.1  # small enough that every decision stays right
_SETTLING = 16  # over the bandwidth, in symbols: at damping 2 that is four times the slower pole's time
_LAGS = range(5)  # symbols by which the phase may move later than the error that moves it


class SymbolRun(NamedTuple):
    carrier: Array
    z: Array
    y: Array
    estimate: Array

    @property
    def turn(self) -> Array:
        """The angle by which each symbol was turned back. It does not depend on how the estimate is given."""
        return np.angle(self.z * self.y.conj())


class Trials:
    """One Synchronizer, for one constellation. Each trial starts it from rest, with the same seed."""

    def __init__(self, code: UserCode, mode: str, settings: Settings) -> None:
        self.mode, self.settings = mode, settings
        constellation = constellation_of(mode)
        self.points, self._ambiguity = constellation.points, math.tau / constellation.symmetry
        self.block = code.start(
            {"points": self.points, "bandwidth": settings.bandwidth, "damping": settings.damping}
        )
        self.right_gains = gains(settings.bandwidth, settings.damping)
        self._settling = round(_SETTLING / settings.bandwidth)
        self._phase_at_rest = 0.0
        self._phase_at_rest = float(self.follow(np.zeros(1)).turn[0])

    @cached_property
    def margin(self) -> float:
        """The angle through which the constellation can turn before a decision goes wrong."""
        angles = np.radians(np.arange(0, 91, 0.1))
        turned = np.outer(np.exp(1j * angles), self.points)
        wrong = nearest_points(self.points, turned.ravel()).reshape(turned.shape) != self.points
        return float(angles[wrong.any(axis=1).argmax() - 1])

    @property
    def lock_in(self) -> float:
        """The offset, in radians a symbol, that the proportional path alone holds within the margin."""
        return self.right_gains[0] * self.margin

    @property
    def pulled_in_degrees(self) -> float:
        """The rms error below which it has pulled in. A loop that slips has over twice as much."""
        return math.degrees(self.margin) / 4

    def follow(self, carrier: Array, symbols: Array | None = None, esn0_db: float = math.inf) -> SymbolRun:
        """Send `symbols`, or random ones, with the phase `carrier`, counted from the loop's own at rest."""
        random = np.random.default_rng(0)
        sent = random.choice(self.points, len(carrier)) if symbols is None else symbols
        carrier = carrier + self._phase_at_rest
        z = sent * np.exp(1j * carrier) + noise(random, len(carrier), esn0_db)
        self.block.reset()
        return SymbolRun(carrier, z, *self.block.run(z).values.T)

    def settled_error(self, run: SymbolRun) -> Array:
        """Return the phase error after settling. Any lock point will do, but not a slip to another."""
        error = (run.carrier - run.turn)[self._settling :]
        return wrapped(error - self._ambiguity * np.round(error[0] / self._ambiguity))

    def _degrees_left(self, run: SymbolRun) -> float:
        return math.degrees(rms(self.settled_error(run)))

    def at_offset(self, radians_a_symbol: float, settlings: float = 1.25) -> SymbolRun:
        return self.follow(radians_a_symbol * np.arange(round(settlings * self._settling)))

    def _worst(self, runs: list[SymbolRun]) -> tuple[SymbolRun, float]:
        worst = max(runs, key=lambda run: round(self._degrees_left(run), 2))
        return worst, self._degrees_left(worst)

    @cached_property
    def lock(self) -> tuple[SymbolRun, float]:
        """The worse run from a phase error to either side, and the rms error that it ends with in degrees."""
        phase = np.full(self._settling + 200, 0.7 * self.margin)
        return self._worst([self.follow(sign * phase) for sign in (1, -1)])

    @cached_property
    def steady_error(self) -> tuple[SymbolRun, float]:
        """The same with an offset to either side, for long enough that the phase goes round twice."""
        offset = self.lock_in / 2
        settlings = max(2, 2 * math.tau / offset / self._settling)
        return self._worst([self.at_offset(sign * offset, settlings) for sign in (1, -1)])

    @cached_property
    def pull_in(self) -> float:
        """The offset up to which it locks from either side, as one of `PULL_IN_LADDER`, or else 0."""

        def locks(multiple: float) -> bool:
            runs = (self.at_offset(sign * multiple * self.lock_in) for sign in (1, -1))
            return all(self._degrees_left(run) < self.pulled_in_degrees for run in runs)

        return max(itertools.takewhile(locks, PULL_IN_LADDER), default=0)

    @cached_property
    def jitter(self) -> Array:
        """The phase error in noise. It holds some 200 independent values, so its rms is good to 5%."""
        return self.settled_error(self.follow(np.zeros(7 * self._settling), esn0_db=self.settings.esn0_db))

    @cached_property
    def step_response(self) -> tuple[Array, LoopFit]:
        """The mean response to the steps of a square wave of phase, from 0 to 1, and the loop that fits it.

        A detector may give each point a slope of its own. So every point takes its turn at every moment
        after a step, and the mean is that of a loop with the mean slope.
        """
        count, span = len(self.points), self._settling // 4
        steps = np.arange(-4, count)[:, None]  # the first four let it settle
        labels = (np.random.default_rng(0).integers(count, size=span) + steps) % count
        signs = (-1.0) ** steps
        run = self.follow(np.repeat(signs * _STEP_RADIANS / 2, span), self.points[labels.ravel()])
        error = (signs * wrapped(run.carrier - run.turn).reshape(-1, span))[4:].mean(axis=0)
        # The fit needs what came before the step, which is the same with the other sign.
        errors = np.concatenate([-error, error])
        turn = np.repeat([-_STEP_RADIANS / 2, _STEP_RADIANS / 2], span) - errors
        return 1 - error / _STEP_RADIANS, fit_loop(errors, np.diff(turn, prepend=0), _LAGS, start=span)

    def first_moves(self, radians: float) -> Array:
        """Return, for each point, how far the phase first moves from rest if that point has this error."""
        turns = [self.follow(np.full(3, radians), np.full(3, point)).turn for point in self.points]
        moves = wrapped(np.diff(turns, axis=1))
        return np.asarray(moves[:, np.any(np.abs(moves) > 1e-13, axis=0).argmax()])

    @cached_property
    def sweep(self) -> SymbolRun:
        """A run in noise in which the carrier's phase swings by 10 radians to each side, slowly."""
        count = round(10 * math.tau / self.lock_in)
        return self.follow(10 * np.sin(math.tau * np.arange(count) / count), esn0_db=20)
