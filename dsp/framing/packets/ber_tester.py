"""Counts bit errors against the test pattern, and finds the pattern's delay and rotation itself."""

from typing import NamedTuple

import numpy as np

from dsp.core.arrays import Array
from dsp.core.jit import kernel
from dsp.framing.base import BitCounts
from dsp.framing.packets.pattern import pattern_symbols
from dsp.symbols.constellations import Constellation

# The pattern is recognised when 93 symbols (three periods of PN-31) match it with at most a fifth of
# their bits wrong. Random bits do that less than once in a million windows.
_WINDOW, _MOST_WRONG_IN_WINDOW = 93, 0.2
# In a loop that keeps slipping, only the changes from one symbol to the next still resemble the pattern's.
_MOST_WRONG_CHANGES = 0.33
# A cumulative-sum test tells when the pattern is lost. Half the bits are then wrong and otherwise
# few are, so it sums the errors above a quarter of the bits. The alarm level is high enough that
# 25 wrong bits in a row still count as errors.
_ALLOWED_SHARE, _ALARM_LEVEL = 0.25, 24.0
_HELD_BACK = 32  # symbols not yet counted, in case the signal turns out to have ended among them
# A search of every alignment is slow. Data that has failed it for a packet's length is seldom searched.
_EAGER_HUNTS, _LAZY_STEP = 24, 1024
_BITS_SET = np.array([byte.bit_count() for byte in range(256)], np.uint8)
# These constellations' patterns share their leading bits, so each nearly matches the others.
_RELATED = (("psk", 4), ("psk", 8), ("qam", 16))


class Alignment(NamedTuple):
    rotation: int
    """Which of the constellation's rotations the loop has locked at."""
    offset: int
    """Received symbol n is symbol n + offset of the pattern, modulo its period."""


@kernel
def _best_fit(labels: Array, patterns: Array, bits_set: Array, most_errors: int) -> tuple[int, int]:
    """Return the rotation and start with the fewest bit errors, or −1 twice if none has few enough."""
    best, period = (-1, -1), patterns.shape[1]
    for rotation in range(len(patterns)):
        for start in range(period):
            errors, place = 0, start
            for n in range(len(labels)):
                errors += int(bits_set[labels[n] ^ patterns[rotation, place]])
                place = place + 1 if place + 1 < period else 0
                if errors > most_errors:
                    break
            if errors <= most_errors:
                best, most_errors = (rotation, start), errors - 1
    return best


@kernel
def _cumulative_sum_test(errors: Array, allowance: float) -> tuple[int, int]:
    """Return where the sum of the errors above `allowance` was last zero, and where it trips (or −1)."""
    total, last_zero = 0.0, 0
    for n in range(len(errors)):
        total = max(total + errors[n] - allowance, 0.0)
        if total == 0:
            last_zero = n + 1
        elif total > _ALARM_LEVEL:
            return last_zero, n + 1
    return last_zero, -1


