"""Sound cards, through PortAudio."""

import itertools
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

from dsp.core.arrays import Array
from dsp.core.limits import MAX_RATE, MIN_RATE, SettingError, number, whole
from rt.devices.base import DEFAULT_LATENCY_MS, Callback, Device, Flags, interrupt_thread
from rt.devices.library import (
    can_restart_unnoticed,
    library,
    library_lock,
    quietly,
    raw_settings,
    restart_library,
    skip_shutdown,
)
from rt.devices.listing import (
    WASAPI,
    DeviceInfo,
    find_again,
    find_devices,
    namesakes,
    under_wasapi,
    usable_devices,
    without_repeats,
)
from rt.devices.refusals import explain
from rt.errors import Fault

_BLOCK_SECONDS = 0.016  # or half of the buffer, if that is less
_LONGEST_LATENCY_MS = 500  # a station's allowances for starting and stopping would not cover more
_CLOSE_SECONDS = 1.0  # a healthy stream closes within one buffer
_MOST_REAL_INPUTS = 8  # a device that claims more is a sound server, with two that carry anything

_open_devices: list["PortAudioDevice"] = []
_hung_streams: list[Any] = []  # kept, since PortAudio may still call into them


class _Route(NamedTuple):
    """One way to reach a card: its input, its output, or both in that order."""

    ends: list[DeviceInfo]
    raw: bool = False


