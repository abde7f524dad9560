"""What a receiver hands on for each block of its input."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from dsp.core.arrays import Array
from dsp.core.signals import Symbols
from dsp.link.chains.loop_signals import LoopSignals
from dsp.link.lock.supervisor import State


class StateChange(NamedTuple):
    sample: int
    state: State
    on_tone: bool = False
    """Whether the carrier is a steady tone, with no modulation on it."""


@dataclass(kw_only=True)
class Reception:
    """Each array has a value for every sample from `start` on. All but `input` are `Receiver.delay` late."""

    start: int
    input: Array
    """The audio that the front end gave the chain. It is empty in the reception that `flush` gives."""
    loop_input: Array | None = None
    """What a bare loop was given, which is `input` unless that is levelled."""
    audio: Array
    """The input, delayed to match the output."""
    loop: LoopSignals
    """Gives `output`, `phase` and `drive`."""
    filtered: Array | None = None
    """The output after the matched filter, if the output itself has not been through that."""
    find_error: Callable[[], Array]
    """Gives `error`."""
    symbols: Symbols
    locked: bool
    carrier_detected: bool
    """These two hold at the end of the block."""
    changes: list[StateChange] = field(default_factory=list)
    """The supervisor's changes of state, each stamped with its sample."""
    found_carrier: float | None = None
    """Where the search finds the signal, in Hz. Only a bare loop gives it, since others are put there."""
    is_tail: bool = False
    """Whether this is what was still inside the filters when the input ended."""
    follows_gap: bool = False
    """Whether samples were lost just before this block."""
    shift: Array | None = None
    """If a tuner made `input`, how many Hz it had moved the signal down at each of its samples."""
    bandwidth: float | None = None
    """The carrier loop's noise bandwidth in Hz, from a chain that chooses it as it goes."""
    foreign_hz: float | None = None
    """Set once the search has passed over a strong signal that is not of the mode's kind."""
    mains_hz: float | None = None
    """Set once the search has passed over mains buzz."""

    def shift_at(self, sample: float) -> float:
        """Return how many Hz the device's frequencies lay above the chain's, at or nearest to this sample."""
        if self.shift is None or not len(self.shift):
            return 0.0
        return float(self.shift[min(max(int(sample) - self.start, 0), len(self.shift) - 1)])

    @property
    def output(self) -> Array:
        """c1 + j·c2."""
        return self.loop.sampled().output

    @property
    def matched(self) -> Array:
        """The output after the matched filter and any equalizer, at no set level."""
        return self.output if self.filtered is None else self.filtered

    @property
    def error(self) -> Array:
        """This and the next two are as in a `Trace`."""
        return self.find_error()

    @property
    def phase(self) -> Array:
        return self.loop.sampled().phase

    @property
    def drive(self) -> Array:
        return self.loop.sampled().drive