class BerTester:
    """Errors are counted a little late, when it has become plain that they are errors.

    A long run of them has three possible causes. If the same alignment fits afterwards, it was a
    burst of errors. If another alignment fits, it was a slip. If none does, the signal has gone.
    """

    def __init__(self, constellation: Constellation, counts: BitCounts) -> None:
        self._constellation, self._counts = constellation, counts
        self._sent = pattern_symbols(constellation)
        rotations = np.exp(2j * np.pi * np.arange(constellation.symmetry) / constellation.symmetry)
        self._patterns = np.stack([constellation.decide(self._sent * rotation) for rotation in rotations])
        self._pattern_changes = (self._patterns ^ np.roll(self._patterns, 1, axis=1))[:1]
        related = (
            pattern_symbols(Constellation(*kind)) for kind in _RELATED if kind[1] != constellation.order
        )
        self._related = [pattern for pattern in related if len(pattern) == len(self._sent)]
        self._allowance = _ALLOWED_SHARE * constellation.bits_per_symbol
        self.foreign_symbols = 0
        """How many symbols arrived in lock and were not the pattern."""
        self.garbled_symbols = 0
        """How many of those still resembled it."""
        self.unchanging_symbols = 0
        """How many of those never changed, as on a bare carrier."""
        self._pending, self._labels = np.zeros(0, complex), np.zeros(0, np.uint8)
        self._position = 0  # the number of the first pending symbol
        self._counted_until: int | None = None
        self.skip(0)

    def skip(self, count: int) -> None:
        """Pass over `count` symbols that arrived out of lock, and forget those not yet counted."""
        self._drop(len(self._pending))
        self._position += count
        self._alignment: Alignment | None = None
        self._lost: Alignment | None = None  # the alignment before the present run of errors
        self._errors_since_lost = self._failed_hunts = 0

    def process(self, symbols: Array) -> None:
        """Take the next symbols that arrived in lock."""
        earlier, self._pending = len(self._pending), np.concatenate((self._pending, symbols))
        self._labels = np.concatenate((self._labels, self._constellation.decide(self._pending[earlier:])))
        while self._follow(self._alignment) if self._alignment else self._hunt():
            pass

    def finish(self) -> None:
        """The input has ended in lock. Count the rest, unless the signal was ending too."""
        if self._alignment:
            errors = self._errors(self._alignment)
            last_zero = _cumulative_sum_test(errors, self._allowance)[0]
            excess = errors[last_zero:].sum() - self._allowance * len(errors[last_zero:])
            ends_well = excess < 2 and errors[-_HELD_BACK:].sum() < _MOST_WRONG_IN_WINDOW * _HELD_BACK - 1
            self._count(errors, len(errors) if ends_well else last_zero - _HELD_BACK)
        self.skip(0)

    def _fit(self, start: int) -> Alignment | None:
        """Return the alignment of the window that begins `start` symbols into those pending."""
        most_errors = int(_MOST_WRONG_IN_WINDOW * self._constellation.bits_per_symbol * _WINDOW)
        window = slice(start, start + _WINDOW)
        rotation, place = _best_fit(self._labels[window], self._patterns, _BITS_SET, most_errors)
        if rotation < 0:
            return None

        def likeness(pattern: Array) -> float:
            sent = pattern.take(np.arange(place, place + _WINDOW), mode="wrap")
            return float(abs(np.vdot(sent, self._pending[window])) / np.linalg.norm(sent))

        if any(likeness(other) > likeness(self._sent) for other in self._related):
            return None  # this is another mode's pattern
        return Alignment(rotation, (place - start - self._position) % len(self._sent))

    def _is_garbled_pattern(self) -> bool:
        changes = self._labels[1:_WINDOW] ^ self._labels[: _WINDOW - 1]
        most_errors = int(_MOST_WRONG_CHANGES * _WINDOW)
        return _best_fit(changes, self._pattern_changes, _BITS_SET, most_errors)[0] >= 0

    def _errors(self, alignment: Alignment, count: int | None = None) -> Array:
        """Return the wrong bits in each pending symbol, or in the first `count`."""
        labels = self._labels[:count]
        first = (self._position + alignment.offset) % len(self._sent)
        periods = np.tile(self._patterns[alignment.rotation], (first + len(labels)) // len(self._sent) + 1)
        return np.asarray(np.bitwise_count(labels ^ periods[first : first + len(labels)]))

    def _drop(self, count: int) -> None:
        self._pending, self._labels = self._pending[count:], self._labels[count:]
        self._position += count

    def _pass_over(self, count: int) -> None:
        """Drop symbols that do not fit, but remember their errors in case the alignment returns."""
        if self._lost:
            self._errors_since_lost += int(self._errors(self._lost, count).sum())
        self._drop(count)

    def _count(self, errors: Array, count: int) -> None:
        if count > 0:
            bits_per_symbol = self._constellation.bits_per_symbol
            if self._counted_until is not None:
                self._counts.uncounted += (self._position - self._counted_until) * bits_per_symbol
            self._counts.bits += count * bits_per_symbol
            self._counts.errors += int(errors[:count].sum())
            self._drop(count)
            self._counted_until = self._position

    def _hunt(self) -> bool:
        """Look for the pattern in one window. Return whether there is more to do."""
        step = _WINDOW // 2 if self._failed_hunts < _EAGER_HUNTS else _LAZY_STEP
        if len(self._pending) < max(step, _WINDOW):
            return False
        found = self._fit(0)
        self._failed_hunts = 0 if found else self._failed_hunts + 1
        if found is None:
            self.foreign_symbols += step
            self.garbled_symbols += step * self._is_garbled_pattern()
            if np.count_nonzero(np.diff(self._labels[:_WINDOW])) < 3:
                self.unchanging_symbols += step
            self._pass_over(step)
            return True
        # The window may open before the pattern does, so begin where the errors stop piling up.
        excess = np.cumsum(self._errors(found, _WINDOW) - self._allowance)
        self._pass_over(int(excess.argmax()) + 1 if excess.max() > 1.5 or self._lost else 0)
        if found == self._lost and self._counted_until is not None:
            self._counts.bits += (self._position - self._counted_until) * self._constellation.bits_per_symbol
            self._counts.errors += self._errors_since_lost
            self._counted_until = self._position
        elif self._lost:
            self._counts.slips += 1
        self._alignment, self._lost, self._errors_since_lost = found, None, 0
        return True

    def _follow(self, alignment: Alignment) -> bool:
        """Count errors up to the next alarm, and find its cause. Return whether there is more to do."""
        errors = self._errors(alignment)
        last_zero, alarm = _cumulative_sum_test(errors, self._allowance)
        if alarm < 0 or len(errors) < alarm + _WINDOW:
            self._count(errors, last_zero - _HELD_BACK)
            return False
        following = self._fit(alarm)
        if following == alignment:
            self._count(errors, alarm)
        elif following is None:
            self._count(errors, last_zero - _HELD_BACK)
            self._alignment = None
            self._lost = alignment if self._counted_until == self._position else None
            self._pass_over(alarm - max(last_zero - _HELD_BACK, 0))
        else:
            # The slip lies where changing from one alignment to the other leaves the fewest errors.
            cost = np.cumsum(errors[:alarm].astype(int) - self._errors(following, alarm))
            self._count(errors, int(np.append(0, cost).argmin()))
            self._alignment = following
            self._counts.slips += 1
        return True
