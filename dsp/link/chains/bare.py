"""The chain for a bare loop: ours, or one that a student has written.

    audio -> demodulator -+-> c1, c2
                          +-> matched filter -> timing -> symbols

Nothing steers this loop. The supervisor only watches it, to say whether it is on the carrier.
"""

import math
from functools import partial

import numpy as np

from dsp.carrier.detectors import DETECTORS
from dsp.carrier.tuned_costas import CostasDemodulator
from dsp.core.arrays import Array, power_of
from dsp.core.jit import kernel, lean_kernel
from dsp.core.limits import SettingError
from dsp.core.signals import Symbols
from dsp.core.spelling import spelt
from dsp.core.state import record
from dsp.filters.agc import Agc
from dsp.filters.fir import Delay
from dsp.link.chains.base import SupervisedChain
from dsp.link.chains.demodulators import bare_demodulator, measure_delay, tuned_loop
from dsp.link.chains.loop_signals import Sampled
from dsp.link.chains.symbol_stage import SymbolBlock, SymbolStage, baseband_between, filter_and_sample
from dsp.link.chains.timing_aid import TimingAid
from dsp.link.input.analytic import analytic_delay
from dsp.link.lock.alignment import LockDetector, add_input, add_outputs, end_interval
from dsp.link.lock.supervisor import Carrier, Evidence, State
from dsp.link.reception import Reception
from dsp.link.settings import Link, LoopSettings
from dsp.timing.recovery import restart_timing

_LEVELLING_SECONDS = 0.1  # many periods of AM's tone, and yet quicker than a noise suppressor's fade
_SLIPPING = 0.012  # of the baud rate: more than one slip in an interval, or than a drift of 80 Hz/s explains
_LEVELLING_CEILING = 4.0  # times the rms, which only the first moment of a signal reaches


class _Neighbours:
    """How alike the output's neighbouring samples are, over an interval.

    A Hilbert filter of the wrong sign, with the carrier at a quarter of the rate, gives (−1)ⁿ times the
    message. That is well aligned, but lies at half the sample rate and not at 0 Hz.
    """

    previous: complex
    product: float
    energy: float


@lean_kernel
def _compare_neighbours(neighbours: _Neighbours, output: Array) -> None:
    previous, product, energy = neighbours.previous, neighbours.product, neighbours.energy
    for n in range(len(output)):
        product += (output[n] * previous.conjugate()).real
        energy += power_of(output[n])
        previous = output[n]
    neighbours.previous, neighbours.product, neighbours.energy = previous, product, energy


@kernel
def _run_path(
    z: Array,
    phase: Array,
    stage: SymbolBlock,
    detector: LockDetector,
    neighbours: _Neighbours,
    searching: bool,
    strobes: int,
) -> int:
    """Take the loop's output on until the block ends or a decision is due. Return the count of strobes."""
    while detector.now < stage.start + stage.length:
        start, stop = detector.now, min(detector.end, stage.start + stage.length)
        earlier, strobes = strobes, filter_and_sample(stage, start, stop, strobes)
        if stage.has_symbols:
            add_outputs(detector, stage.strobes.symbols[earlier:strobes])
        else:
            add_outputs(detector, baseband_between(stage, start, stop))
        _compare_neighbours(neighbours, baseband_between(stage, start, stop))
        add_input(detector, z[start - stage.start : stop - stage.start])
        if stop == detector.end:
            if searching:  # noise would lead the timing loop astray
                restart_timing(stage.timing, 0)
            if neighbours.product < -neighbours.energy / 2:
                detector.aligned_power = 0.0
            neighbours.product = neighbours.energy = 0.0
            detector.watches_slips = not searching
            if end_interval(detector, phase[stop - stage.start - 1]):
                break
    return strobes


