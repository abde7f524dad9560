"""What every device offers. Nothing above this package knows which kind it has."""

import ctypes
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from dsp.core.arrays import Array

DEFAULT_LATENCY_MS = 80
"""The buffer that is asked of a sound card: twice what held for ten minutes on a busy machine."""


@dataclass(frozen=True)
class Flags:
    """What went wrong just before a block. The names are those of sounddevice.CallbackFlags."""

    input_overflow: bool = False
    input_underflow: bool = False
    output_underflow: bool = False


Callback = Callable[[Array | None, Array | None, int, Any, Flags], bool]
"""Takes (input, output, frames, time, status), as in PortAudio, and returns whether to go on."""


def interrupt_thread(identifier: int) -> None:
    """Raise SystemExit in a thread whose callback does not return, as soon as it next runs Python.

    A loop that never ends would otherwise keep a core busy, and crash PortAudio when Python exits.
    """
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(identifier), ctypes.py_object(SystemExit))


class Device(ABC):
    """A source or destination of audio, which calls back from a thread of its own.

    Call `open`, then `start`, then `close`. Buffers are float32, with one row for each frame and
    one column for each channel.
    """

    name: str
    """What messages call the device."""
    live = False
    """Whether it runs on its own clock, as a sound card does, and so cannot wait for a slow reader."""
    paced = False
    """Whether it runs in real time, rather than as fast as it can."""
    patient = False
    """Whether it may rightly deliver nothing for a long time, as a pipe may."""
    can_clip = True
    """Whether 1 is full scale. It is not for a table of numbers, such as an oscilloscope's volts."""

    def __init__(self) -> None:
        self.rate = 0
        """The sample rate in Hz, once the device is open."""
        self.inputs = 0
        """The number of input channels, once the device is open."""
        self.finished = threading.Event()
        """Set after the last callback."""
        self.error: BaseException | None = None
        """The exception that ended the callbacks, kept for the main thread to raise."""
        self.warnings: list[str] = []

    @abstractmethod
    def open(self, rate: int, listen: bool, play: bool, channel: int | None = None) -> None:
        """Prepare the device, and set `rate` and `inputs`.

        Args:
            rate: The preferred sample rate in Hz. The device may take another.
            listen: Whether input is wanted.
            play: Whether output is wanted.
            channel: An input channel, counted from 1, that must be among those opened.
        """

    @abstractmethod
    def start(self, callback: Callback) -> None:
        """Begin to call `callback` with each block."""

    @abstractmethod
    def close(self) -> None:
        """Stop the callbacks. This returns within seconds, even if the device or the callback has hung."""
