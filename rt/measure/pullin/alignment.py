"""Lines a part of a sweep up with what was sent, and tells whether it arrived whole.

This is the judge's work, so it uses the plan. The loops under test see none of it.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from dsp.analysis.spectra import fast_length, strongest_line
from dsp.core.arrays import Array, power
from dsp.link.settings import Link
from rt.measure.pullin.plan import RAMP_REST_SECONDS, PullInPlan, Ramp, RampPiece, trap_offsets
from rt.measure.pullin.trials import Step, quadrature

Cut = Callable[[int, int], Array]
"""Returns the input from a sample number on, for so many samples."""

_SEARCH_SECONDS = 0.1  # to each side of where a part is due
_HEAD_SECONDS = 2.0  # of a part, used to find it; the carrier is known well enough to stay in phase so long
_CLOCK_ERROR = 0.006  # the most by which two sound cards are taken to differ
_WINDOW_SECONDS = 0.025  # long enough to average over the data, where the cable is not flat
_LEAST_JUMP = 0.25  # of the gain, which is 14° of phase: a loop rides out anything less
_RECOGNISED = 0.5  # unrelated data correlates at about 0.25 in windows this short


def _analytic(audio: Array) -> Array:
    return np.asarray(audio + 1j * quadrature(audio))


def _correlate(signal: Array, pattern: Array, lags: int) -> Array:
    """Return Σ signal[n + lag]·conj(pattern[n]) for each lag from 0 to `lags` − 1."""
    size = fast_length(max(len(signal), len(pattern)) + lags)
    return np.fft.ifft(np.fft.fft(signal, size) * np.fft.fft(pattern, size).conj())[:lags]


def _read_between(values: Array, index: Array) -> Array:
    """Interpolate `values` at rising sample numbers that need not be whole."""
    first = min(max(int(index[0]), 0), len(values) - 1)
    near = values[first : max(int(index[-1]), first) + 2]
    return np.asarray(np.interp(index - first, np.arange(len(near)), near), np.float32)


class Likeness(NamedTuple):
    """How a stretch of input compares with what was sent."""

    correlation: float
    jumps: bool
    """The cable's gain or phase seems to jump somewhere, as it does where samples were lost."""
    power: float

    @property
    def recognised(self) -> bool:
        return self.correlation > _RECOGNISED

    def damaged(self, usual_power: float) -> bool:
        """A weak stretch with nothing recognisable is not damage: the cable does not pass its carrier."""
        return self.jumps if self.recognised else self.power > 0.3 * usual_power


