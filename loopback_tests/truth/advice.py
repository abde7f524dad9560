"""Judges the warnings, and the hints among them.

A warning is known by a phrase in it. One that matches no phrase here is wrong.
"""

import re

import numpy as np

from loopback_tests.truth.links import BITS_PER_SYMBOL, PATTERN_MODES, USUAL_BAUD
from loopback_tests.truth.readouts import bare_bandwidth_range
from loopback_tests.truth.verdicts import MISSED, RIGHT, WRONG, Verdict

BAUD_SHARE = 0.01
"""A hint gives three figures, and a timing loop pulls in about this far."""
HEAVY_CLIPPING = 0.01
"""With this share of the samples at full scale, a warning is due."""
_MODE = re.compile(rf"try --mode ({'|'.join(USUAL_BAUD)})\b")
_BAUD = re.compile(r"(?:--baud|symbol rate seems to be) (\d+(?:\.\d+)?)")
_PLACE = re.compile(r"(?:signal|arrives) near (-?\d+) Hz")


def _clipped_share(case):
    return np.mean(np.abs(case.recording.audio) >= 0.99)


def _what_is_so(case):
    """For each phrase, whether a warning that holds it can be true of this recording."""
    link, ours = case.link, case.ours
    content = ours.station.content if ours else None
    tones = bool(link.whistle or link.buzz)
    bare_range = bare_bandwidth_range(case) if link.tuning.bare else None
    result, is_silent_a_while = case.result, bool(link.lead_s or link.tail_s or link.fade)
    has_whole_text = bool(ours) and result["text"] == ours.sent.text
    return {
        "clipping": _clipped_share(case) > 0,
        "not our PN test pattern": not (content == "pattern" and link.tuned_right)
        or bool(link.rival or link.station.flips == "burst" or tones),
        "too garbled to count": content == "pattern" and not case.easy,
        # A tone in AM is two steady lines, and PSK31 closes with one.
        "bare carrier|whistle": tones or content == "tone" or bool(ours and ours.station.mode == "psk31"),
        "buzz|mains": bool(link.buzz),
        "echoes|(?<!noise or )echo is to blame": link.smeared or bool(link.suppressed_db),
        "something else in its band": tones or bool(link.rival),
        "packets arrive|a message began": content == "text",
        "text is incomplete|lost \\d+ of \\d+ frames": content == "text" and not has_whole_text,
        "no frame was heard": not result["text"],
        "give --amplitude": link.tuning.bare and (not bare_range or bare_range[0] < 0.85 * bare_range[1]),
        "lock was lost": result["lock_losses"] > 0,
        "went uncounted": result["bits_uncounted"] > 0,
        "noise suppression": bool(link.suppressed_db),
        "is not BPSK at": not link.tuned_right or tones or link.smeared,
        "out of this loop's reach": link.tuning.bare and (not case.easy or is_silent_a_while),
        "yours did not lock": link.tuning.bare and result["lock_time_s"] is None,
        "did not decode": True,  # `judge_hints` weighs what these go on to say
    }


def judge_warnings(case):
    so, warnings = _what_is_so(case), case.result["warnings"]
    truths = [[true for phrase, true in so.items() if re.search(phrase, w)] for w in warnings]
    wrong = [warning for warning, known in zip(warnings, truths, strict=True) if not (known and all(known))]
    is_relocked = case.result["lock_losses"] > (not case.result["locked"])
    if wrong:
        yield Verdict("warnings", WRONG, "no such thing", wrong)
    elif _clipped_share(case) > HEAVY_CLIPPING and not case.warns_of("clipping"):
        yield Verdict("warnings", WRONG, "a warning of clipping", warnings)
    elif is_relocked and case.link.tuning.mode in PATTERN_MODES and not case.warns_of("lock was lost"):
        yield Verdict("warnings", WRONG, "a word of the lost lock", warnings)
    elif _is_owed_a_word_of_the_suppressor(case) and not case.warns_of("noise suppression"):
        yield Verdict("warnings", MISSED, "a word of the suppressor", warnings)
    elif warnings:
        yield Verdict("warnings", RIGHT)


def _is_owed_a_word_of_the_suppressor(case):
    link = case.link
    if not (case.easy and link.suppressed_db and link.tuning.mode in PATTERN_MODES):
        return False
    return case.ours.stop_s - case.ours.start_s > 3.5 + 256 / link.station.baud


def _fits(case, station, mode, baud, place):
    """Whether a hint describes this station. A flag that it leaves out stays as it was given."""
    if place is not None:
        ends = station.carrier_hz, station.carrier_at(case.recording.seconds)
        if not min(ends) - station.half_band_hz <= place <= max(ends) + station.half_band_hz:
            return False
    if mode not in (None, station.mode):
        return False
    if station.mode == "am":
        return baud is None
    if baud is None and mode is None:
        return True
    bauds = [baud] if baud else [case.link.tuning.baud or USUAL_BAUD[mode]]
    return any(abs(value / station.baud - 1) <= BAUD_SHARE for value in bauds)


def judge_hints(case):
    stations = [arrival.station for arrival in case.recording.arrivals]
    truth, hinted = " or ".join(map(str, stations)) or "no station", False
    for warning in case.result["warnings"]:
        mode, baud, place = (
            kind(match[1]) if (match := pattern.search(warning)) else None
            for kind, pattern in ((str, _MODE), (float, _BAUD), (float, _PLACE))
        )
        if mode is None and baud is None and (place is None or case.link.whistle or case.link.buzz):
            continue
        hinted = True
        if place is not None:
            place = (place + (case.link.tuning.iq_shift or 0)) % case.link.rate
        baud = None if "frames, and" in warning else baud  # that is advice to slow down, and no reading
        true = any(_fits(case, station, mode, baud, place) for station in stations)
        yield Verdict("hints", RIGHT if true else WRONG, truth, warning)
    if not hinted and _is_owed_a_hint(case):
        yield Verdict("hints", MISSED, truth, case.result["warnings"])


def _is_owed_a_hint(case):
    """A clear station that the flags keep from decoding, and that the right flags can be seen to decode."""
    if not case.clear or case.link.tuned_right or case.link.suppressed_db:
        return False
    station, text = case.ours.station, case.ours.sent.text
    # Any binary PSK is also a good DSB-SC signal, so nothing fails when it is received as AM.
    if case.link.tuning.mode == "am" and BITS_PER_SYMBOL[station.mode] == 1:
        return False
    return station.content in ("pattern", "text", "frames") and not (text and case.result["text"] == text)
