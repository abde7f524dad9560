"""Turns the arguments of the public functions into the settings that the commands use too."""

import functools
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dsp.carrier.detectors import DETECTORS
from dsp.carrier.loop_design import design_of
from dsp.carrier.tuned_costas import CostasDemodulator
from dsp.core.arrays import Array, vector
from dsp.core.limits import MAX_CHANNELS, SettingError, whole
from dsp.link.settings import Link, LoopSettings
from rt.errors import Fault
from rt.files import pcm

Path = str | os.PathLike[str]
Own = type | Path | Sequence[type | Path]

_PCM = ("int8", "uint8", "int16", "int32")  # the types of integer that audio files use


def at_full_scale_one(audio: ArrayLike, name: str = "audio") -> Array:
    """Return `audio` as float32. Integers are PCM, as scipy.io.wavfile reads it, and are scaled."""
    samples = vector(name, audio, np.float32, empty=False)
    kind = np.asarray(audio).dtype
    if kind.name in _PCM:
        return pcm.as_floats(np.asarray(audio))
    if kind.kind in "iu" and np.abs(samples).max() > 1:
        raise SettingError(
            f"{name} of type {kind} has no known full scale: divide it by that, or give it as int16 or int32"
        )
    return samples


def path_of(name: str, path: object) -> str:
    if not isinstance(path, str | os.PathLike):
        raise SettingError(f"{name} must be a path, not {type(path).__name__}")
    return os.fsdecode(path)


def device_of(device: object, file: object) -> str | None:
    """Return a sound card's name or number as the commands take it."""
    if device is not None and file is not None:
        raise SettingError("device and file do not go together: give one of them")
    if not (device is None or isinstance(device, str | int)):
        raise SettingError(f"device must be a name or a number from `costas devices`, not {device!r:.40}")
    return None if device is None else str(device)


def flag(name: str, value: object) -> bool:
    if not isinstance(value, int | np.bool_):
        raise SettingError(f"{name} must be True or False, not {value!r:.40}")
    return bool(value)


def channel_of(channel: int | None, iq: bool) -> int | None:
    if flag("iq", iq) and channel is not None:
        raise SettingError("iq takes both channels: leave out channel")
    return None if channel is None else whole("channel", channel, 1, MAX_CHANNELS)


def one_or_more(name: str, values: Any) -> list[float] | None:
    """Return a number, or several, as the list that a repeated flag gives."""
    if values is None:
        return None
    listed = list(values) if np.iterable(values) else [values]
    return [float(value) for value in vector(name, listed, np.float64, empty=False)]


@contextmanager
def named_files() -> Iterator[None]:
    """A file or a device that cannot be opened is a bad argument, so it raises a `ValueError` too."""
    try:
        yield
    except Fault as fault:
        raise SettingError(str(fault)) from fault


def _with_taps(taps: Array, link: Link, settings: LoopSettings) -> CostasDemodulator:
    bandwidth, detector = settings.design(link).bandwidth, link.mode.detector
    return CostasDemodulator(
        link.rate, link.carrier, bandwidth, detector, settings.damping, settings.amplitude, taps
    )


def _with_blocks(settings: LoopSettings, link: Link, own: Own, loop: type | Path | None) -> LoopSettings:
    from costaslab.course.modem.parts import Modem

    given = [*(own if isinstance(own, list | tuple) else [own]), *([] if loop is None else [loop])]
    if not given:
        raise SettingError("own must hold at least one class or path")
    origins = [part if isinstance(part, type) else path_of("own", part) for part in given]
    with named_files():
        return Modem.of(origins).first_settings(link, settings, amplitude_given=settings.amplitude != 1)


def with_own_parts(
    settings: LoopSettings,
    link: Link,
    alpha: float | None,
    beta: float | None,
    hilbert: str | ArrayLike,
    loop: type | Path | None,
    own: Own | None = None,
) -> LoopSettings:
    """Return `settings` with the user's gains, Hilbert filter, loop or blocks. Any of them makes it bare."""
    has_gains, has_taps = alpha is not None or beta is not None, not isinstance(hilbert, str)
    if loop is not None and own is None and (has_gains or has_taps):
        raise SettingError("loop has its own gains and Hilbert filter: leave out alpha, beta and the taps")
    if has_gains:
        if settings.bandwidth is not None:
            raise SettingError("bandwidth follows from alpha and beta: give one or the other")
        k1 = DETECTORS[link.mode.detector].k1(settings.amplitude)
        design = design_of(link.rate, alpha, beta, k1)
        settings = replace(settings, bare=True, bandwidth=design.bandwidth, damping=design.damping)
    if isinstance(hilbert, str):
        settings = replace(settings, hilbert=hilbert)
    else:
        taps = vector("hilbert", hilbert, np.float64)
        settings = replace(settings, demodulator=functools.partial(_with_taps, taps))
    if own is not None:
        return _with_blocks(settings, link, own, loop)
    if loop is None:
        return settings
    from rt.student.loop import StudentLoop

    if not isinstance(loop, type | str | os.PathLike):
        raise SettingError(f"loop must be a class, or the path of a file with a class Loop, not {loop!r:.40}")
    if isinstance(loop, type) and not hasattr(loop, "step"):
        raise SettingError(f"loop must have a method step(self, x), and {loop.__name__} has none")
    with named_files():
        student = StudentLoop(loop if isinstance(loop, type) else path_of("loop", loop))
        settings = replace(settings, demodulator=student)
        student(link, settings)  # tried and compiled here, and not in the audio callback
    return settings
