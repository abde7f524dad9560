"""Measures the signal-to-noise ratio, with the noise taken over 0 to rate/2.

The scatter of the symbols will not do for this. At 16 samples a symbol, an SNR of 15 dB is an Es/N0
of 24 dB, and the receiver's own small errors are then as large as the noise. So the noise is measured
where the signal is not:

| Signal            | The noise is what lies                                      |
|-------------------|-------------------------------------------------------------|
| Shaped pulses     | just outside the signal's band                              |
| Rectangles        | in the middle of a symbol, once the carrier is notched out  |
| AM                | in quadrature with the carrier                              |

Echoes and a radio's own filter put noise inside the band alone. So the scatter of the symbols is
still taken as the noise where it is too large to be the receiver's own.
"""

import itertools
import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.core.arrays import Array, power
from dsp.link.meters.stretch import SYMBOLS_AVERAGED, Stretch, without_slips
from dsp.link.settings import Link

# The receiver's own scatter, from timing jitter and from the overlap of its pulses, is under −20 dB.
# PSK31's pulses overlap more. An equalizer takes up both, and leaves −30 dB or less.
_OWN_SCATTER = {"rect": 0.01, "rrc": 0.01, "hann": 0.1}
_EQUALIZED_SCATTER = 0.002
_MATCHED_LOSS = 1.25  # rectangles reach their symbols with less than 1 dB lost; any more power is a whistle
_SCATTER_BIAS = 1.3  # at an Es/N0 of 0 dB, wrong decisions hide this much of the scatter
_SYMBOLS_IN_A_PART, _MOST_PARTS = 64, 7
_UNSTEADY = 1.25  # 1 dB; in steady noise the parts' median lies within 0.6 dB of the whole
_BINS_PER_BAUD = 16
_GUARD_FROM = 1.12  # times the half band; a Hann window's leakage has died away by then
_LOWEST_HZ, _HIGHEST_SHARE = 100.0, 0.47  # outside these, the hum filter and any resampler take noise away
_MAIN_LOBE_SHARE = {"rect": 0.903}  # of the power, within one baud of the carrier
_AM_BLOCK_SYMBOLS = 16  # over which the carrier's phase is taken as steady


