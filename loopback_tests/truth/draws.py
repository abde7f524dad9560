"""Draws a random link from a seed."""

import math
from dataclasses import replace

import numpy as np

from loopback_tests.truth.links import PATTERN_MODES, UNSCRAMBLED, Link, Room, Stream, Tone, Tuning

MODE_SHARES = {
    "am": 4,
    "bpsk": 8,
    "qpsk": 3,
    "8psk": 2,
    "16qam": 2,
    "ax25": 2,
    "psk31": 2,
    "ao40": 1,
    "air": 1,
}
BAUDS_BY_RATE = {
    8000: (250, 400, 500, 500, 1000, 1200),
    11_025: (500, 600, 1200),
    16_000: (500, 1000, 2400),
    44_100: (2400, 4000),
    48_000: (2400, 4800, 9600),
}
PSK31_BAUDS = (31.25, 31.25, 62.5, 125, 250)
# The Es/N0 in dB at which each mode errs in about one bit of a thousand. AM is drawn like BPSK.
THRESHOLD_DB = {"am": 7, "bpsk": 7, "qpsk": 10, "8psk": 15, "16qam": 17, "ax25": 7, "psk31": 8}
THRESHOLD_DB |= {"ao40": 5, "air": 7}  # These two are coded.
EDGE_HZ = 250  # Signals keep this far from 0 Hz, and from 90% of half the rate.


def draw(seed):
    """A link with no more than two impairments, nineteen times in twenty."""
    random = np.random.default_rng([seed, 0])
    link = _plain_link(seed, random)
    kind = _weighted(random, {"usual": 80, "no signal": 8, "wrong flags": 12})
    if kind == "no signal":
        link = _weighted(random, {_unchanged: 2, _add_whistle: 1, _add_buzz: 1})(link, random)
        return replace(link, station=None)
    count = _weighted(random, {0: 25, 1: 42, 2: 27, 3: 6})
    if kind == "wrong flags" and not link.tuning.bare and link.station.mode != "air":
        link, count = _mistune(link, random), count // 2
    for index in sorted(random.choice(len(IMPAIRMENTS), count, replace=False)):
        link = IMPAIRMENTS[index](link, random)
    # The tuner keeps only a band around the signal, so the level of anything else has no one truth.
    alone = not (link.rival or link.whistle or link.buzz or link.clipped or link.suppressed_db)
    if (
        alone
        and link.tuned_right
        and not link.tuning.bare
        and link.station.mode != "air"
        and random.random() < 0.12
    ):
        link = replace(link, tuning=replace(link.tuning, iq_shift=round(random.uniform(0, link.rate / 2))))
    return link


def _pick(random, choices):
    return choices[random.integers(len(choices))]


def _weighted(random, shares):
    weights = np.array(list(shares.values()), float)
    return list(shares)[random.choice(len(shares), p=weights / weights.sum())]


def _signed(random, smallest, largest):
    """Evenly spread over the decades between the two sizes, with either sign."""
    return _pick(random, (-1, 1)) * math.exp(random.uniform(math.log(smallest), math.log(largest)))


def _carrier_range(station, rate):
    return station.half_band_hz + EDGE_HZ, 0.45 * rate - station.half_band_hz - EDGE_HZ


def _plain_link(seed, random):
    mode = _weighted(random, MODE_SHARES)
    bare = mode in ("am", "bpsk") and random.random() < 0.25
    rate = _weighted(random, {8000: 10, 11_025: 1, 16_000: 4, 44_100: 1, 48_000: 2})
    baud, symbols = _pick(random, BAUDS_BY_RATE[rate]), random.uniform(1500, 4000)
    content = _weighted(random, {"pattern": 6, "random": 1, "text": 3})
    if bare:
        rate, baud, content = _pick(random, (8000, 16_000)), 500, "pattern"
    if mode == "bpsk" and random.random() < 0.45:
        content = _pick(random, UNSCRAMBLED)
        if rate == 8000 and not bare and random.random() < 0.4:
            baud, symbols = 100, symbols / 2
    if mode == "am":
        rate, baud = min(rate, 16_000), 500
        content = "tone" if bare else _pick(random, ("tone", "speech"))
    elif mode == "ax25":
        baud, content = 9600 if rate == 48_000 else 1200, "frames"
    elif mode == "ao40":
        baud, content, symbols = 1200, "frames", 5600
    elif mode == "air":
        rate, baud, content, symbols = _pick(random, (8000, 16_000)), 2000, "text", 8000
    elif mode == "psk31":
        # Its symbols are long, so fewer of them keep the cost of a link the same.
        rate, baud, content, symbols = 8000, _pick(random, PSK31_BAUDS), "text", symbols / 4
    elif content == "text":
        symbols += 700  # The lead-in and the last preamble carry no text.
    station = Stream(mode, content, baud, 0.0, tone_hz=_pick(random, (200, 200, 130, 440)))
    station = replace(station, carrier_hz=random.uniform(*_carrier_range(station, rate)))
    tuning = Tuning(mode, None if mode == "am" else baud, tone=station.tone_hz if content == "tone" else None)
    if bare:
        # Near a quarter of the rate the 33-tap Hilbert filter is flat, and any loop pulls in BL/5.
        bandwidth, rest = _pick(random, (50, 100, 200, 500, 1000)), rate / 4
        station = replace(station, carrier_hz=rest + random.uniform(-0.2, 0.2) * bandwidth)
        tuning = replace(tuning, bare=True, carrier=rest, bandwidth=bandwidth, own_loop=random.random() < 0.3)
    elif mode == "air":  # It has no search, and takes only the offset that two clocks give.
        station = replace(station, carrier_hz=2000 + random.uniform(-1, 1))
    else:
        if random.random() < 0.35:
            tuning = replace(tuning, carrier=round(station.carrier_hz + random.uniform(-0.05, 0.05) * baud))
        if random.random() < 0.1:
            tuning = replace(tuning, bandwidth=round(baud * random.uniform(0.01, 0.03), 1))
    threshold = THRESHOLD_DB[mode] - 10 * math.log10(rate / 2 / baud)
    snr = random.uniform(max(threshold - 1, -3), max(threshold + 12, 18))
    return Link(seed, rate, symbols / baud, random.uniform(-50, -24), snr, tuning, station)


