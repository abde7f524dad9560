"""Works out why a signal did not decode. A setting is suggested only if it was seen to work."""

import contextlib
import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dsp.analysis.survey import Signal, survey
from dsp.core.arrays import Array
from dsp.core.limits import SettingError
from dsp.core.spelling import spelt
from dsp.link.back_end import BackEnd, decode
from dsp.link.modes import MODES, Mode
from dsp.link.settings import Link

_SAME_BAUD = 0.005
_OPEN_EYE_DB = 6.0  # Es/N0; speech received as BPSK reads about 0 dB
_CLEAR_AM_DB = 3.0  # SNR
_REPEATS, _DOES_NOT_REPEAT = 0.8, 0.6  # normalized autocorrelations; above 0.8 the Es/N0 is 6 dB or more


def hints(back_end: BackEnd, audio: Array, rate: int, shift: float = 0.0) -> list[str]:
    """Return advice for a reception that has ended, given the likeliest few seconds of its input.

    If the mode or baud rate turns out to be wrong, this marks `back_end` as mistuned. If a tuner made
    `audio`, then `shift` is how many Hz the input's frequencies lie above its own.
    """
    link, status = back_end.receiver.link, back_end.status
    has_am = status.lock_time is not None and not (link.mode.has_symbols or status.only_tones)
    if back_end.decoder.working or has_am or len(audio) < rate // 4 or back_end.gate_warning():
        return []
    if back_end.block_stage and back_end.block_stage.latest:
        return []  # frames were heard, so the settings are right, and the decoder has said what is not
    for candidate in _links_for_a_room(link):
        if (trial := _try(audio, rate, candidate)).decoder.working:
            return _advice(back_end, trial, candidate.carrier)
    signals = list(survey(audio, rate))
    for signal in signals:
        for candidate in _candidates(signal, link, rate):
            if (trial := _try(audio, rate, candidate)).decoder.working and _es_n0(trial) > _OPEN_EYE_DB / 2:
                return _advice(back_end, trial, (trial.status.carrier or signal.centre) + shift)
    if status.snr is not None and _es_n0(back_end) > _OPEN_EYE_DB and not link.mode.equalized:
        return []  # the receiver has a signal and its symbols, and only the data is foreign
    for signal in signals:
        if _pattern_repeats(signal, link, rate):
            where = f"the test pattern arrives near {signal.centre + shift:z.0f} Hz"
            if _try(
                signal.band.real.astype(np.float32), rate, link
            ).decoder.working:  # the survey cut out tones
                return [f"{where}, but something else in its band spoils it: try another carrier"]
            return [f"{where}, but echoes smear its symbols: use a cable, or bring the microphone nearer"]
    if status.snr is not None and _es_n0(back_end) > _OPEN_EYE_DB:
        return []
    for mode in MODES.values():
        if not mode.has_symbols and (am := _try_am(audio, rate, mode, signals)):
            foreign, carrier = back_end.foreign_hz, am.status.carrier or link.carrier
            if foreign is not None and abs(foreign - carrier - shift) < link.baud:
                return []  # an AM message lies beside its carrier; this is a narrow signal such as Morse
            return _advice(back_end, am, carrier + shift)
    for signal in signals[:1]:
        if (
            signal.baud
            and abs(signal.baud / link.baud - 1) > _SAME_BAUD
            and _has_open_eye(audio, rate, signal)
        ):
            back_end.mistuned = True
            return [
                f"a signal near {signal.centre + shift:z.0f} Hz did not decode: its symbol rate seems to be "
                f"{float(f'{signal.baud:.3g}'):g}, but its data is in no format that costaslab knows"
            ]
    return []


def _try(audio: Array, rate: int, link: Link) -> BackEnd:
    """Receive the excerpt, which is real even if the input was I/Q."""
    return decode(audio, rate, replace(link, iq=False))[0]


def _link_for(mode: Mode, signal: Signal, baud: float, rate: int) -> Iterator[Link]:
    """Yield the link for this signal, unless the mode cannot have that baud rate."""
    with contextlib.suppress(SettingError):
        if 2 * baud < rate:
            usual = Link.of(mode.name, baud=baud).rate
            fits = next(
                r for r in (usual, 16_000, 48_000, rate) if signal.centre + 0.6 * baud < r / 2 or r == rate
            )
            yield Link.of(mode.name, max(fits, usual), signal.centre, baud)


def _links_for_a_room(given: Link) -> Iterator[Link]:
    """Echoes hide a signal's carrier and baud rate from the survey, so the usual ones are tried."""
    for mode in MODES.values():
        for baud in () if mode.has_loop else (mode.baud, *mode.other_bauds):
            link = Link.of(mode.name, baud=baud)
            if (link.mode, link.baud, link.carrier) != (given.mode, given.baud, given.carrier):
                yield link


def _candidates(signal: Signal, given: Link, rate: int) -> Iterator[Link]:
    """Yield each mode at the measured baud rate or, if none could be measured, at its usual ones."""
    for mode in MODES.values():
        usual = [mode.baud, *mode.other_bauds]
        # Text with no checksum can come out of other data by chance, so it is believed only at its own rates.
        has_check = mode.carries != ("text",)
        usual += [given.baud, 2 * given.baud] * has_check
        if signal.baud:
            measured = [float(f"{signal.baud:.3g}")] * has_check
            usual = [baud for baud in usual if abs(baud / signal.baud - 1) < 2 * _SAME_BAUD] or measured
        for baud in dict.fromkeys(usual) if mode.has_symbols and mode.has_loop else ():
            yield from _link_for(mode, signal, baud, rate)


