"""The packets of the course, which a student's own blocks receive. See docs/students/course.md.

    lead-in, then for each 12 bytes:  sync word | 96 data bits | sync word

The receiver is the student's, so there is only a sender here.
"""

import itertools

import numpy as np

from dsp.core.arrays import Array
from dsp.framing.base import Source, repeated
from dsp.symbols.lfsr import PN31

SYNC = tuple(int(bit) for bit in "1000010010110011111000110111010")
DATA_BYTES = 12
LEAD_IN_WORD = 2.0 * PN31[::-1] - 1
"""PN-31 backwards. An equalizer can train on it, and no part of it resembles the sync word."""
_LEAD_IN_WORDS = 40  # 8 for the carrier and timing loops to lock, and 32 for the equalizer


def packet_symbols(data: bytes) -> Array:
    """Return one packet as ±1. Data that is too short is filled up with zeros."""
    bits = np.unpackbits(np.frombuffer(data.ljust(DATA_BYTES, b"\0"), np.uint8), bitorder="little")
    return 2.0 * np.concatenate((SYNC, bits, SYNC)) - 1


def course_source(message: bytes, repeat: int = 1) -> Source:
    """Return the lead-in, and then `message` that many times, or for ever if `repeat` is 0.

    Each round has its lead-in, so that a receiver may be started at any time.
    """
    starts = range(0, len(message), DATA_BYTES)
    lead_in = np.tile(LEAD_IN_WORD, _LEAD_IN_WORDS)

    def one_round() -> "itertools.chain[Array]":
        packets = (packet_symbols(message[start : start + DATA_BYTES]) for start in starts)
        return itertools.chain([lead_in], packets, [LEAD_IN_WORD])  # the last word lets the filters empty

    length = len(lead_in) + len(starts) * len(packet_symbols(b"")) + len(LEAD_IN_WORD)
    return Source(repeated(one_round, repeat), repeat * length or None)
