"""Collects the frames of format version 2 into messages, counts their errors, and explains their loss."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dsp.core.spelling import spelt
from dsp.framing.air import frame, packet
from dsp.framing.air.report import FrameReport, WhyLost
from dsp.framing.base import Decoder, Message
from dsp.framing.packets.transfer import TransferSorter, is_consistent

_FRAME_BITS = 8 * frame.BLOCK_SIZES[0]
_PATTERN_BITS = frame.block_bits(packet.PATTERN_BLOCK)
# A frame that failed is taken for the test pattern if fewer of its bits than this differ from the pattern's.
# Any other frame gives 47% or more, even if its header is alike, with a standard deviation of 0.65%.
_PATTERN_DISAGREEMENT = 0.42
_TEXT_PATIENCE = 4  # frame periods without a frame, after which no repeat is expected to fill a text's gaps
_SLACK = 0.05  # of a period: how far a frame may be from its place, if another echo has become the strongest
_LOWEST_USEFUL_BAUD = 500
_ERRORS_KEPT = 100  # frames


class FrameErrors(NamedTuple):
    """The wrong bits of one frame. They are None if it failed, unless it is known to be the test pattern."""

    number: int
    before: int | None
    """Among the coded bits, as the equalizer gave them."""
    after: int | None
    """Among the bits that the Viterbi decoder gave."""


class AirDecoder(Decoder):
    """Takes whole frames from an `AirReceiver`, where other decoders take symbols.

    Attributes:
        counts: The bits after decoding, of the frames that carry the test pattern.
        errors: The wrong bits in each of the latest frames. The tuple is replaced, never changed.
        lost: How many frames failed their CRC, by cause.
    """

    def __init__(self, baud: float) -> None:
        super().__init__()
        self._period, self._baud = frame.PERIOD / baud, baud
        self._collector = TransferSorter()
        self.errors: tuple[FrameErrors, ...] = ()
        self.lost: Counter[WhyLost] = Counter()
        self._frames = 0
        self._last_start = self._last_pattern_start = -np.inf
        self._unknown_version: int | None = None

    def take(self, frames: list[FrameReport], now: float) -> list[Message]:
        """Return the messages that `frames` complete, `now` seconds into the input."""
        messages = [message for report in frames for message in self._take_frame(report)]
        if now - self._last_start > (_TEXT_PATIENCE + 2) * self._period:
            messages += self._collector.end_texts(also_incomplete=True)
        return messages

    @property
    def wants_more(self) -> bool:
        """Whether a message is incomplete, or nothing has been received yet."""
        return self._collector.is_waiting or not (self.working or self.counts.bits)

    def finish(self) -> list[Message]:
        return self._collector.finish()

    def _take_frame(self, report: FrameReport) -> Iterator[Message]:
        periods = (report.start - self._last_start) / self._period
        if periods > _TEXT_PATIENCE + _SLACK:
            yield from self._collector.end_texts(also_incomplete=True)
        elif abs(periods - 1) > _SLACK:  # this may be a new transmission
            yield from self._collector.end_texts(also_incomplete=False)
        self._last_start = report.start
        self._count_errors(report)
        if report.cause is not None:
            self.lost = self.lost + Counter([report.cause])  # a new object, since other threads read it
        if report.data is None:
            return
        received, packing = packet.from_block(report.data)
        self.working = True
        if received.version != packet.VERSION:
            self._unknown_version = received.version
        elif is_consistent(received, packing):
            self.messages += 1
            yield from self._collector.take(received, packing)

    def _count_errors(self, report: FrameReport) -> None:
        self._frames += 1
        sent = packet.PATTERN_BLOCK if report.data is None else report.data
        before, after = report.errors_before_decoding(sent), 0
        is_known = report.data is not None or before < _PATTERN_DISAGREEMENT * frame.BODY_BITS
        if is_known and sent == packet.PATTERN_BLOCK:
            if report.data is None:
                decoded = frame.CODE.decode(frame.gather(report.ratios, frame.BLOCK_SIZES[0]))
                after = int(np.sum(decoded != _PATTERN_BITS))
            if self.counts.bits:
                missed = round((report.start - self._last_pattern_start) / self._period) - 1
                self.counts.uncounted += max(missed, 0) * _FRAME_BITS
            self._last_pattern_start = report.start
            self.counts.bits += _FRAME_BITS
            self.counts.errors += after
        found = (
            FrameErrors(self._frames, before, after) if is_known else FrameErrors(self._frames, None, None)
        )
        self.errors = (*self.errors[1 - _ERRORS_KEPT :], found)

    def counters(self) -> dict[str, str]:
        lost = {"lost": str(self.lost.total())} if self.lost else {}
        return self._collector.counters() | lost

    def warnings(self) -> list[str]:
        found = self._collector.warnings()
        if self._unknown_version is not None:
            found.append(f"packets of format version {self._unknown_version} were skipped: update costaslab")
        if self.lost:
            found.append(self._explanation())
        return found

    def _explanation(self) -> str:
        # Noise is the verdict where no other cause shows, so another cause needs only half as many frames.
        lost = self.lost
        cause = max(lost, key=lambda cause: lost[cause] * (1 if cause is WhyLost.NOISE else 2))
        can_slow = cause.yields_to_lower_baud and self._baud / 2 >= _LOWEST_USEFUL_BAUD
        slower = f", or give both ends {spelt('baud', self._baud / 2)}" if can_slow else ""
        return f"lost {lost.total()} of {self._frames} frames, and {cause.value}{slower}"
