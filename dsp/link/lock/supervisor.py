"""The supervisor: it decides when the receiver is locked, and when the VCO should jump.

              a carrier is found:           the VCO is on it, and the output
              jump to it                    has been aligned for 48 symbols
    SEARCHING -----------------> PULLING_IN ------------------------------> LOCKED
        ^  ^                       |    ^                                   |    ^
        |  '-----------------------'    | another carrier is there   output |    | output
        |       the carrier is gone     | instead: jump to it       not     v    | aligned
        |                               '--------------------------- aligned  HOLDING
        '---------------------------------------------------------------------'
                        not aligned for 128 symbols, or no carrier under the VCO

A small phase error proves nothing, because a loop that sits on a sideband has one too. So lock needs
two independent pieces of evidence: the VCO runs at the carrier that the search has found, and the
output is aligned with the constellation (see alignment.py). Known symbols that come out right,
such as a preamble, prove both at once. The receiver reports a lock in LOCKED and in HOLDING.

A lock whose output is aligned is not given up on one word from the search. Data that repeats has lines
of its own beside the carrier, and after an echo one of them may be the strongest for a while.

Every mode has this same supervisor, and supplies its own evidence. The supervisor sees no audio.
"""

import enum
from typing import NamedTuple

from dsp.link.modes import Mode

LOCKED_INTERVAL = 64  # symbols over which the alignment is taken; in noise it then scatters by 0.12
# The alignment of BPSK is S/(S + N). So lock is declared from an Es/N0 of −4 dB, and kept down to −8 dB.
_ALIGNMENT_TO_LOCK, _ALIGNMENT_TO_HOLD = 0.3, 0.15
_SHARE_OF_USUAL = 0.35  # a fall to this share of the usual alignment also means that the signal has gone
# Chance can pass 0.3 in two cases: while the loop is still in the noise ahead of a burst, and when
# echoes smear a short repeating pattern into 31 random values.
_STRICT_ALIGNMENT = 0.6
# A vowel's harmonics are partly symmetric about other frequencies than the carrier, but those move with
# the pitch. So in AM a lock that is less well aligned than this must hold for 0.4 s.
_CONVINCING_ALIGNMENT, _PROOF_OF_SPEECH = 0.75, 192
# A filter rings faintly before a signal arrives. From one look to the next, that ringing grows faster than
# the power of a signal that is only filling the search's window.
_ONSET_RATIO = 5.0
_FADE_SYMBOLS = 2 * LOCKED_INTERVAL
_STEADY_INTERVALS = 12  # an AM signal that keeps its level for these 1.5 s is not speech, and has no pauses
_FIRST_ROUTINE, _LAST_ROUTINE = 2, 128  # intervals


class State(enum.Enum):
    SEARCHING = "searching"
    PULLING_IN = "pulling in"
    LOCKED = "locked"
    HOLDING = "holding"

    @property
    def is_lock(self) -> bool:
        return self in (State.LOCKED, State.HOLDING)


class Carrier(NamedTuple):
    """A signal that the search has found."""

    frequency: float
    """In Hz."""
    tolerance: float
    """How many Hz from this a VCO may be, and still be on this carrier."""
    is_certain: bool = True
    """False if this is only the middle of a band, which shaped noise would have too."""
    power: float = 0.0
    coherence: float = 0.0
    is_tone: bool = False
    is_clear: bool = False
    """Whether the signal is so far above the noise that a true lock must be well aligned."""
    phase: float = 0.0
    symbol_time: float = 0.0
    reach: float = 0.0
    """How many Hz from the carrier its data can put a line."""

    def agrees_with(self, vco: float) -> bool:
        return abs(vco - self.frequency) < self.tolerance


class Evidence(NamedTuple):
    """What a chain knows at the end of an interval."""

    carrier: Carrier | None
    vco: float
    """The VCO's frequency in Hz."""
    alignment: float
    level_changed: bool = False
    known_symbols_fit: bool = False
    signal_gone: bool = False
    """Whether the chain can tell that the signal has ended, so that there is no need to wait."""
    quiet_intervals: int = 0
    """How many intervals went by in lock since the last decision, with nothing to report."""


class Pace(NamedTuple):
    """How a chain wants to be supervised, in symbols."""

    pull_in_interval: int = 16
    proof: int = 48
    """For how long the evidence must hold before lock is declared."""
    locked_interval: int = LOCKED_INTERVAL


