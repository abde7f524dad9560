"""Judges a Hilbert filter, or a pair of arm filters, from the taps that were found."""

import math
from collections.abc import Iterator

import numpy as np

from costaslab.course.costas.forward_path import ForwardPath, is_delay, response, upright
from costaslab.course.costas.subject import BAUD, Subject
from costaslab.course.exercise import Check
from costaslab.course.loop_fit import least_squares_fit, rms
from dsp.core.arrays import Array
from rt.plots import Curve, Plot

BAND_HZ = BAUD
"""Image rejection is measured this far either side of the carrier, which is the main lobe of BPSK."""

_TONE_SAMPLES = 128
_BEST_DB = 100.0  # beyond this, rounding decides the figure


def _decibels(wanted: Array, image: Array) -> Array:
    ratio = (np.abs(wanted) + 1e-150) / (np.abs(image) + 1e-150)
    return np.asarray(np.clip(20 * np.log10(ratio), -_BEST_DB, _BEST_DB))


def _band(loop: Subject) -> Array:
    return np.asarray(loop.nominal + loop.radians(BAND_HZ) * np.linspace(-1, 1, 101))


def _rejection_db(loop: Subject, taps: Array) -> Array:
    """Return the ratio of each frequency's gain to its negative's, across the band."""
    return _decibels(response(taps, _band(loop)), response(taps, -_band(loop)))


def _rejection_of_tones_db(loop: Subject, path: ForwardPath) -> float:
    """Measure at the edges of the band and at the worst place. Unlike noise, a tone leaves an AGC at rest."""
    frequencies = _band(loop)[[0, int(_rejection_db(loop, path.taps).argmin()), -1]]
    dwell = len(path.taps) + 2 * _TONE_SAMPLES
    phase = np.cumsum(np.repeat(frequencies, [loop.idle + dwell, dwell, dwell]))
    got = loop.run(loop.size * np.cos(phase))
    z = (got.c if path.rotation < 0 else got.c.conj()) * np.exp(1j * np.roll(got.phi, path.lag))
    figures = []
    for end in loop.idle + dwell * np.arange(1, 4) - 2:
        tone = np.exp(1j * phase[end - _TONE_SAMPLES : end])
        (wanted, image), _ = least_squares_fit([tone, tone.conj()], z[end - _TONE_SAMPLES : end])
        figures.append(float(_decibels(wanted, image)))
    return min(figures)


def _textbook_taps(length: int, delay: int) -> Array:
    """Return the Hamming design of the lab, with its centre at `delay`."""
    k = np.arange(length) - delay
    window = (0.54 + 0.46 * np.cos(np.pi * k / delay)) * (np.abs(k) <= delay)
    return np.asarray((k == 0) + 1j * window * (k % 2) * 2 / (np.pi * np.where(k, k, 1)))


def _repairs(loop: Subject, taps: Array) -> Iterator[tuple[str, Array]]:
    """Yield each classic mistake, with the taps as they would be without it."""
    yield (
        "the filter has the wrong sign, and keeps the negative frequencies: negate the taps (scipy's remez "
        "gives them with the opposite sign), or see that h[n] goes with the input of n samples ago",
        taps.conj(),
    )
    real, imag, n = taps.real, taps.imag, np.arange(len(taps))
    if not is_delay(real):
        return
    late, centre = int(np.abs(real).argmax()), float(np.average(n, weights=imag**2))
    if abs(centre - late) > 0.25:
        delayed = f"delayed by {late}" if late else "not delayed"
        yield (
            f"the real arm is {delayed}, but the Hilbert filter is {round(centre, 1):g} samples late: "
            "delay the real arm by (taps − 1)/2, with an odd number of taps",
            real[late] * np.sinc(n - round(2 * centre) / 2) + 1j * imag,
        )
    gain = float(abs(response(imag, loop.nominal)) / abs(real[late]))
    if gain > 1e-6:
        yield (
            f"the imaginary arm's gain is {gain:.2g} times the real arm's: the taps are 2/(πk), "
            "under a window that is 1 at its centre",
            real + 1j * imag / gain,
        )
    yield "the taps for even k are not 0", real + 1j * imag * ((n - late) % 2)
    reflected = np.interp(2 * late - n, n, imag, 0, 0)
    if min(rms(imag * (n < late)), rms(imag * (n > late))) < 0.01 * rms(imag):
        yield (
            "it has taps on only one side of its centre: k runs through negative values too",
            real + 1j * (imag - reflected),
        )
    yield (
        "the taps are even about the centre, and must be odd: h is 2/(πk), with the sign of k",
        real + 1j * imag * np.sign(n - late),
    )


