"""A user's carrier loop, as the `demodulator` of a receiver's settings."""

from pathlib import Path

import numpy as np

from dsp.core.limits import SettingError
from dsp.core.spelling import spelt
from dsp.link.settings import Link, LoopSettings
from rt.student.code import UserCode, load
from rt.student.demodulator import LOOP, Arguments, StudentDemodulator, trial_signal

_HOPELESSLY_SLOW = 2e-3  # seconds a sample: a pull-in measurement would take most of a day
_TRIED_SAMPLES = 384


class StudentLoop:
    """One version of a user's loop. Give it as `LoopSettings.demodulator`.

    Args:
        origin: A file with a class `Loop`, the class itself, or either of them already loaded.
        plain: Whether to run it as it is, without trying to compile it.
        text: The file's contents, if they have been read already.

    Raises:
        Mistake: Here, when it is called, and from the demodulators that it makes.
    """

    def __init__(
        self, origin: str | Path | type | UserCode, plain: bool = False, text: str | None = None
    ) -> None:
        self.code = origin if isinstance(origin, UserCode) else load(origin, LOOP, plain, text)

    def __call__(self, link: Link, settings: LoopSettings) -> StudentDemodulator:
        if not link.mode.has_bare_loop:
            raise SettingError(
                f"{spelt('loop')} does not work in mode {link.mode.name}: use am, bpsk or qpsk"
            )
        demodulator = self.demodulator(arguments_for(link, settings))
        demodulator.block.on_mistake = self.code.on_mistake
        return demodulator

    def demodulator(self, arguments: Arguments, plain: bool = False) -> StudentDemodulator:
        """Try the loop on a few hundred samples, compile it unless `plain`, and return it at rest."""
        demodulator = StudentDemodulator(self.code.start(arguments._asdict(), plain), arguments)
        for block in np.array_split(trial_signal(arguments._asdict(), _TRIED_SAMPLES), 12):
            demodulator.process(block)
            if demodulator.block.seconds_per_step > _HOPELESSLY_SLOW:
                break
        demodulator.reset()
        demodulator.require_speed(_HOPELESSLY_SLOW)
        return demodulator


def arguments_for(link: Link, settings: LoopSettings) -> Arguments:
    """Return what a user's `__init__` is given. An unstable bandwidth is refused, as for our own loop."""
    return Arguments(
        rate=link.rate,
        carrier=float(link.carrier),
        bandwidth=float(LoopSettings(settings.bandwidth, settings.damping, bare=True).design(link).bandwidth),
        damping=float(settings.damping),
        amplitude=float(settings.amplitude),
        mode=link.mode.detector,
    )