def _density(audio: Array, length: int) -> Array:
    """Return Welch's estimate of the spectrum, scaled so that white noise reads its own variance."""
    length = min(length, len(audio))
    window = np.hanning(length + 2)[1:-1]
    segments = sliding_window_view(audio, length)[:: max(length // 2, 1)] * window
    return np.asarray(np.mean(np.abs(np.fft.rfft(segments)) ** 2, axis=0) / np.sum(window**2))


def power_above_floor(audio: Array) -> float:
    """Return the power of real audio, less that of the white noise under it."""
    density = _density(audio - audio.mean(), 256) if len(audio) > 1 else np.zeros(1)
    return max(float(density.mean() - np.percentile(density, 30)), 0.0)


def _in_band(stretch: Stretch, link: Link, carrier: float) -> tuple[float, float, float | None]:
    """Return the power within the signal's band, that band's share of all, and the density beside it."""
    density = _density(stretch.audio, 2 * round(_BINS_PER_BAUD / 2 * link.samples_per_symbol))
    hz = np.linspace(0, link.rate / 2, len(density))
    half_band = link.baud * ((1 + link.rolloff) / 2 if link.pulse.shape == "rrc" else 1)
    from_edge = np.abs(hz - carrier) - _GUARD_FROM * half_band - hz[1]
    usable = (from_edge > 0) & (from_edge < link.baud) & (hz > _LOWEST_HZ) & (hz < _HIGHEST_SHARE * link.rate)
    sides = [density[usable & side] for side in (hz < carrier, hz > carrier)]
    floors = sorted(float(np.median(side)) for side in sides if len(side) >= 2)
    floor = None
    if floors:  # where one side is twice the other, a neighbour lies there
        floor = floors[0] if floors[-1] > 2 * floors[0] else float(np.median(np.concatenate(sides)))
    inside = from_edge <= 0
    return float(density[inside].sum() / len(density)), float(inside.mean()), floor


def _between_edges(stretch: Stretch, radians_per_sample: float) -> float:
    """Return the noise's variance, from x[n−1] − 2cos(ω)·x[n] + x[n+1] at the symbols' centres.

    That is zero for the carrier itself, and multiplies the variance of white noise by 2 + 4cos²ω.
    """
    x, centres = stretch.audio, np.rint(stretch.symbol_times - stretch.matched_delay).astype(int)
    n, twice_cosine = centres[(centres > 0) & (centres < len(x) - 1)], 2 * math.cos(radians_per_sample)
    return power(x[n - 1] - twice_cosine * x[n] + x[n + 1]) / (2 + twice_cosine**2)


def _scatter(stretch: Stretch, link: Link) -> float:
    """Return the noise on the symbols, as a share of their power."""
    symbols, constellation = stretch.symbols.astype(complex), link.constellation
    if constellation.symmetry == 2:  # along I alone, where a phase error hardly shows
        size = np.abs(symbols.real)
        return float(2 * size.var() / (size.mean() ** 2 + 1e-300))
    symbols /= (power(symbols) + 1e-300) ** 0.5
    errors = np.abs(symbols - constellation.points[constellation.decide(symbols)]) ** 2
    # The median of the parts, because the last few symbols of a lock may lie after the signal's end.
    return float(np.median([part.mean() for part in np.array_split(errors, len(errors) // 64 + 1)]))


def _of_symbols(stretch: Stretch, link: Link) -> tuple[float, float]:
    radians = math.tau * link.carrier / link.rate + (stretch.phase[-1] - stretch.phase[0]) / len(
        stretch.phase
    )
    in_band, band_share, floor = _in_band(stretch, link, radians * link.rate / math.tau)
    per_sample, scatter = link.samples_per_symbol / 2, _scatter(stretch, link)
    lobe = _MAIN_LOBE_SHARE.get(link.pulse.shape, 1.0)

    def noise_from(scatter: float) -> float:
        """Return the noise that gives this scatter, given that signal and noise share the band's power."""
        return in_band * scatter * per_sample / (lobe + scatter * per_sample * band_share)

    if link.pulse.shape == "hann":  # fading spreads the symbols along I, but only noise reaches Q
        scatter = min(scatter, 2 * power(stretch.symbols.imag) / (power(stretch.symbols.real) + 1e-300))
    own_scatter = _EQUALIZED_SCATTER if stretch.is_equalized else _OWN_SCATTER[link.pulse.shape]
    most_signal = math.inf
    if link.pulse.shape == "rect":
        # A whistle anywhere passes the notch, but does not scatter the symbols. Few samples a symbol
        # fold the sidelobes back onto the signal.
        in_q = 2 * power(stretch.symbols.imag) / (power(stretch.symbols.real) + 1e-300)
        least_scatter = min(scatter, in_q) if stretch.narrow_loop else scatter
        bias = 1.1 + (_SCATTER_BIAS - 1.1) * min(least_scatter / 0.2, 1)  # the loop hides a tenth in any case
        floor = min(_between_edges(stretch, radians), bias * noise_from(least_scatter))
        own_scatter += 1 / per_sample**2
        most_signal = _MATCHED_LOSS * float(np.mean(np.abs(stretch.symbols.real))) ** 2 / 2
    noise = noise_from(scatter) if floor is None else max(floor, noise_from(max(scatter - own_scatter, 0)))
    return min((in_band - noise * band_share) / lobe, most_signal), noise


def _of_am(stretch: Stretch, link: Link) -> tuple[float, float]:
    """The power that survives squaring is the signal's. A wide loop would follow the noise and hide some
    of it, so the audio is mixed down again, by a parabola through the VCO's phase."""
    count, block = len(stretch.audio), link.samples(_AM_BLOCK_SYMBOLS)
    spectrum = np.fft.fft(stretch.audio)
    spectrum[count // 2 :] = 0
    phase, size = without_slips(stretch.phase, link), link.samples(SYMBOLS_AVERAGED)
    middles = count - size * (np.arange(len(phase), 0, -1) - 0.5)
    smooth = np.polynomial.Polynomial.fit(middles, phase, 2)(np.arange(count))
    baseband = np.fft.ifft(spectrum) * np.exp(
        -1j * (smooth + math.tau * link.carrier / link.rate * np.arange(count))
    )
    baseband = baseband[: count // block * block]
    signal = 2 * float(np.abs((baseband**2).reshape(-1, block).mean(axis=1)).mean())
    return signal, 2 * power(baseband) - signal


def measure(stretches: list[Stretch], link: Link) -> float | None:
    """Return the SNR in dB over these stretches, or None if no signal is left above the noise."""
    method = _of_symbols if link.mode.has_symbols else _of_am
    powers = [method(stretch, link) for stretch in stretches]
    signal, noise = np.average(powers, axis=0, weights=[len(stretch.audio) for stretch in stretches])
    # A change of gain or a burst in one part would read as noise. The parts' median does not see it.
    latest = stretches[-1]
    count = min(len(latest.symbols) // _SYMBOLS_IN_A_PART, _MOST_PARTS)
    if link.pulse.shape != "hann" and count >= 3:
        edges = np.linspace(0, len(latest.audio), count + 1).astype(int).tolist()
        parts = np.array([method(latest.part(*ends), link) for ends in itertools.pairwise(edges)])
        usual = float(np.median(parts[:, 0] / np.maximum(parts[:, 1], 1e-300)))
        if usual * noise > _UNSTEADY * signal:
            signal, noise = usual, 1.0
    return 10 * math.log10(signal / noise) if signal > 0 < noise else None
