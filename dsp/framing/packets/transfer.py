"""Puts a text or a file together from its packets, which may arrive in any order."""

import codecs
import hashlib
import itertools
from collections.abc import Iterator

from dsp.core.limits import MAX_MESSAGE_BYTES
from dsp.framing.base import File, Message, Text
from dsp.framing.packets.layout import FILE, TEXT, Packet, Packing

_MOST_GAPS_NAMED = 40
_MOST_TRANSFERS = 8  # bounds the memory that unfinished messages take


def is_consistent(packet: Packet, packing: Packing) -> bool:
    """Return whether the header describes a message that could have been sent."""
    left = packet.size + packing.hash_bytes - packet.sequence * packing.step
    return (
        packet.kind in (TEXT, FILE)
        and packet.size <= MAX_MESSAGE_BYTES
        and packet.sequence < packing.count(packet.size)
        and len(packet.payload) == min(packing.step, left)
    )


class Transfer:
    """One text or file on its way."""

    def __init__(self, first: Packet, packing: Packing) -> None:
        self.kind, self.size = first.kind, first.size
        self.count = packing.count(first.size)
        self._step, self._name = packing.step, first.transfer.to_bytes(packing.name_bytes)
        self._payloads: dict[int, bytes] = {}
        self.complete = False
        """Whether every packet is here and the hash agrees."""
        self._next_to_read, self._utf8 = 0, codecs.getincrementaldecoder("utf-8")("replace")

    @property
    def received(self) -> int:
        return len(self._payloads)

    def add(self, packet: Packet) -> None:
        if self.complete or self._payloads.get(packet.sequence) == packet.payload:
            return
        self._payloads[packet.sequence] = packet.payload
        if self.received == self.count:
            stream = self._stream()
            digest = hashlib.sha256(stream[: self.size]).digest()
            self.complete = digest.startswith(stream[self.size :]) and digest.startswith(self._name)

    def _stream(self) -> bytes:
        return b"".join(self._payloads.get(n, bytes(self._step)) for n in range(self.count))

    def data(self) -> bytes:
        """Return the message, with zeros where packets are missing."""
        return self._stream()[: self.size]

    def read_text(self, skip_gaps: bool) -> str:
        """Return the text that follows what was read before.

        Reading stops at a missing packet, which a repeat may yet bring. With `skip_gaps` it goes on to
        the end, and puts U+FFFD for each run of missing packets.
        """
        pieces, in_gap = [], False
        while (left := self.size - self._next_to_read * self._step) > 0:
            payload = self._payloads.get(self._next_to_read)
            if payload is not None:
                pieces.append(self._utf8.decode(payload[:left], final=left <= self._step))
            elif not skip_gaps:
                break
            elif not in_gap:
                self._utf8.reset()
                pieces.append("\ufffd")
            self._next_to_read, in_gap = self._next_to_read + 1, payload is None
        return "".join(pieces)

    def missing(self) -> str:
        """Return the numbers of the missing packets, counted from 0, like "3, 7-9"."""
        runs = itertools.groupby(range(self.count), self._payloads.__contains__)
        gaps = [list(run) for received, run in runs if not received]
        names = [f"{gap[0]}-{gap[-1]}" if len(gap) > 1 else str(gap[0]) for gap in gaps]
        more = len(names) - _MOST_GAPS_NAMED
        return ", ".join(names[:_MOST_GAPS_NAMED]) + (f" and {more} more gaps" if more > 0 else "")

    def problem(self) -> str:
        """Return why the message is not whole."""
        missing = self.missing()
        return f"missing packets {missing} (of 0-{self.count - 1})" if missing else "its hash is wrong"


class TransferSorter:
    """Sorts packets into their transfers, and gives each text or file as it comes together."""

    def __init__(self) -> None:
        self._transfers: dict[tuple[int, int, int, Packing], Transfer] = {}  # the latest stands last
        self._lost_text: list[str] = []

    def take(self, packet: Packet, packing: Packing) -> Iterator[Message]:
        """Add a packet that `is_consistent`."""
        key = (packet.transfer, packet.kind, packet.size, packing)
        if key not in self._transfers:
            yield from self.end_texts(also_incomplete=True)
        transfer = self._transfers.pop(key, None) or Transfer(packet, packing)
        if len(self._transfers) == _MOST_TRANSFERS:
            del self._transfers[min(self._transfers, key=lambda other: self._transfers[other].received)]
        self._transfers[key] = transfer
        if transfer.complete:
            return
        transfer.add(packet)
        if transfer.kind == TEXT:
            yield Text(transfer.read_text(skip_gaps=False), is_last=transfer.complete)
        elif transfer.complete:
            yield File(transfer.data())

    def end_texts(self, also_incomplete: bool) -> Iterator[Message]:
        """A transmission is over. Forget its text, since the next may say the same thing again."""
        for key, transfer in list(self._transfers.items()):
            if transfer.kind == TEXT and (transfer.complete or also_incomplete):
                del self._transfers[key]
                if not transfer.complete:
                    self._lost_text = [*self._lost_text[1 - _MOST_TRANSFERS :], transfer.problem()]
                    yield Text(transfer.read_text(skip_gaps=True), is_last=True)

    def finish(self) -> list[Message]:
        """Return the texts and files that are still incomplete at the end of the input."""
        files = [t for t in self._transfers.values() if t.kind == FILE and not t.complete]
        return [*self.end_texts(also_incomplete=True), *(File(t.data(), t.problem()) for t in files)]

    @property
    def is_waiting(self) -> bool:
        """Whether some message still lacks packets."""
        return not all(transfer.complete for transfer in self._transfers.values())

    def counters(self) -> dict[str, str]:
        transfers = list(self._transfers.values())
        return {"packets": f"{transfers[-1].received}/{transfers[-1].count}"} if transfers else {}

    def warnings(self) -> list[str]:
        return [f"the text is incomplete: {problem}" for problem in self._lost_text]
