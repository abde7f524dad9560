"""Finds a suppressed carrier in a window of the analytic signal, without a loop.

    z -> FFT -> strongest band -> matched filter -> square -> FFT -> strongest line

Squaring removes the data from BPSK and the sign from an AM message, and leaves a spectral line at
twice the carrier. A loop can lock on a sideband, or half the baud rate away, but the strongest line
is never there. AM has no known band, so its whole input is squared. QPSK and above leave no line in
their square, so for them the search ends at the middle of the band.

Frequencies in this file are in cycles a sample.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from dsp.analysis.spectra import (
    FLOOR_BINS,
    fft,
    highest_bin,
    narrow_band,
    power_of_two,
    power_spectrum,
    refined_bin,
    stands_above_floor,
    symmetric_response,
    twiddles,
)
from dsp.core.arrays import Array, power_of
from dsp.core.jit import fixed_kernel, inner_kernel, lean_kernel, merged

BAND, BAND_AND_LINE, SIDEBANDS = range(3)  # the three methods

# Noise in one bin exceeds r times the median with a chance of 2^−r. A search of 200 bins at 22 then
# gives a false line in one window of 20,000. AM searches ten times the bins, and must ask for more.
_LINE_OVER_FLOOR, _AM_LINE_OVER_FLOOR = 22.0, 28.0
_BAND_DEVIATIONS = 4.0  # by which a band's power must exceed the noise's own
_CLEAR_BAND = 10.0
_CANDIDATES = 4  # so the search looks past three tones
# A line is a steady tone if this share of it is there without squaring. Unscrambled AX.25 flags,
# the most lopsided data that we receive, reach 0.65.
# Noise scatters the share, so two standard deviations are allowed, down to the second figure.
_TONE_SHARE, _LEAST_TONE_SHARE = 0.8, 0.5
_LEAST_BALANCE = 0.25  # AM's two sidebands may differ by 6 dB


class Finding:
    found: bool
    frequency: float
    power: float
    """Of the analytic signal, after the matched filter."""
    coherence: float
    """The share of the band's power that is in the line. In white noise it is S/(S + N)."""
    is_tone: bool
    is_clear: bool
    """Whether the band is 10 dB above the noise."""
    phase: float
    """The carrier's, modulo π, at the sample `now`."""
    symbol_time: float
    """The samples from there to a symbol's centre."""
    carrier_side: int
    """−1 or +1 if the carrier seems to lie half a baud below or above this line, and otherwise 0."""


class Plan(NamedTuple):
    method: int
    window: int
    size: int
    """The window, padded to a power of two."""
    narrow_size: int
    """The same after the matched filter, which leaves three to six samples a symbol."""
    baud: float
    response: Array
    """The matched filter's gain, from one baud below the carrier to one above."""
    table: Array
    now: int
    """The index in the window of the sample that the loop takes next."""
    near_from: int
    near_to: int
    """The 48 symbols nearest to `now`. Phase and timing come from these, so drift cannot blur them."""
    tone: float = 0.0
    """The frequency of the tone that AM is expected to carry."""


def make_plan(method: int, window: int, samples_per_symbol: float, matched_taps: Array, ahead: int) -> Plan:
    """Plan a search of `window` samples, of which the loop has yet to take the last `ahead`."""
    size = power_of_two(window)
    bins = round(size / samples_per_symbol)
    response = symmetric_response(matched_taps, np.arange(-bins, bins + 1), size)
    near_to = window - ahead + min(round(40 * samples_per_symbol), ahead)
    near_from = max(near_to - round(48 * samples_per_symbol), 0)
    if method == BAND:  # a small roll-off leaves a weak symbol clock, which needs the whole window
        near_from, near_to = 0, window
    return Plan(
        method=method,
        window=window,
        size=size,
        narrow_size=min(power_of_two(3 * bins), size),
        baud=1 / samples_per_symbol,
        response=(response / size).astype(np.float32),
        table=twiddles(2 * size),
        now=window - ahead,
        near_from=near_from,
        near_to=near_to,
    )


