"""The measurements on the lab's sign-off sheet: correct operation, pull-in, and processing time."""

import math
import statistics
from collections.abc import Callable
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any

import numpy as np

from dsp.core.arrays import Array
from dsp.core.signals import Demodulator
from dsp.link.receiver import Receiver
from dsp.link.settings import Link, LoopSettings
from rt.devices.base import Flags
from rt.devices.cable import CrankedDevice
from rt.engine.stream import Heard, Stream
from rt.measure.bench import Bench, build
from rt.measure.ber.curve import BerSweep
from rt.measure.pullin.curve import LoopResults
from rt.measure.pullin.plan import PullInPlan, known_message, usual_step
from rt.measure.pullin.run import PullInResults, measure_pull_in
from rt.measure.pullin.trials import CORRELATION
from rt.measure.step_response import span_of
from rt.student.demodulator import StudentDemodulator
from rt.student.loop import StudentLoop

BLOCK = 256
OFFSET_HZ = 20.0
"""How far from the nominal carrier correct operation is checked."""
STEP_RADIANS = 0.2
"""Small enough for the linear model: its sine is within 1% of it."""
_LONGEST_SPAN_SECONDS = 5  # a loop of 1 Hz settles within this
_BER_AMPLITUDE = 0.5  # the peak of the signal on which errors are counted


@dataclass
class SignOff:
    """One mode's part of the sheet."""

    link: Link
    message: Array
    output: Array
    """c1, moved earlier by the filter's delay so that it lines up with the message."""
    sweep: PullInResults
    callback_time: float
    """Seconds a sample for the audio callback, which also checks the input and recovers the symbols."""
    loop_time: float
    """Seconds a sample for the Hilbert filter and the loop alone."""
    step_response: Array
    """The VCO's answer to a step in the carrier's phase, as a share of the step."""
    instructions: int | None = None
    """For a sample of a loop in C, which is the lab's count of cycles."""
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
    def curve(self) -> LoopResults:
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
            "instructions_per_sample": self.instructions,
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


def _time_per_sample(process: Callable[[Array], object], audio: Array) -> float:
    """Return the median over blocks, which neither compiling nor another program's turn can move."""
    times = []
    for block in audio[: len(audio) // BLOCK * BLOCK].reshape(-1, BLOCK):
        began = perf_counter()
        process(block)
        times.append(perf_counter() - began)
    return statistics.median(times) / BLOCK


def _callback_time(link: Link, settings: LoopSettings, audio: Array) -> float:
    """Time the callback that `costas rx --bare` runs: a stream with a receiver in it."""
    card, receiver = CrankedDevice(link.rate), Receiver(link, settings)
    card.live = True  # so that the callback does all that it does for a sound card

    def listen(heard: Heard) -> bool:
        return receiver.process(heard.audio).carrier_detected

    stream = Stream(card, link.rate, listen)
    return _time_per_sample(lambda block: stream.callback(block[:, None], None, BLOCK, None, Flags()), audio)


def _step_response(loop: Demodulator, delay: int, link: Link, settings: LoopSettings) -> Array:
    """Step the phase of a steady carrier, and take off what the loop does without the step."""
    span = min(span_of(settings.design(link)), _LONGEST_SPAN_SECONDS * link.rate)
    n = np.arange(4 * span + delay)
    # AM's gains are made for a tone, whose mean square is half that of a steady carrier.
    level = settings.amplitude / (math.sqrt(2) if link.mode.detector == "am" else 1)
    phases = []
    for step in (0, STEP_RADIANS):
        loop.reset()
        audio = level * np.cos(math.tau * link.carrier / link.rate * n + step * (n >= 3 * span))
        phases.append(loop.process(audio.astype(np.float32)).phase)
    loop.reset()
    return np.asarray((phases[1] - phases[0])[3 * span + delay :] / STEP_RADIANS)


def usual_ber(link: Link, settings: LoopSettings, seed: int = 0) -> BerSweep:
    """Return the sheet's count of bit errors, to be run. At theory's rate, 8 dB gives 10 errors."""
    return BerSweep(link, (replace(settings, amplitude=_BER_AMPLITUDE),), (4, 6, 8), 50_000, seed=seed)


def usual_plan(link: Link, settings: LoopSettings, seed: int = 0) -> PullInPlan:
    """Return the sweep that `costas pullin` makes for this loop and seed."""
    return PullInPlan.spanning(link, usual_step(link), seed=seed, ramp=Bench(link, (settings,)).slow_ramp)


def sign_off(
    link: Link, settings: LoopSettings, seed: int = 0, sweep: PullInResults | None = None
) -> SignOff:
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
        step_response=_step_response(loop, delay, link, settings),
        link=link,
        message=message,
        output=loop.process(audio).i[delay:],
        sweep=sweep or measure_pull_in(usual_plan(link, settings, seed), Bench(link, (settings,))),
        callback_time=_callback_time(link, settings, audio),
        loop_time=_time_per_sample(loop.process, audio),
    )
    if isinstance(loop, StudentDemodulator) and loop.block.instructions_per_step:
        sheet.instructions = loop.block.instructions_per_step
    elif isinstance(settings.demodulator, StudentLoop) and isinstance(loop, StudentDemodulator):
        plain = settings.demodulator.demodulator(loop.arguments, plain=True)
        sheet.plain_time, sheet.why_plain = _time_per_sample(plain.process, audio), loop.block.why_plain
    return sheet
