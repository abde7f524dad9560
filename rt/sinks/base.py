"""What a sink is, and the items that a receiving station hands to it.

For each block of audio the station sends, in this order: the `RawInput`, the messages that were
decoded from it (`Text`, `Frame` and `File`, from dsp/framing/base.py), and the `Block`. A sink gets
the kinds that it lists in `takes`. Several sinks get the same item, so none may change it.
"""

from typing import Generic, NamedTuple, TypeVar

from dsp.core.arrays import Array
from dsp.framing.base import Message
from dsp.link.receiver import Description
from dsp.link.reception import Reception


class InputFormat(NamedTuple):
    rate: int
    """The device's sample rate in Hz, which need not be the receiver's."""
    channels: int


class RawInput(NamedTuple):
    """A block of input as the device gave it. It is sent even if the receiver fails on it."""

    frames: Array
    """A row for each frame and a column for each channel."""
    rate: int
    channel: int
    """The column that the receiver listens to."""


class Block(NamedTuple):
    """What the receiver made of a block of input."""

    reception: Reception
    receiver: Description
    """That of the receiver that made it."""
    start: int
    """The samples of input before this block, at the receiver's rate, over all receivers and devices."""

    @property
    def is_tail(self) -> bool:
        return self.reception.is_tail


class Gap(NamedTuple):
    """Items were lost here: the device dropped audio, or a queue overflowed."""


Item = RawInput | Block | Gap | Message
T = TypeVar("T", bound=Item)


class Sink(Generic[T]):
    """The station calls `open`, then `begin`, then `take` for each item, and last `close`.

    A start can fail at any point before `begin`, and `close` is called even then. So a sink changes
    nothing on the disk until `begin`.
    """

    takes: tuple[type, ...] = ()
    """The kinds of item that it wants."""
    slow = False
    """Whether `take` may wait, as for a disk or a pipe. Such a sink gets a thread and a queue of its own."""
    name = "the output"
    """What messages call it."""
    path: str | None = None
    """The file that it writes, if it writes one."""

    def open(self, input_format: InputFormat, rate: int, live: bool) -> None:
        """Check that the sink can work, and raise `SettingError` or `Fault` if it cannot.

        Args:
            input_format: That of the first device. A later one may differ: see each `RawInput`.
            rate: The receiver's sample rate in Hz.
            live: Whether the input runs on its own clock, and so cannot be kept waiting.
        """

    def begin(self) -> None:
        """The first input has arrived, so the start has succeeded."""

    def take(self, item: T) -> None:
        raise NotImplementedError

    def set_live(self, live: bool) -> None:
        """The station has changed to another device. `live` is as in `open`."""

    def release(self) -> None:
        """The input has ended. From now on `take` must not wait for the thread that closes the station."""

    def abandon(self) -> None:
        """The user wants to stop, so give up on a reader that has stalled. A signal handler may call it."""

    def close(self) -> None:
        """Finish, and raise a `Fault` if that fails."""

    def warnings(self) -> list[str]:
        """Return what the user should know so far, one sentence each. Any thread may ask."""
        return []
