"""The teaching chain, in which each box is a student's class or the worked answer.

    audio -> Loop ---------> Timing -> Synchronizer -> Equalizer -> Packets -> text
             or a fixed mixer                                   '-> bit errors

BPSK has its carrier recovered by the Loop, and has a Synchronizer only if the student brings one. From QPSK
on, the Synchronizer recovers it. The level, the SNR and the clock are read from our own chain, which runs on
the same audio. The bits and the text come from these blocks alone.
"""

import codecs
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from costaslab.course.modem.trainer import FRAME, PatternTrainer
from dsp.core.arrays import Array
from dsp.core.signals import Symbols
from dsp.filters.agc import Agc
from dsp.filters.hilbert import HilbertFilter
from dsp.filters.oscillator import Oscillator
from dsp.framing.base import Decoder, Message, Text
from dsp.framing.course import LEAD_IN_WORD
from dsp.framing.packets.decoder import PacketDecoder
from dsp.framing.packets.pattern import pattern_symbols
from dsp.link.chains.base import Chain
from dsp.link.lock.supervisor import State
from dsp.link.receiver import Receiver
from dsp.link.reception import Reception, StateChange
from dsp.link.settings import Link, LoopSettings
from rt.student.block import RunningBlock

_LEVELLING_SYMBOLS = 100  # settled within half a second; 16-QAM's own changes of power move the gain by 2%
_LEVELLING_CEILING = 4.0  # times the rms, which only the first moment of a signal reaches
_LARGEST_PLAIN_GAIN = 1.7  # unit-energy taps at 3 samples a symbol, the fewest, have √3
_LONGEST_PAUSE = 2000  # symbols from one packet to the next, with a lead-in between them
_JUDGED_SYMBOLS = 256  # over which the M-th power of spinning 16-QAM stays four standard deviations below ½


@dataclass
class TaughtSymbols(Symbols):
    """Our own chain's symbols, for the meters, and with them the student's, for the decoder."""

    own: Symbols | None = None
    packets: list[bytes] = field(default_factory=list)
    packet_ends: list[int] = field(default_factory=list)
    """For each packet, the index in `own` of the symbol that completed it."""


class CourseDecoder(PacketDecoder):
    """Counts errors in the student's symbols, and shows what their `Packets` returns as text."""

    def __init__(self, link: Link) -> None:
        super().__init__(link.constellation, link.baud)
        self._text = codecs.getincrementaldecoder("utf-8")("replace")
        self._pause_left = 0  # symbols

    def process(self, symbols: Symbols) -> list[Message]:
        if not (isinstance(symbols, TaughtSymbols) and symbols.own):
            return super().process(symbols)
        own = symbols.own
        self.messages += len(symbols.packets)
        # The sync word is PN-31 too, so between packets nothing is taken for the test pattern.
        counted = own.locked.copy()
        counted[: self._pause_left] = False
        for end in symbols.packet_ends:
            self._pause_left = end + _LONGEST_PAUSE
            counted[end : self._pause_left] = False
        self._pause_left = max(self._pause_left - len(counted), 0)
        super().process(replace(own, locked=counted))
        return [Text(self._text.decode(data.rstrip(b"\0")), data.endswith(b"\0")) for data in symbols.packets]

    def counters(self) -> dict[str, str]:
        return {"packets": str(self.messages)} if self.messages else {}

    def warnings(self) -> list[str]:
        if self.messages or not self._finished:
            return []
        if self.counts.bits:
            return super().warnings()
        return ["neither the test pattern nor a packet of the course came out of the blocks: check each file"]


