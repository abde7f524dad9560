"""Says whether a Costas loop is right, with none of the checker's code, signals or settings.

The gains come from the loop's response to a sine on the carrier's phase, and the image from the ripple on
the output's magnitude. Each figure is scaled so that 1 is the checker's tolerance.
"""

import inspect
import math

import numpy as np

SETTINGS = (
    {"rate": 8000, "carrier": 1850.0, "bandwidth": 70.0, "damping": 1.0, "amplitude": 0.5},
    {"rate": 16_000, "carrier": 2350.0, "bandwidth": 130.0, "damping": 0.7, "amplitude": 1.0},
)


def run(names, arguments, audio):
    """Return c1 + j·c2, and phi less the nominal carrier's ramp, from rest."""
    loop_class = names["Loop"]
    loop = loop_class(**{name: arguments[name] for name in inspect.signature(loop_class).parameters})
    c1, c2, phi = np.array([loop.step(x) for x in audio.tolist()], float).T
    assert np.abs([c1, c2, phi]).max() < 1e12
    return c1 + 1j * c2, np.unwrap(phi - ramp(arguments, len(phi)))


def ramp(arguments, count, offset_hz=0.0):
    return math.tau * (arguments["carrier"] + offset_hz) / arguments["rate"] * np.arange(count)


def ripple(c):
    return np.ptp(np.abs(c)) / (np.abs(c).max() + np.abs(c).min())


def free_running(names, arguments):
    phase = run(names, arguments, np.zeros(600))[1][100:]
    return abs(phase[-1] - phase[0]) / len(phase) * arguments["rate"] / math.tau + 4 * np.ptp(np.diff(phase))


def bit_errors(names, arguments, baud, offset_hz, start_phase, seconds):
    """Return the wrong bits in the second half of a run, in the better polarity and at the best delay."""
    symbol = round(arguments["rate"] / baud)
    bits = np.random.default_rng(7).choice([-1, 1], round(seconds * baud))
    carrier = np.cos(ramp(arguments, symbol * len(bits), offset_hz) + start_phase)
    c = run(names, arguments, arguments["amplitude"] * bits.repeat(symbol) * carrier)[0]
    kept = np.arange(len(bits) // 2, len(bits) - 8)
    agree = [abs(np.sign(c.real[kept * symbol + delay]) @ bits[kept]) for delay in range(7 * symbol)]
    return (len(kept) - max(agree)) / 2, c[len(c) // 2 :]


def symmetry(names, arguments):
    """Yield how far the loop tells a signal from its negative, and how unequal its arms are in a beat."""
    data = arguments["amplitude"] * np.random.default_rng(3).choice([-1, 1], 50).repeat(40)
    audio = data * np.cos(ramp(arguments, len(data), 5) + 0.5)
    yield np.ptp((run(names, arguments, audio)[1] - run(names, arguments, -audio)[1])[-300:]) / 0.02
    beat = run(names, arguments, arguments["amplitude"] * np.cos(ramp(arguments, 900, 400)))[0][-720:]
    yield abs(np.log(beat.real.std() / beat.imag.std())) / 0.27


def _gains(names, arguments, size):
    period = round(4 * arguments["rate"] / arguments["bandwidth"])
    count, w = 1000 + 5 * period, math.tau / period
    swing = np.exp(1j * w * np.arange(count))
    c, phase = run(names, arguments, size * np.cos(ramp(arguments, count, 3) + 0.8 + 0.15 * swing.imag))
    last = slice(-2 * period, None)
    error, drive = np.angle(c[last] ** 2) / 2, np.diff(phase)[last]
    yield abs(error.mean()) / 0.01
    yield abs(drive.mean() * arguments["rate"] / math.tau - 3)
    ratio = (drive @ swing[last].conj()) / (error @ swing[last].conj())
    ratio *= np.sign(ratio.real)  # c2 may have either sign
    alpha, beta = ratio.real, -ratio.imag * w
    yield abs((alpha + beta / alpha) / 4 * arguments["rate"] / arguments["bandwidth"] - 1) / 0.2
    yield abs(alpha / (2 * math.sqrt(beta)) / arguments["damping"] - 1) / 0.2


def _gain_on_a_tone(names, arguments):
    """AM's detector goes with the power that the filters pass. 30% of gain is 20% of bandwidth."""
    count = arguments["rate"] // 5
    carrier = arguments["amplitude"] * np.cos(ramp(arguments, count, 3) + 0.5)
    tone = np.cos(math.tau * 170 / arguments["rate"] * np.arange(count))
    on_tone, bare = (
        np.mean(np.abs(run(names, arguments, envelope * carrier)[0][count // 2 :]) ** 2)
        for envelope in (tone, math.sqrt(0.5))
    )
    return abs(on_tone / bare - 1) / 0.3


def _figures(names, has_arm_filters):
    for mode in ("bpsk", "am"):
        for setting in SETTINGS:
            arguments = setting | {"mode": mode}
            size = setting["amplitude"] / (math.sqrt(2) if mode == "am" else 1)
            yield free_running(names, arguments)
            yield from _gains(names, arguments, size)
            if mode == "am":
                yield _gain_on_a_tone(names, arguments)
            else:
                yield 2 * bit_errors(names, arguments, 500, 25, 2.2, 0.3)[0]
                yield from symmetry(names, arguments)
                at_edge = arguments | {"carrier": 2000.0}
                for offset_hz in (4,) if has_arm_filters else (-500, -330, -130, 250, 500):
                    c = run(names, at_edge, size * np.cos(ramp(at_edge, 700, offset_hz)))[0]
                    yield ripple(c[-100:]) / (0.25 if has_arm_filters else 0.1)


def judged(text, figures):
    """Return the verdict on the figures that the function `figures` yields for this code."""
    worst, names = 0.0, {}
    try:
        with np.errstate(all="ignore"):
            exec(text, names)
            for figure in figures(names):
                if not figure < 1.4:
                    return "wrong"
                worst = max(worst, figure)
    except (ArithmeticError, AssertionError, AttributeError, LookupError, NameError, TypeError, ValueError):
        return "wrong"
    return "right" if worst < 0.7 else "marginal"


def verdict(text):
    return judged(text, lambda names: _figures(names, "arm filter" in text))
