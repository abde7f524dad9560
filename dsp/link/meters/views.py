"""Turns the receiver's signals into the curves that the scopes draw."""

import math

import numpy as np

from dsp.carrier.loop_design import LoopDesign
from dsp.core.arrays import Array
from dsp.timing.recovery import interpolate


def spectrum_db(audio: Array) -> Array:
    """Return the spectrum of `audio` from 0 to rate/2, in dB against a full-scale sine."""
    window = np.hanning(len(audio))
    return np.asarray(20 * np.log10(np.abs(np.fft.rfft(audio * window)) * (2 / window.sum()) + 1e-9))


def thinned(x: Array, y: Array, group: int, envelope: bool = False) -> tuple[Array, Array]:
    """Return the curve (x, y) with fewer points, so that it is quick to draw.

    Each `group` of values becomes their mean or, with `envelope`, their least and their greatest.
    """
    if group <= 1:
        return x, y
    count = len(y) // group * group
    x, groups = x[group // 2 : count : group], y[:count].reshape(-1, group)
    if envelope:
        return np.repeat(x, 2), np.column_stack((groups.min(axis=1), groups.max(axis=1))).ravel()
    return x, groups.mean(axis=1)


def eye(matched: Array, centres: Array, samples_per_symbol: float) -> tuple[Array, Array]:
    """Return an eye diagram: its time axis in symbols, and a row of I values for each of its traces.

    Args:
        matched: The matched filter's output.
        centres: Where the symbols' centres lie in it, in samples. One too near an end gets no trace.
        samples_per_symbol: A trace reaches this far to each side of its centre.
    """
    time = np.linspace(-1, 1, 17)
    usable = centres[(centres >= samples_per_symbol + 1) & (centres < len(matched) - samples_per_symbol - 3)]
    places = usable[:, None] + time * samples_per_symbol
    return time, interpolate(matched, places.ravel()).real.reshape(places.shape)


def equalizer_response_db(taps: Array, baud: float) -> tuple[Array, Array]:
    """Return offsets from the carrier in Hz, and the gain in dB at each. `taps` are half a symbol apart."""
    hz = np.linspace(-0.45, 0.45, 91) * baud
    gain = np.exp(-1j * np.pi * np.outer(hz / baud, np.arange(len(taps)))) @ taps
    return hz, 20 * np.log10(np.abs(gain) + 1e-6)


def linear_response(
    design: LoopDesign, radians: float, hz: float, seconds: float
) -> tuple[Array, Array, Array]:
    """Return the linear model's response to a step: the time, and what is added to the phase and the drive.

    Args:
        design: The loop.
        radians: The step in the carrier's phase.
        hz: The step in its frequency. The drive is in Hz too.
        seconds: For how long after the step to follow the loop.
    """
    unit = np.append(0, design.step_response(max(round(seconds * design.rate), 2)))
    phase = radians * unit + math.tau * hz / design.rate * np.cumsum(unit)
    return np.arange(len(unit) - 1) / design.rate, phase[:-1], np.diff(phase) * design.rate / math.tau
