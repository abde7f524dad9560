"""The packets exercise: find the sync words among the symbols, and turn what lies between into bytes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from costaslab.course.exercise import Exercise, Question, setting
from costaslab.course.packets.checks import CHECK_NAMES, check_packets
from dsp.analysis.theory import ber_phase_error
from rt.student.contract import Contract

PACKETS = Contract(
    "Packets",
    ("sync", "data_bits"),
    takes=("symbol",),
    gives=("packet",),
    promise="a packet's bytes, or None",
    kind=bytes,
    optional=True,
)


@dataclass(frozen=True)
class Settings:
    data_bytes: int = setting(12, "The bytes of data in a packet.", (4, 32))
    ebn0_db: float = setting(6.0, "The Eb/N0 of the packets in noise, in dB.", (5, 12))
    least_share: float = setting(
        0.8, "The share that must arrive, of the packets that noise has left whole.", (0, 1)
    )
    most_false_alarms: int = setting(
        5, "The packets that may be found in 20,000 symbols that hold none.", (0, 100)
    )


def _whole_packets(s: Settings, figures: Mapping[str, float]) -> str:
    ber = ber_phase_error(s.ebn0_db, 0)
    return (
        f"The bit error rate at {s.ebn0_db:g} dB is {ber:.2g}, so (1 − BER)**{8 * s.data_bytes} = "
        f"{(1 - ber) ** (8 * s.data_bytes):.0%}. The worked answer got {figures['whole_percent']:.0f} of 100."
    )


def _false_alarms(s: Settings, figures: Mapping[str, float]) -> str:
    chance = 2 * sum(math.comb(31, wrong) for wrong in range(5)) / 2**31
    return (
        f"At most 4 of 31 bits may differ, in either polarity: a chance of {chance:.2g}, or once in "
        f"{1 / chance / 500:.0f} s. Two words of one sign have {chance**2 / 2:.2g}, "
        f"or once in {2 / chance**2 / 500 / 86_400:.0f} days."
    )


QUESTIONS = (
    Question(
        "What share of packets should arrive whole at the check's Eb/N0, and what did you get?",
        _whole_packets,
    ),
    Question(
        "At 500 baud, how often do random bits reach a match of 0.7 with one sync word, and with both?",
        _false_alarms,
    ),
    Question(
        "Packets come back to back at 500 baud. How far apart are the peaks, and what is the rate in bytes?",
        lambda s, figures: (
            f"{8 * s.data_bytes + 31} and 31 symbols, by turns. "
            f"{s.data_bytes * 500 / (8 * s.data_bytes + 62):.1f} bytes a second."
        ),
    ),
    Question(
        "The carrier loop slips by 180° in the middle of a packet. What does your decoder return, and why?",
        "The worked answer returns nothing, since the two peaks have opposite signs. A decoder that "
        "trusts the opening word alone returns a packet whose later bits are all wrong.",
    ),
)

EXERCISE = Exercise(
    "packets",
    "Packets",
    PACKETS,
    Settings(),
    stages=("correlation", "framing", "bytes", "polarity"),
    check_names=lambda settings: CHECK_NAMES,
    checks=check_packets,
    personal={"ebn0_db": (6, 8)},
    questions=QUESTIONS,
)
