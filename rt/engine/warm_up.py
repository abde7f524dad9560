"""Loads a receiver's kernels ahead of time. Loading one in the audio callback would be a dropout."""

import functools

import numpy as np

from dsp.link.back_end import BackEnd
from dsp.link.input.tuner import Tuner
from dsp.link.receiver import Receiver
from dsp.link.settings import Link, LoopSettings
from dsp.link.sources import message_source
from dsp.link.transmitter import Transmitter

_SYMBOLS = 500  # enough to find the carrier, to lock, and to train on a preamble


@functools.cache
def warm_up(mode: str, bare: bool = False) -> None:
    """Take a scratch receiver down every path: the test signal, a message, an empty block and a tuner.

    Args:
        mode: The mode's name.
        bare: Whether to load the bare loop in place of the full receiver, if the mode has one.
    """
    link = Link.of(mode)
    receiver = Receiver(link, LoopSettings(bare=bare and link.mode.has_bare_loop, levelled=True))
    back_end = BackEnd(receiver)
    message = message_source(link, b"warm-up") if "text" in link.mode.carries else None
    for transmitter in (Transmitter(link), Transmitter(link, source=message)):
        reception = receiver.process(transmitter.generate(link.samples(_SYMBOLS)))
        back_end.process(reception)
        _ = reception.output, reception.error  # these are made only when a loudspeaker or a scope reads them
    back_end.receive(np.zeros(0))
    Tuner(Link.of(mode, carrier=0, iq=True), receiver.settings, link.rate).flush()
