"""The course's packet: a sync word, the data, and the sync word again, in BPSK with rectangular pulses."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dsp.analysis.spectra import strongest_line
from dsp.core.arrays import Array, integers, vector
from dsp.core.limits import SettingError, choice, whole
from dsp.framing.sync import correlation
from dsp.symbols.lfsr import BARKER13, PN31

# The course's sync word is PN-31, begun five bits before the end of its period.
_WORDS = {"pn31": np.roll(PN31, 5), "barker13": BARKER13}
# The probability that noise alone passes for the sync word at any one sample.
_FALSE_ALARM = 1e-6
# Both sync words arrive at the same level. A peak 3 dB below the highest is data that resembles the word.
_LEAST_SHARE_OF_HIGHEST_PEAK = 0.7
# The closing word is the first that comes this near to the best candidate. Taking the very best could
# skip to a later packet, whose peaks differ from this one's only by noise.
_SHARE_OF_BEST_CLOSING_PEAK = 0.9
# Every pair of peaks may be compared, so their number is limited to bound the time on a long recording.
_MOST_PEAKS = 2000
# The largest frequency offset that is searched, in cycles a symbol. It costs the matched filter 0.14 dB.
_LARGEST_OFFSET = 0.1
_PIECE = 2**19  # a longer signal is worked on in pieces, which bounds the memory


class Burst(NamedTuple):
    """A decoded packet."""

    data: bytes
    start: int
    """The index of the first sample of the first sync word."""
    phase: float
    """The carrier's phase at that sample, in radians."""


def sync_word(sync: str | ArrayLike) -> Array:
    """Return the bits of a sync word, given as "pn31", "barker13", a text of 0s and 1s, or an array."""
    if isinstance(sync, str):
        is_binary = sync and set(sync) <= set("01")
        sync = [int(digit) for digit in sync] if is_binary else _WORDS[choice("sync", sync, _WORDS)]
    word = integers("sync", sync, empty=False)
    if not 7 <= len(word) <= 4096:
        raise SettingError(f"sync must have 7 to 4096 bits, not {len(word)}")
    return word


