"""The layout of an AX.25 frame, and its line code: bit stuffing, the G3RUH scrambler and NRZI."""

import binascii
import itertools
import re
from collections.abc import Iterable, Iterator

import numpy as np

from dsp.core.arrays import Array
from dsp.core.jit import kernel
from dsp.core.limits import SettingError
from dsp.symbols.constellations import DifferentialEncoder

MAX_PAYLOAD = 256
FLAG = b"01111110"
CLOSING_FLAGS = 4
FEWEST_BITS = 8 * 17  # two addresses, the control byte and the CRC
MOST_BITS = 8 * 4096  # far above any real frame
UI_HEADER = b"\x03\xf0"  # the control byte of an unnumbered information frame, and "no protocol"
_SCRAMBLER_LENGTH = 17
_MIRROR = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
_CALLSIGN = re.compile(r"([A-Z0-9]{1,6})(?:-(1[0-5]|[0-9]))?")


def crc16(data: bytes) -> bytes:
    """Return the CRC-16/X-25, low byte first. It is the CCITT CRC with every byte mirrored."""
    return (binascii.crc_hqx(data.translate(_MIRROR), 0xFFFF) ^ 0xFFFF).to_bytes(2).translate(_MIRROR)


def _address(callsign: str, flags: int) -> bytes:
    match = _CALLSIGN.fullmatch(callsign.upper()) if callsign.isascii() else None
    if not match:
        raise SettingError(
            f"must be 1 to 6 letters or digits, like N0CALL or N0CALL-7, not {callsign!r}", "callsign"
        )
    return bytes(c << 1 for c in match[1].ljust(6).encode()) + bytes([0x60 | int(match[2] or 0) << 1 | flags])


def ui_frame(payload: bytes, source: str = "N0CALL", destination: str = "CQ") -> bytes:
    return _address(destination, 0x80) + _address(source, 0x01) + UI_HEADER + payload


def stuffed(frame: bytes) -> bytes:
    """Return the frame and its CRC as the digits 0 and 1, with a 0 inserted after every five 1s."""
    digits = np.unpackbits(np.frombuffer(frame + crc16(frame), np.uint8), bitorder="little") + ord("0")
    return digits.tobytes().replace(b"11111", b"111110")


@kernel
def _scramble(bits: Array) -> None:
    """Apply y[n] = x[n] ⊕ y[n−12] ⊕ y[n−17] in place. The first 17 entries are earlier outputs."""
    for n in range(_SCRAMBLER_LENGTH, len(bits)):
        bits[n] ^= bits[n - 12] ^ bits[n - 17]


def burst(frames: Iterable[bytes], flags: int, scrambled: bool) -> Iterator[Array]:
    """Yield the symbols, ±1, of `flags` opening flags and then of each frame with its closing flags."""
    nrzi, earlier = DifferentialEncoder(), np.zeros(_SCRAMBLER_LENGTH, np.uint8)
    for digits in itertools.chain([FLAG * flags], (stuffed(f) + FLAG * CLOSING_FLAGS for f in frames)):
        bits = np.concatenate((earlier, np.frombuffer(digits, np.uint8) - np.uint8(ord("0"))))
        if scrambled:
            _scramble(bits)
        earlier = bits[-_SCRAMBLER_LENGTH:]
        yield 2.0 * nrzi.process(1 - bits[_SCRAMBLER_LENGTH:]) - 1  # a 0 toggles the phase


def transmission(frames: list[bytes], flags: int = 32, scrambled: bool = True) -> Array:
    """Return the symbols of a whole `burst` as one array."""
    return np.concatenate(list(burst(frames, flags, scrambled)))


def unstuffed(digits: bytes) -> bytes | None:
    """Return the frame that the digits between two flags spell, or None if its CRC is wrong."""
    body = digits.replace(b"111110", b"11111")
    if len(body) % 8 or not FEWEST_BITS <= len(body) <= MOST_BITS or b"111111" in digits:
        return None
    data = int(body, 2).to_bytes(len(body) // 8).translate(_MIRROR)
    return data[:-2] if crc16(data[:-2]) == data[-2:] else None
