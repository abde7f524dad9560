"""Receives the cable modes: counts errors in the test pattern, and collects packets into messages."""

import itertools
from collections.abc import Iterator

from dsp.core.signals import Equalized, Symbols
from dsp.core.spelling import spelt
from dsp.framing.base import Decoder, Message, runs
from dsp.framing.packets import layout
from dsp.framing.packets.ber_tester import BerTester
from dsp.framing.packets.transfer import TransferSorter, is_consistent
from dsp.symbols.constellations import Constellation

_TEXT_PATIENCE_SECONDS = 5.0  # without a signal, after which no repeat is expected to fill a text's gaps
_WORST_WORKING_BER = 0.05


class PacketDecoder(Decoder):
    def __init__(self, constellation: Constellation, baud: float) -> None:
        super().__init__()
        self._packing, self._patience = layout.packing(constellation), _TEXT_PATIENCE_SECONDS * baud
        self._tester, self._reader = BerTester(constellation, self.counts), layout.PacketReader(constellation)
        self._preamble_length = len(layout.preamble(constellation))
        self._collector = TransferSorter()
        self._unknown_version: int | None = None
        self._preambles = self._bodies = self._since_preamble = self._symbols_without_signal = 0
        self._finished = False

    def process(self, symbols: Symbols) -> list[Message]:
        for start, stop in runs(symbols.locked):
            if symbols.locked[start]:
                self._tester.process(symbols.values[start:stop])
            else:
                self._tester.skip(stop - start)
        messages = list(self._read_packets(symbols.equalized)) if symbols.equalized else []
        self._judge()
        return messages

    def finish(self) -> list[Message]:
        self._tester.finish()
        self._finished = True
        self._judge()
        return self._collector.finish()

    def _judge(self) -> None:
        counts = self.counts
        pattern_fits = _WORST_WORKING_BER * (counts.bits - self._tester.foreign_symbols) > counts.errors
        self.working = pattern_fits or self.messages > 0

    def _read_packets(self, equalized: Equalized) -> Iterator[Message]:
        """Go through the symbols in order, stopping at each preamble and wherever training is lost."""
        preamble_ends = set(equalized.packet_starts)
        edges = sorted(
            {len(equalized.after), *preamble_ends, *(start for start, _ in runs(equalized.trained))}
        )
        for start, stop in itertools.pairwise(edges):
            if not equalized.trained[start]:
                self._symbols_without_signal += stop - start
                yield from self._collector.end_texts(
                    also_incomplete=self._symbols_without_signal > self._patience
                )
            else:
                self._symbols_without_signal = 0
            self._since_preamble += stop - start
            starts = [stop - start] if stop in preamble_ends else []
            for packet in self._reader.process(equalized.after[start:stop], starts):
                yield from self._take(packet)
            if starts:
                yield from self._note_preamble()

    def _note_preamble(self) -> Iterator[Message]:
        # A body is longer than 40 symbols, so two preambles this close together are a lead-in.
        is_lead_in = self._preambles > 0 and self._since_preamble < self._preamble_length + 8
        self._bodies += self._preambles > 0 and not is_lead_in
        self._preambles, self._since_preamble = self._preambles + 1, 0
        if is_lead_in:
            yield from self._collector.end_texts(also_incomplete=True)

    def _take(self, packet: layout.Packet) -> Iterator[Message]:
        if packet.version != layout.VERSION:
            self._unknown_version = packet.version
        elif is_consistent(packet, self._packing):
            self.messages += 1
            yield from self._collector.take(packet, self._packing)

    def counters(self) -> dict[str, str]:
        return self._collector.counters()

    def warnings(self) -> list[str]:
        counts, tester = self.counts, self._tester
        found = self._collector.warnings()
        if counts.uncounted:
            found.append(
                f"{counts.uncounted} bits went uncounted while the lock or the pattern was lost, "
                "so the true error rate may be higher"
            )
        if tester.foreign_symbols > counts.bits and not self._preambles:
            if tester.unchanging_symbols > tester.foreign_symbols / 2:
                found.append("this is a bare carrier with no data on it, so no bits were counted")
            elif counts.bits or tester.garbled_symbols > tester.foreign_symbols / 4:
                found.append("the test pattern is too garbled to count for most of the time")
            else:
                found.append("the data is not our PN test pattern, so no errors were counted")
        if self._unknown_version is not None:
            found.append(f"packets of format version {self._unknown_version} were skipped: update costaslab")
        elif counts.bits:  # at a gap in the pattern, a few symbols may pass for a preamble
            pass
        elif not self.messages and self._bodies >= (1 if self._finished else 3):
            found.append(
                f"packets arrive, but all damaged: check {spelt('mode')}, "
                f"and try a better level or a lower {spelt('baud')}"
            )
        elif not self.messages and self._finished and self._preambles:
            found.append(
                "a message began, but no whole packet followed: "
                f"let the sender finish, or use {spelt('repeat')}"
            )
        return found
