"""AX.25 frames on BPSK: CRC, bit stuffing, the G3RUH scrambler and NRZI."""

import binascii
import re
from typing import NamedTuple

import numpy as np

from dsp.arrays import Array
from dsp.constellations import DifferentialEncoder
from dsp.jit import kernel
from dsp.limits import SettingError

MAX_PAYLOAD = 256
_FLAG = b"01111110"
_FEWEST_BITS, _MOST_BITS = 8 * 17, 8 * 4096  # two addresses, control and CRC; far above any real frame
_MIRROR = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
_CALLSIGN = re.compile(r"([A-Z0-9]{1,6})(?:-(1[0-5]|[0-9]))?")


def crc16(data: bytes) -> bytes:
    """CRC-16/X-25, low byte first: the CCITT CRC with every byte mirrored."""
    return (binascii.crc_hqx(data.translate(_MIRROR), 0xFFFF) ^ 0xFFFF).to_bytes(2).translate(_MIRROR)


def _address(callsign: str, flags: int) -> bytes:
    match = _CALLSIGN.fullmatch(callsign.upper()) if callsign.isascii() else None
    if not match:
        raise SettingError(f"callsign must be 1 to 6 letters or digits, like N0CALL or N0CALL-7, not {callsign!r}")
    return bytes(c << 1 for c in match[1].ljust(6).encode()) + bytes([0x60 | int(match[2] or 0) << 1 | flags])


def ui_frame(payload: bytes, source: str = "N0CALL", destination: str = "CQ") -> bytes:
    return _address(destination, 0x80) + _address(source, 0x01) + b"\x03\xf0" + payload


class Frame(NamedTuple):
    time: float
    """Seconds from the start to the frame's end."""
    data: bytes
    """Without flags or CRC."""

    def split(self) -> tuple[list[str], bytes]:
        """Destination, source and repeaters, then the payload. With unreadable addresses: none, and all."""
        calls: list[str] = []
        while len(field := self.data[7 * len(calls) :][:7]) == 7 and len(calls) < 10:
            name = bytes(c >> 1 for c in field[:6]).decode().strip(" \0")
            if not re.fullmatch(r"[A-Za-z0-9 ]+", name):
                break
            ssid = field[6] >> 1 & 15
            calls.append(f"{name}-{ssid}" if ssid else name)
            rest = self.data[7 * len(calls) :]
            if len(calls) > 1 and (field[6] & 1 or rest[:2] == b"\x03\xf0"):
                has_pid = bool(rest) and (rest[0] & 0xEF == 0x03 or not rest[0] & 1)
                return calls, rest[1 + has_pid :]
        return (calls[:2], self.data[16:]) if len(calls) > 1 else ([], self.data)


@kernel
def _scramble(bits: Array) -> None:
    """y[n] = x[n] ⊕ y[n−12] ⊕ y[n−17], in place."""
    for n in range(12, len(bits)):
        bits[n] ^= bits[n - 12] ^ (bits[n - 17] if n >= 17 else 0)


def transmission(frames: list[bytes], flags: int = 32, scrambled: bool = True) -> Array:
    """Symbols, ±1: `flags` flags, then the frames with a few more between and after."""
    line = [_FLAG * flags]
    for frame in frames:
        digits = np.unpackbits(np.frombuffer(frame + crc16(frame), np.uint8), bitorder="little") + ord("0")
        line.append(digits.tobytes().replace(b"11111", b"111110") + _FLAG * 4)
    bits = np.frombuffer(b"".join(line), np.uint8) - np.uint8(ord("0"))
    if scrambled:
        _scramble(bits)
    return (2 * DifferentialEncoder().process(1 - bits).astype(np.int8) - 1).astype(np.int8)


class _Hdlc:
    """Finds the frames with a good CRC between flags."""

    def __init__(self) -> None:
        self._digits = b""

    def process(self, bits: Array) -> list[tuple[int, bytes]]:
        """Each frame, after the index in `bits` at which its closing flag ends."""
        old = len(self._digits)
        digits = self._digits + (bits + np.uint8(ord("0"))).tobytes()
        frames = []
        opening = digits.find(_FLAG)
        while opening >= 0 and (closing := digits.find(_FLAG, max(opening + 7, old - 7))) >= 0:
            stuffed, opening = digits[opening + 8 : closing], closing
            body = stuffed.replace(b"111110", b"11111")
            if _FEWEST_BITS <= len(body) <= _MOST_BITS and not len(body) % 8 and b"111111" not in stuffed:
                data = int(body, 2).to_bytes(len(body) // 8).translate(_MIRROR)
                if crc16(data[:-2]) == data[-2:]:
                    frames.append((closing + 7 - old, data[:-2]))
        self._digits = digits[opening:] if opening >= 0 and len(digits) - opening < 2 * _MOST_BITS else digits[-7:]
        return frames


class Deframer:
    """Symbols in, frames out, whether the sender scrambles or not."""

    def __init__(self) -> None:
        self._signs = np.zeros(18, np.uint8)
        self._readers = {"plain": _Hdlc(), "scrambled": _Hdlc()}
        self.style: str | None = None
        """Which of the two the last frame was."""

    def process(self, symbols: Array, seconds: Array, heard: Array) -> list[Frame]:
        """`heard` says for each symbol whether a carrier was there; noise alone gives no frame."""
        signs = np.concatenate((self._signs, symbols.real > 0))
        self._signs = signs[len(symbols) :]
        line = signs[1:] ^ signs[:-1] ^ 1
        bits = {"plain": line[17:], "scrambled": line[17:] ^ line[5:-12] ^ line[:-17]}
        found = sorted(
            (end, style, data) for style, reader in self._readers.items() for end, data in reader.process(bits[style])
        )
        frames = []
        for end, style, data in found:
            frame = Frame(float(seconds[end]), data)
            # Read the wrong way a signal is random bits, and one such candidate in 65,536 passes the CRC.
            if heard[end] and (self.style in (None, style) or frame.split()[0]):
                self.style = style
                frames.append(frame)
        return frames
