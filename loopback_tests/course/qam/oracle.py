"""Judges a Synchronizer without the checker, on signals and at settings of its own.

It must deliver the symbols through an offset and noise, and its estimate must follow a swinging phase as
the analogue loop of that bandwidth and damping would.
"""

import numpy as np

QPSK = np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j]) / np.sqrt(2)
QAM = np.array([complex(i, q) for i in (-3, -1, 1, 3) for q in (-3, -1, 1, 3)]) / np.sqrt(10)


def run(synchronizer, points, bandwidth, damping, carrier, deviation):
    """Return the symbols sent, those returned, and the estimates. The carrier starts at the loop's phase."""
    random = np.random.default_rng(7)
    sent = random.choice(points, len(carrier))
    settings = {"points": points.copy(), "bandwidth": bandwidth, "damping": damping}
    start = points[0] / synchronizer(**settings).step(complex(points[0]))[0]
    z = sent * np.exp(1j * carrier) * start + deviation * random.normal(size=2 * len(sent)).view(complex)
    loop = synchronizer(**settings)
    y, estimate = np.array([loop.step(value) for value in z.tolist()]).T
    return sent, y, np.exp(1j * estimate) / start


def badness(synchronizer):
    """Yield each measure, scaled so that 1 or less is clearly right and over 3 clearly wrong."""
    n = np.arange(2000)
    for points, offset in ((QPSK, 0.015), (QAM, -0.007), (QAM, 0.007)):
        sent, y, estimate = run(synchronizer, points, 0.025, 0.8, offset * n, 0.05)
        yield np.sqrt(np.mean(np.abs(y - sent)[600:] ** 2) / 0.005) ** 4 / 1.5
        yield np.sqrt(np.mean(np.abs(estimate - np.exp(1j * offset * n))[600:] ** 2)) / 0.03
    for points, bandwidth, damping in ((QPSK, 0.015, 0.707), (QPSK, 0.025, 1.3), (QAM, 0.015, 0.707)):
        natural = 2 * bandwidth / (damping + 0.25 / damping)
        frequencies = 2 * np.pi / 1200 * np.round(np.array([0.4, 2]) * natural * 1200 / (2 * np.pi))
        carrier = 0.02 * np.sin(np.outer(n, frequencies)).sum(axis=1)
        sent, y, _ = run(synchronizer, points, bandwidth, damping, carrier, 0)
        error, waves = np.angle(y / sent)[800:], np.exp(-1j * np.outer(frequencies, n[800:]))
        # The open loop's gain is 2ζ·ωn/s + ωn²/s². A symbol's delay is taken out of it.
        open_loop = ((waves @ carrier[800:]) / (waves @ error) - 1) * np.exp(0.5j * frequencies)
        squared = -open_loop[0].real * frequencies[0] ** 2
        proportional = -open_loop[1].imag * frequencies[1]
        yield abs((proportional + squared / proportional) / 4 / bandwidth - 1) / 0.12
        yield abs(proportional / 2 / np.sqrt(squared) / damping - 1) / 0.12


def verdict(text):
    names, worst = {}, 0
    try:
        with np.errstate(all="ignore"):
            exec(text, names)
            for value in badness(names["Synchronizer"]):
                if not value <= 3:
                    return "wrong"
                worst = max(worst, value)
    except Exception:
        return "wrong"
    return "right" if worst <= 1 else "marginal"
