"""The labels of a sweep: how one is sent, and how it is found in audio.

Each part of a sweep follows a label of its own. The label is an AX.25 frame with the whole plan and the
part's number, so a follower can join in anywhere.

The ordinary AX.25 receiver is not used, because it has to search and lock, and the step before a label
can keep it on a wrong carrier for too long. A label's carrier and baud rate are known, and its data is
differentially coded, so it can be read with no loop and no memory of what came before.
"""

import contextlib
import math
import struct
from collections.abc import Callable, Iterable, Iterator
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from dsp.core.arrays import Array
from dsp.core.limits import SettingError
from dsp.core.signals import Symbols
from dsp.core.spelling import spelt
from dsp.filters.resample import converter
from dsp.framing.ax25.deframer import Deframer
from dsp.framing.ax25.frames import transmission, ui_frame
from dsp.framing.base import Frame, Source
from dsp.link.settings import Link
from dsp.link.transmitter import Transmitter
from rt.errors import Fault

FRAME_TAIL_SECONDS = 0.024
"""The flags and the last pulse that follow a label's frame."""

_OPENING_SECONDS = 1.5  # of silence before a sweep, in which a sound card wakes up
_CARRIER, _BAUD = 2000, 1200
_LOWEST_RATE = 8000  # that holds a label
_LEADING_FLAGS = 32
_SAMPLES_PER_SYMBOL = 8
_RATE = _SAMPLES_PER_SYMBOL * _BAUD
_LONGEST_LABEL = round(1.6 * _RATE)  # with every number in it written to 17 digits
_SEARCH_EVERY = round(0.5 * _RATE)
_TIMING_SYMBOLS = 64  # over which the symbols' timing is averaged


class SweepPlan(Protocol):
    """What a label announces."""

    @property
    def link(self) -> Link: ...

    def seconds_from(self, part: int) -> float:
        """Return roughly how long the sweep takes from this part on."""


P = TypeVar("P", bound=SweepPlan)


class Label(NamedTuple, Generic[P]):
    plan: P
    part: int
    """The number of the part that follows."""
    format: int


def require_room_for_labels(link: Link) -> None:
    if link.rate < _LOWEST_RATE:
        raise SettingError(
            f"a sweep needs a rate of {_LOWEST_RATE} or more, not {link.rate}: raise {spelt('rate')}"
        )


def label_audio(payload: bytes, rate: int, level: float) -> Array:
    symbols = transmission([ui_frame(payload)], flags=_LEADING_FLAGS)
    link = Link.of("ax25", rate, _CARRIER, _BAUD)
    transmitter = Transmitter(link, level, Source(iter([symbols]), len(symbols)))
    return transmitter.generate(transmitter.length or 0)


def labelled(
    parts: Iterable[tuple[bytes, Array]], rate: int, level: float, gap_seconds: float, closing_gaps: int
) -> Array:
    """Return a whole sweep: each part's label, and then its audio, with a gap of silence after both."""
    gap = np.zeros(round(gap_seconds * rate), np.float32)
    pieces = [np.zeros(round(_OPENING_SECONDS * rate), np.float32)]
    for payload, audio in parts:
        pieces += [label_audio(payload, rate, level), gap, audio, gap]
    return np.concatenate(pieces + [gap] * closing_gaps)


@contextlib.contextmanager
def reading_a_label(sent_with: str) -> Iterator[None]:
    """Turn what is wrong with a label into a `Fault`. `sent_with` is the setting of `costas tx`."""
    remedy = f"send it again with `costas tx {spelt(sent_with)}`, from the same version of costaslab"
    try:
        yield
    except SettingError as error:
        cause = str(error).partition(": ")[0]
        raise Fault(f"the sweep announces a plan that cannot be measured ({cause}): {remedy}") from None
    except (ValueError, OverflowError, struct.error):
        raise Fault(f"the sweep's plan is in a form that this version cannot read: {remedy}") from None


class LabelFinder(Generic[P]):
    """Takes audio at `rate`, a block at a time. `read` turns a frame's payload into a label, or None."""

    def __init__(self, rate: int, read: Callable[[bytes], Label[P] | None]) -> None:
        self._read = read
        self._resampler = converter(rate, _RATE)
        self._matched_taps = Link.of("ax25", _RATE, _CARRIER, _BAUD).receive_taps()
        self._audio = np.zeros(_LONGEST_LABEL, np.float32)
        self._start = -_LONGEST_LABEL  # the sample number of `_audio[0]`
        self._latest = -math.inf  # when the last label ended, in seconds

    def _symbols(self) -> Symbols:
        index = np.arange(len(self._audio))
        baseband = self._audio * np.exp(-2j * np.pi * _CARRIER / _RATE * index)
        matched = np.convolve(baseband, self._matched_taps, "same")

        # The power peaks once a symbol, so the phase of its line at the baud rate gives the timing.
        line = np.abs(matched) ** 2 * np.exp(-2j * np.pi / _SAMPLES_PER_SYMBOL * index)
        by_symbol = np.add.reduceat(line, index[::_SAMPLES_PER_SYMBOL])
        phase = np.unwrap(np.angle(np.convolve(by_symbol, np.hanning(2 * _TIMING_SYMBOLS), "same")))
        clock = np.arange(len(phase)) + phase / math.tau  # a whole number at each symbol's centre
        times = np.interp(np.arange(math.ceil(clock[0]), clock[-1]), clock, index[::_SAMPLES_PER_SYMBOL])
        strobes = np.interp(times, index, matched)

        # Each symbol is compared with the one before, in which the carrier's phase drops out.
        changed = (strobes[1:] * strobes[:-1].conj()).real < 0
        values, always = np.cumprod(np.where(changed, -1.0, 1.0)), np.ones(len(changed), bool)
        return Symbols(values, self._start + times[1:], locked=always, carrier_detected=always, rate=_RATE)

    def process(self, block: Array) -> list[tuple[float, Label[P]]]:
        """Return each new label, with the time of its frame's end in seconds."""
        self._audio = np.concatenate((self._audio, self._resampler.process(block)))
        if len(self._audio) < _LONGEST_LABEL + _SEARCH_EVERY:
            return []
        found = []
        for frame in Deframer(repair_tries=0).process(self._symbols()):
            if not isinstance(frame, Frame) or frame.seconds < self._latest + 0.1:
                continue  # the searches overlap, so a frame is seen several times
            if label := self._read(frame.payload):
                self._latest = frame.seconds
                found.append((frame.seconds, label))
        self._start += len(self._audio) - _LONGEST_LABEL
        self._audio = self._audio[-_LONGEST_LABEL:]
        return found