def _mistune(link, random):
    station, tuning = link.station, replace(link.tuning, bandwidth=None, tone=None)
    if station.mode != "am" and random.random() < 0.4:
        choices = [station.baud * ratio for ratio in (0.5, 0.8, 1.25, 2)]
        baud = _pick(random, [baud for baud in choices if baud <= link.rate / 4])
        return replace(link, tuning=replace(tuning, baud=baud))
    mode = _pick(random, [mode for mode in MODE_SHARES if mode not in (station.mode, "air")])
    return replace(
        link, tuning=replace(tuning, mode=mode, baud=tuning.baud if mode in PATTERN_MODES else None)
    )


def _unchanged(link, random):
    return link


def _add_drift(link, random):
    """Doppler moves a satellite by tens of Hz a second, and a PSK31 radio drifts by about one."""
    usual = {"psk31": 1.5, "ax25": 50, "ao40": 50, "bpsk": 50, "am": 20, "air": 0.1}.get(
        link.station.mode, 10
    )
    largest = min(usual, 0.8 * EDGE_HZ / link.seconds)
    drift = _signed(random, largest / 10, largest)
    return replace(link, station=replace(link.station, drift_hz_per_s=drift))


def _add_clock_error(link, random):
    if link.station.mode == "am":
        return link
    ppm = _signed(random, 50, 1000)
    # In a room the carrier comes from the same clock as the symbols.
    carrier = 2000 * (1 + 1e-6 * ppm) if link.station.mode == "air" else link.station.carrier_hz
    return replace(link, station=replace(link.station, clock_ppm=ppm, carrier_hz=carrier))


def _add_flips(link, random):
    if link.station.content != "pattern":
        return link
    return replace(link, station=replace(link.station, flips=_pick(random, ("scattered", "burst"))))


def _add_rival(link, random):
    """A second station beside ours, with other data, if the band has room for one."""
    ours = link.station
    if ours.mode == "air":
        return link
    if ours.mode == "psk31":
        rival = Stream("psk31", "text", ours.baud, 0.0)
    else:
        baud = _pick(random, (ours.baud, ours.baud / 2, 250))
        rival = Stream(_pick(random, ("bpsk", "qpsk")), "random", baud, 0.0)
    ends = ours.carrier_hz, ours.carrier_at(link.seconds)
    for carrier in random.uniform(*_carrier_range(rival, link.rate), 20):
        if min(abs(carrier - end) for end in ends) > ours.half_band_hz + rival.half_band_hz:
            rival = replace(rival, carrier_hz=carrier, power_db=random.uniform(-10, 8))
            named = link.tuning.carrier or _pick(random, (None, round(ours.carrier_hz)))
            return replace(link, rival=rival, tuning=replace(link.tuning, carrier=named))
    return link


def _add_whistle(link, random):
    return replace(link, whistle=Tone(random.uniform(300, 0.45 * link.rate), random.uniform(-20, 6)))


def _add_buzz(link, random):
    return replace(link, buzz=Tone(_pick(random, (50, 60)), random.uniform(-20, 3)))


def _add_room(link, random):
    return replace(link, room=Room(random.uniform(0.1, 0.6), random.uniform(-5, 20)))


def _add_echo(link, random):
    return replace(link, echo=(_signed(random, 0.3, 0.8), abs(_signed(random, 0.0003, 0.01))))


def _add_tilt(link, random):
    return replace(link, tilt_hz=random.uniform(600, 1500))


def _add_suppressor(link, random):
    return replace(link, suppressed_db=random.uniform(12, 21))


def _add_gap(link, random):
    kind = _pick(random, ("late", "early", "both", "fade"))
    if kind == "both":
        return replace(link, lead_s=random.uniform(0.2, 2), tail_s=random.uniform(0.2, 2))
    if kind == "late":
        return replace(link, lead_s=random.uniform(0.1, 0.5) * link.seconds)
    if kind == "early":
        return replace(link, tail_s=random.uniform(0.2, 0.8) * link.seconds)
    start = random.uniform(0.3, 0.6)
    return replace(link, fade=(start, start + random.uniform(0.03, 0.15)))


def _add_clipping(link, random):
    if link.tuning.bare or random.random() < 0.5:
        return link
    return replace(link, clipped=True, level_dbfs=random.uniform(0, 3))


# In the order in which they are applied: a rival is placed once the drift is known.
IMPAIRMENTS = (
    _add_drift,
    _add_clock_error,
    _add_flips,
    _add_rival,
    _add_whistle,
    _add_buzz,
    _add_room,
    _add_echo,
    _add_tilt,
    _add_suppressor,
    _add_gap,
    _add_gap,
    _add_clipping,
)
