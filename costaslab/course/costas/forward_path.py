"""Finds what lies between a loop's input and its c1 and c2, from its response to noise.

A loop with a Hilbert filter filters x and then multiplies by cos(φ) and sin(φ). One with arm filters
multiplies first. Since φ is known, either is a linear model whose taps least squares can find, whatever
the feedback does meanwhile. The one that fits tells the structure.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from costaslab.course.costas.subject import Subject
from costaslab.course.loop_fit import least_squares_fit, rms
from dsp.core.arrays import Array

LAGS = (0, 1, -1, 2)
"""phi may be the one from before the VCO's update or from after it, and the output may be held a sample."""
EXACT = 1e-5
"""The share of an output that rounding to 32 bits can leave unexplained."""

_LONGEST = 512  # taps that are fitted
_USUAL_LENGTH = 64  # for an output that never dies away
_FITS = 0.25  # a table of 64 sines leaves 0.03 unexplained, an AGC about 0.1, and a wrong model 0.5 or more
_STRAY = 0.15  # of the output, for the part that turns the other way; one wrong term gives 0.5 or more


class ForwardPath(NamedTuple):
    has_arm_filters: bool
    lag: int
    """How many samples earlier than the output its phi was returned."""
    on_cos: Array
    on_sin: Array
    """The taps that go with cos(φ) and with sin(φ). The real parts make c1, and the imaginary parts c2."""
    unexplained: tuple[float, float]
    """The share of c1 and of c2 that the model leaves."""
    vco_turns: bool
    """If it does not, the multiplier cannot be seen, and is taken to be right."""

    @property
    def fits(self) -> bool:
        return max(self.unexplained) < _FITS

    @property
    def _parts(self) -> tuple[Array, Array]:
        """The taps that go with exp(−jφ), and those that go with exp(+jφ)."""
        return (self.on_cos + 1j * self.on_sin) / 2, (self.on_cos - 1j * self.on_sin) / 2

    @property
    def rotation(self) -> int:
        """−1 if the loop multiplies by exp(−jφ), and +1 if by exp(+jφ)."""
        backward, forward = map(rms, self._parts)
        return 1 if forward > 1.01 * backward else -1

    def is_rotation(self, nominal: float) -> bool:
        """Whether c1 and c2 are the two parts of one complex product, at least for a signal at the carrier.

        Away from there they may differ, as when the output c1 alone is low-passed.
        """
        frequencies = np.array([0, 2, -2] if self.has_arm_filters else [1, -1]) * nominal
        overall = [rms(part) for part in self._parts]
        at_carrier = [rms(response(part, frequencies)) for part in self._parts]
        return any(min(sizes) <= _STRAY * max(sizes) for sizes in (overall, at_carrier))

    @property
    def taps(self) -> Array:
        """The filter's impulse response. For a loop that multiplies by exp(+jφ), it is the conjugate."""
        backward, forward = self._parts
        return backward if self.rotation < 0 else forward.conj()

    @property
    def delay(self) -> float:
        """The filter's delay in samples."""
        weights = np.abs(self.taps) ** (1 if self.has_arm_filters else 2)
        weights = weights * (weights > 0.01 * weights.max())  # the rest may be the fit's noise
        return float(np.arange(len(weights)) @ weights / (weights.sum() + 1e-300))

    @property
    def delay_in_loop(self) -> float:
        """Arm filters lie inside the feedback loop, and a Hilbert filter lies before it."""
        return self.delay if self.has_arm_filters else 0.0


def response(taps: Array, radians: Array | float) -> Array:
    """Return a filter's complex gain at these frequencies, in radians a sample."""
    return np.asarray(np.exp(-1j * np.multiply.outer(radians, np.arange(len(taps)))) @ taps)


def is_delay(arm: Array) -> bool:
    """Whether nearly all the energy is in the largest tap."""
    return bool(np.max(arm**2) / (np.sum(arm**2) + 1e-300) > 0.98)


def upright(taps: Array) -> Array:
    """Undo a constant in phi, which turns all taps alike, if that makes the real arm a pure delay."""
    turned = taps * np.exp(-1j * np.angle(taps[np.abs(taps).argmax()]))
    as_given = is_delay(taps.real) and rms(taps.real) > 0.01 * rms(taps)
    return turned if is_delay(turned.real) and not as_given else taps


