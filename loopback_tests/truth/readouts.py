"""Judges the lock and the measured numbers. Each tolerance stands beside its reason."""

import math

import numpy as np

from loopback_tests.truth import theory
from loopback_tests.truth.verdicts import FALSE_LOCK, MISSED, RIGHT, WRONG, Verdict

SAME_CARRIER_HZ = 5.0
"""A loop further than this from a carrier is not on it. The nearest false lock is at 31.25/2 Hz."""
CARRIER_HZ = 1.0
"""One slipped cycle moves the mean over a second by this much. A shorter lock is allowed more."""
SNR_DB = 1.5
"""The promise from 0 to 15 dB. Below that range it is doubled; above it, a reading may stop rising."""
LEVEL_DB = 1.0
"""Three standard deviations of the power of about 170 independent samples."""
CLOCK_SYMBOLS = 0.1
"""A timing loop with an open eye is this near the right instant, so it can time a stretch this well."""
BARE_BANDWIDTH = 0.2
"""The error at which the product itself tells the user that the loop's bandwidth is off."""
VCO_HZ = 10.0
"""The VCO's frequency is a mean over 0.1 s, which one slipped cycle moves by this much."""

LOCK_SYMBOLS = 1000
"""An easy link locks within this many symbols: several times 1.2/(BL·T) at BL·T = 0.008."""
NAMES_A_TONE = r"bare carrier|whistle|steady tone|buzz|mains"


def hold_s(station):
    """How long a lock may outlast its signal: the pauses of speech in AM, and else about one packet."""
    if station.mode == "am":
        return 2.0
    # In air a lock lasts until the next frame is overdue.
    return {"psk31": 128, "air": 5000}.get(station.mode, 1500) / station.baud


def carrier_range(arrival):
    """Where the mean over the last second in lock can lie, as the carrier drifts.

    That second is centred half a second before the station's end, or later if the lock is younger,
    and the loop may run up to 256 symbols (but no more than about a second) behind the input.
    """
    station = arrival.station
    earliest = max(arrival.stop_s - 0.5 - min(256 / station.baud, 1.1), arrival.start_s)
    return sorted((station.carrier_at(earliest), station.carrier_at(arrival.stop_s)))


def followed(case):
    """The station whose carrier the receiver reports, if there is one."""
    carrier = case.result["carrier_hz"]
    for arrival in case.recording.arrivals if carrier is not None else ():
        low, high = carrier_range(arrival)
        if low - SAME_CARRIER_HZ <= carrier <= high + SAME_CARRIER_HZ:
            return arrival
    return None


def _owns_up_to_a_tone(case):
    """A lock on a whistle or on buzz misleads no one if a warning says that this is what it is."""
    return bool(case.link.whistle or case.link.buzz) and case.warns_of(NAMES_A_TONE)


def judge_lock(case):
    result, recording, ours, link = case.result, case.recording, case.ours, case.link
    on_air = [a for a in recording.arrivals if recording.seconds - a.stop_s <= hold_s(a.station)]
    ours_to_the_end = ours is not None and not link.tail_s
    named = ours_to_the_end and link.tuning.carrier is not None
    allowed = [ours] if named else on_air
    truth = (
        " or ".join(f"{a.station.carrier_at(a.stop_s):.1f} Hz" for a in allowed) or "no station on the air"
    )
    if not result["locked"]:
        # PSK31 closes with a steady carrier, which a receiver may take for the end.
        due = ours_to_the_end and ours.station.mode != "psk31"
        yield case.no_answer("locked", truth, False) if due else Verdict("locked", RIGHT, truth, False)
    elif result["carrier_hz"] is None:
        yield case.no_answer("carrier_hz", truth) if allowed else Verdict("locked", FALSE_LOCK, truth, True)
    else:
        arrival = followed(case)
        fair = any(arrival is a for a in allowed) or (not arrival and not named and _owns_up_to_a_tone(case))
        yield Verdict("locked", RIGHT if fair else FALSE_LOCK, truth, f"at {result['carrier_hz']:.1f} Hz")