@lean_kernel
def _noise_is_below(sums: Array, density: float) -> bool:
    """Judge by sixteenths of the spectrum, since a signal and its neighbour may fill ten of them."""
    count = len(sums) - 1
    part, quieter = max(count // 16, 1), 0
    for start in range(0, count - part + 1, part):
        quieter += sums[start + part] - sums[start] < density * part
    return bool(quieter >= 6 or sums[count] < density * count)


@inner_kernel
def _strongest_band(power: Array, half_width: int, low: int, high: int) -> tuple[float, float, bool, bool]:
    """Return the middle bin of the strongest band centred in low..high, its energy, whether it
    stands out of the noise, and whether it is clear of it."""
    count = len(power) // 2
    sums, moments = np.zeros(count + 1), np.zeros(count + 1)
    for k in range(count):
        sums[k + 1], moments[k + 1] = sums[k] + power[k], moments[k] + k * power[k]
    centre, most = float(low), 0.0
    for k in range(low, high + 1):
        energy = sums[min(k + half_width + 1, count)] - sums[max(k - half_width, 0)]
        if energy > most:
            centre, most = float(k), energy
    for _ in range(3):  # the energy has a flat top, but its centre of mass is sharp
        first = max(int(centre - 1.15 * half_width + 0.5), 0)
        last = min(int(centre + 1.15 * half_width + 1.5), count)
        if sums[last] > sums[first]:
            centre = min(max((moments[last] - moments[first]) / (sums[last] - sums[first]), low), high)
    density = most / (2 * half_width + 1)
    stands_out = _noise_is_below(sums, density / (1 + _BAND_DEVIATIONS / math.sqrt(half_width + 1)))
    return centre, most, stands_out, _noise_is_below(sums, density / _CLEAR_BAND)


@lean_kernel
def _measure(y: Array, stride: float, centre: float, offset: float, plan: Plan, out: Finding) -> None:
    """Fill in the phase and timing of the carrier at `centre + offset`, and whether it is a steady tone.

    y is the window mixed down by `centre`, with one value for each `stride` samples.
    """
    start, stop = math.ceil(plan.near_from / stride), min(math.ceil(plan.near_to / stride), len(y))
    time = start * stride - plan.now
    carrier, clock = cmath.exp(-1j * math.tau * offset * time), cmath.exp(-1j * math.tau * plan.baud * time)
    carrier_step = cmath.exp(-1j * math.tau * offset * stride)
    clock_step = cmath.exp(-1j * math.tau * plan.baud * stride)
    plain, squared, beat, clock_sum, energy = 0j, 0j, 0j, 0j, 0.0
    sounding, strongest = 0, 0.0  # samples that are not the silence before the input began
    for n in range(start, stop):
        strongest = max(strongest, power_of(y[n]))
    for n in range(start, stop):
        value = y[n] * carrier
        power = value.real * value.real + value.imag * value.imag
        plain, squared, energy = plain + value, squared + value * value, energy + power
        beat, clock_sum = beat + power * clock, clock_sum + clock  # |y|² peaks at the symbols' centres
        carrier, clock = carrier * carrier_step, clock * clock_step
        sounding += sounding > 0 or power > 0.01 * strongest
    independent = sounding * (0.5 if plan.method == SIDEBANDS else stride * plan.baud)
    deviation = (energy / (abs(squared) + 1e-300) - 1) / math.sqrt(independent + 1)
    tone_share = max(_TONE_SHARE - 2 * deviation, _LEAST_TONE_SHARE)
    out.is_tone = abs(plain) ** 2 > tone_share * sounding * abs(squared)
    out.frequency = centre + offset
    out.phase = cmath.phase(squared) / 2 + math.tau * centre * plan.now
    out.symbol_time = -cmath.phase(beat - energy / (stop - start) * clock_sum) / math.tau / plan.baud


@merged
def _squared_spectrum(y: Array, plan: Plan) -> tuple[Array, float]:
    """Return the power spectrum of y², padded to twice the length, and the energy of y."""
    squared, energy = np.empty(len(y), np.complex64), 0.0
    for n in range(len(y)):
        squared[n] = y[n] * y[n]
        energy += np.float64(y[n].real) ** 2 + np.float64(y[n].imag) ** 2
    size = plan.size if plan.method == SIDEBANDS else plan.narrow_size
    return power_spectrum(fft(squared, 2 * size, plan.table)), energy


@lean_kernel
def _cut(spectrum: Array, power: Array, centre: int, half_width: int) -> None:
    for k in range(centre - half_width, centre + half_width + 1):
        spectrum[k & (len(power) - 1)] = 0
        power[k & (len(power) - 1)] = 0


@lean_kernel
def _density(power: Array, middle: float, part: int) -> float:
    """Return the median of three neighbouring parts of the spectrum, so that a whistle is ignored."""
    first, mask = int(np.rint(middle)) - 3 * part // 2, len(power) - 1
    a = b = c = 0.0
    for k in range(first, first + part):
        a, b, c = a + power[k & mask], b + power[(k + part) & mask], c + power[(k + 2 * part) & mask]
    return max(min(a, b), min(max(a, b), c))


@lean_kernel
def _carrier_side(power: Array, line: float, bins_per_baud: int) -> int:
    """Squared BPSK has a line every baud, and an echo can make another than the carrier's the strongest.

    But no echo fills the nulls of the pulse's spectrum, which lie one baud to each side of the carrier.
    """
    part = max(bins_per_baud // 24, 1)
    for side in range(-1, 2, 2):
        step = side * bins_per_baud / 2
        far_null, edge = _density(power, line + 3 * step, part), _density(power, line + 2 * step, part)
        near_null, beyond = _density(power, line - step, part), _density(power, line - 2 * step, part)
        if edge > 2 * far_null and edge + beyond > 2 * (far_null + near_null):
            return side
    return 0


@merged
def _search_bands(z: Array, plan: Plan, low: float, high: float, accept_tones: bool, out: Finding) -> None:
    """Try the strongest band. If its line is a steady tone, cut that out and try again."""
    size, bins = plan.size, len(plan.response) // 2
    spectrum = fft(z, size, plan.table)
    power, half_width, tone_width = power_spectrum(spectrum), int(0.6 * bins + 0.5), max(bins // 16, 4)
    for attempt in range(_CANDIDATES):
        centre, energy, stands_out, out.is_clear = _strongest_band(
            power, half_width, int(low * size), int(high * size)
        )
        middle = int(centre + 0.5)
        peak, peak_energy = highest_bin(power, middle - half_width, middle + half_width), 0.0
        for k in range(peak - 2, peak + 3):
            peak_energy += power[k & (size - 1)]
        has_tone = stands_out and peak_energy > 0.25 * energy  # of random data, five bins hold a tenth
        if has_tone and plan.method == BAND:
            _cut(spectrum, power, peak, tone_width)
            continue
        if not stands_out and (attempt or plan.method == BAND):
            return
        y = narrow_band(spectrum, middle, plan.response, plan.narrow_size, plan.table)
        stride = size / plan.narrow_size
        if plan.method == BAND:
            _measure(y, stride, centre / size, 0.0, plan, out)
            out.found, out.is_tone, out.power = True, False, energy / size / plan.window
            return
        lines, energy = _squared_spectrum(y, plan)
        # A bin of `lines` is a quarter of a bin of `spectrum` in the carrier's frequency.
        first, last = max(low * size - middle, -0.35 * bins), min(high * size - middle, 0.35 * bins)
        line = highest_bin(lines, math.floor(4 * first), math.ceil(4 * last))
        carrier_bin = middle + int(np.rint(line / 4))
        has_line = stands_above_floor(lines, line, _LINE_OVER_FLOOR, min(FLOOR_BINS, int(1.4 * bins)))
        if has_tone and not has_line:  # a whistle beyond `low` or `high` has drowned the band
            _cut(spectrum, power, peak, tone_width)
            continue
        if not has_line or power[carrier_bin & (size - 1)] == 0:  # the second is the skirt of a cut tone
            return
        _measure(y, stride, middle / size, refined_bin(lines, line) / 4 / size, plan, out)
        height = math.sqrt(lines[line & (len(lines) - 1)])
        out.power, out.coherence = height * stride / plan.window, height / energy
        if accept_tones or not out.is_tone:
            out.found = True
            out.carrier_side = 0 if out.is_tone else _carrier_side(power, out.frequency * size, bins)
            return
        _cut(spectrum, power, carrier_bin, tone_width)


@lean_kernel
def _balance(power: Array, twice_centre: int) -> float:
    """Return how alike the spectrum is on the two sides of a carrier: 1 if it is symmetric.

    Each pair of bins counts by the product of their powers, so noise hardly counts at all.
    """
    count, weaker, both = len(power) // 2, 0.0, 1e-300
    for below in range(max(twice_centre - count + 3, 2), twice_centre // 2 - 4):
        lower = upper = 0.0
        for k in range(-2, 3):
            lower, upper = lower + power[below + k], upper + power[twice_centre - below + k]
        weaker, both = weaker + min(lower, upper) ** 2, both + lower * upper
    return weaker / both


@merged
def _search_sidebands(
    z: Array, plan: Plan, low: float, high: float, accept_tones: bool, out: Finding
) -> None:
    """Weigh the strongest lines of z². Any two tones make such a line, but only AM's are equal."""
    lines, energy = _squared_spectrum(z, plan)
    size, power, best, best_score = len(lines), np.zeros(0), 0.0, 0.0
    for attempt in range(_CANDIDATES):
        line = highest_bin(lines, int(2 * low * size), min(math.ceil(2 * high * size), size - 1))
        if not stands_above_floor(lines, line, _AM_LINE_OVER_FLOOR, FLOOR_BINS):
            break
        if attempt == 0:
            power = power_spectrum(fft(z, size, plan.table))
        frequency, height = refined_bin(lines, line) / 2 / size, math.sqrt(lines[line])
        _measure(z, 1.0, 0.0, frequency, plan, out)
        balance = _balance(power, line)
        # An echo can make the two sidebands of the expected tone very unequal.
        from_strongest = abs(highest_bin(power, 0, size // 2) - line / 2) / size
        is_expected = abs(from_strongest - plan.tone) < 2 / plan.window
        eligible = accept_tones if out.is_tone else balance > _LEAST_BALANCE or is_expected
        score = height if out.is_tone else height * balance**2
        if eligible and score > best_score:
            best, best_score = frequency, score
            out.found, out.power, out.coherence = True, score / plan.window, height / energy
        for direction in (-1, 1):  # remove the line down to its feet, which are wide while a signal begins
            k, above = line + direction, math.inf
            while 0 <= k < size and (lines[k] < above or abs(k - line) <= 8):
                above, lines[k], k = lines[k], 0, k + direction
        lines[line] = 0
    _measure(z, 1.0, 0.0, best, plan, out)


# The two kernels below search up to `windows` windows of z, `step` samples apart, for a carrier from
# `low` to `high`. They return how many held none, and `out` describes the first that did. They are
# apart so that a first run compiles only the one that its mode needs.


@fixed_kernel
def search_bands(
    z: Array, step: int, windows: int, plan: Plan, low: float, high: float, accept_tones: bool, out: Finding
) -> int:
    out.found = out.is_tone = out.is_clear = False
    for index in range(windows):
        _search_bands(z[index * step : index * step + plan.window], plan, low, high, accept_tones, out)
        if out.found:
            return index
    return windows


@fixed_kernel
def search_sidebands(
    z: Array, step: int, windows: int, plan: Plan, low: float, high: float, accept_tones: bool, out: Finding
) -> int:
    out.found = out.is_tone = out.is_clear = False
    for index in range(windows):
        _search_sidebands(z[index * step : index * step + plan.window], plan, low, high, accept_tones, out)
        if out.found:
            return index
    return windows
