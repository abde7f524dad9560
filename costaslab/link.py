"""A whole link in two calls, for scripts."""

import contextlib
import os
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from costaslab import arguments
from costaslab.arguments import Own, Path
from costaslab.received import Gathering, Received
from dsp.carrier.loop_design import DAMPING
from dsp.core.arrays import Array, vector
from dsp.core.limits import MAX_IQ_RATE, MAX_RATE, MIN_RATE, SettingError, number, positive, whole
from dsp.filters.cleaning import LARGEST_SAMPLE
from dsp.framing.base import Source
from dsp.link.settings import Link, LoopSettings
from dsp.link.sources import message_source
from dsp.link.transmitter import Transmitter
from rt.devices.file import FileDevice, Input
from rt.files.reader import AudioReader
from rt.rig.station import ReceivingStation
from rt.sinks.traces import Retracer, TraceKeeper

_LONGEST_SECONDS = 86_400


def _source(link: Link, message: object, bits: ArrayLike | None) -> Source | None:
    if bits is not None:
        if message is not None or not link.mode.has_symbols:
            raise SettingError("bits need a mode that has symbols, and no message beside them")
        if not len(symbols := link.constellation.modulate(bits)):
            raise SettingError("bits must not be empty")
        return Source(iter([symbols]), len(symbols))
    if message is None:
        return None
    if isinstance(message, str):
        return message_source(link, message.encode())
    if isinstance(message, bytes | bytearray | memoryview):
        return message_source(link, bytes(message), is_file=True)
    raise SettingError(
        f"message must be a str of text or the bytes of a file, not {type(message).__name__}; "
        "bits of your own go in `bits`"
    )


def transmit(
    mode: str = "bpsk",
    message: str | bytes | bytearray | memoryview | ArrayLike | None = None,
    *,
    seconds: float | None = None,
    rate: int | None = None,
    carrier: float | None = None,
    baud: float | None = None,
    level: float = 0.5,
    rolloff: float | None = None,
    bits: ArrayLike | None = None,
    tone: float | None = None,
    phase: float = 0.0,
) -> Array:
    """Return the audio that `costas tx` would send, as float32 with a full scale of 1.

    Args:
        mode: "am", "bpsk", "qpsk", "8psk", "16qam", "air", "ax25" or "psk31".
        message: A `str` is sent as text, and `bytes`, a `bytearray` or a `memoryview` as a file. In AM
            it is an array of samples from −1 to 1, at `rate`. None sends the mode's test signal.
        seconds: How much audio to make; silence follows a message. None makes as much as it takes.
        rate: The sample rate in Hz. None is 8000, or what the baud rate needs.
        carrier: In Hz. None is 2000, or a quarter of the rate if the signal needs the room.
        baud: Symbols a second. None is the mode's usual rate.
        level: The largest amplitude that the signal can reach.
        rolloff: That of root-raised-cosine pulses. None is the mode's usual one.
        bits: Your own 0s and 1s, which go straight to the constellation with no framing.
        tone: The frequency in Hz of AM's test message. None is 200.
        phase: The carrier's phase at the first sample, in radians.
    """
    link, samples = Link.of(mode, rate, carrier, baud, tone, rolloff), None
    if not (link.mode.has_symbols or message is None or isinstance(message, str | bytes | bytearray)):
        samples, message = arguments.at_full_scale_one(message, "message"), None
        if (peak := np.abs(samples).max()) > 1.001:
            raise SettingError(f"message reaches {peak:.3g}: scale it to a peak of 1 or less")
    transmitter = Transmitter(link, level, _source(link, message, bits))
    transmitter.step_phase(number("phase", phase, -1e9, 1e9))
    count = transmitter.length if samples is None else len(samples)
    if seconds is not None:
        count = round(positive("seconds", seconds, _LONGEST_SECONDS) * link.rate)
    if count is None:
        raise SettingError("seconds must be given when there is no message")
    if samples is not None:
        samples = np.pad(samples[:count], (0, max(count - len(samples), 0)))
    return transmitter.generate(count, samples)


class _AudioInMemory:
    """An array that stands where a recording would. It has a column for each channel."""

    name, is_pipe, can_clip = "the audio", False, False

    def __init__(self, samples: Array, rate: int) -> None:
        self._unread, self.rate = samples, rate
        self.channels = samples.shape[1]
        self.warnings: list[str] = []

    def read(self, count: int) -> Array | None:
        block, self._unread = self._unread[:count], self._unread[count:]
        return block if len(block) else None

    def close(self) -> None:
        pass


