"""Recordings that become a part of the lab: an AM message, and a room's impulse response."""

import contextlib
from collections.abc import Callable

import numpy as np

from dsp.channels.room import MAX_RESPONSE_SECONDS, Room
from dsp.core.arrays import Array
from dsp.core.limits import SettingError
from dsp.filters.cleaning import repair
from dsp.filters.resample import converter
from rt.errors import Fault
from rt.files.reader import AudioReader

_MESSAGE_SAMPLES, _BLOCK_SAMPLES = 2**25, 2**17


def load_message(path: str, rate: int, warn: Callable[[list[str]], None] | None = None) -> Array:
    """Return a whole file as an AM message: its loudest channel at `rate`, scaled to a peak of 1.

    `warn` is given the reader's warnings.
    """
    blocks, total = [], 0
    with contextlib.closing(AudioReader(path)) as reader:
        resamplers = [converter(reader.rate, rate) for _ in range(reader.channels)]
        count = max(int(_BLOCK_SAMPLES / reader.channels * min(reader.rate / rate, 1)), 1)
        while (block := reader.read(count)) is not None:
            repair(block.reshape(-1))
            blocks.append(np.stack([r.process(x) for r, x in zip(resamplers, block.T, strict=True)]))
            if (total := total + blocks[-1].size) > _MESSAGE_SAMPLES:
                seconds = _MESSAGE_SAMPLES / rate / reader.channels
                longest = f"{seconds / 60:.0f} minutes" if seconds > 120 else f"{seconds:.0f} s"
                raise SettingError(f"message {path} is longer than {longest}: shorten it")
    if warn:
        warn(reader.warnings)
    channels = np.concatenate([*blocks, np.stack([r.flush() for r in resamplers])], axis=1)
    message = channels[np.argmax(channels.var(axis=1))] if channels.size else channels
    if not message.any():
        raise Fault(f"message {path} is silent: choose another file")
    return np.asarray(message / np.abs(message).max())


def load_room(path: str) -> Room:
    """Return the room whose response is the loudest channel of the recording at `path`."""
    with contextlib.closing(AudioReader(path)) as reader:
        channels = reader.read_whole(int(MAX_RESPONSE_SECONDS * reader.rate)).T.astype(float)
    try:
        return Room(channels[np.argmax(np.sum(channels**2, axis=1))], reader.rate)
    except SettingError as error:
        raise SettingError(f"{path}: {error}") from None
