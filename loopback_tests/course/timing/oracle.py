"""Judges timing recovery on signals of its own, by the noise on its symbols against what theory leaves."""

import functools

import numpy as np
from scipy.signal import correlate

from dsp.symbols.pulses import Pulse

_COUNT, _MEASURED, _EBN0 = 3200, 1500, 10**0.8


@functools.cache
def _signal(shape, period, stretch, start):
    random, pulse = np.random.default_rng(7), Pulse(shape, 0.35, 8)
    points = np.array([-1, 1 + 0j]) if shape == "rect" else np.exp(1j * np.pi * np.array([1, 3, 5, 7]) / 4)
    sent = random.choice(points, _COUNT + 40)
    # Four points in each sample, so that an edge may fall inside it.
    times = (np.arange(4 * period * _COUNT) / 4 / period) * stretch + start + 10
    nearest = np.round(times).astype(int)
    reach = pulse.span // 2
    z = sum(sent[nearest + k] * pulse.at(times - nearest - k) for k in range(-reach, reach + 1))
    z = z.reshape(-1, 4).mean(axis=1)
    variance = 1 / _EBN0 / np.log2(len(points))
    z = z + np.sqrt(variance * period / 2) * (random.normal(size=len(z)) + 1j * random.normal(size=len(z)))
    matched = pulse.matched_taps(period)
    return z, sent, variance, matched / np.sum(matched**2)


def _loss_db(timing_class, shape, period, stretch, start):
    z, sent, variance, taps = _signal(shape, period, stretch, start)
    timing = timing_class(samples_per_symbol=period, taps=taps.copy(), bandwidth=0.01, damping=0.707)
    got = np.array([s for s in map(timing.step, z.tolist()) if s is not None], complex)
    if abs(len(got) - _COUNT) > 100 or not np.isfinite(got).all():
        return np.inf
    got = got[-_MEASURED:]
    first = np.abs(correlate(sent, got, "valid")).argmax()
    errors = got / np.mean(got * sent[first : first + _MEASURED].conj()) - sent[first : first + _MEASURED]
    power = 2 * np.mean(errors.real**2) if shape == "rect" else np.mean(np.abs(errors) ** 2)
    return 10 * np.log10(power / variance) if np.isfinite(power) else np.inf


def verdict(text):
    rows = (("rrc", 4, 1.001, 0.1), ("rrc", 4, 0.999, 0.6), ("rect", 16, 0.999, 0.45))
    names, worst = {}, 0
    try:
        with np.errstate(all="ignore"):
            exec(text, names)
            for row in rows:
                worst = max(worst, _loss_db(names["Timing"], *row))
                if worst > 1.6:
                    return "wrong"
    except Exception:
        return "wrong"
    return "right" if worst < 0.8 else "marginal"
