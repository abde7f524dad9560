"""The layout of a packet in format version 1, which docs/reference/packet-formats.md describes."""

import hashlib
import struct
import zlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dsp.core.arrays import Array
from dsp.symbols.constellations import Constellation
from dsp.symbols.lfsr import PN127, lfsr

VERSION = 1
TEXT, FILE = 0, 1
_HEADER = struct.Struct(">BBHIII")  # version, kind, payload length, transfer, sequence, message size
_CRC_BYTES = 4
_SCRAMBLER = lfsr(0b10000000011011, 0x1ACE)


class Packet(NamedTuple):
    version: int
    kind: int
    transfer: int
    sequence: int
    size: int
    payload: bytes


class Packing(NamedTuple):
    """How a message is cut into payloads."""

    step: int
    """The bytes in every payload but the last."""
    hash_bytes: int
    """How many bytes of the message's SHA-256 follow it in the payloads."""
    name_bytes: int
    """How many bytes of the SHA-256 make the `transfer` field of each packet."""

    def count(self, size: int) -> int:
        """Return how many packets carry a message of `size` bytes."""
        return max(-(-(size + self.hash_bytes) // self.step), 1)

    def split(self, message: bytes, version: int, kind: int) -> Iterator[Packet]:
        digest = hashlib.sha256(message).digest()
        stream, transfer = message + digest[: self.hash_bytes], int.from_bytes(digest[: self.name_bytes])
        for sequence in range(self.count(len(message))):
            payload = stream[sequence * self.step : (sequence + 1) * self.step]
            yield Packet(version, kind, transfer, sequence, len(message), payload)


def payload_bytes(constellation: Constellation) -> int:
    return 128 * constellation.bits_per_symbol


def packing(constellation: Constellation) -> Packing:
    return Packing(step=payload_bytes(constellation), hash_bytes=32, name_bytes=4)


def body_symbols(constellation: Constellation, payload: int | None = None) -> int:
    """Return how many symbols follow the preamble, in a full packet unless `payload` gives its bytes."""
    payload = payload_bytes(constellation) if payload is None else payload
    return -(-8 * (_HEADER.size + payload + _CRC_BYTES) // constellation.bits_per_symbol)


def preamble(constellation: Constellation) -> Array:
    """Return PN-127, sent as plus or minus the point of unit power that lies nearest above the I axis."""
    unit = [p for p in constellation.points if abs(abs(p) - 1) < 1e-6 and p.imag >= 0]
    return np.asarray((2.0 * PN127 - 1) * max(unit, key=lambda p: p.real))


def split_message(message: bytes, kind: int, constellation: Constellation) -> Iterator[Packet]:
    return packing(constellation).split(message, VERSION, kind)


def packet_symbols(packet: Packet, constellation: Constellation) -> Array:
    version, kind, transfer, sequence, size, payload = packet
    body = _HEADER.pack(version, kind, len(payload), transfer, sequence, size) + payload
    body += zlib.crc32(body).to_bytes(_CRC_BYTES)
    count = body_symbols(constellation, len(payload)) * constellation.bits_per_symbol
    bits = np.unpackbits(np.frombuffer(body, np.uint8), count=count) ^ _SCRAMBLER[:count]
    return np.concatenate((preamble(constellation), constellation.modulate(bits)))


class PacketReader:
    """Reads the symbols after each preamble, and gives the packets whose CRC is good."""

    def __init__(self, constellation: Constellation) -> None:
        self._constellation = constellation
        self._bodies: list[Array] = []  # the symbols so far after each preamble still open

    def process(self, symbols: Array, starts: list[int]) -> list[Packet]:
        """`starts` has the index in `symbols` of the first symbol after each preamble."""
        bodies = [np.concatenate((body, symbols)) for body in self._bodies] + [symbols[n:] for n in starts]
        self._bodies, packets = [], []
        for body in bodies:
            header = self._read(body, 0)
            if header is None:
                self._bodies.append(body)
                continue
            version, kind, length, transfer, sequence, size = _HEADER.unpack_from(header)
            if length > payload_bytes(self._constellation):
                continue
            data = self._read(body, length)
            if data is None:
                self._bodies.append(body)
            elif zlib.crc32(data[:-_CRC_BYTES]).to_bytes(_CRC_BYTES) == data[-_CRC_BYTES:]:
                packets.append(
                    Packet(version, kind, transfer, sequence, size, data[_HEADER.size : -_CRC_BYTES])
                )
        return packets

    def _read(self, body: Array, payload: int) -> bytes | None:
        """Return the header, `payload` bytes and the CRC, or None if they have not all arrived."""
        count = body_symbols(self._constellation, payload)
        if len(body) < count:
            return None
        bits = self._constellation.demodulate(body[:count])
        return np.packbits(bits ^ _SCRAMBLER[: len(bits)]).tobytes()[: _HEADER.size + payload + _CRC_BYTES]
