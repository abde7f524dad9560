"""Streams of symbols with packets in them, and what a decoder returns for each packet."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsp.core.arrays import Array
from rt.student.contract import Steps


class SymbolStream(NamedTuple):
    symbols: Array
    starts: Array
    """The index of each packet's first bit of data."""
    data: list[Array]
    """Each packet's bits."""

    def as_sent(self, packet: int, count: int, shift: int = 0) -> Array:
        """Return the decisions on `count` symbols, from `shift` symbols into a packet's data."""
        return np.asarray(
            self.symbols.real.take(self.starts[packet] + shift + np.arange(count), mode="clip") > 0
        )

    def per_packet(self, steps: Steps) -> list[list[bytes]]:
        """Return what came from each packet's start to the next one's."""
        owners = np.searchsorted(self.starts, steps.at, "right") - 1
        return [list(steps.values[owners == packet, 0]) for packet in range(len(self.starts))]


def idle(count: int) -> Array:
    """Return symbols that alternate, and so resemble no sync word."""
    return np.resize([1.0, -1.0], count)


def stream_of(opening: Array, data: Sequence[Array], closing: Array, gaps: Sequence[Array]) -> SymbolStream:
    """Return packets in BPSK. The sync words are symbols, as are the `gaps` that follow the packets."""
    pause = idle(2 * (len(opening) + len(data[0]) + len(closing)))  # for a decoder to start, or to finish
    parts, starts, length = [pause], [], len(pause)
    for bits, gap in zip(data, gaps, strict=True):
        starts.append(length + len(opening))
        parts.append(np.concatenate((opening, 2.0 * bits - 1, closing, gap)))
        length += len(parts[-1])
    return SymbolStream(np.concatenate((*parts, pause)).astype(complex), np.array(starts), list(data))


def bytes_of(bits: Array) -> bytes:
    return np.packbits(bits, bitorder="little").tobytes()


def bits_of(packet: bytes) -> Array:
    return np.unpackbits(np.frombuffer(packet, np.uint8), bitorder="little")
