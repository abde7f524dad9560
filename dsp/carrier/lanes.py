"""The loop of tuned_costas.py on several signals at once, for measurements that need thousands of runs.

One loop spends most of its time waiting, since each phase error depends on the one before. Here each
signal has a lane, and the processor works on the other lanes while one waits. The arithmetic is the same,
so each lane's trace is the one that `CostasDemodulator` gives.
"""

import math

import numpy as np

from dsp.carrier.detectors import s_curve
from dsp.carrier.tuned_costas import CostasLoop, Loop, to_polar
from dsp.core.arrays import Array
from dsp.core.jit import kernel, lean_kernel
from dsp.core.signals import Trace
from dsp.filters.hilbert import HilbertFilter, hilbert_taps
from dsp.filters.oscillator import Ramp, fill_ramp, mix_down

_TILE = 512  # as in tuned_costas.py, since the phase is rounded between two tiles


@lean_kernel
def _feedback(
    theta: Array, weight: Array, count: int, loop: Loop, integrators: Array, errors: Array, phi: Array
) -> None:
    """Pass 2, with a row for each lane. Fill phi[:, 1:] with the VCO's phase in sectors, given phi[:, 0]."""
    curve, gain = loop.detector.curve, loop.state.alpha + loop.state.beta
    integral_share = loop.state.beta / gain
    for lane in range(len(theta)):
        errors[lane] = theta[lane, 0] - phi[lane, 0]
    for n in range(count):
        for lane in range(len(theta)):
            error, integrator = errors[lane] - np.rint(errors[lane]), integrators[lane]
            input_step = np.float64(theta[lane, n + 1]) - theta[lane, n]
            uncorrected = error + (input_step - np.rint(input_step) - integrator)
            correction = s_curve(curve, error, gain * weight[lane, n])
            errors[lane] = uncorrected - correction
            phi[lane, n + 1] = phi[lane, n] + (integrator + correction)
            integrators[lane] = integrator + integral_share * correction


@kernel
def _traces(
    z: Array, first: int, nominal: Ramp, loop: Loop, c1: Array, c2: Array, phase: Array, drive: Array
) -> None:
    """Run each row of z from rest, from its sample `first` on."""
    lanes, turns_per_sector = len(z), 1 / loop.detector.order
    theta, weight = np.zeros((lanes, _TILE + 1), np.float32), np.zeros((lanes, _TILE), np.float32)
    phi = np.zeros((lanes, _TILE + 1))
    whole_turns, integrators, errors = np.zeros(lanes), np.zeros(lanes), np.zeros(lanes)
    ramp, turns, baseband = (
        np.zeros(_TILE, np.float32),
        np.zeros(_TILE, np.float32),
        np.zeros(_TILE, np.complex64),
    )
    for start in range(0, c1.shape[1], _TILE):
        count = min(_TILE, c1.shape[1] - start)
        tile, z_tile = slice(start, start + count), slice(first + start, first + start + count)
        fill_ramp(nominal, start, ramp)
        for lane in range(lanes):
            to_polar(z[lane][z_tile], ramp, loop.detector, theta[lane], weight[lane])
        _feedback(theta, weight, count, loop, integrators, errors, phi)
        for lane in range(lanes):
            sectors, turned = phi[lane], whole_turns[lane]
            tile_phase, tile_drive = phase[lane][tile], drive[lane][tile]
            for n in range(count):
                offset = sectors[n] * turns_per_sector
                turns[n] = ramp[n] + np.float32(offset - np.rint(offset))
                tile_phase[n] = math.tau * (turned + offset)
                tile_drive[n] = (sectors[n + 1] - sectors[n]) * (loop.rate * turns_per_sector)
            mix_down(z[lane][z_tile], turns, baseband[:count])
            tile_c1, tile_c2 = c1[lane][tile], c2[lane][tile]
            for n in range(count):
                tile_c1[n], tile_c2[n] = baseband[n].real, baseband[n].imag
            gained = np.rint(sectors[count] * turns_per_sector)
            whole_turns[lane], sectors[0] = turned + gained, sectors[count] - gained / turns_per_sector


class Lanes:
    """Runs a `CostasLoop` that is at rest, behind a Hilbert filter of this design. Threads may share it."""

    def __init__(self, loop: CostasLoop, hilbert: str) -> None:
        self._loop, self._nominal, self.hilbert = loop.parts, loop.nominal.advance(0), hilbert
        self._gap = len(hilbert_taps(hilbert))  # of silence, which empties the filter before each row

    def filtered(self, audio: Array) -> Array:
        """Put each row of `audio` through the Hilbert filter. Other loops can share the result."""
        spaced = np.zeros((len(audio), self._gap + audio.shape[1]), np.float32)
        spaced[:, self._gap :] = audio
        return HilbertFilter(self.hilbert).run(spaced.ravel()).reshape(spaced.shape)

    def process(self, filtered: Array) -> Trace:
        """Demodulate each row from rest. Each array of the trace has a row for each."""
        shape = (len(filtered), filtered.shape[1] - self._gap)
        (c1, c2, drive), phase = np.empty((3, *shape), np.float32), np.empty(shape)
        _traces(filtered, self._gap, self._nominal, self._loop, c1, c2, phase, drive)
        return Trace(c1, c2, phase, drive)