def compare(heard: Array, sent: Array, link: Link) -> Likeness:
    """Measure the cable's complex gain in each short window. Through a whole signal it hardly changes."""
    window = round(link.rate * max(_WINDOW_SECONDS, 1 / trap_offsets(link)[0]))
    window = max(min(window, len(sent) // 8), 1)
    count = len(sent) // window - 1  # half a window is left out at each end, where the part fades

    def by_window(audio: Array) -> Array:
        return _analytic(audio)[window // 2 :][: count * window].reshape(count, window)

    z, reference = by_window(heard), by_window(sent)
    sent_energy, heard_energy = ((np.abs(x) ** 2).sum(axis=1) + 1e-30 for x in (reference, z))
    gain = (z * reference.conj()).sum(axis=1) / sent_energy
    explained = np.abs(gain) ** 2 * sent_energy + 1e-30
    correlation = math.sqrt(float(explained.sum() / heard_energy.sum()))
    # A jump within a window shows in full between the windows on either side of it. Noise moves the gain
    # too, but by seven times the lower quartile only once in a million. So does the data, where the cable
    # is not flat, but by less than the distortion. Lower quartiles describe the part that is undamaged.
    changes = np.abs(gain[2:] - gain[:-2])
    distortion = math.sqrt(max(np.quantile(heard_energy / explained, 0.25) - 1, 0))
    usual_gain = np.quantile(np.abs(gain), 0.75)
    limit = max(_LEAST_JUMP * usual_gain, 7 * np.quantile(changes, 0.25), 1.2 * distortion * usual_gain)
    return Likeness(correlation, bool(changes.max() > limit), power(heard))


def measure_clock_ratio(cut: Cut, due: int, plan: PullInPlan, carrier: float) -> float:
    """Return the sender's clock rate over ours, from the line at twice the carrier in a squared step."""
    rate = plan.link.rate
    z = _analytic(cut(due, min(len(plan.message), round(10 * rate))))
    margin = carrier * _CLOCK_ERROR + 2
    line = strongest_line(z * z, 2 * (carrier - margin) / rate, 2 * (carrier + margin) / rate)[0]
    return float(np.clip(line * rate / 2 / carrier, 1 - 2 * _CLOCK_ERROR, 1 + 2 * _CLOCK_ERROR))


def _find_start(cut: Cut, due: int, sent: Array, rate: int, head_seconds: float) -> int:
    """Return the start near `due` at which silence followed by `sent` explains most of the input."""
    slack = round(_SEARCH_SECONDS * rate)
    count = min(len(sent) + 2 * slack, round(head_seconds * rate))
    pattern = _analytic(sent[:count])
    match = np.abs(_correlate(_analytic(cut(due - slack, count)), pattern, 2 * slack)) ** 2
    overlap = np.minimum(count - np.arange(2 * slack), len(pattern))
    return due - slack + int((match / np.cumsum(np.abs(pattern) ** 2)[overlap - 1]).argmax())


def take_step(
    cut: Cut, due: int, plan: PullInPlan, carrier: float, ratio: float
) -> tuple[Step, Likeness, int]:
    """Find the step on `carrier` that is due at a sample number. Return it, its state and its start.

    `ratio` is the sender's clock rate over ours.
    """
    index = np.arange(int(len(plan.message) / ratio)) * ratio
    message = _read_between(plan.message, index)
    sent = message * np.cos(math.tau * carrier / plan.link.rate * index).astype(np.float32)
    start = _find_start(cut, due, sent, plan.link.rate, _HEAD_SECONDS)
    audio = cut(start, len(sent))
    return Step(audio, message, carrier * ratio), compare(audio, sent, plan.link), start


def take_ramp(cut: Cut, due: int, ramp: Ramp, ratio: float) -> Iterator[tuple[RampPiece, Likeness]]:
    """Find the ramp that is due at a sample number, and yield it about a second at a time.

    A ramp is long enough for the message to creep out of step, through what is left of the clocks'
    difference and through the cable's own delay, which changes with frequency. So each piece may move
    the message by a little.
    """
    rate, total = ramp.link.rate, int(ramp.samples / ratio)
    whole_message = np.concatenate([piece.message for piece in ramp.pieces()])

    def sent(first: int, count: int) -> RampPiece:
        index = np.arange(first, first + count) * ratio
        return ramp.at(index, _read_between(whole_message, index))

    start = _find_start(cut, due, sent(0, rate).audio, rate, RAMP_REST_SECONDS)
    lag, nudge = 0, max(rate // 8000, 1)
    ends = np.linspace(0, total, max(total // rate, 1) + 1).astype(int).tolist()
    for first, last in itertools.pairwise(ends):
        overlap = min(first, rate // 20)  # so that a jump between two pieces is seen too
        heard = cut(start + first - overlap, last - first + overlap)
        tries = {late: sent(first - overlap - late, len(heard)) for late in (lag, lag - nudge, lag + nudge)}
        likeness = {late: compare(heard, piece.audio, ramp.link) for late, piece in tries.items()}
        lag = max(likeness, key=lambda late: likeness[late].correlation)
        yield (
            RampPiece(heard[overlap:], tries[lag].message[overlap:], tries[lag].carrier[overlap:]),
            likeness[lag],
        )
