"""A seeded sample of the random links. `python -m loopback_tests.truth SEED --write FOLDER` repeats one."""

from loopback_tests.truth.draws import draw
from loopback_tests.truth.sweep import Tally, answer, verdicts_on
from loopback_tests.truth.verdicts import Case

CHANCE = 0.01
"""A receiver that just meets a target fails on a sample of this size so seldom."""

READINGS = ("lock_time_s", "carrier_hz", "signal_level_dbfs", "snr_db", "clock_ppm")
DEAF = dict.fromkeys(READINGS) | {"unknown": dict.fromkeys(READINGS, "there was no lock"), "warnings": []}
DEAF |= {"locked": False, "lock_losses": 0, "bits": 0, "bit_errors": 0, "slips": 0, "text": "", "frames": []}


def changed(key, change):
    return lambda case: {key: None if case.result[key] is None else change(case.result[key])}


# The target that must then be missed, and the change to each answer.
FALSIFICATIONS = [
    ("silent locked", lambda case: {} if case.easy else DEAF),
    ("missed", lambda case: DEAF),
    ("false locks", changed("carrier_hz", lambda hz: hz + 250)),
    ("carrier_hz", changed("carrier_hz", lambda hz: hz + 3)),
    ("vco_hz", changed("vco_hz", lambda hz: 1234.0)),
    ("lock_time_s", changed("lock_time_s", lambda seconds: seconds + 60)),
    ("lock_losses", changed("lock_losses", lambda count: count + 1)),
    ("bits", changed("bits", lambda count: count // 2)),
    ("bit_errors", changed("bit_errors", lambda count: 0)),
    ("bit_errors", changed("bit_errors", lambda count: 2 * count)),
    ("slips", changed("slips", lambda count: count + 1)),
    ("snr_db", changed("snr_db", lambda db: db + 2)),
    ("level_dbfs", changed("level_dbfs", lambda db: db - 2)),
    ("signal_level_dbfs", changed("signal_level_dbfs", lambda db: db - 2)),
    ("clock_ppm", changed("clock_ppm", lambda ppm: -ppm)),
    ("bandwidth_hz", changed("bandwidth_hz", lambda hz: 1.5 * hz)),
    ("text", changed("text", lambda text: text[::-1])),
    ("frames", changed("frames", lambda frames: frames + frames)),
    ("decided_bits", changed("decided_bits", lambda lines: [line[:300] + line[301:] for line in lines])),
    ("aids", changed("decided_bits", lambda lines: [line[: len(line) // 2] for line in lines])),
    ("warnings", changed("warnings", lambda warnings: [*warnings, "the moon is too bright"])),
    ("hints", changed("warnings", lambda warnings: [*warnings, "it did not decode: try --mode psk31"])),
]


def tally_of(answers, change=lambda case: {}):
    tally = Tally()
    for recording, result in answers:
        tally.add(*verdicts_on(recording, result | change(Case(recording, result))))
    return tally


def test_the_readouts_are_true_and_false_ones_would_be_caught():
    # Few links have bits that are sent wrong on purpose, and only those show a wrong count of errors.
    with_flips = [seed for seed in range(100, 500) if "flips" in draw(seed).impairments()]
    answers = [answer(seed) for seed in (*range(100), *with_flips)]
    tally = tally_of(answers)
    assert not tally.failures(CHANCE), "\n".join([*tally.faults, tally.summary()])
    unnoticed = [
        name for name, change in FALSIFICATIONS if name not in tally_of(answers, change).failures(CHANCE)
    ]
    assert not unnoticed
