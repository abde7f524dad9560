"""What every chain offers, and how a chain works with the supervisor."""

import math
from abc import ABC, abstractmethod

import numpy as np

from dsp.core.arrays import Array
from dsp.framing.base import Decoder
from dsp.link.input.history import InputHistory
from dsp.link.lock.alignment import make_detector
from dsp.link.lock.supervisor import Carrier, Evidence, Pace, State, Supervisor
from dsp.link.reception import Reception, StateChange
from dsp.link.search.carrier import CarrierSearch
from dsp.link.settings import Link, LoopSettings

_LEVEL_FALL, _LEVEL_RISE = 0.5, 1.5  # in power; over an interval, noise itself varies by an eighth at most


class Chain(ABC):
    """Takes the audio and its analytic signal z, and gives a `Reception`.

    The result must not depend on how the input is cut.
    """

    delay: int
    """The samples from the input to `Reception.output`."""
    symbol_delay: int
    """The samples from a symbol's centre in the input to its entry in `Symbols.times`."""
    tail: int
    """How many samples must follow a symbol to bring it out of every stage."""
    lookahead = 0
    """The part of `delay` that files leave off, so that their output lines up with the input."""
    nominal_delay = 0
    """The samples by which the nominal ramp, which `Reception.phase` leaves out, lags the output."""
    has_aids = True
    """If not, no noise blanker stands before it, and no adapting equalizer behind it."""

    def __init__(self, link: Link, settings: LoopSettings) -> None:
        self.link, self.settings = link, settings
        self.ending = False
        """Set when the input has ended. The zeros that push the rest out are no reason to drop the lock."""

    @abstractmethod
    def process(self, audio: Array, z: Array) -> Reception: ...

    def decoder(self) -> Decoder:
        """Return a new decoder for this chain's symbols."""
        return self.link.framing.decoder()

    def accepts(self, settings: LoopSettings) -> bool:
        """Return whether `configure` can take these settings, or else they need a new chain."""
        return (settings.bare, settings.hilbert) == (self.settings.bare, self.settings.hilbert)

    @abstractmethod
    def configure(self, settings: LoopSettings) -> None: ...

    @abstractmethod
    def restart(self, near: float | None) -> None:
        """Start again from rest, and look for a signal near this frequency or, if it is None, as at first."""


