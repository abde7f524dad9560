"""The flags that choose a sound card, and those that describe a recording."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from typer import Option

from costaslab.cli import options as o
from costaslab.cli.groups.link import LinkFlags
from dsp.core.limits import MAX_CHANNELS, whole

if TYPE_CHECKING:
    from rt.devices.base import Device
    from rt.devices.portaudio import PortAudioDevice
    from rt.files.reader import AudioReader


@dataclass
class CardFlags:
    device: Annotated[
        str | None, Option(metavar="D", help="Words from a name in `costas devices`, or its number.")
    ] = None
    input_device: Annotated[
        str | None, Option(metavar="D", help="The input device, if it is not --device.")
    ] = None
    output_device: Annotated[
        str | None, Option(metavar="D", help="The output device, if it is not --device.")
    ] = None
    device_rate: Annotated[
        int | None, o.in_whole_hertz("Open the sound card at this rate, and let costaslab convert to --rate.")
    ] = None
    latency: Annotated[
        float | None, Option(metavar="MS", help="The buffer to ask of each sound card. [default: 80]")
    ] = None
    channel: Annotated[
        int | None, Option(metavar="N", help="Input channel, from 1. [default: the one with the signal]")
    ] = None

    def __post_init__(self) -> None:
        if self.channel is not None:
            whole("channel", self.channel, 1, MAX_CHANNELS)

    @property
    def input_name(self) -> str | None:
        return self.input_device or self.device

    @property
    def output_name(self) -> str | None:
        return self.output_device or self.device

    @property
    def names_a_card(self) -> bool:
        return bool(self.input_name or self.output_name)

    def card(self, name: str | None, one_loudspeaker: bool = False) -> "PortAudioDevice":
        """Return the sound card of this name, not yet opened. None is the system's default."""
        from rt.devices.portaudio import PortAudioDevice

        return PortAudioDevice(name, self.device_rate, one_loudspeaker=one_loudspeaker, latency=self.latency)

    def pair(self) -> tuple["Device", "Device"]:
        """Return the input and the output. If their names agree they are one device, with one clock."""
        card = self.card(self.input_name)
        return card, card if self.input_name == self.output_name else self.card(self.output_name)


@dataclass
class RecordingFlags:
    """What a recording does not say about itself."""

    raw: Annotated[
        str | None,
        Option(
            metavar="FORMAT",
            help="FILE has no header: u8, s16, s24, s32, f32, ulaw, s16be, ...; "
            "or I and Q as cf32, cs16, cs8 or cu8.",
        ),
    ] = None
    raw_rate: Annotated[
        int | None,
        o.in_whole_hertz("FILE's rate, if it does not say. [default for --raw: the same as --rate]"),
    ] = None
    raw_channels: Annotated[
        int | None, Option(metavar="N", help="The channels of a FILE with no header. [default: 1; --iq 2]")
    ] = None
    variable: o.Variable = None

    def open(self, path: str, iq: bool, signal: LinkFlags) -> "AudioReader":
        """Open a recording. If it says that it holds I and Q, its reader's `iq` is true."""
        from rt.files.reader import AudioReader

        is_real = not (iq or self.raw is None or self.raw.lower().startswith("c"))
        usual_rate = signal.link(iq=not is_real).rate
        channels = (2 if iq else 1) if self.raw_channels is None else self.raw_channels
        return AudioReader(
            path, self.raw, self.raw_rate, channels, self.variable, default_rate=usual_rate, iq=iq
        )

    def unused(self, path: str | None) -> dict[str, str]:
        """Return the `reasons` for `without_effect`."""
        if path is None:
            return dict.fromkeys(("--raw", "--raw-rate", "--raw-channels", "--variable"), "without FILE")
        if self.raw is not None:
            return {"--variable": "with --raw"}
        return {"--raw-channels": "without --raw"} if self.raw_rate is None else {}