def _hilbert_cause(loop: Subject, taps: Array, least_db: float) -> str:
    """Name a mistake only if the filter would pass with that one undone."""
    if rms(taps.imag) <= 1e-4 * rms(taps.real):
        return "; the imaginary arm is zero: imag must be the sum, over every n, of h[n]·past[n]"
    if rms(taps.real) <= 1e-4 * rms(taps.imag):
        return "; the real arm is zero: real must be the input of (taps − 1)/2 samples ago"
    mended = [cause for cause, other in _repairs(loop, taps) if _rejection_db(loop, other).min() >= least_db]
    if mended:
        return f"; {mended[0]}"
    if not is_delay(taps.real):
        return ""
    late = int(np.abs(taps.real).argmax())
    if late and rms(taps - _textbook_taps(len(taps), late)) < 0.02 * rms(taps):
        return f"; the taps follow the formula, but {2 * late + 1} are too few"
    return "; compare the taps with 2/(πk) for odd k, under the window"


def check_hilbert_filter(loop: Subject, path: ForwardPath, least_db: float) -> Check:
    taps, rejection = upright(path.taps), _rejection_of_tones_db(loop, path)
    if path.rotation > 0 and _rejection_db(loop, taps.conj()).min() >= least_db:
        detail = "the multiplier has the wrong sign: it is z·exp(+j·phi), and must be z·exp(−j·phi)"
        return Check("multiplier", False, detail, "multiplier")
    centre = round(float(np.average(np.arange(len(taps)), weights=taps.imag**2 + 1e-300)))
    right = _textbook_taps(
        max(len(taps), 33), centre if centre > 4 and rms(taps.imag) > 1e-4 * rms(taps) else 16
    )
    n, right_n = np.arange(len(taps)), np.arange(len(right))
    curves = [
        Curve("right", right_n, right.real + right.imag, is_reference=True, style="stems"),
        Curve("imaginary arm", n, taps.imag, style="stems"),
        Curve("real arm", n[np.abs(taps.real) > 0.01], taps.real[np.abs(taps.real) > 0.01], style="stems"),
    ]
    plots = [Plot("The Hilbert filter's taps", "delay (samples)", "tap", curves)]
    measured = f"image rejection {round(rejection)} dB at {loop.khz}, within {BAND_HZ} Hz of the carrier"
    if rejection >= least_db:
        return Check("", True, measured, None, plots, {"rejection_db": rejection})
    detail = f"{measured}, where {least_db:g} dB is needed{_hilbert_cause(loop, taps, least_db)}"
    return Check("", False, detail, "filter", plots, {"rejection_db": rejection})


def check_arm_filters(loop: Subject, path: ForwardPath, most_ripple: float) -> Check:
    taps, arguments = path.taps, loop.arguments
    at_zero = float(abs(response(taps, 0.0)))
    ripple = float(abs(response(taps, -2 * loop.nominal))) / (at_zero + 1e-300)
    hz, k = np.linspace(0, arguments.rate / 2, 200), np.arange(21) - 10
    cutoff = 0.3 * arguments.carrier / arguments.rate  # the worked answer's
    right = np.sinc(2 * cutoff * k) * np.hamming(len(k))
    gains = [np.abs(response(each, math.tau * hz / arguments.rate)) for each in (right, taps)]
    right_db, own_db = (20 * np.log10(np.maximum(gain / (gain[0] + 1e-9), 1e-4)) for gain in gains)
    curves = [Curve("right", hz, right_db, is_reference=True), Curve("yours", hz, own_db)]
    plots = [Plot("The arm filters' response", "frequency (Hz)", "gain (dB)", curves)]
    figures = {"ripple_percent": 100 * ripple, "delay_samples": path.delay}
    measured = f"the ripple at twice the carrier is {100 * min(ripple, 9.99):.1f}% of the output"
    if ripple <= most_ripple:
        return Check("", True, f"{measured}, and the delay is {path.delay:.0f} samples", None, plots, figures)
    detail = f"{measured}, where {100 * most_ripple:g}% is allowed"
    if is_delay(np.abs(taps)) and math.isclose(ripple, 1, rel_tol=0.02):
        detail += (
            "; there is no arm filter: c1 and c2 must each be a sum of taps times the mixer's past outputs"
        )
    else:
        detail += f"; the arm filters must pass 0 Hz and stop {2 * arguments.carrier:g} Hz"
    return Check("", False, detail, "filter", plots, figures)
