"""Runs the equalizer a little behind the newest symbols, and stops it at each preamble to be trained.

The lag is a preamble's length, so the training is over before the equalizer reaches the packet.
"""

import math
from typing import NamedTuple

import numpy as np

from dsp.carrier.loop_design import DAMPING, gains
from dsp.core.arrays import Array
from dsp.core.jit import fixed_kernel, inner_kernel, lean_kernel, merged
from dsp.core.signals import Equalized
from dsp.core.state import record
from dsp.equalizers.decision_directed import (
    FUTURE,
    Equalizer,
    EqualizerState,
    Outputs,
    decision_error,
    equalize,
    single_tap,
)
from dsp.filters.fir import apply_fir
from dsp.framing.base import KnownSymbols
from dsp.link.equalizer.training import MATCH, TRAINING, Trainer, Training
from dsp.link.settings import Link
from dsp.timing.recovery import Strobes

LAG = TRAINING + FUTURE + 1
KEPT = 512  # symbols before the equalizer's place that stay on the tape
_NEVER = 2**62
_ROOM = 4096


class Position:
    """Places on the tape, in symbols."""

    end: int
    next: int
    """The next symbol to equalize."""
    preamble: int
    """Where the last preamble began."""
    known_until: int
    """Where it ends, if the equalizer has been trained on it."""
    tracking_until: int


class Tape(NamedTuple):
    position: Position
    x: Array
    """The input at two samples a symbol, as a row of I and a row of Q."""
    times: Array
    tracking: Array
    out: Outputs
    equalizer: Equalizer
    preamble: Array
    preamble_steps: Array
    rests: bool
    """Whether the output is left at zero while the equalizer is not tracking."""


@lean_kernel
def record_symbols(tape: Tape, strobes: Strobes, first: int, last: int) -> None:
    end = tape.position.end
    for n in range(first, last):
        middle, symbol = strobes.middles[n], strobes.symbols[n]
        tape.x[0, 2 * end], tape.x[1, 2 * end] = middle.real, middle.imag
        tape.x[0, 2 * end + 1], tape.x[1, 2 * end + 1] = symbol.real, symbol.imag
        tape.times[end], end = strobes.times[n], end + 1
    tape.position.end = end


@inner_kernel
def _next_preamble(tape: Tape, first: int, last: int) -> int:
    """Return where a preamble begins from `first` up to `last`, or `last` if none does.

    This correlates the steps from each symbol to the next. A carrier offset only turns those by a
    constant angle, so the preamble is found before the carrier is.
    """
    length, count = len(tape.preamble_steps), last - first + 2
    samples = count + length - 1
    steps, powers = np.empty(samples, np.complex64), np.empty(samples, np.float32)
    i, q = tape.x[0][2 * first - 1 :], tape.x[1][2 * first - 1 :]
    for n in range(samples):
        re = i[2 * n + 2] * i[2 * n] + q[2 * n + 2] * q[2 * n]
        im = q[2 * n + 2] * i[2 * n] - i[2 * n + 2] * q[2 * n]
        steps[n], powers[n] = complex(re, im), re * re + im * im
    sums, energy = np.empty(count, np.complex64), 0.0
    apply_fir(steps, tape.preamble_steps, sums)
    for n in range(length - 1):
        energy += powers[n]
    before, here = 0.0, 0.0
    most_energy = 1e-25  # in a dying echo the powers underflow before the sums do, which is no match
    for n in range(count):
        energy += powers[n + length - 1]
        most_energy = max(most_energy, energy)  # rounding leaves a trace of it in the running sum
        squared = np.float64(sums[n].real) ** 2 + np.float64(sums[n].imag) ** 2
        after = squared / (length * (energy + 1e-9 * most_energy))
        if n > 1 and here > MATCH**2 and before <= here > after:
            return first + n - 2
        before, here, energy = here, after, energy - powers[n]
    return last


