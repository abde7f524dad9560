"""Takes out of real audio what no signal should hold: wild samples, DC and mains hum."""

import math

import numpy as np

from dsp.core.arrays import Array
from dsp.core.jit import brief_kernel, kernel, shared

LARGEST_SAMPLE = 1e6
"""Nothing larger is audio, even in volts or in the counts of a 16-bit converter."""
CLIPPING = 0.98
"""No converter's limit is lower than this: µ-law's is 0.9803."""

# The largest positive values of 16-bit, 8-bit, A-law and µ-law samples. Wider formats end nearer to 1.
_LIMIT_16_BIT, _LIMIT_8_BIT = 32_767 / 32_768, 127 / 128
_LIMIT_A_LAW, _LIMIT_MU_LAW = 32_256 / 32_768, 32_124 / 32_768


@brief_kernel
def _repair(x: Array, lowest_clipped: float, highest_clipped: float) -> tuple[int, int]:
    low, high = np.float32(lowest_clipped), np.float32(highest_clipped)
    wild = clipped = 0
    all_small = True
    for n in range(len(x)):
        all_small &= abs(x[n]) < np.float32(CLIPPING)
    if all_small:  # as nearly every block is, and this test is ten times as fast as the one below
        return wild, clipped
    for n in range(len(x)):
        size = abs(x[n])
        good = size <= np.float32(LARGEST_SAMPLE)
        wild += not good
        clipped += (
            ((low <= size) & (size <= high))
            | (size == np.float32(_LIMIT_8_BIT))
            | (size == np.float32(_LIMIT_A_LAW))
            | (size == np.float32(_LIMIT_MU_LAW))
        )
        x[n] = x[n] if good else np.float32(0)
    return wild, clipped


def repair(x: Array, from_card: bool = False) -> tuple[int, int]:
    """Set NaN, infinite and absurdly large samples to zero, and count them and the clipped ones.

    A sample is clipped if it sits at a converter's limit. Floats that pass through 1 and go on
    beyond it, as in a simulation, have lost nothing.

    Args:
        x: Samples as float32. They are changed in place.
        from_card: Whether they come straight from a sound card. The sound system may then have
            resampled them, which turns a flat top into a ripple about full scale, so every sample
            near or beyond full scale counts.

    Returns:
        How many samples were set to zero, and how many are clipped.
    """
    return _repair(x, CLIPPING, LARGEST_SAMPLE) if from_card else _repair(x, _LIMIT_16_BIT, 1.0)


@brief_kernel
def fill_clipped(audio: Array, frames: Array) -> None:
    """Put the audio, limited to full scale, into every channel of the first frames."""
    for n in range(min(len(audio), len(frames))):
        for channel in range(frames.shape[1]):
            frames[n, channel] = min(max(audio[n], -1.0), 1.0)


@shared
def _notch(x: float, cosine: float, r: float, first: float, second: float) -> tuple[float, float, float]:
    """Return the output, and the two memories for the next sample. `cosine` is 2cos(ω)."""
    y = x + first
    return y, (second - cosine * x) + r * cosine * y, x - r * r * y


@kernel
def _three_notches(x: Array, cosines: Array, r: float, memories: Array, out: Array) -> None:
    """Run three notches in series, each in transposed direct form II.

    Their six memories are local variables, so that they stay in the processor's registers.
    """
    dc, fifty, sixty, gain = cosines[0], cosines[1], cosines[2], r * r * r
    dc_1, dc_2, fifty_1, fifty_2, sixty_1, sixty_2 = memories
    for n in range(len(x)):
        u = x[n] + 1e-20  # keeps the memories out of the slow denormal range in silence
        v, dc_1, dc_2 = _notch(u, dc, r, dc_1, dc_2)
        w, fifty_1, fifty_2 = _notch(v, fifty, r, fifty_1, fifty_2)
        y, sixty_1, sixty_2 = _notch(w, sixty, r, sixty_1, sixty_2)
        out[n] = gain * y if abs(y) > 1e-15 else 0  # silence stays silence
    for k, memory in enumerate((dc_1, dc_2, fifty_1, fifty_2, sixty_1, sixty_2)):
        memories[k] = memory


class HumFilter:
    """Notches at 0, 50 and 60 Hz: (1 − 2cos(ω)z⁻¹ + z⁻²) / (1 − 2r·cos(ω)z⁻¹ + r²z⁻²) each."""

    _WIDTH_HZ = 12.0

    def __init__(self, rate: float) -> None:
        self._r = math.exp(-math.pi * self._WIDTH_HZ / rate)
        self._twice_cosines = np.array([2 * math.cos(math.tau * hz / rate) for hz in (0, 50, 60)])
        self.reset()

    def reset(self) -> None:
        self._memories = np.zeros(6)

    def process(self, audio: Array) -> Array:
        out = np.empty(len(audio), audio.dtype)
        _three_notches(audio, self._twice_cosines, self._r, self._memories, out)
        return out
