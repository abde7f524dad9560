"""The signals that timing recovery is checked on, and how its symbols compare with those that were sent."""

from typing import NamedTuple

import numpy as np

from dsp.channels.noise import complex_noise
from dsp.core.arrays import Array
from dsp.symbols.constellations import Constellation
from dsp.symbols.pulses import Pulse, PulseShaper
from dsp.timing.recovery import interpolate

BLOCK = 64
"""Symbols that are compared at a time: enough to tell where among thousands they belong."""
_FINE = 64  # points a symbol, in the waveform from which the samples are taken
_SPARE = 16  # symbols, before the first sample and after the last


class Case(NamedTuple):
    pulse: Pulse
    order: int
    """2 for BPSK and 4 for QPSK."""
    samples_per_symbol: float
    level: float = 1.0

    @property
    def matched_taps(self) -> Array:
        """The filter that gives each symbol back at its own size."""
        return self.pulse.matched_taps(self.samples_per_symbol)

    @property
    def taps(self) -> Array:
        """The sender's pulse, as the block is given it. A rectangle is about 1 high."""
        return np.asarray(self.matched_taps / np.sum(self.matched_taps**2))

    def __str__(self) -> str:
        shape = "rectangular" if self.pulse.shape == "rect" else "root-raised-cosine"
        return f"{shape} {'BPSK' if self.order == 2 else 'QPSK'}"


class Waveform(NamedTuple):
    case: Case
    z: Array
    sent: Array
    centres: Array
    """The time of each symbol's centre, in samples."""

    def filtered_at(self, times: Array) -> Array:
        """Return the right matched filter's output at these times, with its delay taken off."""
        filtered = np.convolve(self.z, self.case.matched_taps, "same") / self.case.level
        return interpolate(filtered.astype(np.complex64), np.clip(times, 1, len(filtered) - 3)).astype(
            complex
        )

    def lateness(self, times: Array) -> Array:
        """Return how far each of these times lies after the nearest centre, in symbols."""
        return np.asarray((np.interp(times, self.centres, np.arange(len(self.centres))) + 0.5) % 1 - 0.5)


def signal_of(case: Case, delays: Array, ebn0_db: float = 30.0, seed: int = 0) -> Waveform:
    """Return random symbols in noise. `delays` has an entry for each: how many symbols late it comes."""
    random, constellation = np.random.default_rng(seed), Constellation("psk", case.order)
    numbers = np.arange(-_SPARE, len(delays) + _SPARE)
    sent = random.choice(constellation.points, len(numbers))
    centres = (numbers + np.pad(delays, _SPARE, "edge")) * case.samples_per_symbol

    # Each sample is the waveform's mean over its own interval, so an edge may fall between two samples.
    integral = np.cumsum(np.append(0, PulseShaper(case.pulse, _FINE).process(sent).astype(complex)))
    ends = np.arange(int(centres[-_SPARE])) - 0.5
    fine_ends = np.interp(ends, centres, np.arange(len(sent)) + case.pulse.span / 2) * _FINE
    z = np.diff(np.interp(fine_ends, np.arange(len(integral)), integral)) / np.diff(fine_ends)

    variance = case.samples_per_symbol / constellation.bits_per_symbol / 10 ** (ebn0_db / 10)
    z += complex_noise(random, len(z), variance)
    return Waveform(case, case.level * z, sent, centres)


def snr_db(symbols: Array, sent: Array) -> float:
    """Return the power of what was sent over that of all the rest. In BPSK, only I counts."""
    gain = np.vdot(sent, symbols) / np.vdot(sent, sent)
    errors = symbols / gain - sent if gain else np.inf * np.ones(1)
    power = np.mean(np.abs(errors) ** 2 if sent.imag.any() else errors.real**2)
    return float(-10 * np.log10(power + 1e-12))


def offsets_of(symbols: Array, sent: Array) -> Array:
    """Return, for each whole block of symbols, what to add to their indices to find them among those sent."""
    firsts = range(0, len(symbols) - BLOCK + 1, BLOCK)
    matches = (np.abs(np.correlate(sent, symbols[first : first + BLOCK])) for first in firsts)
    return np.array([match.argmax() - first for match, first in zip(matches, firsts, strict=True)], int)


def aligned(symbols: Array, signal: Waveform) -> Array | None:
    """Return the index of each symbol among those sent, or None if they are no unbroken stretch."""
    offsets = offsets_of(symbols, signal.sent)
    if len(set(offsets)) != 1 or offsets[0] + len(symbols) > len(signal.sent):
        return None
    return np.asarray(offsets[0] + np.arange(len(symbols)))
