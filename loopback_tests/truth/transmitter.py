"""Makes one station's waveform, and keeps a note of what it sent."""

from dataclasses import dataclass, field

import numpy as np
from scipy import signal

from loopback_tests.truth import formats
from loopback_tests.truth.links import BITS_PER_SYMBOL, ROLLOFF, SPEECH_BAND_HZ, UNSCRAMBLED

FLIPPED_SHARE = {"scattered": 0.02, "burst": 0.5}
"""The share of the bits that are wrong, in the stretch that holds the flips."""
FIRST_FLIP = 0.55
"""No flip comes before this share of the transmission, so the receiver has had time to lock."""
_GRID = 64  # points a symbol; straight lines between them are right to better than -60 dB
_SPAN = 12  # symbols on each side of a root raised cosine's peak
_OVERSAMPLING = 4


@dataclass
class Sent:
    symbols: np.ndarray = field(default_factory=lambda: np.zeros(0))
    flipped: int = 0
    text: str = ""
    frames: list[bytes] = field(default_factory=list)


def transmit(station, rate, seconds, random, start_s=0.0):
    """Returns the audio, at a power of 1 while it sounds, and a `Sent`.

    `start_s` is the time in the recording at which it begins, which sets how far it has drifted.
    """

    def on_carrier(baseband, times):
        cycles = (station.carrier_at(start_s) + station.drift_hz_per_s * times / 2) * times
        return (baseband * np.exp(2j * np.pi * (cycles + start_phase))).real

    start_phase = random.random()
    if station.mode == "am":
        times = np.arange(round(seconds * rate)) / rate
        if station.content == "tone":
            return on_carrier(2 * np.cos(2 * np.pi * station.tone_hz * times), times), Sent()
        return on_carrier(np.sqrt(2) * _speech(len(times), rate, random), times), Sent()
    sent = _choose_symbols(station, round(seconds * station.baud), random)
    baud = station.baud * (1 + station.clock_ppm * 1e-6)
    samples = int(len(sent.symbols) / baud * rate)
    if station.mode == "bpsk":
        # A sound card filters before it samples, so the edges may fall between samples.
        fine_rate = _OVERSAMPLING * rate
        times = np.arange(_OVERSAMPLING * samples) / fine_rate
        baseband = _rectangles(sent.symbols.real, times * baud, baud / fine_rate)
        audio = signal.resample_poly(on_carrier(baseband, times), 1, _OVERSAMPLING)
    else:
        times = np.arange(samples) / rate
        audio = on_carrier(_shaped(sent.symbols, pulse(station.mode), times * baud), times)
    return audio / np.sqrt(np.mean(audio**2)), sent


def pulse(mode):
    """PSK31's Hann pulse or a root raised cosine, at `_GRID` points a symbol."""
    if mode == "psk31":
        return signal.windows.hann(2 * _GRID + 1)
    size, rolloff = 256 * _GRID, ROLLOFF[mode]
    into_slope = (np.fft.rfftfreq(size, 1 / _GRID) - (1 - rolloff) / 2) / rolloff
    response = np.fft.irfft(np.cos(np.pi / 2 * np.clip(into_slope, 0, 1)))
    return np.roll(response, _SPAN * _GRID)[: 2 * _SPAN * _GRID + 1]


def _shaped(symbols, taps, positions):
    """The pulse train at `positions`, which count symbols. Symbol k peaks at k + 1/2."""
    train = signal.upfirdn(taps, symbols, _GRID)
    return np.interp((positions - 0.5) * _GRID + len(taps) // 2, np.arange(len(train)), train)


def _rectangles(levels, positions, width):
    """The mean of the rectangular pulses over `width` symbols around each position."""
    edges, area = np.arange(len(levels) + 1), np.append(0, np.cumsum(levels))
    return np.diff(np.interp(np.append(positions, positions[-1] + width) - width / 2, edges, area)) / width


def _speech(samples, rate, random):
    """Voiced bursts of power 1 and 0.3 to 0.8 s, each with a gliding pitch, and pauses of 0.1 to 0.5 s."""
    pieces = []
    while sum(map(len, pieces)) < samples:
        pitch = np.linspace(*random.uniform(100, 200, 2), round(random.uniform(0.3, 0.8) * rate))
        phase = 2 * np.pi * np.cumsum(pitch) / rate
        harmonics = range(1, int(SPEECH_BAND_HZ / pitch.max()) + 1)
        burst = sum(random.uniform(0.3, 1) / k * np.cos(k * phase + random.uniform(0, 7)) for k in harmonics)
        burst *= signal.windows.tukey(len(burst), 0.2)
        pieces += [burst / np.sqrt(np.mean(burst**2)), np.zeros(round(random.uniform(0.1, 0.5) * rate))]
    return np.concatenate(pieces)[:samples]


def _letters(count, random):
    return "".join(random.choice(list(formats.LETTERS), count))


def _choose_symbols(station, count, random):
    mode, width = station.mode, BITS_PER_SYMBOL[station.mode]
    if mode == "psk31":
        text = _letters(max(count - 2 * round(station.baud), 160) // 8, random)  # about 8 bits a letter
        return Sent(formats.psk31_symbols(text, station.baud), text=text)
    if mode == "ax25":
        frames = [
            formats.ui_frame(random.bytes(random.integers(10, 60))) for _ in range(max(count // 550, 1))
        ]
        return Sent(formats.ax25_symbols(frames, scrambled=random.random() < 0.7), frames=frames)
    if mode == "ao40":
        frame = random.bytes(256)
        return Sent(formats.ao40_symbols(frame, random), frames=[frame])
    if mode == "air":
        text = _letters(random.integers(170, 600), random)
        return Sent(formats.air_symbols(text.encode(), kind=0, block_size=368), text=text)
    if station.content in UNSCRAMBLED:
        return Sent(formats.modulate(mode, formats.unscrambled_bits(station.content, count, random)))
    if station.content == "text":
        text = _letters(max(count - 1000, 400) * width // 10, random)  # about 10 bits a byte, with framing
        return Sent(formats.packet_symbols(mode, text, station.baud), text=text)
    if station.content == "random":
        return Sent(formats.modulate(mode, random.integers(0, 2, (count, width))))
    bits = formats.pattern_bits(mode, count, start=random.integers(1023))
    flips = np.zeros(bits.shape, bool)
    if station.flips:
        first = round(FIRST_FLIP * count)
        stretch = flips[
            first : first + (random.integers(40, 300) if station.flips == "burst" else count // 4)
        ]
        stretch[:] = random.random(stretch.shape) < FLIPPED_SHARE[station.flips]
    return Sent(formats.modulate(mode, bits ^ flips), flipped=int(flips.sum()))
