"""The receiver, which runs in the audio callback: a device's samples in, and a `Reception` out.

`BackEnd.receive` shows the whole way of a block, and docs/reference/receiver.md has the diagrams.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from dsp.core.arrays import Array, vector
from dsp.core.limits import SettingError
from dsp.core.names import resolve_name
from dsp.link.chains.base import Chain
from dsp.link.input.analytic import AnalyticFilter
from dsp.link.input.front_end import FrontEnd
from dsp.link.modes import BARE, COHERENT
from dsp.link.reception import Reception
from dsp.link.settings import Link, LoopSettings


def _chain_for(link: Link, settings: LoopSettings) -> type[Chain]:
    # Only a loop that runs on every sample can be opened. Other modes then use the bare one, opened.
    bare = settings.bare or (settings.open_loop and link.mode.chain != COHERENT)
    chain: type[Chain] = resolve_name(BARE if bare else link.mode.chain)
    return chain


@dataclass(frozen=True)
class Description:
    """What a sink needs to know of the receiver that made a block. The delays are in samples."""

    link: Link
    settings: LoopSettings
    delay: int
    """From `Reception.input` to `Reception.output`."""
    symbol_delay: int
    """From a symbol's centre in the input to its entry in `Symbols.times`."""
    lookahead: int
    """What files leave off the start of the output, so that it lines up with the input."""
    nominal_delay: int
    """By how much the nominal ramp, which `Reception.phase` leaves out, lags the output."""

    def recovered_carrier(self, reception: Reception) -> Array:
        """Return cos φ, in step with `reception.audio`."""
        index = np.arange(len(reception.phase)) + (reception.start - self.nominal_delay)
        return np.asarray(np.cos(reception.phase + 2 * np.pi * self.link.carrier / self.link.rate * index))


class Receiver:
    """Runs a front end, a Hilbert filter, and the mode's chain or, if the settings ask, the bare loop's.

    Args:
        link: The signal.
        settings: The loop and its aids.
        input_rate: That of the samples, which are complex if the link is I/Q. With None they are real
            audio at the link's rate, such as an earlier receiver's `Reception.input`.
    """

    def __init__(
        self, link: Link, settings: LoopSettings | None = None, input_rate: int | None = None
    ) -> None:
        settings = settings or LoopSettings()
        self.link = link
        self.front_end = FrontEnd(link, settings, input_rate)
        self.chain = chain = (settings.chain or _chain_for(link, settings))(link, settings)
        self.analytic = AnalyticFilter(link, settings.hilbert, may_blank=chain.has_aids)
        self.delay, self.symbol_delay, self.lookahead = chain.delay, chain.symbol_delay, chain.lookahead
        self.description = Description(
            link, settings, chain.delay, chain.symbol_delay, chain.lookahead, chain.nominal_delay
        )
        self._gap = False

    def process(self, samples: ArrayLike, is_last: bool = False) -> Reception:
        """Take the next block. After the last one, call `flush`."""
        return self.run(vector("audio", samples, self.front_end.sample_type), is_last)

    def run(self, samples: Array, is_last: bool = False) -> Reception:
        """Do the same for samples that have been checked already."""
        audio, shift = self.front_end.process(samples, is_last)
        return self.demodulate(audio, self.analytic.process(audio), shift)

    def flush(self) -> Reception:
        """Return what is still inside the chain's filters at the end of the input."""
        self.chain.ending = True
        silence = np.zeros(self.chain.tail, np.float32)
        reception = self.demodulate(silence, self.analytic.process(silence), shift=None)
        reception.input, reception.is_tail = reception.input[:0], True
        symbols = reception.symbols
        # The input's end has cut off the last pulses, so their bits cannot be judged.
        last_whole = reception.start - self.link.samples(self.link.pulse.span / 2)
        symbols.locked = symbols.locked & (symbols.times - self.symbol_delay <= last_whole + 1)
        return reception

    def demodulate(self, audio: Array, z: Array, shift: Array | None) -> Reception:
        """Run the chain, and mark its result with what the back end needs to know of the input."""
        reception = self.chain.process(audio, z)
        reception.shift = shift
        reception.symbols.rate, reception.symbols.delay = self.link.rate, self.symbol_delay
        reception.follows_gap, self._gap = self._gap, False
        return reception

    @property
    def settings(self) -> LoopSettings:
        return self.chain.settings

    def connect(self, input_rate: int) -> None:
        """Take samples at this rate. A device tells its rate only once it has been opened."""
        self.front_end = FrontEnd(self.link, self.settings, input_rate)

    def take_over_from(self, earlier: "Receiver") -> None:
        """Go on with the earlier receiver's front end if it suits, so that the samples in it are not lost."""
        if self.link == earlier.link or not (self.front_end.is_tuned or earlier.front_end.is_tuned):
            self.front_end = earlier.front_end

    def accepts(self, settings: LoopSettings) -> bool:
        """Return whether `configure` can take these settings, or else they need a new receiver."""
        if settings.chain or self.settings.chain:
            return settings == self.settings
        return type(self.chain) is _chain_for(self.link, settings) and self.chain.accepts(settings)

    def configure(self, settings: LoopSettings) -> None:
        if not self.accepts(settings):
            raise SettingError("bare and hilbert cannot change in a running receiver: make a new one")
        self.chain.configure(settings)
        self.description = replace(self.description, settings=settings)

    def restart(self) -> None:
        """Start again from rest, on the nominal carrier."""
        self.chain.restart(near=None)

    def look_near(self, carrier: float) -> None:
        """Leave the present signal for the one near this frequency."""
        self.chain.restart(near=carrier)

    def note_gap(self) -> None:
        """Say that samples were lost, so that the time between symbols says nothing about the clocks."""
        self._gap = True
