"""Packet format version 2: coded frames that cross a room, from a loudspeaker to a microphone.

docs/radio/air.md describes the receiver, and docs/reference/packet-formats.md the format.
"""

import itertools
from collections.abc import Iterable, Iterator

from dsp.core.arrays import Array
from dsp.framing.air import frame, packet
from dsp.framing.air.decoder import AirDecoder
from dsp.framing.base import Framing, Outgoing, Source, repeated
from dsp.framing.packets.layout import FILE, TEXT

# Fewer symbols a second help against noise, but not against an echo that changes. Only more copies of each
# bit do that, so a sender that is asked for this baud rate or less uses smaller blocks as well.
_CAUTIOUS_BAUD = 1000
_CAUTIOUS_BLOCK_SIZES = {FILE: frame.BLOCK_SIZES[1], TEXT: frame.BLOCK_SIZES[2]}


def _frames(blocks: Iterable[bytes]) -> Iterator[Array]:
    for block in blocks:
        yield frame.TRAINING
        yield frame.body(frame.body_signs(block))


class Air(Framing):
    def test_signal(self) -> Source:
        return Source(itertools.chain([frame.LEAD_IN], itertools.cycle(_frames([packet.PATTERN_BLOCK]))))

    def send(self, message: Outgoing) -> Source:
        kind = FILE if message.is_file else TEXT
        size = self._block_size(len(message.data), kind)
        packets = list(packet.packing(size).split(message.data, packet.VERSION, kind))
        rounds = repeated(lambda: _frames(packet.to_block(p, size) for p in packets), message.repeat)
        total = len(frame.LEAD_IN) + message.repeat * len(packets) * frame.PERIOD + len(frame.TRAINING)
        symbols = itertools.chain([frame.LEAD_IN], rounds, [frame.TRAINING])
        return Source(symbols, total if message.repeat else None)

    def _block_size(self, message_size: int, kind: int) -> int:
        """Return the smallest block that takes no more frames than the largest would. It is the sturdiest."""
        largest = _CAUTIOUS_BLOCK_SIZES[kind] if self.baud <= _CAUTIOUS_BAUD else frame.BLOCK_SIZES[0]
        frames = packet.packing(largest).count(message_size)
        return min(size for size in frame.BLOCK_SIZES if packet.packing(size).count(message_size) <= frames)

    def decoder(self) -> AirDecoder:
        return AirDecoder(self.baud)