class PortAudioDevice(Device):
    """A sound card's input, its output, or both in one stream.

    Args:
        wanted: A number, a name or words from a name. None is the system's default.
        rate: The only sample rate to try, in Hz. With None the card is asked for the chain's rate
            first, and then for the usual ones.
        one_loudspeaker: Play on the first channel alone. Two loudspeakers make a comb filter.
        latency: The buffer to ask for, in milliseconds. None is `DEFAULT_LATENCY_MS`.
    """

    live = paced = True

    def __init__(
        self,
        wanted: str | None = None,
        rate: int | None = None,
        one_loudspeaker: bool = False,
        *,
        latency: float | None = None,
    ) -> None:
        super().__init__()
        self._wanted, self._one_loudspeaker = wanted, one_loudspeaker
        self._forced_rate = None if rate is None else whole("device_rate", rate, MIN_RATE, MAX_RATE)
        latency = DEFAULT_LATENCY_MS if latency is None else latency
        self._asked_seconds = number("latency", latency, 1, _LONGEST_LATENCY_MS) / 1000
        self.name = self._wanted or "the default device"
        self._stream: Any = None
        self._callback: Callback | None = None
        self._outputs = 0
        self._between_callbacks = threading.Lock()  # held by the callback while it runs
        self._callback_thread = 0
        self._accepting = False
        self._interrupted = False

    def open(self, rate: int, listen: bool, play: bool, channel: int | None = None) -> None:
        self._sounddevice, self._sides = library(), [True] * listen + [False] * play
        with library_lock:
            ends = find_devices(self._wanted, listen, play)
            twins = [under_wasapi(self._wanted, *pair) for pair in zip(ends, self._sides, strict=True)]
            raw_ends = [twin for twin in twins if twin]
            self._routes = [_Route(raw_ends, raw=True)] * (len(raw_ends) == len(ends)) + [_Route(ends)]
            self.name = f"device {ends[0].name!r}"
            self._try_routes(lambda: self._open_stream(self._formats(rate, channel)))
            self.name = f"device {self._ends[0].name!r}"
            _open_devices.append(self)

    @property
    def _ends(self) -> list[DeviceInfo]:
        return self._routes[0].ends

    def _try_routes(self, attempt: Callable[[], None]) -> None:
        """Drop each route that refuses. The last one's refusal is raised."""
        while True:
            try:
                return attempt()
            except (Fault, SettingError):
                if len(self._routes) == 1:
                    raise
                del self._routes[0]

    @property
    def buffer_seconds(self) -> float:
        """The buffer that the system has really granted. That of a duplex stream is the sum of two."""
        granted = self._stream.latency
        seconds = sum(granted) if isinstance(granted, tuple) else granted
        return float(seconds * self._asked_seconds / self._latency())

    @property
    def description(self) -> str:
        """The entry that is in use, and how it was opened."""
        device, processing = self._ends[0], ""
        if self._routes[0].raw:
            processing = ", raw"
        elif device.on_windows:
            processing = ", not raw, so Windows may process it for speech"
        buffer = f"a buffer of {1000 * self.buffer_seconds:.0f} ms ({1000 * self._asked_seconds:g} asked)"
        return f"{device.label}{processing}; {self.rate} Hz; {buffer}"

    def _formats(self, chain_rate: int, channel: int | None) -> list[tuple[int, int, int]]:
        """Each rate, number of inputs and number of outputs to try, in order."""
        most_outputs = self._ends[-1].outputs
        input_counts = self._input_counts(self._ends[0], channel) if True in self._sides else [0]
        output_counts = [min(most_outputs, 2), most_outputs] if False in self._sides else [0]
        return list(dict.fromkeys(itertools.product(self._rates(chain_rate), input_counts, output_counts)))

    def _input_counts(self, device: DeviceInfo, channel: int | None) -> list[int]:
        """The numbers of input channels to try. All come first, since any may hold the signal."""
        if (channel or 1) > device.inputs:
            raise SettingError(f"channel {channel} does not exist: {self.name} has {device.inputs}")
        preferred = device.inputs if device.inputs <= _MOST_REAL_INPUTS else max(channel or 2, 2)
        return [preferred, max(channel or 1, 1), device.inputs]

    def _rates(self, chain_rate: int) -> list[int]:
        """The sample rates to try, in order."""
        if self._forced_rate:
            return [self._forced_rate]
        own_rate = self._ends[0].rate
        # Core Audio sizes its buffer rightly only at the device's own rate (see `_latency`), and at
        # that rate WASAPI converts nothing.
        first = own_rate if self._ends[0].api in ("Core Audio", WASAPI) else chain_rate
        return [first, own_rate, 48_000, 44_100, chain_rate]

    def _latency(self) -> float:
        """The latency to give PortAudio, so that the buffer is as long as was asked.

        For Core Audio, PortAudio turns the latency into frames at the stream's rate, but the device
        plays those frames at its own: 0.2 s asked at 8 kHz would be 33 ms at 48 kHz.
        """
        device = self._ends[0]
        return self._asked_seconds * (device.rate / self.rate if device.api == "Core Audio" else 1)

    def _open_stream(self, formats: list[tuple[int, int, int]]) -> None:
        """Open the first (rate, inputs, outputs) that the device takes. Only opening it can tell."""
        refusals: list[Exception] = []
        for self.rate, self.inputs, self._outputs in formats:
            try:
                with quietly():
                    self._stream = self._new_stream()
                return
            except (self._sounddevice.PortAudioError, UnicodeDecodeError) as error:
                refusals.append(error)
        raise Fault(f"cannot open {self.name} {self._explain(refusals)}")

    def _explain(self, refusals: list[Exception]) -> str:
        return explain(refusals, self._ends[0], listen=bool(self.inputs), forced_rate=self._forced_rate)

    def _new_stream(self) -> Any:
        sounddevice, numbers = self._sounddevice, [end.number for end in self._ends]
        common = {"samplerate": self.rate, "dtype": "float32", "latency": self._latency()}
        options = common | {"finished_callback": self._on_finished}
        if self._routes[0].raw:
            options["extra_settings"] = raw_settings()
        if self.inputs and self._outputs:
            # PortAudio picks the block size: with a fixed one, duplex over PulseAudio loses audio unflagged.
            channels = (self.inputs, self._outputs)
            return sounddevice.Stream(device=numbers, channels=channels, callback=self._on_block, **options)
        block_seconds = min(_BLOCK_SECONDS, self._asked_seconds / 2)
        options |= {"device": numbers[0], "blocksize": round(block_seconds * self.rate)}
        if self._outputs:
            return sounddevice.OutputStream(channels=self._outputs, callback=self._on_output, **options)
        return sounddevice.InputStream(channels=self.inputs, callback=self._on_input, **options)

    def start(self, callback: Callback) -> None:
        self._callback = callback
        self._try_routes(self._start_stream)

    def _start_stream(self) -> None:
        if self._stream is None:  # the station knows the format by now, so another route must keep it
            self._open_stream([(self.rate, self.inputs, self._outputs)])
        self._accepting = True
        try:
            with quietly():
                self._stream.start()
        except (self._sounddevice.PortAudioError, UnicodeDecodeError) as error:
            self._close_stream()
            raise Fault(f"cannot start {self.name} {self._explain([error])}") from None

    def close(self) -> None:
        with library_lock:
            if self in _open_devices:
                _open_devices.remove(self)
                self._close_stream()
                self.finished.set()

    def _close_stream(self) -> None:
        """Close the stream, or abandon it if its callback or the device does not answer in time."""
        stream, self._stream, self._accepting = self._stream, None, False
        if stream is None:
            return
        if not (returned := self._callback_returns()):
            interrupt_thread(self._callback_thread)
        if returned or self._callback_returns():
            closer = threading.Thread(target=stream.close, daemon=True, name="closing a stream")
            with quietly():
                closer.start()
                closer.join(_CLOSE_SECONDS)
            if not closer.is_alive():
                return
        _hung_streams.append(stream)
        skip_shutdown()

    def _callback_returns(self) -> bool:
        if returned := self._between_callbacks.acquire(timeout=_CLOSE_SECONDS):
            self._between_callbacks.release()
        return returned

    def _pause(self) -> Callable[[], None]:
        """Close the stream for a restart of PortAudio, and return the function that opens it again."""
        ends = list(zip(self._ends, self._sides, strict=True))
        ranks = [namesakes(end, side).index(end) for end, side in ends]
        self._close_stream()

        def resume() -> None:
            try:
                found = [find_again(end, rank, side) for (end, side), rank in zip(ends, ranks, strict=True)]
                self._routes = [self._routes[0]._replace(ends=found)]
                self._open_stream([(self.rate, self.inputs, self._outputs)])
                if self._callback:
                    self._interrupted = True
                    self.start(self._callback)
            except Fault as error:
                self.error = error
                self.finished.set()

        return resume

    # PortAudio calls the rest from its own thread.

    def _on_finished(self) -> None:
        if self._accepting:
            self.finished.set()

    def _on_input(self, heard: Array, frames: int, time: Any, status: Flags) -> None:
        self._on_block(heard, None, frames, time, status)

    def _on_output(self, played: Array, frames: int, time: Any, status: Flags) -> None:
        self._on_block(None, played, frames, time, status)

    def _on_block(
        self, heard: Array | None, played: Array | None, frames: int, time: Any, status: Flags
    ) -> None:
        if played is not None:
            played.fill(0)
        self._callback_thread = threading.get_ident()
        with self._between_callbacks:
            if not (self._accepting and self._callback):
                return
            if self._interrupted:
                status = Flags(input_overflow=heard is not None, output_underflow=played is not None)
                self._interrupted = False
            try:
                going = self._callback(heard, played, frames, time, status)
            except BaseException as error:  # it would otherwise be printed and lost
                self.error = error
                raise self._sounddevice.CallbackAbort from None
        if self._one_loudspeaker and played is not None:
            played[:, 1:] = 0
        if not going:
            raise self._sounddevice.CallbackStop


