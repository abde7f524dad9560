"""Cuts a loop's trials from a signal, and sums up how each went. Each array has a row for each trial."""

import functools
import math
from typing import NamedTuple

import numpy as np

from dsp.core.arrays import Array
from dsp.core.jit import kernel, summing_inline, summing_kernel
from dsp.core.signals import Trace

_SETTLED = math.cos(math.radians(18))


@functools.partial(kernel, fastmath=False)  # so that a trial's audio is the same on every processor
def cut_turned(audio: Array, quadrature: Array, start: int, radians: float, out: Array) -> None:
    """Fill `out` with the audio from sample `start` on, with its carrier's phase advanced by `radians`."""
    cos, sin = np.float32(math.cos(radians)), np.float32(math.sin(radians))
    real, imaginary = audio[start:], quadrature[start:]
    for n in range(len(out)):
        out[n] = real[n] * cos - imaginary[n] * sin


class Summary(NamedTuple):
    """How one run ended. The sums and the drive are over its last half, and m is the message."""

    drive: float
    """The mean, in Hz."""
    c1_energy: float
    c2_energy: float
    message_energy: float
    match: float
    """The sum of c1·m."""
    third_phase: float
    """The VCO's mean phase over the third quarter of the run, in radians."""
    fourth_phase: float
    samples_to_lock: float
    """From here on the phase error stays, on balance, within 18° of where it ends."""


@summing_inline
def _dot(a: Array, b: Array) -> float:
    total = 0.0
    for n in range(len(a)):
        total += a[n] * b[n]
    return total


@summing_inline
def _mean(values: Array) -> float:
    total = 0.0
    for n in range(len(values)):
        total += values[n]
    return total / len(values)


@summing_inline
def _samples_to_lock(c1: Array, c2: Array, message: Array, window: int, match: Array, perfect: Array) -> int:
    """In each window, match/perfect is the cosine of the phase error, lowered a little by noise."""
    for k in range(len(match)):
        product = envelope = sent = np.float32(0)
        for n in range(np.uint64(k * window), np.uint64((k + 1) * window)):  # unsigned indexes are faster
            product += c1[n] * message[n]
            envelope += c1[n] * c1[n] + c2[n] * c2[n]
            sent += message[n] * message[n]
        match[k], perfect[k] = product, math.sqrt(np.float64(envelope) * sent)
    half = len(match) // 2
    scale = _mean(perfect[half:]) / _mean(match[half:])
    shortfall, largest, samples = 0.0, -math.inf, 0
    for k in range(len(match)):
        shortfall += _SETTLED * perfect[k] - scale * match[k]
        if shortfall > largest:
            largest, samples = shortfall, (k + 1) * window
    return samples


@summing_kernel
def _summarise(
    c1: Array, c2: Array, phase: Array, drive: Array, message: Array, window: int, out: Array
) -> None:
    count = c1.shape[1]
    half, quarter = count // 2, count // 4
    match, perfect = np.zeros(count // window), np.zeros(count // window)
    for run in range(len(c1)):
        i, q, m, row = c1[run][half:], c2[run][half:], message[run][half:], out[run]
        row[0] = _mean(drive[run][half:])
        row[1], row[2], row[3], row[4] = _dot(i, i), _dot(q, q), _dot(m, m), _dot(i, m)
        row[5] = _mean(phase[run][count - 2 * quarter : count - quarter])
        row[6] = _mean(phase[run][count - quarter :])
        row[7] = _samples_to_lock(c1[run], c2[run], message[run], window, match, perfect)


def summarise(trace: Trace, message: Array, window: int) -> list[Summary]:
    """Sum up one run, or a row for each of several, against a `message` that is in step with it.

    The phase error is averaged over `window` samples at a time.
    """

    def rows(values: Array, dtype: type = np.float32) -> Array:
        return np.ascontiguousarray(values, dtype).reshape(-1, message.shape[-1])

    out = np.empty((message.size // message.shape[-1], len(Summary._fields)))
    _summarise(
        rows(trace.i), rows(trace.q), rows(trace.phase, float), rows(trace.drive), rows(message), window, out
    )
    return list(map(Summary._make, out.tolist()))