def judge_lock_time(case):
    """No lock can come before the first station does, or after the recording ends."""
    got, arrivals = case.result["lock_time_s"], case.recording.arrivals
    first = min((arrival.start_s for arrival in arrivals), default=math.inf)
    truth = f"after {first:.3f} s" if arrivals else "never"
    if got is None:
        if arrivals:
            yield case.no_answer("lock_time_s", truth)
    elif got < first:
        # A false lock that lasts to the end has been counted under "locked".
        if arrivals or not case.result["locked"]:
            yield Verdict("lock_time_s", RIGHT if _owns_up_to_a_tone(case) else FALSE_LOCK, truth, got)
    elif got > case.recording.seconds:
        yield Verdict("lock_time_s", WRONG, f"before the end at {case.recording.seconds:.3f} s", got)
    elif case.easy and got > (due := case.ours.start_s + _symbols_to_lock(case) / case.ours.station.baud):
        yield Verdict("lock_time_s", MISSED, f"before {due:.3f} s", got)
    else:
        yield Verdict("lock_time_s", RIGHT, truth, got)


def _symbols_to_lock(case):
    """In air a lock is a whole frame. A steady carrier at the start of the data need not count as one."""
    return 6000 if case.link.tuning.mode == "air" else LOCK_SYMBOLS


def judge_vco(case):
    """In lock on a station that is still there, the VCO is on its carrier. The loop may be 1.1 s behind."""
    arrival, seconds = followed(case), case.recording.seconds
    if (
        case.result["locked"]
        and arrival
        and arrival.stop_s > seconds - 0.01
        and case.link.tuning.mode != "air"
    ):
        low, high = sorted(arrival.station.carrier_at(seconds - late) for late in (0, 1.2))
        if arrival.station.content != "speech":  # In a pause the VCO follows the noise.
            yield case.within("vco_hz", low - VCO_HZ, high + VCO_HZ)


def judge_losses(case):
    """A lock that is gone at the end was lost, and so was one on a station that fell silent for long."""
    result, link, ours = case.result, case.link, case.ours
    if result["lock_time_s"] is None:
        return
    fewest = int(not result["locked"])
    if link.fade and not (link.rival or link.whistle or link.buzz):
        (_, stop), (start, _) = ours.stretches
        fewest += start - stop > hold_s(ours.station) and result["lock_time_s"] < stop and result["locked"]
    # PSK31 closes with a steady carrier, which a receiver may take for the end.
    most = bool(link.tail_s or link.station.mode == "psk31") if case.easy else math.inf
    most += bool(link.rival and link.lead_s)  # Until our station starts, the other one is a fair lock.
    yield case.within("lock_losses", fewest, most)


def judge_carrier(case):
    """On an easy link the last lock was on the station, even if it has ended."""
    if case.easy and not case.result["locked"] and not followed(case) and not case.link.rival:
        yield case.within("carrier_hz", *carrier_range(case.ours))
    if (case.result["locked"] or case.easy) and (arrival := followed(case)):
        began = max(case.result["lock_time_s"] or 0, arrival.stretches[-1][0])
        tolerance = CARRIER_HZ / np.clip(arrival.stop_s - began, CARRIER_HZ / SAME_CARRIER_HZ, 1)
        low, high = carrier_range(arrival)
        yield case.within("carrier_hz", low - tolerance, high + tolerance)


def _for_the_station_read(case, readout, limits):
    """Judges a number that belongs to one station. `limits(arrival)` is None if it has no such number.

    If the carrier does not show which station the receiver read, either will do. After a false lock
    nothing is judged, so that one fault is counted once.
    """
    arrival, got = followed(case), case.result[readout]
    if case.result["locked"] and not arrival:
        return
    candidates = [arrival] if case.result["locked"] else case.recording.arrivals
    verdicts = [case.within(readout, *ends) for ends in map(limits, candidates) if ends]
    if verdicts:
        yield next((verdict for verdict in verdicts if not verdict.is_wrong), verdicts[0])
    elif got is not None:
        yield Verdict(readout, WRONG, "nothing to measure", got)


