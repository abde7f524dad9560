"""Starts the timing loop on the symbols of a signal that the search has found."""

import math

from dsp.analysis.symbol_clock import SymbolClock, SymbolClockFinder
from dsp.link.chains.symbol_stage import SymbolStage
from dsp.link.input.history import InputHistory
from dsp.link.lock.supervisor import Carrier
from dsp.link.settings import Link
from dsp.timing.recovery import restart_timing

_AGE_AFTER_JUMP = 200  # the search's estimate of the timing is as good as the loop's by this age
_PULL_IN_RANGE = 0.005  # of the symbol rate; from further off, the settled loop slips for a long time


class TimingAid:
    """Sets the loop's phase and, in a mode whose senders may have a poor clock, its rate too.

    Args:
        link: The signal.
        stage: Has the timing loop.
        history: Has the last window of the input.
        ahead: How many samples of that window have yet to reach the mixer.
        late: By how many samples the mixer's input lags the search's, beyond those.
    """

    def __init__(
        self, link: Link, stage: SymbolStage, history: InputHistory, ahead: int, late: int = 0
    ) -> None:
        self._late, self._awaits_symbols = late, False
        self._link, self._stage, self._history, self._ahead = link, stage, history, ahead
        window, clock_range = link.samples(link.mode.search_window), link.mode.clock_range
        self._finder = (
            SymbolClockFinder(window, link.samples_per_symbol, stage.taps, clock_range)
            if clock_range
            else None
        )

    def start(self, carrier: Carrier, now: int) -> None:
        """Put the loop on the symbols of a carrier that the VCO has just jumped to."""
        clock = self._measure(carrier, now)
        self._awaits_symbols = carrier.is_tone
        if carrier.is_tone:
            restart_timing(self._stage.timing.state, 0)
        elif clock is None or clock.period == self._link.samples_per_symbol:
            self._set(now, carrier.symbol_time, clock_error=0.0)
        else:
            self._adopt(clock, now)

    def check(self, carrier: Carrier, now: int, in_lock: bool) -> None:
        """The carrier loop locks whatever the timing does, and even before there are symbols to time."""
        if self._awaits_symbols and not carrier.is_tone:
            self.start(carrier, now)
        clock = self._measure(carrier, now) if in_lock else None
        if clock and clock.is_certain:
            rate_error = self._clock_error(clock) - self._stage.timing.state.integrator
            if abs(rate_error) > _PULL_IN_RANGE:
                self._adopt(clock, now)

    def _measure(self, carrier: Carrier, now: int) -> SymbolClock | None:
        if self._finder is None:
            return None
        window = self._history.between(now - self._finder.window, now)
        return self._finder.find(window, carrier.frequency / self._link.rate)

    def _clock_error(self, clock: SymbolClock) -> float:
        return clock.period / self._link.samples_per_symbol - 1

    def _adopt(self, clock: SymbolClock, now: int) -> None:
        symbol_time = math.remainder(self._ahead - clock.samples_to_end, clock.period)
        self._set(now, symbol_time, self._clock_error(clock))

    def _set(self, now: int, symbol_time: float, clock_error: float) -> None:
        timing = self._stage.timing
        restart_timing(timing.state, _AGE_AFTER_JUMP)
        timing.state.integrator = clock_error
        timing.move_to(now + self._late + self._stage.delay + symbol_time, now)
