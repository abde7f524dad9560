"""Judges what was decoded: the bit counts, the text and the frames."""

import difflib

import numpy as np
from scipy import signal
from scipy.stats import binom

from loopback_tests.truth import theory
from loopback_tests.truth.links import BITS_PER_SYMBOL, PATTERN_MODES, USUAL_BAUD
from loopback_tests.truth.transmitter import FIRST_FLIP, FLIPPED_SHARE
from loopback_tests.truth.verdicts import MISSED, RIGHT, WRONG, Verdict

GAP = "\ufffd"
CHANCE = 1e-5
"""A count is wrong if chance would go so far this seldom, which is once in fifty runs of 2,000 links."""
LOSS_DB = 2.0
"""The implementation loss allowed: twice the largest that the sensitivity benchmark accepts."""
EDGE_SYMBOLS = 4
"""Where a signal is cut off, a shaped pulse and a matched filter spread the cut over this many symbols."""


UNCOUNTED_SYMBOLS = 400
"""A receiver may run 256 symbols behind its input, and leave 128 uncounted where a signal ends."""

CHANCE_ERRORS = 2
"""Two receivers that are equally good differ by this many errors, where one of them has none."""


def _worst_error_rate(case):
    return theory.bit_error_rate(case.ours.station, case.link.rate, case.our_snr_range[0] - LOSS_DB)


def _cuts(link):
    return bool(link.lead_s) + bool(link.tail_s) + 2 * bool(link.fade)


def judge_bits(case):
    link, result, ours = case.link, case.result, case.ours
    bits = result["bits"] or 0
    if not (link.tuned_right and ours.station.content == "pattern"):
        counts = [result[key] or 0 for key in ("bits", "bit_errors", "slips")]
        if any(counts) or link.tuning.mode in PATTERN_MODES:
            yield Verdict("bits", WRONG if any(counts) else RIGHT, "no pattern of this mode and baud", counts)
        return
    station, width = ours.station, BITS_PER_SYMBOL[ours.station.mode]
    heard = (
        station.baud * (1 + station.clock_ppm * 1e-6) * sum(stop - start for start, stop in ours.stretches)
    )
    # A receiver that rides through a fade may count its bits, and half of those are then wrong.
    faded = width * max(len(ours.sent.symbols) - heard, 0)
    most = width * (len(ours.sent.symbols) + EDGE_SYMBOLS * _cuts(link))
    if bits < (most / 3 if case.easy else 1):
        yield case.no_answer("bits", f"most of {most}", bits)
    else:
        # An unbroken lock on a clear pattern counts all of it, but for what finding it and the end cost.
        since_lock = (ours.stop_s - (result["lock_time_s"] or 0)) * station.baud
        unbroken = case.easy and not (
            result["lock_losses"] > bool(link.tail_s) or link.rival or station.flips
        )
        yield case.within("bits", max(width * (since_lock - UNCOUNTED_SYMBOLS), 1) if unbroken else 1, most)
    if not bits:
        return
    worst = _worst_error_rate(case)
    # Theory for white noise sets no upper limit in a room, or for a bare loop with its wide bandwidth.
    bounded = not (link.smeared or link.tuning.bare or link.outruns_the_gain or link.outruns_the_loop)
    bounded &= worst < 0.05
    counted_in_fade = min(faded, max(bits - width * heard / 2, 0))
    excused = ours.sent.flipped + width * EDGE_SYMBOLS * _cuts(link) + 0.6 * counted_in_fade
    yield case.within(
        "bit_errors", _fewest_errors(case), binom.isf(CHANCE, bits, worst) + excused if bounded else bits
    )
    # Where errors are rare the loop is far above its threshold, and only a fade can make it slip.
    if bounded and worst < 1e-3:
        yield case.within("slips", 0, bool(link.fade))


def _fewest_errors(case):
    """No receiver beats theory, and each flipped bit is either counted or reported as uncounted."""
    link, result, ours = case.link, case.result, case.ours
    # Half a dB allows for the rectangular pulse's lost side lobes and for the formulas' approximation.
    best = theory.bit_error_rate(ours.station, link.rate, case.our_snr_range[1] + 0.5)
    from_noise = 0 if link.smeared else binom.ppf(CHANCE, result["bits"], best)
    first_flip_s = ours.start_s + FIRST_FLIP * (ours.stop_s - ours.start_s)
    in_time = (result["lock_time_s"] or 0) < first_flip_s - 256 / ours.station.baud
    if not ours.sent.flipped or not in_time or link.fade or link.rival:
        return from_noise
    hidden = FLIPPED_SHARE[ours.station.flips] * (result.get("bits_uncounted") or 0)
    # Noise turns a few flips back, and an uncounted stretch may hold more than its share of them.
    undone = binom.isf(CHANCE, ours.sent.flipped, min(_worst_error_rate(case), 0.5))
    return max(from_noise, ours.sent.flipped - undone - 1.5 * hidden)