class Supervisor:
    def __init__(self, mode: Mode, pace: Pace) -> None:
        self._mode, self._pace = mode, pace
        self.state = State.SEARCHING
        self.interval = pace.pull_in_interval
        """The symbols until the next decision."""
        self.carrier: Carrier | None = None
        """The one that the receiver is pulling in, or is locked on."""
        self.rest_frequency: float | None = None
        """Where the VCO last was in lock, in Hz."""
        self.coasting = True
        """Whether there is no signal to follow, so that the VCO should wait at `rest_frequency`."""
        self._usual_alignment = 0.0
        self._pulling_in_for = self._proof = self._faded_for = self._disputed_for = self._steady_intervals = 0
        self._has_had_modulation, self._level_age = False, 0

    @property
    def least_alignment(self) -> float:
        """An interval with less than this ends the state LOCKED."""
        return max(_ALIGNMENT_TO_HOLD, _SHARE_OF_USUAL * self._usual_alignment)

    @property
    def is_content(self) -> bool:
        """Whether the next decision can wait until the alignment or the level changes."""
        on_a_tone = self.carrier is not None and self.carrier.is_tone
        return self.state is State.LOCKED and not self._disputed_for and not on_a_tone

    @property
    def routine_intervals(self) -> int:
        """After how many quiet intervals the search should look again all the same.

        The longer a lock has been undisturbed, the less often it is checked.
        """
        return min(max(self._steady_intervals, _FIRST_ROUTINE), _LAST_ROUTINE) if self.is_content else 1

    def decide(self, evidence: Evidence) -> Carrier | None:
        """Return the carrier that the VCO should jump to, or None to leave it alone."""
        carrier = evidence.carrier
        if carrier and carrier.is_tone and self._has_had_modulation and not carrier.agrees_with(evidence.vco):
            evidence = evidence._replace(carrier=None)  # having had a station, do not settle for a whistle
        jump = self._keep_lock(evidence) if self.state.is_lock else self._seek_lock(evidence)
        if self.state.is_lock:
            self.interval = self._pace.locked_interval
        elif self.state is State.PULLING_IN:
            self.interval = self._pace.pull_in_interval
        else:
            self.interval = self._mode.search_window // 4
        return jump

    def _start_again(self, carrier: Carrier | None) -> Carrier | None:
        self.state = State.PULLING_IN if carrier else State.SEARCHING
        self.carrier, self.coasting = carrier, carrier is None
        self._pulling_in_for, self._proof = self.interval, 0
        return carrier

    def _seek_lock(self, evidence: Evidence) -> Carrier | None:
        carrier = evidence.carrier
        if carrier and evidence.known_symbols_fit:
            self._usual_alignment = 0.0
            self._lock(carrier, evidence.vco)
            return None
        if carrier is None or self.state is State.SEARCHING:
            return self._start_again(carrier)
        is_rising = self.carrier is not None and carrier.power > _ONSET_RATIO * self.carrier.power
        self.carrier = carrier
        self._pulling_in_for += self.interval
        weight = self.interval / (self._proof + self.interval)
        self._usual_alignment += weight * (evidence.alignment - self._usual_alignment)
        is_doubtful = self._mode.longest_pause and self._usual_alignment < _CONVINCING_ALIGNMENT
        concluding = self._proof + self.interval >= (_PROOF_OF_SPEECH if is_doubtful else self._pace.proof)
        strict = (carrier.is_clear and concluding) or self._pulling_in_for <= self._mode.lookahead
        aligned = self._usual_alignment >= (_STRICT_ALIGNMENT if strict else _ALIGNMENT_TO_LOCK)
        if is_rising or not (aligned and carrier.is_certain and carrier.agrees_with(evidence.vco)):
            self._proof = 0
            return carrier
        self._proof += self.interval
        if concluding:
            self._lock(carrier, evidence.vco)
            return None
        # A strong burst is found as soon as it enters the window, and so reaches the loop that much later.
        # Until the output shows it, the loop may be following noise, and is aimed again.
        lookahead, is_strong = self._mode.lookahead, carrier.coherence > _CONVINCING_ALIGNMENT
        is_early = lookahead and self._pulling_in_for <= lookahead + self._mode.search_window // 4
        return carrier if is_strong and is_early and evidence.alignment < _STRICT_ALIGNMENT else None

    def _lock(self, carrier: Carrier, vco: float) -> None:
        self.state, self.carrier, self.rest_frequency, self.coasting = State.LOCKED, carrier, vco, False
        self._faded_for = self._disputed_for = self._steady_intervals = self._level_age = 0
        self._has_had_modulation |= not carrier.is_tone

    def _keep_lock(self, evidence: Evidence) -> Carrier | None:
        carrier, mode = evidence.carrier, self._mode
        agrees = carrier is not None and carrier.agrees_with(evidence.vco)
        aligned = evidence.known_symbols_fit or evidence.alignment > self.least_alignment
        self._faded_for = 0 if aligned else self._faded_for + self.interval
        self._disputed_for = 0 if agrees else self._disputed_for + self.interval
        self._steady_intervals += evidence.quiet_intervals + 1
        self._level_age += evidence.quiet_intervals
        # After a frequency step that the loop has followed, the search needs one window to agree.
        longest_fade, longest_dispute = _FADE_SYMBOLS - 1, mode.search_window + LOCKED_INTERVAL
        least_takeover = 0.0
        if mode.longest_pause and self._level_age < _STEADY_INTERVALS and self.carrier:
            longest_fade = longest_dispute = round(mode.longest_pause * mode.baud)
            least_takeover = mode.takeover_ratio * self.carrier.power
        # The same band holds one station. There the search must object for longer than its window holds
        # the edge of a repeating stretch.
        is_same_band = carrier is not None and abs(carrier.frequency - evidence.vco) < carrier.reach
        if aligned and is_same_band:
            longest_dispute = max(longest_dispute, 2 * mode.search_window + LOCKED_INTERVAL)
        displaced = (
            carrier is not None
            and carrier.is_certain
            and not agrees
            and carrier.power >= least_takeover
            and (not aligned or (evidence.level_changed and not is_same_band))
        )
        timed_out = self._faded_for > longest_fade or self._disputed_for > longest_dispute
        if displaced or timed_out or evidence.signal_gone:
            return self._start_again(carrier)
        self.state = State.LOCKED if aligned else State.HOLDING
        self.coasting = not (aligned or agrees)
        if aligned and carrier and agrees:
            self._usual_alignment += (evidence.alignment - self._usual_alignment) / 4
            self.carrier, self.rest_frequency = carrier, evidence.vco
            self._has_had_modulation |= not carrier.is_tone
            self._level_age += 1
            if evidence.level_changed:
                self._steady_intervals = self._level_age = 0
        return None
