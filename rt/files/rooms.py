"""Reads a room's impulse response from a recording."""

import contextlib

import numpy as np

from dsp.channels.room import MAX_RESPONSE_SECONDS, Room
from dsp.core.limits import SettingError
from rt.files.reader import AudioReader


def load_room(path: str) -> Room:
    """Return the room whose response is the loudest channel of the recording at `path`."""
    with contextlib.closing(AudioReader(path)) as reader:
        channels = reader.read_whole(int(MAX_RESPONSE_SECONDS * reader.rate)).T.astype(float)
    try:
        return Room(channels[np.argmax(np.sum(channels**2, axis=1))], reader.rate)
    except SettingError as error:
        raise SettingError(f"{path}: {error}") from None