@merged
def advance(tape: Tape) -> bool:
    """Equalize as far as the lag allows. Return True if it has stopped early, at a preamble."""
    position = tape.position
    ready, first = position.end - LAG, max(position.next, position.preamble + 1)
    stop = _next_preamble(tape, first, ready) if ready > first else ready
    while position.next < stop:
        start = position.next
        tracking = start < position.tracking_until
        position.next = min(stop, position.tracking_until) if tracking else stop
        known = tape.preamble[len(tape.preamble) - max(position.known_until - start, 0) :]
        if tracking or not tape.rests:
            equalize(tape.equalizer, tape.x, start, position.next, known, tracking, tape.out)
        for k in range(start, position.next):
            tape.tracking[k] = tracking
    return stop < ready


@fixed_kernel
def _record_and_advance(tape: Tape, strobes: Strobes, count: int) -> bool:
    record_symbols(tape, strobes, 0, count)
    return advance(tape)


class Attempt(NamedTuple):
    """A training on known symbols, and whether the equalizer could use it."""

    training: Training
    accepted: bool


class EqualizerStage:
    """Keeps the tape of symbols, and sets the equalizer from a `Training`."""

    def __init__(self, link: Link, known: KnownSymbols, rests: bool = False) -> None:
        self.known, self.trainer = known, Trainer(link.constellation, known)
        self.state = record(EqualizerState, gain=1, unit=1, adapting=True)
        equalizer = Equalizer(
            self.state, np.zeros((2, len(single_tap(1))), np.float32), link.constellation.points
        )
        self.position = record(Position, end=KEPT, next=KEPT)
        steps = (known.preamble[1:] * known.preamble[:-1].conj()).real.astype(np.float32)
        self.tape = Tape(self.position, *_blank_tape(KEPT), equalizer, known.preamble, steps, rests)
        self.tape.times[:] = np.arange(-KEPT, 0) * link.samples_per_symbol
        self.taps = single_tap(1)
        self._error = 0.0
        self._first, self._packet_starts = KEPT, list[int]()

    @property
    def taps(self) -> Array:
        taps = self.tape.equalizer.taps
        return np.asarray(taps[0] + 1j * taps[1], complex)

    @taps.setter
    def taps(self, taps: Array) -> None:
        rows = self.tape.equalizer.taps
        rows[0], rows[1] = taps.real, taps.imag

    @property
    def adapting(self) -> bool:
        return self.state.adapting

    @adapting.setter
    def adapting(self, adapting: bool) -> None:
        if self.adapting and not adapting:  # leave a single tap, with the rotation that the taps had
            plain = single_tap(self.state.unit)
            self.state.phase -= np.angle(self.taps[np.convolve(plain, np.ones(3), "same") != 0].sum())
            self.taps, self.state.gain = plain, 1
        self.state.adapting = adapting

    @property
    def tracking(self) -> bool:
        return self.position.next < self.position.tracking_until

    def track_for(self, symbols: int = _NEVER) -> None:
        """Let the taps and the loop follow the decisions for that many symbols. 0 stops them."""
        self.position.tracking_until = self.position.next + symbols

    def begin(self, most_symbols: int) -> None:
        """Make room for a block. A full tape is replaced, since earlier blocks' results still lie on it."""
        old, position = self.tape, self.position
        if position.end + most_symbols > len(old.times):
            shift, kept = position.next - KEPT, position.end - position.next + KEPT
            x, times, tracking, out = _blank_tape(kept + max(most_symbols, _ROOM))
            for new, earlier in zip((x, times, *out), (old.x, old.times, *old.out), strict=True):
                per_symbol = new.shape[-1] // len(times)
                new[..., : per_symbol * kept] = earlier[..., per_symbol * shift : per_symbol * (shift + kept)]
            self.tape = old._replace(x=x, times=times, tracking=tracking, out=out)
            for name in Position.__annotations__:
                setattr(position, name, getattr(position, name) - shift)
            self._packet_starts = [start - shift for start in self._packet_starts]
        self._first = position.next

    def end(self) -> tuple[Equalized, slice]:
        """Return the block's results, and where they lie on the tape."""
        first, last, out = self._first, self.position.next, self.tape.out
        starts = [start - first for start in self._packet_starts if start <= last]
        del self._packet_starts[: len(starts)]
        equalized = Equalized(
            before=out.before[first:last],
            after=out.waveform[2 * first + 1 : 2 * last : 2],
            trained=self.tape.tracking[first:last],
            packet_starts=starts,
            stored_taps=self.tape.equalizer.taps.copy(),
            unit=self.state.unit,
        )
        return equalized, slice(first, last)

    @property
    def symbols_in_block(self) -> int:
        return self.position.next - self._first

    def has_worsened(self) -> bool:
        """Return whether the error has doubled since this was last asked. After a training it has."""
        end = 2 * self.position.next
        symbols = self.tape.out.waveform[end - 2 * TRAINING + 1 : end : 2]
        earlier = self._error
        self._error = decision_error(self.tape.equalizer.points, symbols)
        return self._error > 2 * earlier

    def train(self, known: Array, with_taps: bool = True) -> Training:
        """Return what the equalizer should be, given the symbols that come next."""
        return self.trainer.train(self.tape.x, self.position.next, known, with_taps and self.adapting)

    def adopt(self, training: Training) -> None:
        state, self.taps = self.state, training.taps
        # Of the phases that differ by whole turns, the nearest keeps the phase scope continuous.
        state.phase += math.remainder(training.phase - state.phase, math.tau)
        state.frequency, state.drift, state.unit = training.frequency, training.drift, training.unit
        state.gain, state.age, self._error = 1, 0, 0.0

    def retrain(self, known: Array, training: Training) -> float:
        """Adopt `training`, unless the running equalizer does about as well on the same symbols.

        Return the rotation by which its output is then off, which a Costas loop leaves open.
        """
        if self.tracking:
            rotation = self.trainer.rotation_if_as_good(
                self.tape.equalizer, self.tape.x, self.position.next, known, training
            )
            if rotation is not None:
                return rotation
        self.adopt(training)
        return 0.0

    def meet_preamble(self, largest_offset: float) -> Attempt:
        """Train on the preamble that `advance` has stopped at.

        It is not accepted if the carrier is more than `largest_offset` radians a symbol off.
        """
        position, preamble = self.position, self.known.preamble
        position.preamble = position.next
        training = self.train(preamble)
        if abs(training.frequency) > largest_offset:
            return Attempt(training, accepted=False)
        rotation = self.retrain(preamble, training)
        self.state.phase += rotation
        position.known_until = position.next + len(preamble)
        self._packet_starts.append(position.known_until)
        return Attempt(training, accepted=True)