def _frequency_offset(matched: Array, samples_per_symbol: int) -> float:
    """Return the offset in radians a sample. Squaring BPSK leaves a spectral line at twice the offset."""
    # That line is so slow that the square may be summed over each symbol, which keeps the transform small.
    size = samples_per_symbol if len(matched) > _PIECE else 1
    squares = np.square(matched[: len(matched) // size * size], dtype=np.complex64)
    squares, limit = squares.reshape(-1, size).sum(axis=1), 2 * _LARGEST_OFFSET * size / samples_per_symbol
    lines = []
    for first in range(0, len(squares), _PIECE):
        piece = squares[first : first + 2 * _PIECE]
        cycles = strongest_line(piece, -limit, limit)[0]
        lines.append((abs(piece @ np.exp(-1j * math.tau * cycles * np.arange(len(piece)))), cycles))
    return math.pi * max(lines)[1] / size


def _find_sync_words(matched: Array, word: Array, samples_per_symbol: int) -> tuple[Array, Array]:
    """Return the samples at which the sync word begins, and the complex correlation at each of them."""
    # Over N symbols, noise exceeds a normalized correlation t with a probability of (1 − t²)^(N − 1).
    threshold = math.sqrt(1 - _FALSE_ALARM ** (1 / (len(word) - 1)))
    height = np.zeros(len(matched))
    for timing in range(samples_per_symbol):
        for first in range(timing, len(matched), _PIECE * samples_per_symbol):
            symbols = matched[first::samples_per_symbol][: _PIECE + len(word) - 1]
            if len(detected := np.abs(correlation(symbols, word)) > threshold):
                sums = np.correlate(symbols, word, "valid")
                height[first::samples_per_symbol][: len(sums)] = np.abs(sums) * detected

    def is_highest_within_a_symbol(n: int) -> bool:
        first = max(n - samples_per_symbol, 0)
        return bool(n == first + height[first : n + samples_per_symbol].argmax())

    high = np.flatnonzero(height > _LEAST_SHARE_OF_HIGHEST_PEAK * height.max())
    high = high[: _MOST_PEAKS * samples_per_symbol]
    starts = np.array([n for n in high.tolist() if is_highest_within_a_symbol(n)], np.int64)
    return starts, matched[starts[:, None] + samples_per_symbol * np.arange(len(word))] @ word


def decode_packet(
    baseband: ArrayLike,
    samples_per_symbol: int = 8,
    sync: str | ArrayLike = "pn31",
    data_bits: int | None = None,
    bit_order: str = "lsb",
) -> Burst | None:
    """Find and decode the first packet of the form | sync word | data | sync word |.

        baseband --> matched filter --> remove the frequency offset --> correlate with the sync word

    The correlation has a peak at each sync word. The peaks' positions give the symbol timing, and their
    angle gives the carrier's phase, without the 180° ambiguity that a loop would leave. The packet may
    have any delay and phase, and a frequency offset of up to a tenth of the symbol rate.

    Args:
        baseband: The complex samples.
        samples_per_symbol: The length of a rectangular pulse, in samples.
        sync: "pn31", "barker13", a text of 0s and 1s, or an array of bits. Bit 0 is sent as −1.
        data_bits: The number of bits between the sync words. None accepts any whole number of bytes.
        bit_order: "lsb" if each byte's least significant bit is sent first, and otherwise "msb".

    Returns:
        The packet's `data`, its `start` and the carrier's `phase` there, or None if there is no packet.
    """
    samples = vector("baseband", baseband, np.complex128, empty=False)
    word = (2.0 * sync_word(sync) - 1).astype(complex)
    samples_per_symbol = whole("samples_per_symbol", samples_per_symbol, 1, 4096)
    lsb_first = choice("bit_order", bit_order, ("lsb", "msb")) == "lsb"
    if data_bits is not None:
        whole("data_bits", data_bits, 1, 10**8)

    # matched[n] is the sum over the symbol that begins at sample n.
    matched = np.convolve(samples, np.ones(samples_per_symbol))[samples_per_symbol - 1 :]
    offset = _frequency_offset(matched, samples_per_symbol)
    for first in range(0, len(matched), _PIECE):
        piece = matched[first : first + _PIECE]
        piece *= np.exp(-1j * offset * np.arange(first, first + len(piece)))
    starts, peaks = _find_sync_words(matched, word, samples_per_symbol)

    for start, opening_peak in zip(starts, peaks, strict=True):
        bits_between = np.round((starts - start) / samples_per_symbol).astype(int) - len(word)
        whole_bytes = (bits_between > 0) & (bits_between % 8 == 0)
        right_length = whole_bytes if data_bits is None else bits_between == data_bits
        same_polarity = (peaks * opening_peak.conjugate()).real > 0
        candidates = np.flatnonzero(right_length & same_polarity)
        if len(candidates) == 0:
            continue
        heights = np.abs(peaks[candidates])
        closing = candidates[heights > _SHARE_OF_BEST_CLOSING_PEAK * heights.max()][0]

        # Spreading the symbols evenly between the two peaks allows for a small error in the symbol rate.
        symbol_starts = np.linspace(start, starts[closing], len(word) + bits_between[closing] + 1)
        data_starts = symbol_starts[len(word) : -1].round().astype(int)
        phase = float(np.angle(opening_peak + peaks[closing]))
        bits = (matched[data_starts] * np.exp(-1j * phase)).real > 0
        # Put back the offset's share of the phase. The matched filter saw it half a symbol after `start`.
        phase_at_start = phase + offset * (start - (samples_per_symbol - 1) / 2)
        return Burst(
            data=np.packbits(bits, bitorder="little" if lsb_first else "big").tobytes(),
            start=int(start),
            phase=math.remainder(phase_at_start, math.tau),
        )
    return None
