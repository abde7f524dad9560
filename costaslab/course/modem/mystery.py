"""Recordings that only a working receiver decodes, and the one figure that ranks a whole modem."""

import bisect
import hashlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from costaslab.course.modem.chain import TaughtSymbols
from costaslab.course.modem.parts import Modem
from dsp.analysis.theory import noise_variance
from dsp.core.arrays import Array
from dsp.core.limits import SettingError, whole
from dsp.framing.course import DATA_BYTES, course_source
from dsp.link.receiver import Receiver
from dsp.link.settings import Link, LoopSettings

_LINK = Link.of("bpsk", 8000, 2000, 500)
_EBN0_DB = {1: 16, 2: 16, 3: 22}  # a working receiver then gets every bit with several dB to spare
_WORDS = (
    *("amber", "anode", "bench", "cable", "chirp", "clock", "comet", "delay", "delta", "diode", "drift"),
    *("field", "flare", "frame", "hertz", "laser", "lunar", "mixer", "modem", "noise", "orbit", "phase"),
    *("pilot", "probe", "pulse", "radar", "radio", "relay", "scope", "sigma", "solar", "spark"),
)
_PACKETS = 12  # so long that at level 2 a fixed clock drifts by more than a symbol

_RANKED_SIGNALS, _RANKED_PACKETS = 5, 20
_RANKED_DB = np.arange(0, 32, 0.25)


class Mystery(NamedTuple):
    audio: Array
    rate: int
    text: str


def _random_for(*words: object) -> np.random.Generator:
    return np.random.default_rng(list(hashlib.sha256(repr(words).encode()).digest()))


def _received(message: bytes, level: int, random: np.random.Generator) -> tuple[Array, Array]:
    """Return the packets of `message` as they arrive, and the noise that would make Eb/N0 0 dB."""

    def either_way(low: float, high: float) -> float:
        return float(random.choice([-1, 1]) * random.uniform(low, high))

    symbols = np.concatenate(list(course_source(message).blocks))
    start, offset, phase = random.uniform(0.2, 0.4), either_way(10, 25), random.uniform(0, 2 * np.pi)
    ppm, drift = (either_way(600, 900), either_way(0.5, 1.5)) if level > 1 else (0, 0)
    # The two echoes together outweigh the direct path, so the eye is closed even with no noise.
    paths = [1.0, random.uniform(0.6, 0.7), random.uniform(0.5, 0.55)] if level > 2 else [1.0]
    seconds = np.arange(round((len(symbols) / _LINK.baud + 2 * start) * _LINK.rate)) / _LINK.rate
    index = np.floor((seconds - start) * _LINK.baud * (1 + ppm * 1e-6)).astype(int)
    echoed = np.pad(np.convolve(symbols, paths) / np.linalg.norm(paths), 1)
    turns = (_LINK.carrier + offset + drift * seconds / 2) * seconds
    signal = echoed.take(index + 1, mode="clip") * np.cos(2 * np.pi * turns + phase)
    return signal, random.normal(0, noise_variance(0.5, _LINK.rate, _LINK.baud, 0) ** 0.5, len(signal))


def recording(student: str, level: int, secret: str = "") -> Mystery:
    """Return a student's own recording. Level 2 adds clock error and drift, and level 3 two echoes."""
    if not (student := student.strip().casefold()):
        raise SettingError("the student's ID is empty: give it as the roster has it")
    random = _random_for(student, whole("level", level, 1, 3), secret)
    text = " ".join(random.choice(_WORDS, 2 * _PACKETS)) + "."  # with its space, a word is half a packet
    signal, noise = _received(text.encode(), level, random)
    audio = 0.25 * (signal + noise * 10 ** (-_EBN0_DB[level] / 20))
    return Mystery(audio.astype(np.float32), _LINK.rate, text)


def packets_in(audio: Array, modem: Modem) -> list[bytes]:
    receiver = Receiver(_LINK, modem.first_settings(_LINK, LoopSettings()))
    found = (receiver.process(audio).symbols, receiver.flush().symbols)
    return [packet for symbols in found if isinstance(symbols, TaughtSymbols) for packet in symbols.packets]


def threshold(paths: Sequence[str], secret: str = "") -> float | None:
    """Return the lowest Eb/N0 in dB at which these blocks get nine packets in ten, or None if they never do.

    The signals are five of level 3, with 20 packets of random bytes in each. A packet that was never sent
    counts against the modem. The search halves its range down to a quarter of a dB.
    """
    modem, trials = Modem(Modem.of(paths).parts, hurried=True), []
    for number in range(_RANKED_SIGNALS):
        random = _random_for("threshold", number, secret)
        sent = [random.bytes(DATA_BYTES) for _ in range(_RANKED_PACKETS)]
        trials.append((set(sent), *_received(b"".join(sent), 3, random)))

    def is_enough(ebn0_db: float) -> bool:
        lost = 0
        for sent, signal, noise in trials:
            found = packets_in(0.05 * (signal + noise * 10 ** (-ebn0_db / 20)), modem)
            lost += max(len(sent), len(found)) - len(sent.intersection(found))
            if lost > _RANKED_SIGNALS * _RANKED_PACKETS / 10:
                return False
        return True

    place = bisect.bisect_left(list(_RANKED_DB), True, key=is_enough)
    return float(_RANKED_DB[place]) if place < len(_RANKED_DB) else None
