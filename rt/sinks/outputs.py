"""From the output flags of `rx` and `demo` to their sinks."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from rt.sinks.audio import BitsFile, OutputFile, Recorder, TraceFile
from rt.sinks.base import Sink
from rt.sinks.kiss_server import KissFile, KissServer


@dataclass(frozen=True)
class Destinations:
    """Each field is the flag of that name, or None if it was not given. Iterate to make the sinks."""

    out: str | None = None
    record: str | None = None
    trace: str | None = None
    kiss: str | None = None
    kiss_port: int | None = None
    kiss_host: str = "127.0.0.1"
    bits_to: str | None = None

    def __iter__(self) -> Iterator[Sink[Any]]:
        if self.record is not None:
            yield Recorder(self.record)
        if self.out is not None:
            yield OutputFile(self.out)
        if self.trace is not None:
            yield TraceFile(self.trace)
        if self.bits_to is not None:
            yield BitsFile(self.bits_to)
        if self.kiss is not None:
            yield KissFile(self.kiss)
        if self.kiss_port is not None:
            yield KissServer(self.kiss_port, self.kiss_host)
