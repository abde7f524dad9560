"""Works out which symbols a decoder has read, and in what order, from the bytes that it returned."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from costaslab.course.exercise import Cause
from costaslab.course.packets.streams import SymbolStream, bits_of, bytes_of
from dsp.core.arrays import Array

_ORDERS: dict[str | None, Callable[[Array], Array]] = {
    None: lambda bits: bits,
    "the order of each byte's bits is reversed: the least significant is sent first": (
        lambda bits: bits.reshape(-1, 8)[:, ::-1].reshape(bits.shape)
    ),
    "the bits are in reverse order, from the packet's end to its start": lambda bits: bits[:, ::-1],
}


class Reading(NamedTuple):
    """Which symbols became the bits, in either polarity."""

    shift: int
    """How many symbols too late the first was taken."""
    wrong_order: str | None
    is_packed: bool
    length: int
    """In bytes."""
    right_bits: int
    """How many bits come before the first that is not its symbol."""
    has_surplus: bool
    """Whether any bit after the data is 1."""

    def cause(self, data_bits: int) -> Cause | None:
        size = data_bits // 8
        if self.length == 0:
            return Cause("step 2 takes the data, and step 3 makes bytes of it", None)
        if self.shift:
            symbols = "one symbol" if abs(self.shift) == 1 else f"{abs(self.shift)} symbols"
            return Cause(
                f"the data is taken {symbols} too {'late' if self.shift > 0 else 'early'}", "framing"
            )
        if self.wrong_order:
            return Cause(self.wrong_order, "bytes")
        if self.right_bits < data_bits:
            return Cause(f"the data ends after {self.right_bits} of its {data_bits} bits", "framing")
        if not self.is_packed:
            return Cause("the bits are right, but each has a byte to itself: step 3 packs them", "bytes")
        if self.length > size:
            stage = "framing" if self.has_surplus else "bytes"
            return Cause(
                f"the data is right, but the packet has {self.length} bytes in place of {size}", stage
            )
        return None


def reading_of(stream: SymbolStream, packets: Sequence[bytes], sync_length: int) -> Reading | None:
    """Return the reading that gives these bytes, one entry for each packet, or None if none does."""
    data_bits = len(stream.data[0])
    is_packed = not all(len(packet) > data_bits // 2 and max(packet) <= 1 for packet in packets)
    packets = packets if is_packed else [bytes_of(np.frombuffer(packet, np.uint8)) for packet in packets]
    length = min(map(len, packets))
    if length == 0:
        return Reading(0, None, is_packed, 0, 0, False)
    got = np.array([bits_of(packet[:length]) for packet in packets])
    count = min(8 * length, data_bits)
    for shift in sorted(range(-data_bits - sync_length, data_bits + sync_length), key=abs):
        sent = np.array([stream.as_sent(packet, count, shift) for packet in range(len(packets))])
        if (sent == sent[0]).all() and count < 16:  # so few bits of a sync word could match by chance
            continue
        for order, reordered in _ORDERS.items():
            same = reordered(got)[:, :count] == sent
            agrees = (same == same[0, 0]).all(axis=0)
            if agrees[:-1].all():  # the last bit may be padding
                return Reading(
                    shift, order, is_packed, length, int(agrees.sum()), bool(got[:, data_bits:].any())
                )
    return None
