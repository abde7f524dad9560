"""The delay line of the analytic signal, which the search and the signal path both read."""

from dsp.core.arrays import Array
from dsp.filters.fir import Delay
from dsp.link.settings import Link

BUZZ_SECONDS = 0.25  # what the test for mains buzz looks at: enough to tell ten harmonics apart
SEARCH_LEAD = 2  # symbols by which a search's window may end before the decision that it is for


class InputHistory:
    """Keeps the newest block and what came before it. Times are in samples from the start.

    It reaches back as far as the search looks, and as far as a loop that runs `ahead` samples behind.
    """

    def __init__(self, link: Link, ahead: int) -> None:
        window, buzz = (
            link.samples(link.mode.search_window) + link.samples(SEARCH_LEAD),
            round(BUZZ_SECONDS * link.rate),
        )
        self._line = Delay(max(window, buzz, ahead + link.samples(link.pulse.span)))
        self._samples = self._line.past
        self.end = 0
        """The time of the next sample to come."""

    def add(self, z: Array) -> None:
        self._samples = self._line.extend(z)
        self.end += len(z)

    def since(self, start: int) -> Array:
        return self._samples[len(self._samples) - (self.end - start) :]

    def between(self, start: int, stop: int) -> Array:
        return self.since(start)[: stop - start]
