"""Listening and playing from a script, on a sound card or on a file that stands in for one."""

import contextlib
import math
import os
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from costaslab import arguments
from costaslab.arguments import Own, Path
from costaslab.received import Gathering, Received, trace_of
from dsp.carrier.loop_design import DAMPING
from dsp.core.arrays import Array
from dsp.core.limits import MAX_RATE, MAX_SECONDS, MIN_RATE, SettingError, positive, whole
from dsp.core.signals import Trace
from dsp.framing.base import Frame, Text
from dsp.link.settings import Link, LoopSettings
from rt.devices.file import FileDevice
from rt.devices.portaudio import fresh_device
from rt.engine.sending import Playback, Sending
from rt.errors import Fault
from rt.files.reader import AudioReader
from rt.files.writer import open_writer
from rt.rig.station import ReceivingStation
from rt.sinks import base
from rt.sinks.queues import Mailbox
from rt.sinks.traces import Piece, TraceKeeper

S = TypeVar("S", ReceivingStation, Sending)

_POLL_SECONDS = 0.005  # a third of a sound card's block
_ENDLESS_TRACE_SAMPLES = 2**22  # kept of an input that has no end: 8.7 minutes at 8 kHz, in about 100 MB


@dataclass(frozen=True, repr=False)
class HeardBlock:
    """What the receiver made of one block of input."""

    start_s: float
    """When the block begins, in seconds of input."""
    gap: bool
    """Whether something was lost just before it, because the reader fell behind or the card dropped audio."""
    locked: bool
    text: str
    frames: list[bytes]
    """The text and the frames that this block completed."""
    _link: Link
    _piece: Piece

    @cached_property
    def trace(self) -> Trace:
        return trace_of([self._piece], self._link)

    @cached_property
    def symbols(self) -> Array:
        return self._piece.symbols.values.copy()

    def __repr__(self) -> str:
        lock, gap = "locked" if self.locked else "not locked", ", after a gap" * self.gap
        return f"<Block of {len(self._piece.output)} samples at {self.start_s:.3f} s, {lock}{gap}>"


class _BlockMailbox(Mailbox):
    def warnings(self) -> list[str]:
        """The reader is told of its gaps block by block, and `received` has none."""
        return []


class _ScriptStation(ABC, Generic[S]):
    """Opens a station and runs it inside a `with` block, once. `function` is the one that returned this."""

    def __init__(self, function: str, open_station: Callable[[], S]) -> None:
        self._function, self._stopped = function, False
        self._open_station: Callable[[], S] = open_station
        self._station: S | None = None

    @abstractmethod
    def _wait_for_the_end(self) -> None:
        """Called when the block is left without an error."""

    def __enter__(self) -> Self:
        if self._station:
            raise SettingError(f"a station runs only once: call {self._function} again")
        with arguments.named_files():
            self._station = self._open_station()
        try:
            self._station.start()
        except BaseException:
            self.stop()
            raise
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        try:
            if not error:
                self._wait_for_the_end()
        finally:
            with contextlib.suppress(*([Exception] if error else [])):  # the first fault is the one to report
                self.stop()

    def stop(self) -> None:
        """Stop now. What has been heard is still decoded."""
        if self._station and not self._stopped:
            self._stopped = True
            self._station.close()


class ListeningStation(_ScriptStation[ReceivingStation]):
    """What `listen` returns. It runs inside its `with` block, and iterating over it gives `HeardBlock`s."""

    def __init__(
        self, link: Link, open_with: Callable[[list[base.Sink[Any]]], ReceivingStation], has_end: bool
    ) -> None:
        super().__init__("listen", lambda: open_with([*self._gathering.sinks, self._mailbox]))
        self._link, self._has_end, self._was_read = link, has_end, False
        self._mailbox = _BlockMailbox((base.Block, base.Gap, Text, Frame), "the reader")
        self._gathering = Gathering(TraceKeeper(math.inf if has_end else _ENDLESS_TRACE_SAMPLES))
        self._items: deque[base.Item] = deque()

    def _wait_for_the_end(self) -> None:
        if self._has_end and not self._was_read:
            deque(self, maxlen=0)

    def _next_item(self, station: ReceivingStation) -> base.Item | None:
        while not self._items:
            was_stopped = self._stopped
            self._items.extend(self._mailbox.collect())
            if self._items:
                break
            if was_stopped:
                return None
            if station.running():
                station.wait(_POLL_SECONDS)
            else:
                self.stop()
        return self._items.popleft()

    def __iter__(self) -> Iterator[HeardBlock]:
        if not (station := self._station):
            with self:
                yield from self
            return
        self._was_read = True
        gap, text, frames = False, "", list[bytes]()
        while (item := self._next_item(station)) is not None:
            if isinstance(item, Text):
                text += item.text
            elif isinstance(item, Frame):
                frames.append(item.data)
            elif not isinstance(item, base.Block):
                gap = True
            else:
                if item.is_tail:  # the decoder's last messages follow the last block
                    rest = list(iter(lambda: self._next_item(station), None))
                    text += "".join(message.text for message in rest if isinstance(message, Text))
                    frames += [message.data for message in rest if isinstance(message, Frame)]
                piece = Piece.of(item)
                if len(piece.output) or len(piece.symbols.values) or text or frames:
                    start, locked = piece.start / self._link.rate, bool(item.reception.locked)
                    yield HeardBlock(start, gap, locked, text, frames, self._link, piece)
                    gap, text, frames = False, "", []

    @cached_property
    def received(self) -> Received:
        """What `receive` would give for all that was heard. Read it once the station has stopped."""
        if self._has_end and not self._station:
            with self:
                pass
        if not (self._station and self._stopped):
            raise SettingError("received is ready once the station has stopped: read it after the with block")
        return self._gathering.received(self._station)

    def __repr__(self) -> str:
        state = "stopped" if self._stopped else "running" if self._station else "not started"
        return f"<Station listening for {self._link.mode.name}, {state}>"


