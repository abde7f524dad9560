"""The receiver, which runs in the audio callback: real audio in, and a `Reception` out.

docs/receiver.md has the block diagrams.
"""

import numpy as np
from numpy.typing import ArrayLike

from dsp.core.arrays import Array, vector
from dsp.core.limits import SettingError
from dsp.core.names import resolve_name
from dsp.link.chains.base import Chain
from dsp.link.modes import BARE, COHERENT
from dsp.link.reception import Reception
from dsp.link.settings import Link, LoopSettings


def _chain_for(link: Link, settings: LoopSettings) -> type[Chain]:
    # Only a loop that runs on every sample can be opened. Other modes then use the bare one, opened.
    bare = settings.bare or (settings.open_loop and link.mode.chain != COHERENT)
    chain: type[Chain] = resolve_name(BARE if bare else link.mode.chain)
    return chain


class Receiver:
    """Runs the mode's chain, or the bare loop's if the settings ask for that."""

    def __init__(self, link: Link, settings: LoopSettings | None = None) -> None:
        settings = settings or LoopSettings()
        self.link = link
        self.chain: Chain = (settings.chain or _chain_for(link, settings))(link, settings)
        self.delay = self.chain.delay
        """The samples from the input to `Reception.output`."""
        self.symbol_delay = self.chain.symbol_delay
        """The samples from a symbol's centre in the input to its entry in `Symbols.times`."""
        self.lookahead = self.chain.lookahead
        """The samples that files leave off the start of the output, so that it lines up with the input."""
        self._gap = False

    @property
    def settings(self) -> LoopSettings:
        return self.chain.settings

    def accepts(self, settings: LoopSettings) -> bool:
        """Return whether `configure` can take these settings, or else they need a new receiver."""
        if settings.chain or self.settings.chain:
            return settings == self.settings
        return type(self.chain) is _chain_for(self.link, settings) and self.chain.accepts(settings)

    def configure(self, settings: LoopSettings) -> None:
        if not self.accepts(settings):
            raise SettingError("bare and hilbert cannot change in a running receiver: make a new one")
        self.chain.configure(settings)

    def restart(self) -> None:
        """Start again from rest, on the nominal carrier."""
        self.chain.restart(near=None)

    def look_near(self, carrier: float) -> None:
        """Leave the present signal for the one near this frequency."""
        self.chain.restart(near=carrier)

    def note_gap(self) -> None:
        """Say that samples were lost, so that the time between symbols says nothing about the clocks."""
        self._gap = True

    def recovered_carrier(self, reception: Reception) -> Array:
        """Return cos φ, in step with `reception.audio`."""
        index = np.arange(len(reception.phase)) + (reception.start - self.chain.nominal_delay)
        return np.asarray(np.cos(reception.phase + 2 * np.pi * self.link.carrier / self.link.rate * index))

    def process(self, audio: ArrayLike) -> Reception:
        reception = self.chain.process(vector("audio", audio, np.float32))
        reception.symbols.rate, reception.symbols.delay = self.link.rate, self.symbol_delay
        reception.follows_gap, self._gap = self._gap, False
        return reception

    def flush(self) -> Reception:
        """Return what is still inside the filters at the end of the input."""
        self.chain.ending = True
        reception = self.process(np.zeros(self.chain.tail, np.float32))
        reception.input, symbols = reception.input[:0], reception.symbols
        # The input's end has cut off the last pulses, so their bits cannot be judged.
        last_whole = reception.start - self.link.samples(self.link.pulse.span / 2)
        symbols.locked = symbols.locked & (symbols.times - self.symbol_delay <= last_whole + 1)
        return reception
