"""Follows the input's level, to tell when the system's speech processing is at work on the signal.

Both kinds take a steady signal for noise. A suppressor such as WebRTC's lets it through for a second or
two, and then turns it down by 12 to 21 dB. A gate such as RNNoise cuts it off within a tenth of a second.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.core.arrays import Array

_CELLS_A_SECOND = 20
_KEPT = 60 * _CELLS_A_SECOND
_BEFORE_LOCK, _AFTER_LOCK = 4 * _CELLS_A_SECOND, 5 * _CELLS_A_SECOND
_LEAST_FALL_DB, _STEADY_DB = 9.0, 5.0
_SUSTAINED, _GRADUAL = 6, 2  # cells: a clap is shorter than the first, and a switch quicker than the second
_GATED_DBFS = -85.0  # no microphone in a room is as quiet as this
_LEAST_BLIP_DB, _LONGEST_BLIP = 20.0, 6
_REMEDY = "turn off the system's noise suppression, or its audio enhancements"


def _decibels(power: Array) -> Array:
    return np.asarray(10 * np.log10(2 * power + 1e-30))


class LevelMeter:
    """Keeps the power of each twentieth of a second: for the last minute, and around the first lock."""

    def __init__(self, rate: int) -> None:
        self._size = rate // _CELLS_A_SECOND
        self._cell_seconds = self._size / rate
        self._unfinished: list[Array] = []
        self._count = self._cells = 0
        self._powers, self._opening = np.zeros(0), np.zeros(0)

    def add(self, audio: Array, lock_seconds: float | None) -> None:
        """Take the next input. `lock_seconds` is the time of the first lock, once there has been one."""
        self._unfinished.append(audio)
        self._count += len(audio)
        if self._count < self._size:
            return
        joined = np.concatenate(self._unfinished) if self._unfinished[1:] else audio
        cells = joined[: self._count // self._size * self._size].reshape(-1, self._size)
        self._unfinished, self._count = [joined[cells.size :]], self._count - cells.size
        new = np.einsum("ij,ij->i", cells, cells) / self._size - cells.mean(axis=1) ** 2
        powers, self._cells = np.append(self._powers, np.maximum(new, 0)), self._cells + len(new)
        if (
            lock_seconds is not None
            and self._cells - len(new) <= lock_seconds / self._cell_seconds + _KEPT / 2
        ):
            lock = int(lock_seconds / self._cell_seconds) - (self._cells - len(powers))
            self._opening = powers[max(lock - _BEFORE_LOCK, 0) : lock + _AFTER_LOCK]
        self._powers = powers[-_KEPT:]

    def level_between(self, start: float, stop: float) -> float | None:
        """Return the level in dBFS between these times in seconds, if they lie within the last minute."""
        first, last = (round(s / self._cell_seconds) - self._cells + len(self._powers) for s in (start, stop))
        powers = self._powers[max(first, 0) : max(last, 0)]
        return float(_decibels(powers.mean())) if len(powers) else None

    def fade_warning(self, signal_level: float) -> list[str]:
        """Say so if the signal began well above `signal_level`, which it has now, and sank to stay there."""
        levels = _decibels(self._opening)
        if len(levels) < _SUSTAINED + _CELLS_A_SECOND:
            return []
        sustained = sliding_window_view(levels, _SUSTAINED).min(axis=1)
        peak, since_peak = sustained.max(), levels[sustained.argmax() :]
        down = np.flatnonzero(since_peak < signal_level + _STEADY_DB / 2)
        if peak - signal_level < _LEAST_FALL_DB or not len(down):
            return []
        falling, after = since_peak[: down[0]], since_peak[down[0] :][:_CELLS_A_SECOND]
        is_gradual = np.count_nonzero(falling < peak - 1.5) >= _GRADUAL
        if (
            not is_gradual
            or len(after) < _CELLS_A_SECOND / 2
            or np.abs(after - signal_level).max() > _STEADY_DB
        ):
            return []
        fall = np.median(falling[:_SUSTAINED]) - signal_level
        return [
            f"the level fell by {fall:.0f} dB soon after the signal began, as it does under noise "
            f"suppression: {_REMEDY}"
        ]

    def gate_warning(self) -> list[str]:
        """Say so if a sound broke through for a moment, and left an input that is quieter than any room."""
        levels = _decibels(self._powers)
        if len(levels) < _CELLS_A_SECOND:
            return []
        after = levels[levels[:-_CELLS_A_SECOND].argmax() if len(levels) > _CELLS_A_SECOND else 0 :]
        floor = np.median(after[_LONGEST_BLIP:][:_CELLS_A_SECOND])
        is_blip = after[0] > max(floor, -100) + _LEAST_BLIP_DB and after[_LONGEST_BLIP:].max() < after[0] - 10
        if not (is_blip and floor < _GATED_DBFS):
            return []
        return [f"a sound was cut off as soon as it began, so the system seems to gate the input: {_REMEDY}"]
