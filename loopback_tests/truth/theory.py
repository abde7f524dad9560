"""What a recording allows: the range of a station's SNR, its error rate, and whether it is easy."""

import math

import numpy as np
from scipy import fft, special

EASY_MARGIN_DB = 3.0
"""An easy link would still err in under one bit of 10,000 with this much less signal."""
EASY_DRIFT_HZ_PER_S = {"psk31": 1.0, "ax25": 50.0, "ao40": 50.0, "air": 0.0}
"""Every other mode is to follow 5 Hz/s."""


def decibels(ratio):
    return 10 * math.log10(max(ratio, 1e-30))


def snr_range(recording, arrival):
    """The lowest and the highest SNR in dB, over 0 to rate/2, that can fairly be called true.

    The highest is all of the station's power against the white noise alone. The lowest counts only
    the direct sound as signal, and counts echoes, tones, the other station and clipping as noise.
    A receiver measures the noise inside the signal's band and scales it to the whole band, so what
    lies there is scaled likewise. For a steady signal in white noise the two ends are the same.
    """
    station, rate = arrival.station, recording.link.rate
    noise = np.mean(recording.noise**2)
    heard = np.concatenate([np.arange(round(a * rate), round(b * rate)) for a, b in arrival.stretches])
    direct = arrival.direct[heard]
    weakest = min(arrival.power, np.mean(direct**2))
    if station.content == "speech":  # A reading may or may not average over the pauses.
        weakest = min(weakest, np.mean(direct[-rate:] ** 2))
    strongest = arrival.power
    if station.mode == "psk31":  # It closes with a steady carrier, which is stronger than its mean.
        strongest = max(strongest, np.mean(arrival.audio[heard[-rate // 2 :]] ** 2))
    rest = (recording.unsuppressed - recording.noise - arrival.direct)[heard]
    size = fft.next_fast_len(len(rest), real=True)
    spectrum = 2 * np.abs(fft.rfft(rest, size)) ** 2 / (size * len(rest))
    swept = abs(station.drift_hz_per_s) * recording.seconds / 2
    away = np.maximum(
        np.abs(fft.rfftfreq(size, 1 / rate) - station.carrier_at(recording.seconds / 2)) - swept, 1
    )
    # Outside the band, a filter matched to a rectangle lets in the most: the envelope of sinc².
    let_in = np.where(away < station.half_band_hz, 1, np.minimum((station.baud / (np.pi * away)) ** 2, 1))
    interference = np.sum(spectrum * np.maximum(let_in * rate / 2 / station.baud, 1))
    return decibels(weakest / (noise + interference)), decibels(strongest / noise)


def bit_error_rate(station, rate, snr_db):
    """Of an ideal receiver in white noise, with Gray coding and errors to the nearest neighbours."""
    es_n0 = 10 ** (snr_db / 10) * rate / 2 / station.baud
    if station.mode == "psk31":  # differential detection
        return math.exp(-es_n0) / 2
    neighbours, distance = {
        "qpsk": (1, 1 / 2),
        "air": (1, 1 / 2),
        "8psk": (2 / 3, math.sin(math.pi / 8) ** 2),
        "16qam": (3 / 4, 1 / 10),
    }.get(station.mode, (1, 1))
    return neighbours * special.erfc(math.sqrt(distance * es_n0)) / 2


def is_clear(recording, worst_snr_db):
    """Whether our station is there for the taking, for a receiver that is given the right flags."""
    link, station = recording.link, recording.link.station
    if station is None or link.smeared or link.fade or link.clipped or link.outruns_the_gain:
        return False
    others = [other for other in (link.rival, link.whistle, link.buzz) if other]
    if link.tuning.bare:  # It has no filter, so it sees the whole band.
        if others or link.lead_s or link.suppressed_db or worst_snr_db < 10:
            return False
    elif link.tuning.carrier is None and any(other.power_db > -3 for other in others):
        return False
    return (
        abs(station.drift_hz_per_s) <= EASY_DRIFT_HZ_PER_S.get(station.mode, 5.0)
        and bit_error_rate(station, link.rate, worst_snr_db - EASY_MARGIN_DB) < 1e-4
    )