def _holds_iq(path: str | None) -> bool:
    """A file that cannot be read is reported when the station opens it."""
    if path is not None and os.path.isfile(path):
        with contextlib.suppress(Fault, SettingError), contextlib.closing(AudioReader(path)) as reader:
            return reader.iq
    return False


def listen(
    mode: str = "bpsk",
    *,
    device: str | int | None = None,
    file: Path | None = None,
    seconds: float | None = None,
    channel: int | None = None,
    iq: bool = False,
    rate: int | None = None,
    carrier: float | None = None,
    baud: float | None = None,
    rolloff: float | None = None,
    bandwidth: float | None = None,
    damping: float = DAMPING,
    equalizer: bool = True,
    bare: bool = False,
    amplitude: float = 1.0,
    alpha: float | None = None,
    beta: float | None = None,
    hilbert: str | ArrayLike = "remez",
    loop: type | Path | None = None,
    own: Own | None = None,
) -> ListeningStation:
    """Return the station of `costas rx`, to be run in a `with` block.

        with listen("bpsk", seconds=4) as station:
            for block in station:
                print(block.locked, block.trace.drive.mean())
        print(station.received)

    Leaving the block stops the station. If it has an end and its blocks were never read, it first runs to
    that end. A file waits for a slow reader. A sound card cannot, so a reader that is about 16 s behind
    loses blocks, and the next one has `gap` set. `received` is whole even then.

    Args:
        mode: As for `transmit`.
        device: A sound card's number or name from `costas devices`. None is the default input.
        file: A recording to take in its place. It goes through the same callback, as fast as it can.
        seconds: Stop after this much input.
        channel: The input channel, counted from 1. None takes the one that holds the signal.

    The other arguments are those of `receive`.
    """
    name, path = arguments.device_of(device, file), None if file is None else arguments.path_of("file", file)
    seconds = None if seconds is None else positive("seconds", seconds, MAX_SECONDS)
    iq = arguments.flag("iq", iq) or _holds_iq(path)
    channel = arguments.channel_of(channel, iq)
    link = Link.of(mode, rate, carrier, baud, rolloff=rolloff, iq=iq)
    bare, equalizer = arguments.flag("bare", bare), arguments.flag("equalizer", equalizer)
    settings = LoopSettings(bandwidth, damping, bare, amplitude, equalizer=equalizer)
    settings = arguments.with_own_parts(settings, link, alpha, beta, hilbert, loop, own)
    settings.design(link)

    def open_with(sinks: list[base.Sink[Any]]) -> ReceivingStation:
        card = fresh_device(name, listen=True) if path is None else FileDevice(AudioReader(path, iq=iq))
        return ReceivingStation(link, settings, card, sinks, channel=channel, seconds=seconds)

    return ListeningStation(link, open_with, has_end=path is not None or bool(seconds))


class PlayingStation(_ScriptStation[Sending]):
    """What `play` returns. It plays inside its `with` block."""

    @property
    def seconds(self) -> float:
        """How much has been played."""
        return self._station.seconds if self._station else 0.0

    @property
    def dropouts(self) -> int:
        """How often the sound card ran out of audio."""
        return self._station.dropouts if self._station else 0

    def _wait_for_the_end(self) -> None:
        # `running` is asked even of endless audio, since it raises the device's fault.
        while self._station and not self._stopped and self._station.running() and self._station.duration:
            self._station.stream.device.finished.wait(0.05)

    def __repr__(self) -> str:
        if not self._station:
            return "<Station that will play inside a with block>"
        return f"<Station that has played {self.seconds:.2f} s>"


def play(
    audio: ArrayLike,
    *,
    rate: int = 8000,
    device: str | int | None = None,
    file: Path | None = None,
    repeat: int = 1,
) -> PlayingStation:
    """Return a station that plays `audio` while its `with` block runs.

        with play(transmit("bpsk", seconds=5)):
            ...

    Leaving the block waits for the audio's end, or stops it if it has none. `stop()` does not wait.

    Args:
        audio: One channel of real samples, within a full scale of 1. Integers are scaled as in `receive`.
        rate: Its sample rate in Hz.
        device: A sound card's number or name from `costas devices`. None is the default output.
        file: An audio file to write in its place, through the same callback and as fast as it can.
        repeat: How many times to play it. 0 is until the block is left, and needs a sound card.
    """
    name, path = arguments.device_of(device, file), None if file is None else arguments.path_of("file", file)
    samples, rate = arguments.at_full_scale_one(audio), whole("rate", rate, MIN_RATE, MAX_RATE)
    if (peak := float(np.abs(samples).max())) > 1.001:
        raise SettingError(f"audio reaches {peak:.3g} and would be clipped: scale it to a peak of 1 or less")
    playback = Playback(samples, whole("repeat", repeat, 0 if path is None else 1, 10**6))

    def open_station() -> Sending:
        if path is None:
            return Sending(playback, fresh_device(name, listen=False), rate)
        return Sending(playback, FileDevice(output=lambda rate: open_writer(path, rate)), rate)

    return PlayingStation("play", open_station)
