"""Checks a sound card, or the path between two, with a reference tone."""

import contextlib
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsp.analysis.spectra import strongest_line
from dsp.core.arrays import Array, power
from dsp.core.limits import positive
from dsp.filters.cleaning import CLIPPING
from rt.devices.base import Device
from rt.engine.exchange import Exchange
from rt.engine.stream import dropout_warning
from rt.rig.readings import TARGET_DBFS

REFERENCE_HZ = 997  # shares no factor with any usual rate, so that every sample value occurs
_SEARCH_HZ = (980, 1015)  # allows for clocks that are 1.7% apart
_LEAST_LINE_STRENGTH = 100  # how far the tone must stand above the rest of the spectrum to count
_MOST_THIRD_HARMONIC = 4e-4  # of the tone's power: 2% of its amplitude, which only clipping gives
_MOST_SWING_DB = 1.5
_LEAST_SNR_DB = 20

# The loopback signal is silence while the devices settle, a chirp to time the path, and the tone.
_SILENCE_SECONDS, _CHIRP_SECONDS, _TONE_SECONDS = 1.5, 0.2, 4
_CHIRP_HZ = (400, 3200)
_LONGEST_DELAY_SECONDS = 1.5
_LEAST_CHIRP_MATCH = 0.1  # the squared correlation coefficient; noise alone gives about 0.01


def reference_tone(rate: int, level: float) -> Array:
    """Return one second of the tone, which repeats without a jump. `level` is its peak amplitude."""
    return np.asarray(positive("level", level, 1) * np.sin(math.tau * REFERENCE_HZ * np.arange(rate) / rate))


@dataclass
class PathReport:
    """What a path does to the tone. A value is None if the tone did not arrive."""

    problems: list[str]
    level_dbfs: float | None = None
    snr_db: float | None = None
    """The tone against noise and distortion together."""
    clipping: bool | None = None
    level_swing_db: float | None = None
    """From the weakest tenth of a second to the strongest."""
    round_trip_s: float | None = None


class _ToneFit(NamedTuple):
    """A least-squares fit of the tone. Each array has a value for each window."""

    tone: Array
    """The tone's squared amplitude."""
    third_harmonic: Array
    """The squared amplitude at three times its frequency."""
    noise: Array
    """The mean power of what the fit leaves."""


def _fit_tone(windows: Array, cycles_per_sample: float) -> _ToneFit:
    size = windows.shape[1]
    angle, slope = math.tau * cycles_per_sample * np.arange(size), np.linspace(-1, 1, size)
    tone = [np.cos(angle), np.sin(angle)]
    third_harmonic = [np.cos(3 * angle), np.sin(3 * angle)]
    drifting_gain = [slope * wave for wave in tone]  # which is not noise
    basis = np.column_stack([*tone, *third_harmonic, np.ones(size), *drifting_gain])
    weights = np.linalg.lstsq(basis, windows.T)[0]
    return _ToneFit(
        tone=weights[0] ** 2 + weights[1] ** 2 + 1e-20,
        third_harmonic=weights[2] ** 2 + weights[3] ** 2,
        noise=np.mean((windows.T - basis @ weights) ** 2, axis=0),
    )


def _unsteady_level(tone: Array, swing_db: float) -> str:
    """Noise suppression slowly removes a steady tone, while an automatic gain moves it up and down."""
    first, middle, last = (float(part.mean()) for part in np.array_split(tone, 3))
    if first > 1.2 * last and first >= middle >= 0.9 * last:
        return f"the level fades by {swing_db:.0f} dB: turn off the system's noise suppression"
    return f"the level pumps by {swing_db:.0f} dB: turn off the system's automatic gain"