def _es_n0(back_end: BackEnd) -> float:
    snr = back_end.status.snr
    return (
        -np.inf if snr is None else snr + 10 * float(np.log10(back_end.receiver.link.samples_per_symbol / 2))
    )


def _has_open_eye(audio: Array, rate: int, signal: Signal) -> bool:
    """Return whether any of the cable modes finds clean symbols at the signal's measured rate."""
    modes = (mode for mode in MODES.values() if "pattern" in mode.carries)
    links = itertools.chain.from_iterable(_link_for(mode, signal, signal.baud or 0, rate) for mode in modes)
    return any(_es_n0(_try(audio, rate, link)) > _OPEN_EYE_DB for link in links if signal.baud)


def _try_am(audio: Array, rate: int, mode: Mode, signals: list[Signal]) -> BackEnd | None:
    """Any BPSK is good AM too. So AM is believed only of a message that looks like audio."""
    link = Link.of(mode.name, min(max(rate, 8000), 16_000))
    trial = _try(audio, rate, link)
    carrier, snr = trial.status.carrier, trial.status.snr
    if carrier is None or snr is None or snr < _CLEAR_AM_DB or trial.status.only_tones:
        return None
    if not _is_audio(trial.last_output(), link.rate):
        return None
    here = [signal for signal in signals if signal.baud and abs(signal.centre - carrier) < signal.baud / 2]
    return None if any(_has_open_eye(audio, rate, signal) for signal in here) else trial


def _is_audio(output: Array, rate: int) -> bool:
    """Return whether c1 is one tone, or has no two set levels as data has. c2 gives the noise.

    The fourth cumulant, over the squared power, is −2 for ±1 and 0 or more for music and speech. Noise adds
    nothing to it. A tone has −1.5, and so needs a test of its own.
    """
    size = rate // 4
    if len(output) < size:
        return False
    blocks = output[: len(output) // size * size].reshape(-1, size).astype(complex)
    power = np.mean(blocks.real**2, axis=1)
    signal = np.maximum(power - np.mean(blocks.imag**2, axis=1), 1e-30)
    cumulant = (np.mean(blocks.real**4, axis=1) - 3 * power**2) / signal**2
    spectrum = np.abs(np.fft.rfft(blocks.real * np.hanning(size))[:, 3:]) ** 2
    line = (spectrum[:, :-2] + spectrum[:, 1:-1] + spectrum[:, 2:]).max(axis=1) / (
        spectrum.sum(axis=1) + 1e-30
    )
    return bool(np.median(cumulant) > -0.5 or np.median(line * power / signal) > 0.9)


def _pattern_repeats(signal: Signal, link: Link, rate: int) -> bool:
    """Return whether the signal repeats with the test pattern's period, which no echo can change."""
    known = link.framing.known_symbols
    period = round(len(known.pattern) * rate / link.baud) if known else 0
    if not 0 < 2 * period < len(signal.band):
        return False
    power = np.abs(np.fft.fft(signal.band, 2 * len(signal.band))) ** 2
    correlation = np.abs(np.fft.ifft(power)[: len(signal.band)]) / np.arange(len(signal.band), 0, -1)
    slack = 1 + period // 1000  # for the two clocks
    at_period, between = (
        correlation[period - slack : period + slack + 1],
        correlation[period // 4 : 3 * period // 4],
    )
    return bool(
        at_period.max() > _REPEATS * correlation[0] and between.max() < _DOES_NOT_REPEAT * correlation[0]
    )


def _advice(failed: BackEnd, worked: BackEnd, carrier: float) -> list[str]:
    """Say what differs between the settings that failed and those that worked."""
    given, better, status = failed.receiver.link, worked.receiver.link, failed.status
    is_too_high = carrier > given.rate / 2 and not given.iq
    where = f"a signal near {carrier:z.0f} Hz"
    if better.mode is not given.mode or abs(better.baud / given.baud - 1) > _SAME_BAUD:
        failed.mistuned = True
        changes = [spelt("mode", better.mode.name)]
        changes += [spelt("baud", better.baud)] if better.mode.has_symbols else []
        changes += [spelt("rate", better.rate)] if is_too_high else []
        return [f"{where} did not decode: try {' '.join(changes)}"]
    if is_too_high:
        return [f"{where} is above half the rate: raise {spelt('rate')}"]
    settings = failed.receiver.settings
    if settings.demodulator or settings.chain:
        if status.lock_time is not None:
            return []
        return [f"{where} decodes in the built-in receiver, but yours did not lock on it"]
    if status.lock_time is None and not settings.acquire:
        return [
            f"{where} is out of this loop's reach: widen {spelt('bandwidth')}, move {spelt('carrier')}, "
            f"or leave out {spelt('bare')}"
        ]
    if abs(carrier - (status.carrier or given.carrier)) > given.baud / 2 or not given.mode.has_loop:
        return [f"{where} did not decode: try {spelt('carrier', round(carrier))}"]
    return []
