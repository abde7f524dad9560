"""Judges differential coding: the functions `encode_data` and `decode_data` beside a loop's class."""

import contextlib
import reprlib
from collections.abc import Iterable

from rt.student.code import UserCode

FUNCTIONS = ("encode_data", "decode_data")

DATA = (
    [1, 0, 0, 1, 1, 1, 0, 1, 0, 0, 0, 0, 1, 0, 1, 1, 0, 1, 1, 1, 1, 0, 0, 1],
    [0, 1, 1, 0, 1, 0, 0, 0, 1, 1, 1, 1, 0, 0, 1, 0, 1, 0, 0, 1, 1, 0, 1, 0],
    [1],
)


def bits_from(code: UserCode, function: str, bits: list[int]) -> list[int]:
    result = code.call(function, list(bits))
    with contextlib.suppress(TypeError):  # an array's rows are not bits
        if isinstance(result, Iterable) and set(given := list(result)) <= {0, 1}:
            return [int(bit) for bit in given]
    line = getattr(getattr(code.names[function], "__code__", None), "co_firstlineno", None)
    raise code.source.mistake(
        line, f"{function} must return a list of 0 and 1, but it returned {reprlib.repr(result)}"
    )


def inverted(bits: list[int]) -> list[int]:
    return [1 - bit for bit in bits]


def coding_fault(code: UserCode) -> str | None:
    """Return what is wrong, if the data does not come back from the line bits in both polarities."""
    lines = [bits_from(code, "encode_data", data) for data in DATA]
    upright = [bits_from(code, "decode_data", line) for line in lines]
    flipped = [bits_from(code, "decode_data", inverted(line)) for line in lines]
    pairs = list(zip([*upright, *flipped], DATA * 2, strict=True))
    if all(got == data for got, data in pairs):
        return None
    if upright == list(DATA) and flipped == [inverted(data) for data in DATA]:
        return (
            "the data comes out inverted when the line bits are: send a 1 as a change, and a 0 as no change"
        )
    if all(got == inverted(data) for got, data in pairs):
        return "the data comes out inverted in both polarities: both functions must take a change for a 1"
    if len(lines[0]) == len(DATA[0]) and all(data[1:] in (got, got[1:]) for got, data in pairs):
        return "the first bit is lost, for there is no reference bit: send one bit before the data"
    if all(got[1:] == data for got, data in pairs):
        return "decode_data gives a bit too many: the reference bit carries no data"
    got, data = next(pair for pair in pairs if pair[0] != pair[1])
    return f"the data {''.join(map(str, data))} comes back as {''.join(map(str, got[:48])) or 'nothing'}"