def judge_tone(audio: Array, rate: int) -> PathReport:
    """Measure half a second or more of the reference tone as it arrives, at `rate` samples a second."""
    if not audio.any():
        return PathReport(
            ["the input is exact zeros: check the cable, mute, and this program's microphone permission"]
        )
    size = rate // 10
    windows = audio[: len(audio) // size * size].reshape(-1, size).astype(float)
    cycles_per_sample, strength = strongest_line(audio[:rate], *(hz / rate for hz in _SEARCH_HZ))
    if strength < _LEAST_LINE_STRENGTH or not len(windows):
        return PathReport(["the reference tone does not arrive: check the cable, the devices and the volume"])

    fit = _fit_tone(windows, cycles_per_sample)
    level_db = 10 * math.log10(float(np.median(fit.tone)))
    snr_db = 10 * math.log10(float(np.median(fit.tone / (2 * fit.noise + fit.third_harmonic + 1e-20))))
    swing_db = 10 * math.log10(float(fit.tone.max() / fit.tone.min()))
    # Noise alone puts 4·noise/size into the squared amplitude of any frequency; we ask for ten times that.
    harmonic_limit = max(_MOST_THIRD_HARMONIC * np.median(fit.tone), 40 * np.median(fit.noise) / size)
    clipping = bool(
        np.median(fit.third_harmonic) > harmonic_limit or np.mean(np.abs(audio) >= CLIPPING) > 0.01
    )
    # Noise moves a window's level by about 8.7/√(SNR·size) dB; this is some ten of those deviations.
    swing_from_noise_db = 100 * 10 ** (-snr_db / 20) / math.sqrt(size)

    problems = []
    if clipping:
        problems.append("the tone is clipped: turn down the sender's volume, and turn off microphone boost")
    elif level_db > TARGET_DBFS[1]:
        problems.append("the level is close to clipping: turn the sender's volume down a little")
    if level_db < TARGET_DBFS[0]:
        problems.append("the level is low: turn up the sender's volume or the input gain")
    if swing_db > _MOST_SWING_DB + swing_from_noise_db:
        problems.append(_unsteady_level(fit.tone, swing_db))
    if snr_db < _LEAST_SNR_DB and not clipping:
        problems.append(
            "the path is noisy: use a line input, and raise the sender's volume rather than the gain"
        )
    return PathReport(
        problems, level_dbfs=level_db, snr_db=snr_db, clipping=clipping, level_swing_db=swing_db
    )


def chirp(rate: int, level: float, seconds: float, band: tuple[float, float]) -> Array:
    """Return a tone that glides from the lower edge of `band` to the upper, and fades in and out."""
    time, (low, high) = np.arange(round(seconds * rate)) / rate, band
    phase = math.tau * (low + (high - low) / 2 * time / seconds) * time
    return np.asarray(level * np.sin(phase) * np.hanning(len(time)))


def play_and_record(
    device: Device, output: Device, rate: int, signal: Array, channel: int | None
) -> tuple[Array, int]:
    """Return the input from the moment at which `signal` was sent until it must be back, and the dropouts."""
    silence = round(_SILENCE_SECONDS * rate)
    exchange = Exchange(device, rate, np.pad(signal, (silence, 0)), output, channel)
    pieces, count, wanted = [], 0, silence + len(signal) + round(_LONGEST_DELAY_SECONDS * rate)
    with contextlib.closing(exchange.blocks()) as blocks:
        for block in blocks:
            pieces.append(block)
            count += len(block)
            if exchange.sent_at is not None and count > exchange.sent_at + wanted:
                break
    return np.concatenate(pieces)[(exchange.sent_at or 0) + silence :], exchange.dropouts


def check_loopback(
    device: Device, output: Device, rate: int, level: float, channel: int | None = None
) -> PathReport:
    """Play a chirp and the tone, and measure what comes back.

    Args:
        device: The input.
        output: The output, which may be the same device.
        rate: The sample rate in Hz.
        level: The peak amplitude to play.
        channel: The input channel, counted from 1. None takes the one that holds the signal.
    """
    marker = chirp(rate, level, _CHIRP_SECONDS, _CHIRP_HZ)
    tone = np.tile(reference_tone(rate, level), _TONE_SECONDS)
    heard, dropouts = play_and_record(device, output, rate, np.concatenate((marker, tone)), channel)

    longest_delay = round(_LONGEST_DELAY_SECONDS * rate)
    correlation = np.abs(np.correlate(heard[: longest_delay + len(marker)], marker, "valid"))
    delay = int(correlation.argmax())
    edge = rate // 20  # left out at both ends of the tone
    report = judge_tone(heard[delay + len(marker) :][edge : len(tone) - edge], rate)
    perfect_match = power(heard[delay : delay + len(marker)]) * power(marker) * len(marker) ** 2
    if correlation[delay] ** 2 > _LEAST_CHIRP_MATCH * perfect_match:
        report.round_trip_s = delay / rate
    if dropouts:
        report.problems.append(dropout_warning(dropouts))
    return report
