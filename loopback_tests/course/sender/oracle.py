"""Judges a sender by fitting the ideal signal to its samples, over every start of the sequence."""

import numpy as np
from scipy.signal import max_len_seq

# x[n] = x[n − 3] xor x[n − 5]
PN31 = 2.0 * max_len_seq(5, taps=[2])[0] - 1


def _misfit(sender_class, rate, carrier, baud, level):
    """Return the share of the power that the best fit leaves, and that fit's amplitude over the level."""
    sender, period = sender_class(rate=rate, carrier=carrier, baud=baud, level=level), rate // baud
    x = np.array([sender.step() for _ in range(6000 + 310 * period)], float)[6000:]
    mixed = x * np.exp(-2j * np.pi * carrier / rate * np.arange(len(x)))
    folded, pattern = mixed.reshape(10, -1).mean(axis=0), np.repeat(PN31, period)
    amplitude = 2 * np.abs(np.fft.ifft(np.fft.fft(folded) * np.fft.fft(pattern).conj())).max() / len(pattern)
    return 1 - amplitude**2 / 2 / np.mean(x**2), amplitude / level


def verdict(text):
    names = {}
    try:
        with np.errstate(all="ignore"):
            exec(text, names)
            fits = [
                _misfit(names["Sender"], *row) for row in ((8000, 1900, 400, 0.7), (12_000, 2500, 500, 0.4))
            ]
    except Exception:
        return "wrong"
    if all(left < 0.02 and abs(size - 1) < 0.03 for left, size in fits):
        return "right"
    return "marginal" if all(left < 0.15 and abs(size - 1) < 0.1 for left, size in fits) else "wrong"
