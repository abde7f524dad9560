"""The textbook loop on the same input as a user's loop, so that the scopes can draw one under the other."""

import math

from dsp.core.arrays import Array
from dsp.filters.hilbert import HilbertFilter
from dsp.link.chains.demodulators import textbook_loop
from dsp.link.reception import Reception
from dsp.link.settings import Link, LoopSettings


class TextbookTwin:
    """Runs outside the callback, beside a loop that is `delay` samples late, from its sample `start` on."""

    def __init__(self, link: Link, settings: LoopSettings, delay: int, start: int) -> None:
        self._loop = textbook_loop(link, settings)
        self.lead = delay - HilbertFilter(settings.hilbert).delay
        """The samples by which its signals come before the user's, whose filter has its own length."""
        # Each loop's phase is taken against a nominal ramp that starts with that loop.
        self._phase_offset = -math.tau * (link.carrier / link.rate * (start + self.lead) % 1)

    def process(self, reception: Reception) -> dict[str, Array]:
        """Return its signals for the input of `reception`, by name."""
        trace = self._loop.process(reception.input if reception.loop_input is None else reception.loop_input)
        return {
            "textbook phase": trace.phase + self._phase_offset,
            "textbook drive": trace.drive,
            "textbook error": trace.error,
            "textbook output": trace.i + 1j * trace.q,
        }