def _array_input(audio: ArrayLike, rate: int, iq: bool) -> tuple[Input, float]:
    """Return the array as a device's input, and the number that it has been divided by."""
    if iq:
        samples = vector("audio", audio, np.complex64, empty=False).view(np.float32).reshape(-1, 2)
    else:
        samples = arguments.at_full_scale_one(audio)[:, None]
    # The station takes huge samples for damage, so audio on such a scale goes through it scaled down.
    peak = max(float(samples.max()), -float(samples.min()))
    if peak > LARGEST_SAMPLE:
        return _AudioInMemory(samples / peak, rate), peak
    return _AudioInMemory(samples, rate), 1.0


def _is_complex(audio: ArrayLike) -> bool:
    with contextlib.suppress(ValueError):  # a ragged list, which is refused later with its reason
        return bool(np.iscomplexobj(audio))
    return False


def receive(
    audio: ArrayLike | Path,
    mode: str = "bpsk",
    *,
    rate: int | None = None,
    carrier: float | None = None,
    baud: float | None = None,
    bandwidth: float | None = None,
    equalizer: bool = True,
    rolloff: float | None = None,
    channel: int | None = None,
    iq: bool = False,
    damping: float = DAMPING,
    bare: bool = False,
    amplitude: float = 1.0,
    alpha: float | None = None,
    beta: float | None = None,
    hilbert: str | ArrayLike = "remez",
    loop: type | Path | None = None,
    own: Own | None = None,
) -> Received:
    """Run the station of `costas rx` on an array or a recording, and return what it received.

    Args:
        audio: The path of a recording, one channel of real samples, or complex ones, I + jQ. Floats
            have a full scale of 1, and int16, int32, int8 and uint8 are scaled to that.
        mode: As for `transmit`.
        rate: The sample rate in Hz of an array, or the one that a recording is converted to. None is
            8000, or what the baud rate needs. A complex array above 384 kHz is converted to that too.
        carrier: Where to expect the carrier, in Hz. The full receiver also searches for it.
        baud: Symbols a second. None is the mode's usual rate.
        bandwidth: The carrier loop's one-sided noise bandwidth in Hz. None leaves it to the receiver.
        equalizer: Whether the LMS equalizer may adapt.
        rolloff: As for `transmit`.
        channel: A recording's channel, counted from 1. None takes the one that holds the signal.
        iq: The recording's two channels are I and Q. Complex samples imply it. `carrier` may then be 0
            or negative.
        damping: The loop's damping factor.
        bare: Run the textbook loop alone, 1000 Hz wide unless given, with no AGC, filter or search.
            Giving `alpha` and `beta`, taps or a `loop` implies it.
        amplitude: The input amplitude that a bare loop's gains are made for.
        alpha: The proportional gain α, to be used as it is in place of `bandwidth` and `damping`.
        beta: The integral gain β, which goes with it.
        hilbert: The Hilbert filter's design, "remez" or "hamming", or your own taps.
        loop: Your own loop: a class like the one that `costas new` writes, or the path of its file.
        own: Your own blocks of the course: a class, the path of a file, or a list of these. The worked
            answers stand in for the rest, and what `Packets` returns is the result's `text`.
    """
    bare, equalizer = arguments.flag("bare", bare), arguments.flag("equalizer", equalizer)
    iq, scale = arguments.flag("iq", iq), 1.0
    with arguments.named_files(), contextlib.ExitStack() as on_failure:
        source: Input
        if isinstance(audio, str | os.PathLike):
            source = reader = AudioReader(arguments.path_of("audio", audio), iq=iq)
            on_failure.callback(reader.close)
            link = Link.of(mode, rate, carrier, baud, rolloff=rolloff, iq=iq or reader.iq)
        else:
            iq = iq or _is_complex(audio)
            is_from_a_radio = iq and isinstance(rate, Integral) and rate > MAX_RATE
            link = Link.of(mode, None if is_from_a_radio else rate, carrier, baud, rolloff=rolloff, iq=iq)
            array_rate = whole("rate", rate or link.rate, MIN_RATE, MAX_IQ_RATE)
            source, scale = _array_input(audio, array_rate, iq)
        channel = arguments.channel_of(channel, link.iq)
        settings = LoopSettings(bandwidth, damping, bare, amplitude, equalizer=equalizer)
        settings = arguments.with_own_parts(settings, link, alpha, beta, hilbert, loop, own)
        # A user's own code is run only once, since it may print or keep state.
        is_built_in = not (settings.demodulator or settings.chain)
        gathering = Gathering(Retracer(link, settings) if is_built_in else TraceKeeper())
        station = ReceivingStation(link, settings, FileDevice(source), gathering.sinks, channel=channel)
        on_failure.pop_all()
    with station:
        station.start()
        while station.running():
            station.wait(0.05)
    return gathering.received(station, scale)
