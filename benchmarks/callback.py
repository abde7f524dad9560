"""The audio callback's time, and the delay that it adds."""

import threading
import time

import numpy as np

from benchmarks.common import report
from costaslab import transmit
from dsp.link.modes import MODES
from dsp.link.settings import Link, LoopSettings
from rt.devices.base import Device, Flags
from rt.engine.stream import favour_the_callback
from rt.rig.station import ReceivingStation
from rt.sinks.base import Block, Sink
from rt.sinks.excerpt import Excerpt

BLOCK = 256


class Card(Device):
    """A duplex device whose callback is called by hand."""

    name, live, paced = "the benchmark", True, True

    def __init__(self, rate):
        super().__init__()
        self._rate = rate

    def open(self, rate, listen, play, channel=None):
        self.rate, self.inputs = self._rate, 1

    def start(self, callback):
        self.callback = callback

    def close(self):
        pass


class Pacer(Sink):
    """Lets the benchmark wait until the worker has finished a block."""

    takes = (Block,)

    def __init__(self):
        self.worked = threading.Semaphore(0)

    def take(self, item):
        self.worked.release()


def play(link, audio, rate, rest=0.0):
    """Return the output and each call's CPU time. Between calls the worker runs, and the core rests."""
    card, pacer = Card(rate), Pacer()
    station = ReceivingStation(link, LoopSettings(), card, [Excerpt(), pacer], monitor=card)
    station.start()
    favour_the_callback()
    blocks = audio[: len(audio) // BLOCK * BLOCK].astype(np.float32).reshape(-1, BLOCK, 1)
    output, seconds = np.zeros_like(blocks), []
    for heard, played in zip(blocks, output, strict=True):
        began = time.thread_time()
        card.callback(heard, played, BLOCK, None, Flags())
        seconds.append(time.thread_time() - began)
        pacer.worked.acquire()
        if rest:
            time.sleep(rest)
    station.close()
    if station.back_end.status.lock_time is None:
        raise SystemExit("the receiver did not lock")
    return output.ravel(), np.array(seconds)


def run():
    random = np.random.default_rng(0)
    for mode in MODES:
        # The signal comes and goes, so that searching and locking are timed too.
        x = transmit(mode, rate=16000, seconds=160, carrier=2300 if MODES[mode].has_loop else None)
        x *= np.arange(len(x)) % 160_000 < 128_000
        x += random.normal(0, 0.02, len(x))
        for pace, rest in (("back to back", 0.0), ("with the core idle between calls", 0.004)):
            share = 100 * play(Link.of(mode, 16000), x, 16000, rest)[1] / (BLOCK / 16000)
            median, high = np.percentile(share, [50, 99.9])
            figure = (
                f"median {median:.1f}%, 99.9% of {len(share)} calls under {high:.1f}% of the block's time"
            )
            report(f"{mode}, {BLOCK} samples at 16 kHz, {pace}", figure, "5%", high < 5)
    for mode in ("bpsk", "am"):
        for chain, card in ((8000, 8000), (16000, 16000), (8000, 48000), (8000, 44100)):
            time_s = np.arange(3 * card) / card
            message = (2.0 * random.integers(0, 2, 1500) - 1)[(500 * time_s).astype(int)]
            output = play(Link.of(mode, chain), 0.5 * message * np.cos(2 * np.pi * 2000 * time_s), card)[0]
            match = np.correlate(output[card : 2 * card + card // 4], message[card : 2 * card], "valid")
            delay, limit = 1000 * np.abs(match).argmax() / card, 20 if chain == card else 140
            report(
                f"delay, {mode} at {chain} on a card at {card}",
                f"{delay:.1f} ms",
                f"{limit} ms",
                delay <= limit,
            )
