"""Loads the PortAudio library, through the sounddevice package. Only this file uses its private names."""

import atexit
import contextlib
import ctypes
import functools
import gc
import os
import sys
import threading
from collections.abc import Iterator
from typing import Any

from rt.errors import Fault

library_lock = threading.RLock()
"""PortAudio lets only one thread at a time open, start or close a stream."""


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """Hide the pages that ALSA and PortAudio print to standard error while they probe devices."""
    with library_lock, contextlib.ExitStack() as afterwards:
        with contextlib.suppress(AttributeError, OSError):  # the program may have no standard error
            sys.stderr.flush()
            saved = os.dup(2)
            afterwards.callback(os.close, saved)
            afterwards.callback(os.dup2, saved, 2)
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), 2)
        yield


@functools.cache
def _silence_alsa() -> None:
    """ALSA prints a line at every dropout, which we count ourselves. Give it a handler that does nothing."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            ctypes.CDLL("libasound.so.2").snd_lib_error_set_handler(ctypes.CDLL(None).getpid)


def _cannot_start(error: Exception) -> Fault:
    return Fault(f"PortAudio cannot start ({error}): restart the sound system")


def library() -> Any:
    """Return the sounddevice module. It is imported late, since files and the demo work without it."""
    try:
        with quietly():
            import sounddevice
    except OSError:
        raise Fault(
            "PortAudio is missing: install it (Debian, Ubuntu: sudo apt install libportaudio2); "
            "files and `costas demo` work without it"
        ) from None
    except Exception as error:  # sounddevice's own error type cannot be imported either
        raise _cannot_start(error) from None
    _silence_alsa()
    return sounddevice


def raw_settings() -> Any:
    """Return the settings that ask WASAPI for a stream without noise suppression, AGC or echo cancelling."""
    sounddevice = library()
    settings = sounddevice.WasapiSettings(auto_convert=True)
    settings._streaminfo.streamOption = sounddevice._lib.eStreamOptionRaw
    return settings


def can_restart_unnoticed() -> bool:
    """Return whether PortAudio runs and has no open stream, not even one of the calling script's own."""
    streams = (thing for thing in gc.get_objects() if type(thing).__module__ == "sounddevice")
    return "sounddevice" in sys.modules and all(getattr(stream, "closed", True) for stream in streams)


def restart_library() -> None:
    """Make PortAudio look for devices again, which it does only as it starts. No stream may be open."""
    sounddevice = library()
    try:
        with quietly():
            while sounddevice._initialized:
                sounddevice._terminate()
            sounddevice._initialize()
    except (sounddevice.PortAudioError, UnicodeDecodeError) as error:
        raise _cannot_start(error) from None


def skip_shutdown() -> None:
    """Keep sounddevice from closing its streams at exit, where it would wait for ever on one that hung."""
    if handler := getattr(library(), "_exit_handler", None):
        atexit.unregister(handler)
