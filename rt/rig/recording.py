"""A recording that can be read at any place, whatever its format and its length."""

import contextlib
import os
import tempfile
import threading
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dsp.core.arrays import Array
from dsp.core.limits import SettingError
from dsp.link.settings import Link, LoopSettings
from rt.devices.file import FileDevice
from rt.errors import Fault, as_fault
from rt.files.reader import AudioReader
from rt.rig.station import ReceivingStation
from rt.sinks.base import Block, Sink

_MOST_GROUPS = 2**15  # in the overview, which bounds its size
_MOST_READ = 2**20  # samples; the envelope of a longer stretch comes from the overview


class Recording(Sink[Block]):
    """Decodes a file once, in a thread of its own, into a temporary file of the receiver's input.

    Many formats cannot seek exactly, and the choice of channel depends on what came before. So the
    file goes through a station just as in `costas rx`, and what reaches the receiver is kept on disk.

    Args:
        open_file: Opens the recording afresh.
        link: The signal. The samples are kept at its rate.
        settings: The loop, which helps to choose the channel.
        channel: The channel, counted from 1. None takes the one that holds the signal.
    """

    takes = (Block,)

    def __init__(
        self, open_file: Callable[[], AudioReader], link: Link, settings: LoopSettings, channel: int | None
    ) -> None:
        self.rate, self.length = link.rate, 0
        """`length` counts the samples so far."""
        self.complete = threading.Event()
        self.problem = ""
        """Why the recording ends before the file does, if it does."""
        with as_fault("make a temporary file"):
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._columns = 2 if link.iq else 1  # beside each sample of I/Q input goes the tuner's shift
        self._lock, self._discarded = threading.Lock(), False
        self._group, self._overview = 1, np.zeros((0, 2), np.float32)
        arguments = (open_file, link, replace(settings, demodulator=None, chain=None), channel)
        self._thread = threading.Thread(target=self._decode, args=arguments, name="recording", daemon=True)
        self._thread.start()

    def _decode(
        self, open_file: Callable[[], AudioReader], link: Link, settings: LoopSettings, channel: int | None
    ) -> None:
        try:
            with ReceivingStation(
                link, settings, FileDevice(open_file()), [self], channel=channel
            ) as listening:
                listening.start()
                while listening.running() and not self._discarded:
                    listening.wait(0.05)
        except (Fault, SettingError) as error:
            self.problem = str(error)
        finally:
            self._summarize()
            self.complete.set()

    def take(self, item: Block) -> None:
        samples, shift = item.reception.input, item.reception.shift
        rows = np.zeros((len(samples), self._columns), np.float32)
        rows[:, 0] = samples
        if shift is not None and len(samples):
            rows[:, 1] = shift
        with self._lock, as_fault("keep the recording in the temporary folder"):
            self._file.seek(0, os.SEEK_END)
            self._file.write(rows.tobytes())
            self._file.flush()
            self.length += len(samples)

    def _summarize(self) -> None:
        group = self.length // _MOST_GROUPS + 1
        step = max(_MOST_READ // group, 1) * group
        parts = [self._extremes(start, start + step, group) for start in range(0, self.length, step)]
        self._group, self._overview = group, np.concatenate([self._overview, *parts])

    def read(self, start: int, stop: int) -> Array:
        """Return the samples from `start` to `stop`, or as many of them as there are."""
        return np.ascontiguousarray(self._rows(start, stop)[:, 0])

    def shifts(self, start: int, stop: int) -> Array | None:
        """Return `Reception.shift` for the same samples."""
        return self._rows(start, stop)[:, 1].astype(float) if self._columns > 1 else None

    def _rows(self, start: int, stop: int) -> Array:
        with self._lock:
            rows = np.empty((max(min(stop, self.length) - start, 0), self._columns), np.float32)
            self._file.seek(start * self._columns * rows.itemsize)
            self._file.readinto(rows.data)
        return rows

    def _extremes(self, start: int, stop: int, group: int) -> Array:
        samples = self.read(start, stop)
        firsts = np.arange(0, len(samples), group)
        return np.column_stack((np.minimum.reduceat(samples, firsts), np.maximum.reduceat(samples, firsts)))

    def envelope(self, start: int, stop: int, points: int) -> tuple[Array, Array]:
        """Return about `points` sample numbers from `start` to `stop`, with two values for each.

        They are the least and the greatest sample up to the next number. Call it once `complete` is set.
        """
        if stop - start <= _MOST_READ:
            group = max((stop - start) // points, 1)
            extremes = self._extremes(start, stop, group)
            return start + group * np.arange(len(extremes)), extremes
        first = start // self._group
        rows = self._overview[first : stop // self._group + 1]
        firsts = np.arange(0, len(rows), max(len(rows) // points, 1))
        lows, highs = np.minimum.reduceat(rows[:, 0], firsts), np.maximum.reduceat(rows[:, 1], firsts)
        return (first + firsts) * self._group, np.column_stack((lows, highs))

    def discard(self) -> None:
        """Stop decoding, and delete the temporary file."""
        self._discarded = True
        self._thread.join()
        with self._lock, contextlib.suppress(OSError):
            self._file.close()