def _memory(loop: Subject) -> int:
    """Return how many taps are needed: how long the output takes to die away after the input."""
    level = np.median(np.abs(loop.run(loop.noise(loop.idle + 256)).c[-128:]))
    faint, tail = 1e-6 * loop.noise(64), np.zeros(0)  # not zeros, on which a loop may do anything
    while len(tail) < _LONGEST:
        tail = np.append(tail, np.abs(loop.run(faint, from_rest=False).c))
        level = max(level, np.median(tail))
        loud = np.flatnonzero(tail > 1e-3 * level)
        if (length := int(loud.max(initial=0)) + 8) + 24 < len(tail) and (len(loud) or level):
            return length
    return _LONGEST if tail[-32:].max() < 0.1 * level else _USUAL_LENGTH


def _fit(x: Array, c: Array, phi: Array, length: int, has_arm_filters: bool, lag: int) -> ForwardPath:
    def past(signal: Array) -> Array:
        return sliding_window_view(signal, length)[2:-2, ::-1]

    phi, now = np.roll(phi, lag), slice(length + 1, -2)
    mixers = np.cos(phi), np.sin(phi)
    model = np.hstack(
        [past(x * mixer) if has_arm_filters else past(x) * mixer[now, None] for mixer in mixers]
    )
    arms = np.column_stack([c[now].real, c[now].imag])
    normal = model.T @ model
    # A constant phi would leave it singular.
    normal += 1e-10 * np.trace(normal) / len(normal) * np.eye(len(normal))
    weights = np.linalg.solve(normal, model.T @ arms)
    left = [
        rms(miss) / max(rms(arm), EXACT * rms(arms), 1e-300)
        for miss, arm in zip((model @ weights - arms).T, arms.T, strict=True)
    ]
    on_cos, on_sin = np.split(weights[:, 0] + 1j * weights[:, 1], 2)
    standing = complex(np.mean(np.exp(2j * phi)))
    if abs(standing) > 0.9:
        on_cos = (on_cos + 1j * on_sin) / 2 + standing * (on_cos - 1j * on_sin) / 2
        on_sin = -1j * on_cos
    return ForwardPath(has_arm_filters, lag, on_cos, on_sin, (left[0], left[1]), abs(standing) <= 0.9)


def find_forward_path(loop: Subject) -> ForwardPath:
    length = _memory(loop)
    x = loop.noise(loop.warm_up + max(1024, 8 * length))
    got, kept = loop.run(x), slice(loop.warm_up, None)

    def best_fit(has_arm_filters: bool) -> tuple[float, ForwardPath]:
        fits = []
        for lag in LAGS:
            path = _fit(x[kept], got.c[kept], got.phi[kept], length, has_arm_filters, lag)
            # This mean of the two arms is small too if only one of them fits.
            fits.append((math.sqrt(math.prod(max(left, EXACT / 100) for left in path.unexplained)), path))
            if max(path.unexplained) < EXACT / 100:
                break
        return min(fits, key=lambda fit: fit[0])

    (hilbert_left, hilbert), (arms_left, arms) = best_fit(False), best_fit(True)
    if max(hilbert_left, arms_left) > 1.5 * min(hilbert_left, arms_left) or not (hilbert.fits and arms.fits):
        return arms if arms_left < hilbert_left else hilbert
    # While the VCO runs steadily the two are the same thing, and only the look of the taps tells them apart.
    real_taps = abs(np.sum(arms.taps**2)) > 0.9 * np.sum(np.abs(arms.taps) ** 2)
    return arms if real_taps and not is_delay(upright(hilbert.taps).real) else hilbert


def bypasses_multiplier(loop: Subject, length: int) -> bool:
    """Whether c1 or c2 is mostly a filtered copy of the input, with no VCO in it."""
    x = loop.noise(loop.warm_up + 9 * length)
    c, past = loop.run(x).c[-8 * length :], sliding_window_view(x, length)[-8 * length :]
    return any(rms(arm) and least_squares_fit(list(past.T), arm)[1] < 0.7 for arm in (c.real, c.imag))
