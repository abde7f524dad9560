"""Judges a packet decoder on one long transmission of its own."""

import numpy as np

SYNC = [int(digit) for digit in "1000010010110011111000110111010"]


def _score(packets_class, count, gaps, sigma, seed):
    """Return how many packets came of those that noise left whole, how many it left, and how many came."""
    random, decoder = np.random.default_rng(seed), packets_class(sync=list(SYNC), data_bits=96)
    symbols, whole = list(random.choice([-1.0, 1.0], 300) + 0j), set()
    for k in range(count):
        payload = random.bytes(12)
        bits = np.array(SYNC + [byte >> place & 1 for byte in payload for place in range(8)] + SYNC)
        sent = 2 * bits - 1 + sigma * (random.normal(size=158) + 1j * random.normal(size=158))
        if np.array_equal(sent.real[31:-31] > 0, bits[31:-31]):
            whole.add(payload)
        symbols += list(sent * (1 if k < count / 2 else -1)) + list(
            random.choice([-1.0, 1.0], gaps[k % len(gaps)])
        )
    symbols += list(random.choice([-1.0, 1.0], 300))
    got = [bytes(list(p)) for p in (decoder.step(complex(symbol)) for symbol in symbols) if p is not None]
    return len(whole & set(got)), len(whole), len(got)


def verdict(text):
    names = {}
    try:
        with np.errstate(all="ignore"):
            exec(text, names)
            right, _, returned = _score(names["Packets"], 12, (0, 0, 170, 1, 0, 43), 0.05, 1)
            if right < 11 or returned > 14:
                return "wrong"
            found, whole, _ = _score(names["Packets"], 60, (60, 5), 0.35, 2)
            false_alarms = _score(names["Packets"], 1, (10_000,), 0.05, 3)[2] - 1
    except Exception:
        return "wrong"
    if found < 0.6 * whole or false_alarms > 15:
        return "wrong"
    return "right" if right == returned == 12 and found >= 0.93 * whole and false_alarms <= 1 else "marginal"
