"""The packets exercise: find the sync words among the symbols, and turn what lies between into bytes."""

from dataclasses import dataclass

from costaslab.course.exercise import Exercise, setting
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


EXERCISE = Exercise(
    "packets",
    "Packets",
    PACKETS,
    Settings(),
    stages=("correlation", "framing", "polarity", "bytes"),
    check_names=lambda settings: (),
    checks=lambda code, settings: iter(()),
)
