"""The first stage of every chain, which turns its audio into complex samples."""

from dsp.core.arrays import Array
from dsp.filters.blanker import NoiseBlanker
from dsp.filters.cleaning import HumFilter
from dsp.filters.hilbert import HilbertFilter, length_for
from dsp.link.settings import Link


def blanker_for(link: Link) -> NoiseBlanker | None:
    """Return a noise blanker if the link's mode has one."""
    longest = link.mode.longest_impulse
    return NoiseBlanker(link.samples_per_symbol, longest) if longest else None


class AnalyticFilter:
    """real audio -> [noise blanker] -> notches at 0, 50 and 60 Hz -> Hilbert filter -> the analytic signal"""

    def __init__(self, rate: int, design: str, blanker: NoiseBlanker | None = None) -> None:
        self._blanker = blanker
        self._hum, self._hilbert = HumFilter(rate), HilbertFilter(design, length_for(rate))
        self.delay = self._early = self._hilbert.delay

    def process(self, audio: Array) -> Array:
        if self._blanker:
            audio = self._blanker.process(audio)
        z = self._hilbert.run(self._hum.process(audio))
        if self._early:
            # These stand for the time before the input began. The filter's faint foretaste of a fast
            # signal, with no noise to hide it, is long enough to lock on.
            z[: self._early] = 0
            self._early = max(self._early - len(z), 0)
        return z
