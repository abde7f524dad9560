"""The judge passes a true answer and fails each kind of wrong one. No receiver runs here."""

from dataclasses import replace

import pytest

from loopback_tests.truth.channel import record
from loopback_tests.truth.data import GAP, is_faithful
from loopback_tests.truth.judge import judge
from loopback_tests.truth.links import Link, Stream, Tone, Tuning
from loopback_tests.truth.sweep import Tally
from loopback_tests.truth.verdicts import FALSE_LOCK, MISSED, NOT_DUE, RIGHT, WRONG

STATION = Stream("qpsk", "pattern", 500, 2000, clock_ppm=300)
LINK = Link(0, 8000, 5, level_dbfs=-30, snr_db=12, tuning=Tuning("qpsk", 500, bandwidth=5), station=STATION)
TRUE = {
    "seconds": 5 / 1.0003,
    "locked": True,
    "lock_time_s": 0.6,
    "carrier_hz": 2000.1,
    "vco_hz": 2001,
    "lock_losses": 0,
    "signal_level_dbfs": -29.7,
    "bits": 4300,
    "bits_uncounted": 0,
    "bit_errors": 0,
    "slips": 0,
    "clock_ppm": 310,
    "level_dbfs": -29.7,
    "snr_db": 12.5,
    "bandwidth_hz": 5,
    "warnings": [],
    "text": "",
    "frames": [],
}
NO_BITS = {"bits": 0, "bit_errors": 0, "slips": 0}
NULLS = dict.fromkeys(("lock_time_s", "carrier_hz", "clock_ppm", "snr_db"))
NOTHING = {"locked": False, **NO_BITS, **NULLS, "unknown": dict.fromkeys(NULLS, "there was no lock")}


def faults(link, **changes):
    recording = record(link)
    result = TRUE | {"seconds": recording.seconds} | changes
    return {v.readout: v.outcome for v in judge(recording, result) if v.outcome not in (RIGHT, NOT_DUE)}


def sending(**changes):
    return replace(LINK, station=replace(STATION, **changes))


def test_a_true_answer_passes():
    assert faults(LINK) == {}


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("seconds", 4.9),
        ("lock_time_s", 6),
        ("carrier_hz", 2001.5),
        ("snr_db", 13.7),
        ("snr_db", 10.3),
        ("level_dbfs", -27),
        ("clock_ppm", -300),
        ("bandwidth_hz", 6),
        ("bits", 5100),
        ("bit_errors", 5),
        ("slips", 1),
        ("text", "a"),
        ("frames", ["00"]),
        ("warnings", ["the input reaches full scale and is clipping"]),
        ("warnings", ["the data is not our PN test pattern"]),
    ],
)
def test_a_wrong_readout_fails_and_no_other(key, value):
    assert faults(LINK, **{key: value}) == {key: WRONG}


def test_a_lock_is_false_beside_the_carrier_before_the_station_and_on_noise():
    assert faults(LINK, carrier_hz=2125) == {"locked": FALSE_LOCK}
    assert faults(replace(LINK, lead_s=1))["lock_time_s"] == FALSE_LOCK
    assert faults(replace(LINK, station=None))["locked"] == FALSE_LOCK
    assert faults(replace(LINK, tail_s=4))["locked"] == FALSE_LOCK


def test_a_rival_is_a_fair_lock_unless_our_carrier_was_named():
    link = replace(LINK, rival=Stream("qpsk", "random", 500, 900))
    assert "locked" not in faults(link, carrier_hz=900)
    assert faults(replace(link, tuning=Tuning("qpsk", carrier=2000)), carrier_hz=900)["locked"] == FALSE_LOCK


def test_a_lock_on_a_whistle_needs_a_word():
    link = replace(LINK, station=None, whistle=Tone(2000, 0))
    assert faults(link, **NO_BITS) == {"locked": FALSE_LOCK}
    assert faults(link, **NO_BITS, warnings=["this is a bare carrier"]) == {}


def test_a_null_needs_a_reason():
    assert faults(LINK, snr_db=None) == {"snr_db": MISSED, "unknown": WRONG}
    assert faults(LINK, snr_db=None, unknown={"snr_db": "too short"}) == {"snr_db": MISSED}


def test_a_receiver_that_says_nothing_misses_the_targets():
    tally = Tally()
    tally.add(LINK, judge(record(LINK), TRUE), easy=True)
    assert tally.failures() == []
    tally.add(LINK, judge(record(LINK), TRUE | NOTHING), easy=True)
    assert "missed" in tally.failures()


def test_flipped_bits_are_counted_or_owned_up_to():
    link = sending(flips="burst")
    flipped = record(link).ours.sent.flipped
    assert faults(link, bit_errors=flipped) == {}
    assert faults(link) == {"bit_errors": WRONG}
    assert faults(link, bits_uncounted=2 * flipped) == {}


def test_too_few_errors_for_the_noise_are_wrong():
    assert faults(replace(LINK, snr_db=-3))["bit_errors"] == WRONG


def test_a_hint_names_the_station_and_bits_need_the_right_mode():
    link = sending(mode="8psk")
    assert faults(link, warnings=["it did not decode: try --mode 8psk --baud 500"]) == {"bits": WRONG}
    for hint in ("try --mode am", "try --mode 8psk --baud 355", "a signal near 900 Hz: try --mode 8psk"):
        assert faults(link, **NO_BITS, warnings=[f"it did not decode: {hint}"]) == {"hints": WRONG}
    assert faults(link, **NO_BITS) == {"hints": MISSED}


@pytest.mark.parametrize("got", ["abcdef", f"ab{GAP}ef", f"{GAP}cd{GAP}", f"{GAP}{GAP}ef"])
def test_text_may_have_marked_gaps(got):
    assert is_faithful(got, "abcdef", may_stop_short=False)


@pytest.mark.parametrize("got", ["abef", "cdef", "abcd", f"ef{GAP}ab", f"{GAP}ef{GAP}ab", "abcdefg"])
def test_text_may_not_be_spliced_reordered_or_invented(got):
    assert not is_faithful(got, "abcdef", may_stop_short=False)
