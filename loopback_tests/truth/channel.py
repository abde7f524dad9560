"""Turns a link into a recording, and keeps its parts apart so that the truth can be measured on them."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from loopback_tests.truth.links import Link, Stream
from loopback_tests.truth.transmitter import Sent, transmit


@dataclass
class Arrival:
    """One station as it reaches the receiver."""

    station: Stream
    sent: Sent
    audio: np.ndarray
    direct: np.ndarray
    """The part of `audio` that is no echo."""
    power: float
    """Of `audio`, while the station sounds."""
    stretches: list[tuple[float, float]]
    """The times in seconds between which it is heard."""

    @property
    def start_s(self):
        return self.stretches[0][0]

    @property
    def stop_s(self):
        return self.stretches[-1][1]


@dataclass
class Recording:
    link: Link
    audio: np.ndarray
    noise: np.ndarray
    unsuppressed: np.ndarray
    """The audio without a suppressor's fade, which leaves every ratio as it is."""
    ours: Arrival | None
    rival: Arrival | None

    @property
    def seconds(self):
        return len(self.audio) / self.link.rate

    @property
    def arrivals(self):
        return [arrival for arrival in (self.ours, self.rival) if arrival]


def record(link):
    # Each part has its own random numbers, so taking one impairment away leaves the others as they were.
    for_ours, for_rival, for_room, for_buzz, for_noise = np.random.default_rng([link.seed, 1]).spawn(5)
    power = 10 ** (link.level_dbfs / 10) / 2  # A full-scale sine has a power of 1/2.
    ours = _our_arrival(link, power, for_ours, for_room) if link.station else None
    samples = len(ours.audio) if ours else round(link.seconds * link.rate)
    rival = _rival_arrival(link, power, samples, for_rival) if link.rival else None
    noise = for_noise.normal(0, np.sqrt(power / 10 ** (link.snr_db / 10)), samples)
    audio = noise + sum(arrival.audio for arrival in (ours, rival) if arrival)
    times = np.arange(samples) / link.rate
    if whistle := link.whistle:
        audio += np.sqrt(2 * power * 10 ** (whistle.power_db / 10)) * np.sin(2 * np.pi * whistle.hz * times)
    if buzz := link.buzz:
        audio += np.sqrt(power * 10 ** (buzz.power_db / 10)) * _buzz(buzz.hz, times, for_buzz)
    audio = np.clip(audio, -1, 1)
    fade = 10 ** (-link.suppressed_db * np.clip((times - link.lead_s - 2) / 0.4, 0, 1) / 20)
    return Recording(link, audio * fade, noise, audio, ours, rival)


def as_iq(recording):
    """Two columns, with the recording's band moved down by `iq_shift`, and noise alone in the other half."""
    link, count = recording.link, len(recording.audio)
    other = np.random.default_rng([link.seed, 2]).normal(0, recording.noise.std(), count)
    z = signal.hilbert(recording.audio) + signal.hilbert(other).conj()
    z *= np.exp(-2j * np.pi * link.tuning.iq_shift / link.rate * np.arange(count))
    return np.column_stack((z.real, z.imag))


def echoes(room, rate, random):
    """The response that follows a direct sound of 1: noise that decays, from 2.5 ms on."""
    times = np.arange(round(room.reverberation_s * rate)) / rate
    response = random.normal(size=len(times)) * 10 ** (-3 * times / room.reverberation_s) * (times > 0.0025)
    return response * np.sqrt(10 ** (-room.direct_to_reverberant_db / 10) / np.sum(response**2))


def _our_arrival(link, power, random, for_room):
    rate, lead = link.rate, round(link.lead_s * link.rate)
    sound, sent = transmit(link.station, rate, link.seconds, random, start_s=lead / rate)
    edges = [lead, lead + len(sound)]
    direct = np.pad(sound, (lead, round(link.tail_s * rate)))
    if link.fade:
        edges[1:1] = [lead + round(share * len(sound)) for share in link.fade]
        direct[edges[1] : edges[2]] = 0
    audio, energy = direct, np.sum(direct**2)
    if link.room:
        audio = direct + signal.fftconvolve(direct, echoes(link.room, rate, for_room))[: len(direct)]
    if link.echo:
        audio = audio + link.echo[0] * np.pad(direct, (round(link.echo[1] * rate), 0))[: len(direct)]
    if link.tilt_hz:
        # The direct part is the signal as the loudspeaker passes it at the carrier's frequency.
        loudspeaker = signal.butter(2, link.tilt_hz, "highpass", fs=rate)
        at_carrier = signal.freqz(*loudspeaker, [link.station.carrier_hz], fs=rate)[1][0]
        audio, direct = signal.lfilter(*loudspeaker, audio), (at_carrier * signal.hilbert(direct)).real
    # A room changes the power of a narrow signal by chance, so the level is set after it.
    gain = np.sqrt(power * energy / np.sum(audio**2))
    stretches = [(start / rate, stop / rate) for start, stop in zip(edges[::2], edges[1::2], strict=True)]
    return Arrival(link.station, sent, gain * audio, gain * direct, power, stretches)


def _rival_arrival(link, power, samples, random):
    sound, sent = transmit(link.rival, link.rate, samples / link.rate, random)
    sound, power = sound[:samples], power * 10 ** (link.rival.power_db / 10)
    audio = np.sqrt(power) * np.pad(sound, (0, samples - len(sound)))
    return Arrival(link.rival, sent, audio, audio, power, [(0.0, len(sound) / link.rate)])


def _buzz(hz, times, random):
    """Twenty harmonics that fall off as a sawtooth's do, at a power of 1."""
    turn = np.exp(2j * np.pi * hz * times)
    weights = np.exp(2j * np.pi * random.random(20)) / np.arange(20, 0, -1)
    buzz = (np.polyval(weights, turn) * turn).real
    return buzz / np.sqrt(np.mean(buzz**2))
