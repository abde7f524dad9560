"""The air mode's chain, which does almost nothing in the audio callback.

In a room no loop can lock until the echoes are undone, and that takes a whole frame. So the receiving is
done in the worker, by dsp/link/chains/air_stage.py. This part only mixes the input down for the scopes.
"""

from functools import partial

import numpy as np

from dsp.core.arrays import Array
from dsp.core.signals import Symbols
from dsp.filters.fir import Delay
from dsp.filters.oscillator import Oscillator
from dsp.link.chains.base import Chain
from dsp.link.chains.loop_signals import Sampled
from dsp.link.input.analytic import analytic_delay
from dsp.link.reception import Reception
from dsp.link.settings import Link, LoopSettings


class AirChain(Chain):
    def __init__(self, link: Link, settings: LoopSettings) -> None:
        super().__init__(link, settings)
        self._oscillator = Oscillator(link.rate, link.carrier)
        self.delay = self.symbol_delay = self.tail = analytic_delay(link)
        self._audio_line = Delay(self.delay, np.float32)
        self._count = 0

    def process(self, audio: Array, z: Array) -> Reception:
        start, count = self._count, len(audio)
        self._count += count
        output = z * self._oscillator.generate(count).conj()
        no_flags = np.zeros(0, bool)
        return Reception(
            start=start,
            input=audio,
            audio=self._audio_line.extend(audio)[:count],
            loop=Sampled(output, phase=np.zeros(count), drive=np.zeros(count, np.float32)),
            find_error=partial(np.zeros, count, np.float32),
            symbols=Symbols(np.zeros(0, complex), np.zeros(0), locked=no_flags, carrier_detected=no_flags),
            locked=False,
            carrier_detected=False,
        )

    def configure(self, settings: LoopSettings) -> None:
        self.settings = settings

    def restart(self, near: float | None) -> None:
        """Every frame is received from rest, so there is nothing to restart."""
