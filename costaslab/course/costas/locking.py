"""Whether a loop locks on a modulated signal, and from how far. It is a quick form of `costas pullin`."""

import itertools
import math

import numpy as np

from dsp.carrier.detectors import DETECTORS
from dsp.core.signals import Demodulator
from dsp.link.chains.demodulators import measure_delay
from dsp.link.settings import Link
from dsp.link.sources import random_source
from dsp.link.transmitter import Transmitter
from rt.measure.pullin.trials import CORRELATION
from rt.student.demodulator import Arguments

TRIAL_SECONDS, STEP_HZ = 0.4, 40


class Trials:
    """Runs a demodulator from rest on the mode's message, at any offset from the nominal carrier."""

    def __init__(self, demodulator: Demodulator, arguments: Arguments) -> None:
        self._demodulator, self._arguments = demodulator, arguments
        link = Link.of(arguments.mode, arguments.rate, arguments.carrier)
        transmitter = Transmitter(link, 1, random_source(link, 0))
        self._message = transmitter.baseband(round(TRIAL_SECONDS * link.rate)).astype(complex)
        self._delay = measure_delay(demodulator, link, arguments.amplitude)

    def correlation(self, offset_hz: float, mirrored: bool = False, start_phase: float = 1.0) -> float:
        """Return how like the message c1 + j·c2 is over the last half, at the best of the lock points."""
        arguments, message = self._arguments, self._message
        phase = (
            math.tau * (arguments.carrier + offset_hz) / arguments.rate * np.arange(len(message))
            + start_phase
        )
        self._demodulator.reset()
        trace = self._demodulator.process(arguments.amplitude * (message * np.exp(1j * phase)).real)
        output = (trace.i + (-1j if mirrored else 1j) * trace.q)[len(message) // 2 :]
        sent = np.roll(message, self._delay)[len(message) // 2 :]
        match = np.vdot(sent, output) / (np.linalg.norm(sent) * np.linalg.norm(output) + 1e-30)
        order = DETECTORS[arguments.mode].order
        return float((match * np.exp(2j * np.pi * np.arange(order) / order)).real.max())

    def reach(self, direction: int, mirrored: bool = False) -> int:
        """Return the offset in Hz up to which every step locks, from one of two start phases."""
        for offset in itertools.count(STEP_HZ, STEP_HZ):
            tries = (self.correlation(direction * offset, mirrored, phase) for phase in (1.0, 2.0))
            if offset >= self._arguments.carrier or not any(value > CORRELATION for value in tries):
                break
        return offset - STEP_HZ
