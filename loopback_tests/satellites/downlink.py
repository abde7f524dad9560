"""A satellite's downlink as complex samples, with pulses and noise made without the product."""

import io
import itertools

import numpy as np
import soundfile

from dsp.framing import ax25
from dsp.link.back_end import decode
from dsp.link.input.tuner import Tuner
from dsp.link.settings import Link, LoopSettings

AO40_BIT_SHARE = 2048 / 5200  # data bits for each symbol


def shaped(symbols, rate, baud, rolloff=0.35):
    """Root-raised-cosine pulses of unit power, made in the frequency domain."""
    symbols = np.pad(np.asarray(symbols, float), 16)
    count = round(len(symbols) * rate / baud)
    bins = np.arange(count // 2 + 1)
    edge = np.clip((bins / len(symbols) - (1 - rolloff) / 2) / rolloff, 0, 1)
    spectrum = np.fft.fft(symbols)[bins % len(symbols)] * np.cos(np.pi / 2 * edge)
    return np.fft.irfft(spectrum, count) * count / len(symbols)


def on_carrier(message, rate, hz, drift=0.0, phase=1.0):
    t = np.arange(len(message)) / rate
    return message * np.exp(1j * (2 * np.pi * (hz + drift / 2 * t) * t + phase))


def with_noise(z, rate, baud, es_n0, random, iq=True):
    """z, or its real part, in white noise. Es is that of a signal of unit power. The level is about 0.1."""
    deviation = (rate / baud / 10 ** (es_n0 / 10) / (2 if iq else 4)) ** 0.5
    noise = random.standard_normal((len(z), 1 + iq), np.float32) * np.float32(deviation)
    x = z + noise.view(np.complex64)[:, 0] if iq else z.real + noise[:, 0]
    return (0.1 / max(deviation, 1) * x).astype(np.complex64 if iq else np.float32)


def ax25_burst(random, rate, baud, count=3, flags=16, scrambled=True):
    """Random frames, and the pulses that carry them."""
    frames = [ax25.ui_frame(random.bytes(40)) for _ in range(count)]
    return frames, shaped(ax25.transmission(frames, flags, scrambled), rate, baud)


def ao40_burst(random, rate, baud=1200, count=1):
    from dsp.framing.base import Outgoing

    frames = [random.bytes(256) for _ in range(count)]
    blocks = Link.of("ao40").framing.send(Outgoing(b"".join(frames))).blocks
    return frames, shaped(np.concatenate(list(blocks)), rate, baud)


def spin_fade(count, rate, phase):
    """The amplitude from a spinning dipole, with two nulls in each AO-40 frame and a mean power of 1."""
    return 2**0.5 * np.sin(2 * np.pi * np.arange(count) / rate * 1200 / 5200 + phase)


def save(path, x, rate):
    soundfile.write(path, np.column_stack((x.real, x.imag)) if np.iscomplexobj(x) else x, rate)


def as_raw(z, subtype="PCM_16"):
    """I and Q in turn, with no header."""
    soundfile.write(data := io.BytesIO(), np.column_stack((z.real, z.imag)), 48_000, subtype, format="RAW")
    return data.getvalue()


def tuned(x, rate, link, blocks=(2**16,)):
    """The tuner's audio and shifts, for input that is cut into blocks of these sizes in turn."""
    tuner, audio, shifts, start = Tuner(link, LoopSettings(), rate), [], [], 0
    for size in itertools.cycle(blocks):
        audio.append(tuner.process(x[start : start + size]) if start < len(x) else tuner.flush())
        shifts.append(tuner.shifts())
        if start >= len(x):
            return np.concatenate(audio), np.concatenate(shifts)
        start += size


def frames_in(x, rate, mode, baud=None):
    """The frames that the receiver finds in real or complex samples."""
    link = Link.of(mode, baud=baud, iq=np.iscomplexobj(x))
    return [frame.data for frame in decode(x, rate, link)[1]]
