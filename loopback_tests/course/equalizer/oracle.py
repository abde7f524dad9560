"""Judges an Equalizer and least_squares without the checker, on a channel and at settings of its own."""

import inspect

import numpy as np
from scipy.linalg import convolution_matrix
from scipy.signal import lfilter

QAM = np.array([complex(i, q) for i in (-3, -1, 1, 3) for q in (-3, -1, 1, 3)]) / np.sqrt(10)
CHANNEL = np.array([0.15j, 0.6 - 0.72j, 0.2 + 0.2j, -0.1])
NOISE, LENGTH, MU, DELAY, COUNT = 0.001, 12, 0.025, 7, 6000


def wiener_error(length, delay):
    h = convolution_matrix(CHANNEL, length)
    return 1 - (h[delay] @ np.linalg.solve(h.conj().T @ h + NOISE * np.eye(length), h[delay].conj())).real


def started(names, points):
    offered = {"length": LENGTH, "mu": MU, "points": points}
    return names["Equalizer"](
        **{name: offered[name] for name in inspect.signature(names["Equalizer"]).parameters}
    )


def excesses(names):
    """Yield each error over the Wiener filter's, with the limits of clearly right and clearly wrong."""
    random = np.random.default_rng(7)
    sent = random.choice(QAM, 2 * COUNT)
    received = lfilter(CHANNEL, 1, sent) + np.sqrt(NOISE / 2) * random.normal(size=4 * COUNT).view(complex)
    if "least_squares" in names:
        taps = names["least_squares"](received[:2000].copy(), sent[:2000].copy(), 9, 3)
        error = lfilter(taps, 1, received) - np.roll(sent, 3)
        yield np.mean(np.abs(error[50:]) ** 2) / wiener_error(9, 3) if len(taps) == 9 else np.inf, 1.05, 1.5
    equalizer, wanted = started(names, QAM.copy()), np.roll(sent, DELAY)
    for part, given, gain in ((slice(COUNT), True, 1), (slice(COUNT, None), False, 0.9 - 0.06j)):
        pairs = zip((gain * received[part]).tolist(), wanted[part].tolist(), strict=True)
        y = np.array([equalizer.step(r, symbol if given else None) for r, symbol in pairs])
        yield np.mean(np.abs(y - wanted[part])[-1000:] ** 2) / wiener_error(LENGTH, DELAY), 1.8, 4.5
    equalizer, bits = (
        started(names, np.array([1, -1 + 0j])),
        np.sign(sent.real),
    )
    pairs = list(zip(lfilter([0.95, 0.3], 1, bits[:COUNT]).tolist(), np.roll(bits, 4).tolist(), strict=False))
    errors = [equalizer.step(complex(r), complex(bit)) - bit for r, bit in pairs]
    yield np.mean(np.abs(errors[-1000:]) ** 2) / NOISE, 1, 4.5  # a real channel, without noise


def verdict(text):
    names, clear = {}, True
    try:
        with np.errstate(all="ignore"):
            exec(text, names)
            for excess, right, wrong in excesses(names):
                if not excess < wrong:
                    return "wrong"
                clear &= excess <= right
    except Exception:
        return "wrong"
    return "right" if clear else "marginal"
