"""Sinks that write the input or the receiver's signals to a file, sample by sample."""

from pathlib import Path

import numpy as np

from dsp.core.limits import SettingError
from dsp.core.spelling import spelt
from dsp.link.lock.decided_bits import BitGatherer, Bits
from dsp.link.settings import Link
from rt.files.output import ByteWriter
from rt.files.paths import is_device_or_pipe, unused
from rt.files.tables import TRACE_HEADER, trace_rows
from rt.files.writer import AudioWriter, open_writer
from rt.sinks.base import Block, InputFormat, RawInput, Sink, T


class FileSink(Sink[T]):
    """A sink that writes to `path` through a writer, which `open` makes. The usual one takes bytes."""

    slow = True
    path: str
    setting = ""
    """The one that asks for this file. Messages then call the sink by it."""

    def __init__(self, path: str) -> None:
        self.path = path
        self.name = spelt(self.setting) if self.setting else self.name
        self._file: AudioWriter | ByteWriter | None = None

    def open(self, input_format: InputFormat, rate: int, live: bool) -> None:
        self._file = ByteWriter(self.path)

    def begin(self) -> None:
        if self._file:
            self._file.begin()

    def abandon(self) -> None:
        if self._file:
            self._file.abandon()

    def close(self) -> None:
        if self._file:
            self._file.close()


class Recorder(FileSink[RawInput]):
    """Records every channel of the input as it came.

    A file has one rate and one number of channels. If a later device has others, the recording
    goes on in a new file beside the first, such as take-2.wav after take.wav.
    """

    takes, name = (RawInput,), "the recording"
    _file: AudioWriter

    def __init__(self, path: str) -> None:
        super().__init__(path)
        self._first_path = path
        self._notes: list[str] = []

    def open(self, input_format: InputFormat, rate: int, live: bool) -> None:
        self._format, self._file = input_format, open_writer(self.path, *input_format)

    def take(self, item: RawInput) -> None:
        if (input_format := InputFormat(item.rate, item.frames.shape[1])) != self._format:
            self._go_on_in_a_new_file(input_format)
        self._file.write(item.frames)

    def _go_on_in_a_new_file(self, input_format: InputFormat) -> None:
        is_stream = self._first_path == "-" or is_device_or_pipe(self._first_path)
        first = Path("recording.wav" if is_stream else self._first_path)
        try:
            new = open_writer(path := str(unused(first)), *input_format)
        except SettingError:  # MP3, for one, takes few rates and two channels at most
            new = open_writer(path := str(unused(first.with_suffix(".wav"))), *input_format)
        old, self._file, self._format, self.path = self._file, new, input_format, path
        rate, channels = input_format
        self._notes.append(
            f"the input changed to {channels}-channel {rate} Hz; the recording goes on in {path}"
        )
        old.close()

    def warnings(self) -> list[str]:
        return list(self._notes)


class _AlignedSink(FileSink[Block]):
    """Writes a value for each input sample, with the receiver's look-ahead taken off the start."""

    takes = (Block,)
    _skip: int | None = None
    _first_wanted = 0

    def take(self, item: Block) -> None:
        if self._skip is None:
            self._skip = self._first_wanted = item.receiver.lookahead
        # The tail makes up for what was skipped, and an input that follows it is skipped anew.
        part = slice(max(self._first_wanted - item.start, 0), self._skip if item.is_tail else None)
        if item.is_tail:
            self._first_wanted = item.start + self._skip
        self._write(item, part, first_sample=item.start + part.start - self._skip)

    def _write(self, block: Block, part: slice, first_sample: int) -> None:
        raise NotImplementedError


class OutputFile(_AlignedSink):
    """Writes c1, the demodulated audio."""

    setting = "out"
    _file: AudioWriter

    def open(self, input_format: InputFormat, rate: int, live: bool) -> None:
        self._file = open_writer(self.path, rate)

    def _write(self, block: Block, part: slice, first_sample: int) -> None:
        self._file.write(block.reception.output[part].real)


class TraceFile(_AlignedSink):
    """Writes the loop's signals as CSV. Lost blocks show as a jump in the column of times."""

    setting = "trace"
    _file: ByteWriter
    _ROWS_AT_ONCE = 4096  # formatting holds the interpreter's lock, and takes 300 bytes a row

    def open(self, input_format: InputFormat, rate: int, live: bool) -> None:
        self._rate, self._file = rate, ByteWriter(self.path, header=TRACE_HEADER)

    def _write(self, block: Block, part: slice, first_sample: int) -> None:
        signals = block.reception
        columns = [
            x[part] for x in (signals.audio, signals.output, signals.error, signals.phase, signals.drive)
        ]
        columns.insert(0, (first_sample + np.arange(len(columns[0]))) / self._rate)
        for start in range(0, len(columns[0]), self._ROWS_AT_ONCE):
            self._file.write(trace_rows(*(x[start : start + self._ROWS_AT_ONCE] for x in columns)))


class BitsFile(FileSink[Block]):
    """Writes the decided bits as the characters 0 and 1, with a line for each unbroken lock."""

    takes, setting = (Block,), "bits_to"
    _file: ByteWriter
    _link: Link | None = None
    _gatherer: BitGatherer | None = None

    def take(self, item: Block) -> None:
        if self._gatherer is None or item.receiver.link != self._link:
            self._end_lock()
            self._link, self._gatherer = item.receiver.link, BitGatherer(item.receiver.link.constellation)
        self._write(self._gatherer.process(item.reception.symbols))

    def _write(self, pieces: list[Bits]) -> None:
        self._file.write(
            b"".join((bits.values + ord("0")).tobytes() + b"\n" * bits.is_last for bits in pieces)
        )

    def _end_lock(self) -> None:
        if self._gatherer:
            self._write(self._gatherer.finish())

    def close(self) -> None:
        try:
            self._end_lock()
        finally:
            super().close()