class TeachingChain(Chain):
    """Args:
    link: BPSK or a higher order of the cable modes.
    settings: Their `demodulator` is the student's Loop, if there is one.
    blocks: The other blocks, by their exercise's name. Only "timing" must be there.
    equalizer_delay: The symbols by which the equalizer's output is to be late.
    """

    def __init__(
        self, link: Link, settings: LoopSettings, blocks: Mapping[str, RunningBlock], equalizer_delay: int
    ) -> None:
        super().__init__(link, settings)
        self.blocks, self._equalizer_delay = blocks, equalizer_delay
        self._has_loop = bool(settings.demodulator) or not link.mode.equalized
        self._ours = Receiver(link, replace(settings, chain=None) if self._has_loop else LoopSettings()).chain
        self.has_aids = self._ours.has_aids
        self.demodulator = getattr(self._ours, "demodulator", None)
        self.delay, self.symbol_delay = self._ours.delay, self._ours.symbol_delay
        self.nominal_delay = self._ours.nominal_delay
        self.tail = self._ours.tail + link.samples(4 * FRAME)
        self._hilbert, self._mixer = HilbertFilter(), Oscillator(link.rate, link.carrier)
        self._our_state, self._shown_state = State.SEARCHING, State.SEARCHING
        self._start_blocks()

    def _start_blocks(self) -> None:
        link, seconds = self.link, _LEVELLING_SYMBOLS / self.link.baud
        level = 1 / self._timing_gain()
        self._sample_level = Agc(link.rate, seconds, level, ceiling=level * _LEVELLING_CEILING)
        self._symbol_level = Agc(link.baud, seconds, ceiling=_LEVELLING_CEILING)
        patterns = [pattern_symbols(link.constellation), *([] if link.mode.equalized else [LEAD_IN_WORD])]
        symmetry = link.constellation.symmetry
        self._trainer = PatternTrainer(self._equalize, self._equalizer_delay, patterns, symmetry)
        self._held_locked = np.zeros(self._equalizer_delay, bool)  # for the symbols inside the trainer
        self._judged, self._is_aligned, self._nudge = np.zeros(0, complex), self._has_loop, 1 + 0j

    def _timing_gain(self) -> float:
        """Return the gain of a matched filter that was not divided by the pulse's energy, and otherwise 1."""
        timing = self.blocks["timing"]
        symbols = timing.run_or_fall_silent(np.ones(self.link.samples(2 * self.link.pulse.span + 8), complex))
        timing.reset()
        gain = float(np.abs(symbols.values[-1:]).sum())
        return gain if gain > _LARGEST_PLAIN_GAIN else 1.0

    def process(self, audio: Array, z: Array) -> Reception:
        self._ours.ending = self.ending
        reception = self._ours.process(audio, z)
        baseband = reception.output if self._has_loop else self._mixed_down(audio)
        strobes = self.blocks["timing"].run_or_fall_silent(self._sample_level.process(baseband))
        symbols, times = self._symbol_level.process(strobes.values[:, 0]), reception.start + strobes.at
        verdicts: list[tuple[int, bool]] = []
        if "qam" in self.blocks:
            symbols, verdicts = self._synchronize(symbols, times)
        locked = self._follow_lock(reception, [] if self._has_loop else verdicts, times)
        locked &= not self.ending  # the input's end has cut off the last pulses
        if "equalizer" in self.blocks:
            # It must not learn the angle of a Synchronizer's false lock.
            symbols = self._trainer.process(symbols if self._has_loop else symbols * locked)
            locked, self._held_locked = np.split(np.append(self._held_locked, locked), [len(symbols)])
        reception.symbols = taught = TaughtSymbols(**vars(reception.symbols))
        taught.own = Symbols(symbols, np.zeros(len(symbols)), locked, locked)
        if packets := self.blocks.get("packets"):
            found = packets.run_or_fall_silent(symbols)
            taught.packets, taught.packet_ends = list(found.values[:, 0]), found.at.tolist()
        return reception

    def _mixed_down(self, audio: Array) -> Array:
        return np.asarray(self._hilbert.process(audio) * self._mixer.generate(len(audio)).conj())

    def _equalize(self, symbols: Array, wanted: Array) -> Array:
        return self.blocks["equalizer"].run_or_fall_silent(symbols, wanted).values[:, 0]

    def _follow_lock(self, reception: Reception, verdicts: list[tuple[int, bool]], times: Array) -> Array:
        """Return whether each symbol is in lock, and have the reception tell the lock of the student's loop.

        Our supervisor watches a Loop. A Synchronizer is in lock when there is a signal to lock on, and
        its output stands still on the constellation.
        """
        events: list[StateChange | tuple[int, bool]] = [*reception.changes, *verdicts]
        locked, changes = np.full(len(times), self._shown_state.is_lock), []
        for event in sorted(events, key=lambda event: event[0]):
            if isinstance(event, StateChange):
                self._our_state = event.state
            else:
                self._is_aligned = event[1]
            state = self._our_state if self._is_aligned else State.SEARCHING
            if state is not self._shown_state:
                changes.append(StateChange(event[0], state))
                locked[times >= event[0]] = state.is_lock
                self._shown_state = state
        if not self._has_loop:
            reception.changes, reception.locked = changes, self._shown_state.is_lock
        return locked

    def _synchronize(self, symbols: Array, times: Array) -> tuple[Array, list[tuple[int, bool]]]:
        """Return the Synchronizer's output and, for each run of it, when that ended and if it was aligned."""
        ends = range(_JUDGED_SYMBOLS - len(self._judged), len(symbols) + 1, _JUDGED_SYMBOLS)
        outputs, verdicts = list[Array](), list[tuple[int, bool]]()
        for piece in np.split(symbols, ends):
            outputs.append(self.blocks["qam"].run_or_fall_silent(self._nudge * piece).values[:, 0])
            self._judged = np.append(self._judged, outputs[-1])
            if len(self._judged) == _JUDGED_SYMBOLS:
                verdicts.append((int(times[ends[len(verdicts)] - 1]), self._judge(self._judged)))
                self._judged = self._judged[:0]
        return np.concatenate(outputs), verdicts

    def _judge(self, run: Array) -> bool:
        """Return whether the M-th power of these symbols is that of the points.

        In 16-QAM every decision-directed loop also has a false lock, about 35° from a true one. If the
        symbols stand still at a wrong angle, the loop's input is turned by 45° to free it.
        """
        points, order = self.link.constellation.points, self.link.constellation.symmetry
        # Before the level settles, a few symbols are huge.
        run = run / np.maximum(np.abs(run) / np.abs(points).max(), 1)
        share = np.mean(run**order) / np.mean(points**order)
        if len(points) > order and share.real < 0.5 < abs(share):
            self._nudge *= np.exp(0.25j * np.pi)
        return bool(share.real > 0.5)

    def decoder(self) -> Decoder:
        return CourseDecoder(self.link)

    def configure(self, settings: LoopSettings) -> None:
        """The blocks take their settings in `__init__`, so any change makes a new chain."""

    def restart(self, near: float | None) -> None:
        self._ours.restart(near)
        for block in self.blocks.values():
            block.reset()
        self._start_blocks()
