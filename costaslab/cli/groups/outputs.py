"""The flags that say where a receiving station's results go."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from dsp.core.limits import SettingError, whole
from dsp.link.modes import Mode

if TYPE_CHECKING:
    from rt.sinks.base import Sink


@dataclass
class OutputFlags:
    out: Annotated[str | None, Option(metavar="FILE", help="Write the demodulated audio (c1).")] = None
    record: Annotated[str | None, Option(metavar="FILE", help="Record the raw input.")] = None
    trace: Annotated[str | None, Option(metavar="FILE", help="Write the loop's signals as CSV.")] = None
    bits_to: Annotated[
        str | None, Option(metavar="FILE", help="Write the decided bits as 0 and 1, a line for each lock.")
    ] = None
    monitor: Annotated[str | None, Option(metavar="D", help="Play the demodulated audio on this device.")] = (
        None
    )
    save: Annotated[
        str | None, Option(metavar="PATH", help="Where a received file goes: a file or a folder.")
    ] = None
    kiss: Annotated[str | None, Option(metavar="FILE", help="ax25, ao40: write the frames as KISS.")] = None
    kiss_port: Annotated[
        int | None, Option(metavar="PORT", help="ax25, ao40: serve KISS on this TCP port.")
    ] = None
    kiss_host: Annotated[str, Option(metavar="ADDRESS", help="The address to serve it on.")] = "127.0.0.1"

    def check(self, mode: Mode) -> None:
        """Refuse an output that this mode could never fill, and turn a folder in --save into a file."""
        from rt.sinks.saver import save_path

        if self.kiss_port is not None:
            whole("kiss_port", self.kiss_port, 0, 65_535)
        if self.kiss is not None or self.kiss_port is not None:
            mode.require("frames", "KISS")
        if self.bits_to is not None and not (mode.has_symbols and mode.has_loop):
            raise SettingError(f"--bits-to does not work in mode {mode.name}: use --mode bpsk")
        if self.save is not None:
            mode.require("files", "--save")
        if self.save == "-":
            raise SettingError(
                "--save needs a path: a file is checked whole, so it cannot go to standard output"
            )
        self.save = save_path(self.save)

    @property
    def paths(self) -> dict[str, str | None]:
        """The files that will be written, by their flags."""
        signals = {"--out": self.out, "--record": self.record, "--trace": self.trace}
        return signals | {"--kiss": self.kiss, "--save": self.save, "--bits-to": self.bits_to}

    def sinks(self) -> Iterator["Sink[Any]"]:
        """Make each sink only as the station takes it, so that the station closes all that exist."""
        from rt.sinks.audio import BitsFile, OutputFile, Recorder, TraceFile
        from rt.sinks.kiss_server import KissFile, KissServer

        for path, make_sink in (
            (self.record, Recorder),
            (self.out, OutputFile),
            (self.trace, TraceFile),
            (self.bits_to, BitsFile),
            (self.kiss, KissFile),
        ):
            if path is not None:
                yield make_sink(path)
        if self.kiss_port is not None:
            yield KissServer(self.kiss_port, self.kiss_host)