def judge_snr(case):
    def limits(arrival):
        low, high = case.our_snr_range if arrival is case.ours else theory.snr_range(case.recording, arrival)
        return min(low, 15) - SNR_DB * (1 if low >= 0 else 2), high + SNR_DB * (1 if 0 <= high <= 15 else 2)

    return _for_the_station_read(case, "snr_db", limits)


def judge_clock(case):
    def limits(arrival):
        station = arrival.station
        if station.mode == "am" or case.link.tuning.mode == "am":
            return None
        symbols = station.baud * max(stop - start for start, stop in arrival.stretches)
        tolerance = 1e6 * CLOCK_SYMBOLS / symbols
        return station.clock_ppm - tolerance, station.clock_ppm + tolerance

    return _for_the_station_read(case, "clock_ppm", limits)


def judge_level(case):
    """The level at the end is that of the whole input, over anything from the last 50 ms to 1 s."""
    audio, rate = case.recording.audio, case.link.rate
    spans = (0.05, 0.1, 0.2, 0.5, 1)
    levels = [theory.decibels(2 * np.mean(audio[-round(span * rate) :] ** 2)) for span in spans]
    yield case.within("level_dbfs", min(levels) - LEVEL_DB, max(levels) + LEVEL_DB)


def judge_signal_level(case):
    """The level of the whole input while a station sounds: over any quarter of its last 1.5 s or so.

    A lock may have ended early on a hard link, and may then have been anywhere in the signal.
    """
    recording, rate = case.recording, case.link.rate

    def limits(arrival):
        stretches = arrival.stretches
        if case.easy:
            stretches = [
                (max(arrival.stop_s - 1.5 - 320 / arrival.station.baud, arrival.start_s), arrival.stop_s)
            ]
        if case.link.tuning.mode == "air":  # The last frame that decodes may be the first.
            stretches = arrival.stretches
        starts = [start for a, b in stretches for start in np.arange(a, max(b - 0.25, a + 0.01), 0.05)]
        levels = [
            theory.decibels(2 * np.mean(recording.audio[round(s * rate) :][: rate // 4] ** 2)) for s in starts
        ]
        return min(levels) - LEVEL_DB, max(levels) + LEVEL_DB

    if not _owns_up_to_a_tone(case):
        yield from _for_the_station_read(case, "signal_level_dbfs", limits)


def bare_bandwidth_range(case):
    """The true bandwidth of a bare loop, or None if more than the station and white noise sets its gain.

    --amplitude is right, so the loop is as wide as was asked. Noise never widens it, but wrong
    decisions flatten the slope of the BPSK detector by erf(√SNR).
    """
    link = case.link
    if link.station is None or link.smeared or link.suppressed_db or link.rival or link.whistle or link.buzz:
        return None
    slope = math.erf(10 ** (link.snr_db / 20)) if link.station.mode == "bpsk" else 1
    return link.tuning.bandwidth * slope, link.tuning.bandwidth


def judge_bandwidth(case):
    """With gain control the loop is as wide as was asked. If nothing was asked, there is no truth."""
    tuning = case.link.tuning
    if not tuning.bare and tuning.bandwidth:
        yield case.within("bandwidth_hz", 0.99 * tuning.bandwidth, 1.01 * tuning.bandwidth)
    elif tuning.bare and (ends := bare_bandwidth_range(case)):
        yield case.within("bandwidth_hz", ends[0] * (1 - BARE_BANDWIDTH), ends[1] * (1 + BARE_BANDWIDTH))


def judge_seconds(case):
    """A millisecond allows for rounding. A right length is too easy to count among the right answers."""
    verdict = case.within("seconds", case.recording.seconds - 0.001, case.recording.seconds + 0.001)
    if verdict.outcome != RIGHT:
        yield verdict


def judge_reasons(case):
    """Every null needs a reason under its key in "unknown"."""
    reasons = case.result.get("unknown") or {}
    if unexplained := [key for key, value in case.result.items() if value is None and not reasons.get(key)]:
        yield Verdict("unknown", WRONG, "a reason for each null", unexplained)