def _blank_tape(symbols: int) -> tuple[Array, Array, Array, Outputs]:
    out = Outputs(
        waveform=np.zeros(2 * symbols, np.complex64),
        before=np.zeros(symbols, np.complex64),
        phase=np.zeros(symbols),
        drive=np.zeros(symbols, np.float32),
        error=np.zeros(symbols, np.float32),
    )
    return np.zeros((2, 2 * symbols), np.float32), np.zeros(symbols), np.zeros(symbols, bool), out


class PacketEqualizer(EqualizerStage):
    """The equalizer behind a Costas loop that has the carrier already. It works from a preamble to the
    end of that packet."""

    def __init__(self, link: Link, known: KnownSymbols) -> None:
        super().__init__(link, known, rests=True)
        # The loop can be narrow, since it has only the taps' own turning to follow.
        self.state.alpha, self.state.beta = gains(0.01, DAMPING)

    def process(self, strobes: Strobes, ending: bool) -> Equalized:
        if ending:  # push the last symbols out
            strobes = Strobes(*(np.pad(values, (0, LAG)) for values in strobes))
        new = len(strobes.times)
        self.begin(new)
        while _record_and_advance(self.tape, strobes, new):
            new = 0
            self.meet_preamble(largest_offset=np.pi)
            self.track_for(2 * len(self.known.preamble) + self.known.longest_body)
        return self.end()[0]


def packet_equalizer(link: Link) -> PacketEqualizer | None:
    """Return one if the link's framing has a preamble."""
    known = link.framing.known_symbols
    return PacketEqualizer(link, known) if known else None