def rescan_inputs() -> list[DeviceInfo]:
    """Look for cards again, and return the inputs with each card once. Call it from the main thread.

    PortAudio sees a new card only when it restarts, which no stream survives. Every open device is
    therefore closed and opened again under its name: its station goes on after one dropout, or
    gets a Fault if the card is gone. Device numbers from before the call no longer hold.
    """
    _rescan()
    return without_repeats(usable_devices(listen=True))


def _rescan() -> None:
    resumes = []
    try:
        for device in list(_open_devices):
            if device.finished.is_set():
                device.close()
            else:
                resumes.append(device._pause())
        if _hung_streams:  # the restart would wait for them for ever
            raise Fault("cannot look for new devices, since one does not answer: start costas again")
        restart_library()
    finally:
        for resume in resumes:
            resume()


def fresh_device(wanted: str | None, listen: bool) -> PortAudioDevice:
    """Return a card for a script, which may have been running since before the card was plugged in."""
    with library_lock:
        if not (_open_devices or _hung_streams) and can_restart_unnoticed():
            restart_library()
        elif _open_devices:
            try:
                find_devices(wanted, listen, play=not listen)
            except Fault:  # looking again costs the running stations a dropout, so it is the last resort
                _rescan()
    return PortAudioDevice(wanted)
