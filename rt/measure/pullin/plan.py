"""The plan of a pull-in measurement: which carriers are tried, and the signal sent on each."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dsp.core.arrays import Array
from dsp.core.limits import MAX_SWEEP_POINTS, SettingError, below_nyquist, number, whole
from dsp.core.spelling import spelt
from dsp.filters.oscillator import Oscillator
from dsp.link.settings import Link
from dsp.link.sources import random_source
from dsp.link.transmitter import Transmitter

DOWN, UP = -1, 1
"""The two directions away from the nominal carrier."""

RAMP_REST_SECONDS = 1.0
_RAMP_END_SECONDS = 0.1
_BETWEEN_PARTS_SECONDS = 0.95  # over a cable: a typical label, and the silence on each side of it
_FINEST_STEP_HZ = 0.01
_MOST_TRAPS = 16  # on each side; at the usual 500 baud that covers 4 kHz
_MOST_STEP_SAMPLES = 2**23  # a step is held in memory whole, at some 60 bytes a sample
_MOST_RAMP_SAMPLES = 10**9  # a ramp runs in pieces, so this limits its time: about a minute for each loop


def _message_source(link: Link, seed: int) -> Transmitter:
    return Transmitter(link, 1, random_source(link, seed))


def known_message(link: Link, count: int, seed: int) -> Array:
    """Return `count` samples of the message m: the AM tone, or seeded random symbols, with a peak of 1."""
    return np.ascontiguousarray(_message_source(link, seed).baseband(count).real)


def trap_offsets(link: Link) -> list[float]:
    """Return the distances from the carrier, in Hz, at which a Costas loop can settle falsely.

    The loop locks to a line in the spectrum of the squared signal. Besides the carrier's own, a tone
    gives a line for each sideband, and symbols give one at every multiple of half the baud rate.
    """
    if link.mode.has_symbols:
        return [multiple * link.baud / 2 for multiple in range(1, _MOST_TRAPS + 1)]
    return [link.tone]


def usual_step(link: Link) -> int:
    """Return a step that crosses the band in about 80 carriers: 50 Hz at a rate of 8000."""
    return 50 * max(link.rate // 8000, 1)


class RampPiece(NamedTuple):
    """A stretch of a ramp, with one value a sample in each array."""

    audio: Array
    message: Array
    carrier: Array


@dataclass(frozen=True)
class Ramp:
    """The hold-in signal: a rest on the nominal carrier, then a steady glide to `end` at `speed` Hz/s."""

    link: Link
    end: float
    speed: float
    seed: int

    @property
    def _glide_seconds(self) -> float:
        return abs(self.end - self.link.carrier) / self.speed

    @property
    def samples(self) -> int:
        return round((RAMP_REST_SECONDS + self._glide_seconds + _RAMP_END_SECONDS) * self.link.rate)

    def at(self, index: Array, message: Array) -> RampPiece:
        """Return the ramp at unit amplitude at these sample numbers, which need not be whole."""
        time, slope = index / self.link.rate, math.copysign(self.speed, self.end - self.link.carrier)
        moving = np.maximum(time - RAMP_REST_SECONDS, 0)
        glided = np.minimum(moving, self._glide_seconds)
        cycles = self.link.carrier * time + slope * glided * (moving - glided / 2)
        audio = message * np.cos((math.tau * (cycles - np.floor(cycles))).astype(np.float32))
        return RampPiece(audio.astype(np.float32), message, self.link.carrier + slope * glided)

    def pieces(self) -> Iterator[RampPiece]:
        """Yield the ramp a second at a time, so that its length costs no memory."""
        source = _message_source(self.link, self.seed)
        for start in range(0, self.samples, self.link.rate):
            index = np.arange(start, min(start + self.link.rate, self.samples))
            yield self.at(index, np.ascontiguousarray(source.baseband(len(index)).real))


@dataclass(frozen=True)
class PullInPlan:
    """Steps on the carriers nominal + k·`step` for k from `first` to `last`, then a ramp each way."""

    link: Link
    step: float
    first: int
    last: int
    seconds: float = 1.0
    """The dwell: how long a loop has in each trial."""
    seed: int = 0
    ramp: float = 200.0
    """The speed of the hold-in ramps, in Hz a second."""
    spread: float = 0.5
    """Each step is this many seconds longer than a trial, so that trials can start on different data."""
    probes_traps: bool = True
    """Whether the traps that fall between two carriers of the grid get steps of their own."""

    def __post_init__(self) -> None:
        if self.link.mode.pulse != "rect":
            raise SettingError(
                f"pull-in is measured on am or bpsk, not {self.link.mode.name}: change {spelt('mode')}"
            )
        longest = min(60, math.floor(_MOST_STEP_SAMPLES / self.link.rate - self.spread))
        if not 0.1 <= self.seconds <= longest:
            raise SettingError(f"must be from 0.1 to {longest} seconds, not {self.seconds:g}", "dwell")
        if not 5 <= self.ramp <= 5000:
            raise SettingError(f"must be from 5 to 5000 Hz/s, not {self.ramp:g}", "ramp")
        whole("seed", self.seed, 0, 2**32 - 1)
        number("step", self.step, _FINEST_STEP_HZ)
        if not self.first <= 0 <= self.last:
            raise SettingError(
                f"the sweep must include the nominal carrier: widen {spelt('low')} and {spelt('high')}"
            )
        if self.last - self.first >= MAX_SWEEP_POINTS:
            raise SettingError(f"the sweep has over {MAX_SWEEP_POINTS} points: use a larger {spelt('step')}")
        for direction in (DOWN, UP):
            below_nyquist("carrier", self.end(direction), self.link.rate)
        if (samples := max(self.ramp_towards(way).samples for way in (DOWN, UP))) > _MOST_RAMP_SAMPLES:
            raise SettingError(
                f"a hold-in ramp of {self.ramp:g} Hz/s would be {samples / self.link.rate / 60:.0f} minutes "
                f"of signal: raise {spelt('ramp')}, or bring {spelt('low')} and {spelt('high')} closer"
            )

    @classmethod
    def spanning(
        cls, link: Link, step: float, low: float | None = None, high: float | None = None, **rest: Any
    ) -> "PullInPlan":
        """Plan a sweep from `low` to `high` Hz, which by default are 100 Hz inside the band's edges.

        Args:
            link: The signal. Its carrier is the loop's nominal one.
            step: Hz between two carriers of the grid.
            low: The lowest carrier, in Hz.
            high: The highest carrier, in Hz.
            rest: The other fields of `PullInPlan`, by name.
        """
        lowest, highest = min(100.0, link.carrier), max(link.rate / 2 - 100, link.carrier)
        low = lowest if low is None else below_nyquist("low", low, link.rate)
        high = highest if high is None else below_nyquist("high", high, link.rate)
        step = number("step", step, _FINEST_STEP_HZ)
        first = math.ceil((low - link.carrier) / step - 1e-9)
        last = math.floor((high - link.carrier) / step + 1e-9)
        return cls(link, step, first, last, **rest)

    def end(self, direction: int) -> float:
        """Return the last carrier of the grid in this direction."""
        return self.link.carrier + (self.last if direction == UP else self.first) * self.step

    @cached_property
    def grid(self) -> frozenset[float]:
        return frozenset(self.link.carrier + k * self.step for k in range(self.first, self.last + 1))

    @cached_property
    def traps(self) -> frozenset[float]:
        """The carriers that put a false lock right on the resting VCO.

        A loop can fail there and lock 10 Hz to either side, so a range would depend on whether
        the grid happened to hit them.
        """
        nominal, traps = self.link.carrier, set()
        for offset in (way * distance for distance in trap_offsets(self.link) for way in (DOWN, UP)):
            nearest = round(offset / self.step) * self.step
            traps.add(nominal + (nearest if abs(nearest - offset) < _FINEST_STEP_HZ else offset))
        return frozenset(hz for hz in traps if self.end(DOWN) <= hz <= self.end(UP))

    @cached_property
    def carriers(self) -> list[float]:
        """Every step's carrier, outward from the nominal so that the range is known early."""
        carriers = self.grid | self.traps if self.probes_traps else self.grid
        return sorted(carriers, key=lambda hz: (round(abs(hz - self.link.carrier), 6), hz))

    def outward(self, direction: int) -> list[float]:
        """Return the nominal carrier, then the carriers on one side of it."""
        return [hz for hz in self.carriers if (hz - self.link.carrier) * direction >= 0]

    @property
    def trial_samples(self) -> int:
        return round(self.seconds * self.link.rate)

    @cached_property
    def message(self) -> Array:
        """The message of a step, which is the same on every carrier."""
        return known_message(self.link, self.trial_samples + round(self.spread * self.link.rate), self.seed)

    def step_audio(self, carrier: float) -> Array:
        """Return the step on this carrier, at unit amplitude."""
        return np.asarray(self.message * Oscillator(self.link.rate, carrier).generate(len(self.message)).real)

    def seconds_from(self, part: int) -> float:
        """Return roughly how long the sweep takes over a cable, from this part on."""
        ramps = [self.ramp_towards(way).samples / self.link.rate for way in (DOWN, UP)]
        parts = ([self.seconds + self.spread] * len(self.carriers) + ramps)[part:]
        return sum(parts) + len(parts) * _BETWEEN_PARTS_SECONDS

    def ramp_towards(self, direction: int) -> Ramp:
        return Ramp(self.link, self.end(direction), self.ramp, self.seed)
