"""Loads a station's kernels ahead of time. Loading one in the audio callback would be a dropout.

On a first run they have to be compiled, and numba compiles on one core. So a second process then runs this
file, and compiles the rest into the cache while the first one compiles the signal paths.
"""

import contextlib
import functools
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from dsp.analysis.mains import BuzzTest
from dsp.core.arrays import Array
from dsp.core.cache import health
from dsp.core.jit import watching_compiles
from dsp.core.names import resolve_name
from dsp.filters.cleaning import fill_clipped, repair
from dsp.filters.resample import converter
from dsp.link.back_end import BackEnd
from dsp.link.equalizer.running import KEPT, LAG, EqualizerStage
from dsp.link.input.history import InputHistory
from dsp.link.input.tuner import Tuner
from dsp.link.receiver import Receiver
from dsp.link.settings import Link, LoopSettings
from dsp.link.sources import message_source
from dsp.link.transmitter import Transmitter
from rt.engine.channels import ChannelPicker

_SYMBOLS = 500  # enough to find the carrier and to lock


def warm_up(*modes: str, full: bool = True, bare: bool = False) -> None:
    """Load what a stream needs, and what sending and receiving need in these modes.

    Args:
        modes: Their names.
        full: Whether to load the full receiver.
        bare: Whether to load the bare loop, in the modes that have one.
    """
    receivers = [(mode, is_bare) for mode in modes for is_bare in [False] * full + [True] * bare]
    with _second_process(modes):
        for mode, is_bare in receivers:
            _signal_path(mode, is_bare)
    _stream()
    for mode in modes:
        _send(mode)
    for mode, is_bare in receivers:
        _decide(mode)
        _receive(mode, is_bare)


@contextlib.contextmanager
def _second_process(modes: tuple[str, ...]) -> Iterator[None]:
    """Start it if the work in the `with` block has to compile, and wait for it at the end."""
    started: list[subprocess.Popen[bytes]] = []
    # Beside a user's own rt.py this module has another name, and a cache that the other process would miss.
    is_of_use = (os.cpu_count() or 1) > 1 and __name__.startswith("rt.")

    def start() -> None:
        if is_of_use and not (started or health.write_error):
            command, nowhere = [sys.executable, "-P", "-m", __name__, *modes], subprocess.DEVNULL
            environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
            with contextlib.suppress(OSError):  # then this process compiles it all
                started.append(
                    subprocess.Popen(command, env=environment, stdin=nowhere, stdout=nowhere, stderr=nowhere)
                )

    try:
        with watching_compiles(start):
            yield
        for process in started:
            while process.poll() is None:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.wait(0.1)  # on Windows, a wait without a timeout holds off Ctrl-C
    finally:
        for process in started:
            process.kill()
            process.wait()


@functools.cache
def _stream() -> None:
    block, frames = np.zeros(16, np.float32), np.zeros((1024, 2), np.float32)
    repair(block)
    converter(2, 1).process(block)
    fill_clipped(block, frames)
    ChannelPicker(8000, 8000, 2, None).pick(frames, False)


@functools.cache
def _send(mode: str) -> Array:
    """Return the test signal, with one wrong bit."""
    link = Link.of(mode)
    if link.mode.has_symbols:  # a message is framed piece by piece, as it is sent
        transmitter = Transmitter(link, source=message_source(link, b"warm-up"))
        transmitter.generate(transmitter.length or 0)
    transmitter = Transmitter(link)
    transmitter.inject_error()
    return transmitter.generate(link.samples(_SYMBOLS))


def _scratch_receiver(mode: str, bare: bool) -> BackEnd:
    link = Link.of(mode)
    return BackEnd(Receiver(link, LoopSettings(bare=bare and link.mode.has_bare_loop, levelled=True)))


@functools.cache
def _signal_path(mode: str, bare: bool) -> None:
    """Run blocks that are too short for any decision."""
    back_end = _scratch_receiver(mode, bare)
    back_end.receive(np.zeros(0))
    back_end.receive(np.zeros(1))
    back_end.receiver.restart()
    Tuner(Link.of(mode, carrier=0, iq=True), LoopSettings(), back_end.receiver.link.rate).flush()


@functools.cache
def _decide(mode: str) -> None:
    """Run the callback's search and training by themselves, on silence."""
    link = Link.of(mode)
    if not link.mode.has_loop:
        return
    history, silence = InputHistory(link, ahead=0), np.zeros(16, np.complex64)
    resolve_name(link.mode.chain).search_class(link, history, ahead=0).find(0, None)
    BuzzTest(link.rate, len(silence)).mains_frequency(silence, link.carrier, 250.0, 1.0)
    if link.mode.equalized and (known := link.framing.known_symbols):
        equalizer, preamble = EqualizerStage(link, known), known.preamble
        equalizer.begin(LAG)
        equalizer.track_for()
        equalizer.retrain(preamble, equalizer.train(preamble))
        equalizer.has_worsened()
        equalizer.trainer.find_pattern(equalizer.tape.x, KEPT)
        equalizer.trainer.train_blind(equalizer.tape.x, KEPT, 0.0)


@functools.cache
def _receive(mode: str, bare: bool) -> None:
    back_end = _scratch_receiver(mode, bare)
    reception = back_end.receiver.process(_send(mode))
    back_end.process(reception)
    _ = reception.output, reception.error  # these are made only when a loudspeaker or a scope reads them


if __name__ == "__main__":
    for name in sys.argv[1:]:
        _decide(name)
        _send(name)
    _stream()