def compare_bits(lines, ours):
    """How many of the bits sent are in the lines of --bits-to, and how many of those are wrong.

    Each line is laid where it fits best, either way up. What hangs over the signal's ends counts as wrong,
    but for a few symbols.
    """
    sent, covered, errors = ours.sent.symbols.real, 0, 0
    for line in filter(None, lines):
        got = 2.0 * np.array(list(line), int) - 1
        fit = np.abs(signal.correlate(got, sent)).round()
        last = int(fit.argmax())
        overlap = min(last + 1, len(got), len(sent), len(got) + len(sent) - 1 - last)
        covered += overlap
        errors += int(overlap - fit[last]) // 2 + max(len(got) - overlap - 2 * EDGE_SYMBOLS, 0) // 2
    return covered, errors


def _lines_of_data(case):
    """While the station is silent the receiver may lock on a whistle, whose line has next to no changes."""
    lines = case.result["decided_bits"]
    return [line for line in lines if not case.link.whistle or 0.05 < line.count("1") / len(line) < 0.95]


def judge_decided_bits(case):
    link, ours = case.link, case.ours
    if not (case.easy and ours.station.mode == "bpsk" and ours.station.content != "pattern") or link.rival:
        return
    covered, errors = compare_bits(_lines_of_data(case), ours)
    count = len(ours.sent.symbols)
    allowed = binom.isf(CHANCE, count, _worst_error_rate(case)) + EDGE_SYMBOLS * _cuts(link)
    truth, got = f"{count} bits, {allowed:g} wrong at most", f"{covered} bits, {errors} wrong"
    yield Verdict(
        "decided_bits", WRONG if errors > allowed else MISSED if covered < 0.8 * count else RIGHT, truth, got
    )


def judge_aids(case):
    """Wherever a narrow bare loop holds the carrier without error, the full receiver does too."""
    if "narrow_bare_bits" in case.result:
        count = len(case.ours.sent.symbols)
        bare_covered, bare_errors = compare_bits(case.result["narrow_bare_bits"], case.ours)
        if bare_covered > 0.8 * count and not bare_errors and len(case.result["narrow_bare_bits"]) == 1:
            covered, errors = compare_bits(_lines_of_data(case), case.ours)
            is_as_good = errors <= CHANCE_ERRORS and covered > bare_covered - 0.1 * count
            got = f"{covered} bits, {errors} wrong"
            yield Verdict("aids", RIGHT if is_as_good else WRONG, f"{bare_covered} bits, none wrong", got)


def is_faithful(got, sent, may_stop_short):
    """Whether `got` is `sent` in order, with a mark wherever something is left out."""
    first, *others = got.split(GAP)
    if not sent.startswith(first):
        return False
    position = len(first)
    for piece in others:
        if (found := sent.find(piece, position)) < 0:
            return False
        position = found + len(piece)
    return may_stop_short or (sent.endswith(others[-1]) if others else got == sent)


def _invented(got, sent):
    got = got.replace(GAP, "")
    matches = difflib.SequenceMatcher(None, sent, got, autojunk=False).get_matching_blocks()
    return len(got) - sum(match.size for match in matches)


def judge_text(case):
    got, tuning = case.result["text"] or "", case.link.tuning
    # A packet that passes its CRC is true whatever the flags were. PSK31 has no such proof.
    senders = [
        a
        for a in case.recording.arrivals
        if a.sent.text and (a.station.mode == "psk31") == (tuning.mode == "psk31")
    ]
    if tuning.mode == "psk31":
        senders = [a for a in senders if a.station.baud == (tuning.baud or USUAL_BAUD["psk31"])]
    if not senders:
        if got or tuning.mode == "psk31":
            yield Verdict("text", WRONG if got else RIGHT, "no text", got)
        return
    sent = senders[0].sent.text
    if not got:
        yield case.no_answer("text", repr(sent), got)
        return
    if tuning.mode == "psk31":
        # A wrong bit can split a character in two, and each end of a signal can add a character or two.
        bits = len(case.ours.sent.symbols)
        allowed = 2 * binom.isf(CHANCE, bits, _worst_error_rate(case)) + 2 * (1 + _cuts(case.link))
        texts = [a.sent.text for a in senders]
        faithful = min(_invented(got, "".join(order)) for order in (texts, texts[::-1])) <= allowed
        whole = sent[2:-2] in got
    else:
        faithful, whole = is_faithful(got, sent, case.warns_of("incomplete")), got == sent
    if faithful and case.easy and not whole:
        yield case.no_answer("text", repr(sent), got)
    else:
        yield Verdict("text", RIGHT if faithful else WRONG, repr(sent), got)


def judge_frames(case):
    """Each frame was sent, and they come once each and in order."""
    got = case.result["frames"] or []
    sent = [frame.hex() for frame in case.ours.sent.frames] if case.ours else []
    if not got and case.link.tuning.mode not in ("ax25", "ao40"):
        return
    truth = f"{len(sent)} frames"
    if got != [frame for frame in sent if frame in got]:
        yield Verdict(
            "frames", WRONG, truth, [sent.index(frame) if frame in sent else frame for frame in got]
        )
    elif len(got) < len(sent) and (case.easy or not got):
        yield case.no_answer("frames", truth, len(got))
    else:
        yield Verdict("frames", RIGHT, truth, len(got))