class BareChain(SupervisedChain):
    has_aids = False

    def __init__(self, link: Link, settings: LoopSettings) -> None:
        if settings.bare and not link.mode.has_bare_loop:
            raise SettingError(
                f"the bare loop has no detector for {link.mode.name}: leave out {spelt('bare')}"
            )
        super().__init__(link, settings, search_ahead=0)
        # With no feedback every loop is only a mixer, so ours stands in for a user's that is to be open.
        self.demodulator = (tuned_loop if settings.open_loop else bare_demodulator)(link, settings)
        self._stage = SymbolStage(link)
        self.delay = measure_delay(self.demodulator, link, settings.amplitude)
        self.symbol_delay = self.delay + self._stage.delay
        self.tail = self.symbol_delay + link.samples(0.25) + 3
        self._timing_aid = TimingAid(link, self._stage, self._input, 0, self.delay - analytic_delay(link))
        self._audio_line = Delay(self.delay, np.float32)
        self._phase_offset = 0.0
        self._neighbours = record(_Neighbours)
        self._leveller = Agc(link.rate, _LEVELLING_SECONDS, ceiling=_LEVELLING_CEILING)
        self.configure(settings)

    def accepts(self, settings: LoopSettings) -> bool:
        """Only our tuned loop can take new gains while it runs."""
        if settings.demodulator or self.settings.demodulator:
            same_loop = settings.demodulator is self.settings.demodulator
            same_loop &= settings.open_loop == self.settings.open_loop
            return same_loop and settings.design(self.link) == self.settings.design(self.link)
        return super().accepts(settings)

    def configure(self, settings: LoopSettings) -> None:
        self.settings = settings
        if isinstance(self.demodulator, CostasDemodulator):
            self.demodulator.loop.retune(settings.design(self.link))
            if settings.open_loop:
                self.demodulator.loop.open()

    def restart(self, near: float | None) -> None:
        self.demodulator.reset()
        # The demodulator's nominal ramp now starts afresh, while the receiver's goes on.
        self._phase_offset = -math.tau * (self.link.carrier / self.link.rate * self._detector.now % 1)
        self._detector.start_phase = self._phase_offset
        super().restart(near)

    def process(self, audio: Array, z: Array) -> Reception:
        start, count = self._detector.now, len(audio)
        loop_input = audio
        if self.settings.levelled:
            rms = self.settings.amplitude * (self.link.mean_square_message / 2) ** 0.5
            loop_input = self._leveller.process(audio).real * np.float32(rms)
        trace = self.demodulator.process(loop_input)
        self._phase = trace.phase + self._phase_offset
        self._z = z
        self._input.add(z)
        self._block, self._strobes = self._stage.begin(start, count), 0
        output = baseband_between(self._block, start, start + count)
        output.real, output.imag = trace.i, trace.q
        locked, detected = self._supervise(count, len(self._block.strobes.times))
        strobes = self._block.strobes.first(self._strobes)
        found = self._supervisor.carrier
        return self._reception(
            found_carrier=found.frequency if found else None,
            start=start,
            input=audio,
            loop_input=loop_input,
            audio=self._audio_line.extend(audio)[:count],
            loop=Sampled(output, self._phase, trace.drive),
            filtered=self._stage.end(self._block)[1],
            find_error=partial(DETECTORS[self.link.mode.detector].error, output.real, output.imag),
            symbols=Symbols(strobes.symbols, strobes.times, locked, detected, middles=strobes.middles),
        )

    def _run(self) -> tuple[bool, int]:
        searching = self._supervisor.state is State.SEARCHING
        self._strobes = _run_path(
            self._z, self._phase, self._block, self._detector, self._neighbours, searching, self._strobes
        )
        return True, self._strobes

    def _evidence(self, now: int) -> Evidence:
        link, detector = self.link, self._detector
        vco = link.carrier + detector.phase_advance / math.tau * link.rate / detector.interval
        carrier = self._search.find(now, vco if self._supervisor.state.is_lock else None)
        if carrier and carrier.is_certain and self._supervisor.state.is_lock:
            # A wide loop stays aligned even as it slips, since it follows the noise.
            carrier = carrier._replace(tolerance=min(carrier.tolerance, _SLIPPING * link.baud))
        # A false lock in QPSK lies a quarter of the baud rate away, so the band can rule it out.
        return Evidence(carrier and carrier._replace(is_certain=True), vco, detector.alignment)

    def _steer(self, jump: Carrier | None, earlier: State) -> None:
        """A bare loop takes no orders, but the symbol timing after it does."""
        now = self._detector.now
        if self.link.mode.has_symbols and self.link.constellation.symmetry == 2:
            if jump and not earlier.is_lock:
                self._timing_aid.start(jump, now)
            elif self._fresh_carrier:
                self._timing_aid.check(self._fresh_carrier, now, in_lock=False)