class SupervisedChain(Chain):
    """Runs a compiled signal path while nothing happens, and asks the supervisor when something does.

    Decisions fall on the ends of intervals, which are counted in samples. So they do not depend on where
    a block of input ends.
    """

    pace = Pace()
    search_class = CarrierSearch

    def __init__(self, link: Link, settings: LoopSettings, search_ahead: int) -> None:
        super().__init__(link, settings)
        self._input = InputHistory(link, search_ahead)
        self._search = self.search_class(link, self._input, search_ahead)
        self._detector = make_detector(link.constellation)
        self._changes: list[StateChange] = []
        self._jumps: list[int] = []
        self._fresh_carrier: Carrier | None = None
        """The carrier under the VCO, if the search has found it for the present decision."""
        self._last_change = StateChange(0, State.SEARCHING)
        self._start_supervising()

    @abstractmethod
    def _run(self) -> tuple[bool, int]:
        """Run the signal path to the end of the block, or until it stops for an event.

        Return whether it has reached the end, and how many symbols it has given in this block.
        """

    @abstractmethod
    def _evidence(self, now: int) -> Evidence: ...

    @abstractmethod
    def _steer(self, jump: Carrier | None, earlier: State) -> None:
        """Set the signal path as the supervisor now wants it. Its state was `earlier` before."""

    def _start_supervising(self) -> None:
        self._supervisor = Supervisor(self.link.mode, self.pace)
        self._plan_next_interval()

    def restart(self, near: float | None) -> None:
        earlier = self._supervisor.state
        self._search.look_near(near)
        self._fresh_carrier = None
        self._start_supervising()
        self._steer(None, earlier)

    def _supervise(self, samples: int, most_symbols: int) -> tuple[Array, Array]:
        """Take the signal path through a block of that many samples, which is in the input's history.

        Return, for each symbol, whether the receiver was locked and whether a carrier was detected.
        """
        detector = self._detector
        block_end = detector.now + samples
        locked, detected = np.empty(most_symbols, bool), np.empty(most_symbols, bool)
        symbols, finished = 0, False
        while not finished:
            if self.ending:
                self._call_supervisor_when(intervals=samples + detector.quiet_intervals)
            elif self._supervisor.state is State.SEARCHING and detector.end <= block_end:
                self._search_ahead(block_end)
            finished, count = self._run()
            locked[symbols:count] = self._supervisor.state.is_lock
            detected[symbols:count] = self._carrier_detected
            symbols = count
            if detector.decision_due:
                detector.decision_due = finished = False
                if self._decide():
                    self._jumps.append(symbols)
        return locked[:symbols], detected[:symbols]

    def _search_ahead(self, block_end: int) -> None:
        """The search needs only the input, so it can tell at once how far the path may run undisturbed."""
        detector = self._detector
        first_end, step = detector.end, detector.interval
        count = (block_end - first_end) // step + 1
        may_wait = step == self.link.samples(self.link.mode.search_window // 4) and not self._has_news
        empty = self._search.empty_windows(first_end, step, count) if may_wait else 0
        detector.quiet_intervals, detector.most_quiet_intervals = 0, empty

    @property
    def _has_news(self) -> bool:
        """Whether the chain has evidence of its own for the next decision."""
        return False

    @property
    def _carrier_detected(self) -> bool:
        carrier = self._supervisor.carrier
        return carrier is not None and carrier.is_certain

    def _decide(self) -> bool:
        """Let the supervisor decide. Return whether the loop, or its timing, was put on another signal."""
        detector, earlier = self._detector, self._supervisor.state
        level_changed = not detector.least_power <= detector.input_power <= detector.most_power
        evidence = self._evidence(detector.now)._replace(
            level_changed=level_changed, quiet_intervals=detector.quiet_intervals
        )
        jump = self._supervisor.decide(evidence)
        is_under_vco = evidence.carrier and evidence.carrier.agrees_with(evidence.vco)
        self._fresh_carrier = evidence.carrier if is_under_vco else None
        self._steer(jump, earlier)
        self._plan_next_interval()
        is_new = jump is not None and (earlier is State.SEARCHING or not jump.agrees_with(evidence.vco))
        return is_new and (self.settings.acquire or (self.settings.bare and earlier is State.SEARCHING))

    def _plan_next_interval(self) -> None:
        detector, supervisor = self._detector, self._supervisor
        detector.interval = self.link.samples(supervisor.interval)
        detector.end = detector.now + detector.interval
        detector.quiet_intervals, power = 0, detector.input_power
        if supervisor.state.is_lock:
            self._call_supervisor_when(
                intervals=supervisor.routine_intervals - 1,
                alignment=supervisor.least_alignment,
                power=(_LEVEL_FALL * power, _LEVEL_RISE * power),
            )
        else:
            self._call_supervisor_when(intervals=0)
        on_tone = supervisor.carrier is not None and supervisor.carrier.is_tone
        change = StateChange(detector.now, supervisor.state, on_tone)
        if change.state is not self._last_change.state or change.on_tone != self._last_change.on_tone:
            self._changes.append(change)
            self._last_change = change

    def _call_supervisor_when(
        self, intervals: int, alignment: float = -math.inf, power: tuple[float, float] = (0.0, math.inf)
    ) -> None:
        """Call it after this many quiet intervals, or when the alignment or the power passes its limits."""
        detector = self._detector
        detector.most_quiet_intervals, detector.least_alignment = intervals, alignment
        detector.least_power, detector.most_power = power

    def _reception(self, **signals: object) -> Reception:
        """Return a reception of these signals, with the supervisor's state and its changes."""
        changes, self._changes = self._changes, []
        reception = Reception(
            locked=self._supervisor.state.is_lock,
            carrier_detected=self._carrier_detected,
            changes=changes,
            mains_hz=self._search.mains_hz,
            **signals,  # type: ignore[arg-type]
        )
        reception.symbols.jumps, self._jumps = tuple(self._jumps), []
        return reception
