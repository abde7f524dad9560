"""A receiver's station, which has a tuner in place of the resampler when the input calls for one."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from dsp.core.arrays import Array
from dsp.core.limits import SettingError
from dsp.filters.resample import Resampler, SameRate, converter
from dsp.link.input.tuner import Tuner, searches_the_input
from dsp.link.settings import Link, LoopSettings
from rt.devices.base import Device
from rt.engine.channels import IqPair
from rt.engine.stream import Stream

_WIDE_RATE = 48_000  # what a sound card is asked for when the signal may be anywhere in its band


class TunedStation(Stream):
    """Converts real or I/Q input to the audio that a receiver on `link` takes.

    Args:
        device: The input.
        link: Says whether the input is I/Q, and whether the signal may be anywhere in it.
        settings: A bare loop gets no help from a search.
        options: As for `Stream`.
    """

    def __init__(self, device: Device, link: Link, settings: LoopSettings, **options: Any) -> None:
        is_wide = link.iq or searches_the_input(link, settings)
        super().__init__(device, max(link.rate, _WIDE_RATE) if is_wide else link.rate, **options)
        if link.iq and device.inputs < 2:
            device.close()
            raise SettingError(f"--iq needs two channels, and {device.name} has one: leave out --iq")
        if link.iq:
            self._picker = IqPair()
        self._rate, self._to_chain, self._to_device = link.rate, SameRate(), converter(link.rate, device.rate)
        try:
            self._converter = self._make_converter(link, settings)
        except SettingError:
            device.close()
            raise
        self._link, self._settings = link, settings

    def _make_converter(self, link: Link, settings: LoopSettings) -> Tuner | Resampler | SameRate:
        if link.iq or (searches_the_input(link, settings) and self.device.rate > link.rate):
            return Tuner(link, settings, self.device.rate)
        return converter(self.device.rate, link.rate)

    def shifts(self) -> Array | None:
        """Return the tuner's shift at each sample of audio since the last call, or None without a tuner."""
        return self._converter.shifts() if isinstance(self._converter, Tuner) else None

    def relink(self, link: Link, settings: LoopSettings) -> Callable[[], None]:
        """Return the change, for the queue of settings, that makes the station ready for another link."""
        new = self._make_converter(link, settings)
        return functools.partial(self._replace, new)

    def _replace(self, new: Tuner | Resampler | SameRate) -> None:
        if isinstance(new, Tuner) or isinstance(self._converter, Tuner):
            self._converter = new

    def warm_up(self) -> None:
        super().warm_up()
        if isinstance(self._converter, Tuner):
            self._make_converter(self._link, self._settings).flush()

    def close(self) -> Array:
        was_closed, held = self._closed, super().close()
        return held if was_closed or self.hung else np.concatenate((held, self._converter.flush()))

    def _clean(self, mono: Array) -> Array:
        return self._converter.process(super()._clean(mono.view(np.float32)).view(mono.dtype))
