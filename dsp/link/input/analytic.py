"""The stage before every chain, which turns the audio into complex samples."""

from dsp.core.arrays import Array
from dsp.filters.blanker import NoiseBlanker
from dsp.filters.cleaning import HumFilter
from dsp.filters.hilbert import HilbertFilter, length_for
from dsp.link.settings import Link


def analytic_delay(link: Link) -> int:
    """Return the samples by which the analytic signal lags the audio."""
    return length_for(link.rate) // 2


class AnalyticFilter:
    """real audio -> [noise blanker] -> notches at 0, 50 and 60 Hz -> Hilbert filter -> the analytic signal"""

    def __init__(self, link: Link, design: str, may_blank: bool) -> None:
        longest = link.mode.longest_impulse
        self._blanker = NoiseBlanker(link.samples_per_symbol, longest) if longest and may_blank else None
        self._hum, self._hilbert = HumFilter(link.rate), HilbertFilter(design, length_for(link.rate))
        self._early = analytic_delay(link)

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
