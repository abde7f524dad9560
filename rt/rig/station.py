"""The receiving station. The commands, the window and the Python API all receive through it.

    device --> callback: receiver --> ring --> worker: decoder --> sinks
                  ^          |
      queue of settings      +--> loudspeaker

Each thread's part is in a file of its own: the callback's in rt/engine/receiving.py, the worker's
in rt/engine/worker.py, and the main thread's here. The sinks are in rt/sinks/.
"""

import contextlib
import functools
from collections.abc import Iterable
from typing import Any, Self, TypeVar

from dsp.core.limits import SettingError
from dsp.link.back_end import BackEnd
from dsp.link.input.front_end import wanted_rate
from dsp.link.receiver import Receiver
from dsp.link.settings import Link, LoopSettings
from rt.devices.base import Device
from rt.engine.loudspeaker import Loudspeaker
from rt.engine.receiving import EndOfInput, InputCallback, RingItem
from rt.engine.ring import Ring
from rt.engine.stream import Capture, Stream, all_running
from rt.engine.warm_up import warm_up
from rt.engine.worker import Worker
from rt.sinks.base import InputFormat, Sink
from rt.sinks.queues import InThread

S = TypeVar("S", bound=Sink[Any])

# Each block makes two items. In real time that is 16 s of blocks; otherwise a block holds up to 16 s.
_PACED_ITEMS, _FAST_ITEMS = 2048, 6


def _warm_up_for(receiver: Receiver) -> None:
    bare = not receiver.chain.has_aids
    warm_up(receiver.link.mode.name, full=not bare, bare=bare)


