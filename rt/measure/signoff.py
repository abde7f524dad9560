"""The measurements on the lab's sign-off sheet: correct operation, pull-in, and processing time."""

import statistics
from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np

from dsp.core.arrays import Array
from dsp.link.receiver import Receiver
from dsp.link.settings import Link, LoopSettings
from rt.devices.base import Callback, Device, Flags
from rt.engine.stream import Heard, Stream
from rt.measure.bench import Bench, build
from rt.measure.pullin.curve import Curve
from rt.measure.pullin.plan import Plan, known_message, usual_step
from rt.measure.pullin.run import Results, measure_pull_in
from rt.measure.pullin.trials import CORRELATION
from rt.student.demodulator import StudentDemodulator
from rt.student.loop import StudentLoop

BLOCK = 256
OFFSET_HZ = 20.0
"""How far from the nominal carrier correct operation is checked."""


@dataclass
class SignOff:
    """One mode's part of the sheet."""

    link: Link
    message: Array
    output: Array
    """c1, moved earlier by the filter's delay so that it lines up with the message."""
    sweep: Results
    callback_time: float
    """Seconds a sample for the audio callback, which also checks the input and recovers the symbols."""
    loop_time: float
    """Seconds a sample for the Hilbert filter and the loop alone."""
    plain_time: float | None = None
    """The same for a user's loop as plain Python."""
    why_plain: str | None = None
    """What stopped a user's loop from being compiled, so that `loop_time` is of plain Python too."""

    @property
    def compiled_time(self) -> float | None:
        return None if self.why_plain else self.loop_time

    @property
    def correlation(self) -> float:
        """Of the output with the message, after the first second. It is negative in lock at 180°."""
        output, message = self.output[self.link.rate :], self.message[self.link.rate : len(self.output)]
        return float(output @ message / (np.linalg.norm(output) * np.linalg.norm(message) + 1e-30))

    @property
    def works(self) -> bool:
        return abs(self.correlation) > CORRELATION

    @property
    def curve(self) -> Curve:
        return self.sweep.curves[0]

    @property
    def deviation(self) -> float | None:
        """The largest offset from the nominal carrier within the pull-in range, in Hz."""
        ends = (self.curve.low_hz, self.curve.high_hz)
        return max((abs(end - self.link.carrier) for end in ends if end is not None), default=None)

    def as_json(self) -> dict[str, Any]:
        own = {
            "plain_time_per_sample_s": self.plain_time,
            "compiled_time_per_sample_s": self.compiled_time,
            "why_plain": self.why_plain,
        }
        return (own if self.plain_time else {}) | {
            "mode": self.link.mode.name,
            "works": self.works,
            "correlation": abs(self.correlation),
            "low_hz": self.curve.low_hz,
            "high_hz": self.curve.high_hz,
            "largest_deviation_hz": self.deviation,
            "time_per_sample_s": self.callback_time,
            "loop_time_per_sample_s": self.loop_time,
            "budget_s": 1 / self.link.rate,
        }


class _HandCrankedCard(Device):
    """A sound card whose callback is called by the measurement, so that each call can be timed."""

    name, live = "the sign-off's signal", True

    def open(self, rate: int, listen: bool, play: bool, channel: int | None = None) -> None:
        self.rate, self.inputs = rate, 1

    def start(self, callback: Callback) -> None:
        self.callback = callback

    def close(self) -> None:
        self.finished.set()


def _time_per_sample(process: Callable[[Array], object], audio: Array) -> float:
    """Return the median over blocks, which neither compiling nor another program's turn can move."""
    times = []
    for block in audio[: len(audio) // BLOCK * BLOCK].reshape(-1, BLOCK):
        began = perf_counter()
        process(block)
        times.append(perf_counter() - began)
    return statistics.median(times) / BLOCK


def _callback_time(link: Link, settings: LoopSettings, audio: Array) -> float:
    """Time the callback that `costas rx --bare` runs: a station with a receiver in it."""
    card, receiver = _HandCrankedCard(), Receiver(link, settings)

    def listen(heard: Heard) -> bool:
        return receiver.process(heard.audio).carrier_detected

    station = Stream(card, link.rate, listen)
    station.start()
    try:
        return _time_per_sample(
            lambda block: card.callback(block[:, None], None, BLOCK, None, Flags()), audio
        )
    finally:
        station.close()


def usual_plan(link: Link, settings: LoopSettings, seed: int = 0) -> Plan:
    """Return the sweep that `costas pullin` makes for this loop and seed."""
    return Plan.spanning(link, usual_step(link), seed=seed, ramp=Bench(link, (settings,)).slow_ramp)


def sign_off(link: Link, settings: LoopSettings, seed: int = 0, sweep: Results | None = None) -> SignOff:
    """Measure a bare loop, ours or a user's, on a simulated signal.

    Args:
        link: The signal, AM or BPSK.
        settings: The loop. The signal has the amplitude that its gains are made for.
        seed: Seeds the data and the start phases.
        sweep: The loop's pull-in, if that has been measured already, as over a cable.
    """
    count = 2 * link.rate
    message = known_message(link, count, seed)
    carrier = np.cos(2 * np.pi * (link.carrier + OFFSET_HZ) * np.arange(count) / link.rate + 1)
    audio = (settings.amplitude * message * carrier).astype(np.float32)
    loop, delay = build(link, settings)
    sheet = SignOff(
        link=link,
        message=message,
        output=loop.process(audio).i[delay:],
        sweep=sweep or measure_pull_in(usual_plan(link, settings, seed), Bench(link, (settings,))),
        callback_time=_callback_time(link, settings, audio),
        loop_time=_time_per_sample(loop.process, audio),
    )
    if isinstance(settings.demodulator, StudentLoop) and isinstance(loop, StudentDemodulator):
        plain = settings.demodulator.demodulator(loop.arguments, plain=True)
        sheet.plain_time, sheet.why_plain = _time_per_sample(plain.process, audio), loop.why_plain
    return sheet
