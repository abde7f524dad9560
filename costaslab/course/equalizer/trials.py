"""Trains an Equalizer on a known channel, and then leaves it to its own decisions."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from costaslab.course.equalizer.settings import Settings
from costaslab.course.symbol_rate import constellation_of, noise
from dsp.core.arrays import Array, power
from dsp.equalizers.least_squares import LeastSquaresEqualizer
from rt.student.code import UserCode

TURN_DEGREES = 8
"""The channel turns this far when training ends: half of what would spoil a decision in 16-QAM."""
TURN = np.exp(1j * math.radians(TURN_DEGREES))
DIVERGED = 1e6
_PRECURSOR = 0.15  # a weak path one symbol early, so that the taps on both sides of the centre matter
_MOST_ROUNDS = 16
_STILL_FALLING_DB = 0.5  # from one round to the next; chance alone gives about 0.2 dB


def decibels(error: Array) -> float:
    return 10 * math.log10(power(error) + 1e-30)


class Round(NamedTuple):
    received: Array
    wanted: Array
    y: Array

    @property
    def error_db(self) -> float:
        return decibels(self.wanted - self.y)


class EchoingLink:
    """Random symbols through a channel of three paths, with noise. They arrive at a mean power of 1."""

    def __init__(self, settings: Settings, mode: str, is_complex: bool) -> None:
        self.points, self._settings, self.is_complex = constellation_of(mode).points, settings, is_complex
        echo_phase, common_phase = (
            np.exp(1j * np.radians([settings.echo_degrees, 40])) if is_complex else (1, 1)
        )
        paths = np.array([-_PRECURSOR, 1, settings.echo * echo_phase]) * common_phase
        self.channel = paths / np.linalg.norm(paths)

    def send(self, count: int, seed: int) -> tuple[Array, Array]:
        """Return what is received, and what was sent."""
        random = np.random.default_rng(seed)
        sent, added = random.choice(self.points, count), noise(random, count, self._settings.esn0_db)
        received = np.convolve(sent, self.channel)[:count]
        return (
            (received + added, sent) if self.is_complex else (received.real + 2**0.5 * added.real, sent.real)
        )


class Trials:
    """One Equalizer on one link.

    It runs in rounds until its error has settled, so that a slow but right update has the time it needs.
    The slowest is normalised LMS, whose time constant is length/(mu·λ), with λ the channel's weakest power.
    """

    def __init__(self, code: UserCode, settings: Settings, mode: str, is_complex: bool = True) -> None:
        self.settings, self.link = settings, EchoingLink(settings, mode, is_complex)
        self.block = code.start({"length": settings.length, "mu": settings.mu, "points": self.link.points})
        weakest = np.min(np.abs(np.fft.fft(self.link.channel, 64)) ** 2)
        self._round = max(round(settings.length / (settings.mu * weakest) / 3), 1000)
        delay = settings.length // 2 + 1  # the direct path is one symbol late, and belongs at the centre tap
        received, sent = self.link.send(2 * _MOST_ROUNDS * self._round + delay, seed=0)
        self.received, self.wanted = received[delay:].astype(complex), sent[:-delay].astype(complex)
        self.optimum = LeastSquaresEqualizer(self.received[:8000], self.wanted[:8000], settings.length, 0)
        self.optimum_db = 10 * math.log10(self.optimum.squared_error / 8000)
        self.limit_db = self.optimum_db + settings.misadjustment_db + settings.tolerance_db

    def outputs(self, received: Array, wanted: Array) -> Array:
        """Step it. A NaN in `wanted` is None. An output that has run away is given as `DIVERGED`."""
        y = self.block.stepper.run(received, wanted).values[:, 0]
        return np.where(np.abs(y) < DIVERGED, y, DIVERGED)

    def _rounds(self, first: int, limit_db: float, training: bool) -> Iterator[Round]:
        before, turn = math.inf, 1 if training else TURN
        for number in range(first, first + _MOST_ROUNDS):
            part = slice(number * self._round, (number + 1) * self._round)
            received, wanted = turn * self.received[part], self.wanted[part]
            y = self.outputs(received, wanted if training else np.full(len(wanted), np.nan))
            yield (latest := Round(received, wanted, y))
            if y[-1] == DIVERGED or before - _STILL_FALLING_DB < latest.error_db <= limit_db:
                return
            before = latest.error_db

    @cached_property
    def training(self) -> list[Round]:
        return list(self._rounds(0, self.limit_db, training=True))

    @property
    def tracking_limit_db(self) -> float:
        """The same limit, but at least 3 dB below the error that the turn leaves if nothing is learnt."""
        return min(self.limit_db, 20 * math.log10(math.radians(TURN_DEGREES)) - 3)

    @cached_property
    def tracking(self) -> list[Round]:
        """The rounds after training. Nothing else may step the block between the two."""
        return list(self._rounds(len(self.training), self.tracking_limit_db, training=False))

    @property
    def taps(self) -> Array:
        """The filter that explains the last outputs of training, however the Equalizer keeps it."""
        last = self.training[-1]
        return LeastSquaresEqualizer(last.received, last.y, self.settings.length, 0).taps
