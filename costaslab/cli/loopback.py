"""Sets `demo --loopback` up: it listens to a chirp, and chooses whatever the flags leave open."""

from collections.abc import Callable
from dataclasses import replace

from costaslab.cli.terminal import say
from dsp.link.settings import Link
from rt.devices.base import Device
from rt.measure.desk import BAUDS, best_link, sound_path

_CARRIER_STEP_HZ, _CARRIER_STEPS = 10, 50  # to each side of the usual carrier


def link_for_the_desk(
    link: Link, cards: Callable[[], tuple[Device, Device]], channel: int | None, carrier: bool, baud: bool
) -> tuple[Link, float]:
    """Return the link to use, and the level to send it at.

    Args:
        link: What the flags say.
        cards: Makes the microphone and the loudspeaker.
        channel: The microphone's channel, or None for the one that holds the signal.
        carrier: Whether the carrier may be moved.
        baud: Whether the baud rate may be lowered.
    """
    say("Listening to the loudspeaker...")
    path = sound_path(*cards(), max(link.rate, 8000), channel)
    if link.pulse.shape != "rect":  # these modes have an equalizer, or are made for a poor path
        return link, path.level
    steps = sorted(range(-_CARRIER_STEPS, _CARRIER_STEPS + 1), key=abs) if carrier else [0]
    carriers = [link.carrier + _CARRIER_STEP_HZ * step for step in steps]
    if not link.mode.has_symbols:  # AM's tone is like symbols that alternate
        return replace(link, carrier=best_link(path, carriers, [2 * link.tone])[0]), path.level
    bauds = [b for b in BAUDS if b <= link.baud] if baud else [link.baud]
    chosen_carrier, chosen_baud = best_link(path, carriers, bauds)
    return replace(link, carrier=chosen_carrier, baud=chosen_baud), path.level