class ReceivingStation:
    """A receiver on a device, and the sinks that take its results. Use it from one thread.

        with ReceivingStation(link, settings, device, [Recorder("take.wav")]) as station:
            station.start()
            while station.running():
                station.wait(0.05)

    Making it opens the devices and checks the sinks, but changes no file. Leaving the `with` block,
    for whatever reason, finishes everything that has been received and closes every sink.

    Args:
        link: The mode, rate and carrier.
        settings: The loop and its aids.
        device: The input.
        sinks: What takes the results. The station closes them.
        channel: The input channel, counted from 1. None takes the one that holds the signal.
        seconds: Stop after this much input.
        monitor: A device that plays the demodulated audio. It may be `device` itself.
    """

    def __init__(
        self,
        link: Link,
        settings: LoopSettings,
        device: Device,
        sinks: Iterable[Sink[Any]] = (),
        *,
        channel: int | None = None,
        seconds: float | None = None,
        monitor: Device | None = None,
    ) -> None:
        self.receiver, self.settings = Receiver(link, settings), settings
        """The receiver and the settings last asked for. The callback takes them up before its next block."""
        self._most_seconds = seconds
        self._ring: Ring[RingItem] = Ring(_FAST_ITEMS, wait=True)
        self._worker = Worker(self._ring, self.receiver)
        self._sinks: dict[Sink[Any], Sink[Any]] = {}  # each, and what the worker calls in its place
        self._loudspeaker = (
            None if monitor is None else Loudspeaker(link.rate, drifting=monitor is not device)
        )
        self._output: Stream | None = None
        self._earlier_seconds, self._earlier_dropouts = 0.0, 0
        self._started = self._closed = False
        self.ended = False
        """Whether `end_input` has been called on the present input."""
        with contextlib.ExitStack() as on_failure:
            self.stream, self._callback = self._open(device, self.receiver, channel, monitor is device)
            """`stream` is the present input's."""
            on_failure.callback(self.close)
            if monitor is device:
                self._output = self.stream
            elif monitor and self._loudspeaker:
                self._output = Stream(monitor, link.rate, speak=self._loudspeaker.pull)
            for sink in sinks:
                self.add(sink)
            on_failure.pop_all()

    def _open(
        self, device: Device, receiver: Receiver, channel: int | None, duplex: bool
    ) -> tuple[Stream, InputCallback]:
        callback = InputCallback(receiver, self._ring, self._loudspeaker)
        seconds_left = self._most_seconds and max(self._most_seconds - self._seconds_so_far(), 0)
        stream = Stream(
            device,
            receiver.link.rate,
            listen=callback.listen,
            speak=self._loudspeaker.pull if duplex and self._loudspeaker else None,
            channel=channel,
            seconds=seconds_left,
            reader_behind=lambda: self._ring.waiting,
            capture=Capture(wanted_rate(receiver.link, receiver.settings), receiver.link.iq),
        )
        try:
            receiver.connect(device.rate)
        except SettingError:
            stream.close()
            raise
        return stream, callback

    def _seconds_so_far(self) -> float:
        return self.seconds if self._started else 0.0

    # What it has received.

    @property
    def link(self) -> Link:
        return self.receiver.link

    @property
    def device(self) -> Device:
        """The present input."""
        return self.stream.device

    @property
    def back_end(self) -> BackEnd:
        """The decoder and the meters. They run in the worker, so only read from them."""
        return self._worker.back_end

    @property
    def seconds(self) -> float:
        """How much input there has been."""
        return self._earlier_seconds + self.stream.frames / self.device.rate

    @property
    def dropouts(self) -> int:
        """How often audio was lost on its way in or out."""
        played = self._loudspeaker.dropouts if self._loudspeaker else 0
        return (
            self._earlier_dropouts + self._ring.overruns + played + sum(s.dropouts for s in self._streams())
        )

    @property
    def callback_load(self) -> dict[str, float]:
        """The `median`, `p999` and `worst` of the callback's time, as a share of its block's."""
        return self.stream.times.load.as_json()

    @property
    def recent_load(self) -> float:
        """The mean of that share over about the last second."""
        return self.stream.times.recent_load

    def _streams(self) -> list[Stream]:
        return [self.stream] + ([self._output] if self._output and self._output is not self.stream else [])

    # Sinks.

    def add(self, sink: Sink[Any]) -> None:
        """Give `sink` the results from now on. If it cannot be opened, it is closed and this raises."""
        runner = InThread(sink) if sink.slow else sink
        try:
            runner.open(InputFormat(self.device.rate, self.device.inputs), self.link.rate, self.device.live)
        except BaseException:
            runner.close()
            raise
        self._sinks[sink] = runner
        self._worker.sinks = tuple(self._sinks.values())

    def remove(self, sink: Sink[Any]) -> None:
        """Close a slow `sink`, such as a recorder, while the station runs on."""
        runner = self._sinks.pop(sink)
        self._worker.sinks = tuple(self._sinks.values())
        runner.abandon()
        runner.close()

    def find(self, kind: type[S]) -> S | None:
        """Return the first sink of this class, if there is one."""
        return next((sink for sink in self._sinks if isinstance(sink, kind)), None)

    def paths(self) -> dict[str, str]:
        """Return the files that the sinks write, by the sinks' names."""
        return {sink.name: sink.path for sink in self._sinks if sink.path is not None}

    def sink_warnings(self) -> list[str]:
        return [warning for runner in self._sinks.values() for warning in runner.warnings()]

    # Settings. They all go through the station's one queue, and so take effect in order.

    def configure(self, settings: LoopSettings, link: Link | None = None) -> None:
        """Retune the loop or, if that cannot be done while it runs, change to a new receiver.

        On the same link the decoder goes on, with any file in progress. If the settings will not
        do, this raises `SettingError` and changes nothing.

        Args:
            settings: The loop and its aids.
            link: Another mode or baud rate, at the same sample rate.
        """
        link = link or self.link
        for locked in (False, True):
            settings.design(link, locked)
        if link == self.link and self.receiver.accepts(settings):
            change = functools.partial(self.receiver.configure, settings)
        else:
            receiver = Receiver(link, settings, self.device.rate)
            _warm_up_for(receiver)
            self.receiver, change = receiver, functools.partial(self._callback.replace, receiver)
        self.settings = settings
        self.stream.changes.append(change)

    def restart(self) -> None:
        """Start the loop again from rest, on the nominal carrier."""
        self.stream.changes.append(self._callback.restart)

    def look_near(self, carrier: float) -> None:
        """Leave the present signal for the one near `carrier`, in Hz."""
        self.stream.changes.append(functools.partial(self._callback.look_near, carrier))

    # From start to close.

    def warm_up(self) -> None:
        """Load the kernels now, so that `start` is quick. It does so itself if nobody has."""
        if self.device.paced:
            _warm_up_for(self.receiver)

    def start(self) -> None:
        self.warm_up()
        self._started = True
        self._worker.start()
        self._start_input()
        for output in self._streams()[1:]:
            output.start()

    def _start_input(self) -> None:
        self._ring.capacity = _PACED_ITEMS if self.device.paced else _FAST_ITEMS
        self._ring.wait, self._ring.closed = not self.device.live, False
        self._callback.active, self.ended = True, False
        self.stream.start()

    def running(self) -> bool:
        """Return whether input still flows. A fault in any other thread is raised here."""
        in_threads = [runner.error for runner in self._sinks.values() if isinstance(runner, InThread)]
        if error := next(filter(None, [self._worker.error, *in_threads]), None):
            raise error
        return not self.ended and all_running(self._streams())

    def wait(self, seconds: float) -> None:
        """Sleep for `seconds`, or until the input ends."""
        self.device.finished.wait(seconds)

    def listen_to(self, device: Device) -> None:
        """Leave the present input for another. If that cannot be opened, this raises and nothing changes.

        The sinks and the loudspeaker go on, and so does a file in progress.
        """
        receiver = Receiver(self.link, self.settings)
        stream, callback = self._open(device, receiver, channel=None, duplex=False)
        if device.paced:
            _warm_up_for(receiver)
        # A duplex stream is kept for its output, and its callback only stops listening.
        self._stop_input(keep_stream=self.stream is self._output)
        self._earlier_seconds = self.seconds
        self._earlier_dropouts += 0 if self.stream is self._output else self.stream.dropouts
        callback.samples = self._callback.samples
        self.stream, self._callback, self.receiver = stream, callback, receiver
        if self._loudspeaker:
            self._loudspeaker.change_input()
        for runner in self._sinks.values():
            runner.set_live(device.live)
        self._start_input()

    def _stop_input(self, keep_stream: bool = False) -> None:
        if self.ended:
            return
        self.ended = self._ring.closed = True
        if keep_stream:
            self._callback.active = False
            while self.stream.in_callback and self.stream.running():
                self.wait(0.001)
            return
        rest = self.stream.close()
        self._callback.active = False
        if self.stream.frames and not self.stream.hung:
            self._callback.finish(rest)

    def end_input(self) -> None:
        """Stop the input, and have the decoder give up what it still holds. The sinks stay open."""
        if not self.ended:
            try:
                self._stop_input()
            finally:
                self._ring.force(EndOfInput())

    def abandon(self) -> None:
        """Stop waiting for readers that have stalled, as after Ctrl-C. A signal handler may call it."""
        for runner in self._worker.sinks:
            runner.abandon()

    def close(self) -> None:
        """Stop the devices, finish every block and close every sink. Then raise the first fault, if any."""
        if self._closed:
            return
        self._closed, runners = True, list(self._sinks.values())
        steps = [
            *(runner.release for runner in runners),
            self.end_input,
            *([self._output.close] if self._output else []),
            self._worker.finish,
            *(runner.close for runner in runners),
        ]
        errors: list[BaseException] = []
        for step in steps:
            try:
                step()
            except BaseException as error:  # even after Ctrl-C, the files are still to be closed
                errors.append(error)
                self.abandon()
        if first := self._worker.error or next(iter(errors), None):
            raise first

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, KeyboardInterrupt):
            self.abandon()
        with contextlib.suppress(*([Exception] if error else [])):  # the first fault is the one to report
            self.close()
