"""The chain for AM and the binary modes, in which the Costas loop runs on every sample.

    audio -> analytic --+-> band filter -> AGC -> Costas loop
                        |                             | φ
                        +------------------------> mix down -+-> AGC -> c1, c2
                                                             +-> matched filter -> timing -> symbols

The loop is steered by the filtered signal, which has less noise, while the output keeps the whole
band. The band filter is the matched filter moved up to the carrier. It stands outside the loop, so
its delay cannot make the loop unstable.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from dsp.carrier.drift import DriftState, start_drift_aid, updated_drift
from dsp.carrier.loop_design import theta
from dsp.carrier.tuned_costas import CostasLoop, Loop, run_loop
from dsp.core.arrays import Array
from dsp.core.jit import fixed_kernel
from dsp.core.signals import Symbols
from dsp.core.state import record
from dsp.filters.agc import Agc, AgcState, apply_agc
from dsp.filters.fir import apply_band_pass, tune_band_pass
from dsp.filters.oscillator import Ramp, mix_down
from dsp.link.chains.base import SupervisedChain
from dsp.link.chains.loop_signals import OUTPUT_LEVEL, Sampled
from dsp.link.chains.symbol_stage import SymbolBlock, SymbolStage, baseband_between, filter_and_sample
from dsp.link.chains.timing_aid import TimingAid
from dsp.link.input.analytic import analytic_delay
from dsp.link.lock.alignment import LockDetector, add_input, add_outputs, end_interval
from dsp.link.lock.supervisor import LOCKED_INTERVAL, Carrier, Evidence, State
from dsp.link.reception import Reception
from dsp.link.settings import Link, LoopSettings
from dsp.timing.recovery import restart_timing

_BAND_FILTER_SLACK = 0.02  # of the baud rate; a filter this far off its signal loses under 0.01 dB


class Controls:
    band_filter: bool
    agc: bool
    searching: bool
    nominal: float
    """The nominal carrier in radians a sample, as are the next two."""
    band_centre: float
    band_slack: float
    strobes: int
    """How many symbols the present block has given."""


class Path(NamedTuple):
    controls: Controls
    band_taps: Array
    loop_agc: AgcState
    loop: Loop
    drift: DriftState
    output_agc: AgcState
    detector: LockDetector


class Signals(NamedTuple):
    """Those of one block."""

    z: Array
    """The analytic signal, up to the block's end."""
    delayed: Array
    """The same as the loop should have it, with half the band filter's length to spare at each end."""
    nominal: Ramp
    stage: SymbolBlock
    steering: Array
    """c1 + j·c2 inside the loop."""
    output: Array
    phase: Array
    drive: Array


@fixed_kernel
def _run_path(path: Path, block: Signals) -> None:
    """Run the diagram above, an interval at a time, until the block ends or a decision is due."""
    controls, detector, stage, loop = path.controls, path.detector, block.stage, path.loop.state
    margin, sector = len(stage.taps) // 2, math.tau / path.loop.detector.order
    while detector.now < stage.start + stage.length:
        start, stop = detector.now, min(detector.end, stage.start + stage.length)
        first, last = start - stage.start, stop - stage.start
        carrier = controls.nominal + sector * loop.integrator
        if (
            start == detector.end - detector.interval
            and abs(carrier - controls.band_centre) > controls.band_slack
        ):
            controls.band_centre = carrier
            tune_band_pass(stage.taps, carrier, path.band_taps)

        # Each step writes to an array of its own, because one that works in place is not vectorised.
        wide = steering = block.delayed[first + margin : last + margin]
        if controls.band_filter:
            steering = np.empty(last - first, np.complex64)
            apply_band_pass(block.delayed[first:], path.band_taps, steering)
        if controls.agc:
            unlevelled, steering = steering, np.empty(last - first, np.complex64)
            apply_agc(unlevelled, path.loop_agc, steering)
        vco = np.empty(last - first, np.float32)
        run_loop(
            steering, block.nominal, first, path.loop, vco, block.phase[first:last], block.drive[first:last]
        )
        mix_down(steering, vco, block.steering[first:last])
        baseband = baseband_between(stage, start, stop)
        mix_down(wide, vco, baseband)
        apply_agc(baseband, path.output_agc, block.output[first:last])
        earlier, controls.strobes = controls.strobes, filter_and_sample(stage, start, stop, controls.strobes)

        if stage.has_symbols:
            add_outputs(detector, stage.strobes.symbols[earlier : controls.strobes])
        else:
            add_outputs(detector, baseband)
        add_input(detector, block.z[first:last])
        if stop == detector.end:
            loop.drift = updated_drift(path.drift, loop.drift, loop.integrator, detector.interval)
            if controls.searching:  # noise would lead the timing loop astray
                restart_timing(stage.timing, 0)
            if end_interval(detector, math.tau * (loop.whole_turns + loop.fraction)):
                return


class CoherentChain(SupervisedChain):
    def __init__(self, link: Link, settings: LoopSettings) -> None:
        mode, rate, symbol = link.mode, link.rate, 1 / link.baud
        self._stage = SymbolStage(link)
        self._loop_delay = link.samples(mode.lookahead) + self._stage.delay
        super().__init__(link, settings, search_ahead=self._loop_delay)
        self._timing_aid = TimingAid(link, self._stage, self._input, self._loop_delay)
        self.delay = analytic_delay(link) + self._loop_delay
        self.symbol_delay = self.delay + self._stage.delay
        self.tail = self.symbol_delay + link.samples(0.25) + 3
        self.lookahead = self.delay if mode.lookahead else 0
        self._loop = CostasLoop(rate, link.carrier, 1, mode.detector)
        # Data may be levelled within a few symbols. Speech must keep its loud and soft passages.
        output_agc = (
            Agc(rate, 64 * symbol, OUTPUT_LEVEL, ceiling=1)
            if mode.has_symbols
            else Agc(rate, 1.0, OUTPUT_LEVEL, attack=0.002, ceiling=1)
        )
        radians = math.tau / rate
        self._path = Path(
            controls=record(
                Controls,
                nominal=radians * link.carrier,
                band_centre=math.inf,
                band_slack=radians * _BAND_FILTER_SLACK * link.baud,
            ),
            band_taps=np.zeros((2, len(self._stage.taps)), np.float32),
            loop_agc=Agc(rate, 16 * symbol).state,
            loop=self._loop.parts,
            drift=record(DriftState),
            output_agc=output_agc.state,
            detector=self._detector,
        )
        self.configure(settings)

    def configure(self, settings: LoopSettings) -> None:
        self._designs = {locked: settings.design(self.link, locked) for locked in (False, True)}
        self.settings = settings
        self._path.controls.band_filter, self._path.controls.agc = settings.band_filter, settings.agc
        self._set_loop(restart_drift_aid=True)

    def restart(self, near: float | None) -> None:
        self._loop.steer(self.link.carrier)
        super().restart(near)

    def process(self, audio: Array, z: Array) -> Reception:
        start, count = self._input.end, len(audio)
        self._input.add(z)
        delayed = self._input.since(start - self._loop_delay - self._stage.delay)
        self._path.controls.strobes = 0
        self._block = block = Signals(
            z=z,
            delayed=delayed,
            nominal=self._loop.nominal.advance(count),
            stage=self._stage.begin(start, count),
            steering=np.empty(count, np.complex64),
            output=np.empty(count, np.complex64),
            phase=np.empty(count),
            drive=np.empty(count, np.float32),
        )
        locked, detected = self._supervise(count, len(block.stage.strobes.times))
        strobes = block.stage.strobes.first(len(locked))
        return self._reception(
            start=start,
            input=audio,
            audio=delayed[self._stage.delay :][:count].real,
            loop=Sampled(block.output, block.phase, block.drive),
            filtered=self._stage.end(block.stage)[1],
            find_error=partial(self._loop.detector.error, block.steering.real, block.steering.imag),
            symbols=Symbols(strobes.symbols, strobes.times, locked, detected, middles=strobes.middles),
        )

    def _run(self) -> tuple[bool, int]:
        _run_path(self._path, self._block)
        return True, self._path.controls.strobes

    def _evidence(self, now: int) -> Evidence:
        detector, state = self._detector, self._supervisor.state
        vco = self._loop.frequency  # before lock the intervals are short, and this is the steadier measure
        if state.is_lock:
            vco = self.link.carrier + detector.phase_advance / math.tau * self.link.rate / detector.interval
        prefer_current_carrier = state.is_lock or (state is State.PULLING_IN and self.settings.acquire)
        carrier = self._search.find(now, vco if prefer_current_carrier else None)
        return Evidence(carrier, vco, detector.alignment)

    def _steer(self, jump: Carrier | None, earlier: State) -> None:
        link, loop, supervisor, now = self.link, self._loop, self._supervisor, self._detector.now
        if jump and self.settings.acquire and not self.settings.open_loop:
            # The nominal oscillator has been advanced to the block's end already.
            still_to_run = self._block.stage.start + self._block.stage.length - now
            loop.steer(jump.frequency, jump.phase + math.tau * (link.carrier / link.rate * still_to_run % 1))
            self._timing_aid.start(jump, now)
        elif supervisor.coasting and self.settings.acquire:
            loop.steer(supervisor.rest_frequency or link.carrier)
        elif not 0 < loop.frequency < link.rate / 2:
            loop.steer(link.carrier)
        if self._fresh_carrier and self.settings.acquire:
            self._timing_aid.check(self._fresh_carrier, now, supervisor.state is State.LOCKED)
        self._set_loop(restart_drift_aid=not (earlier is supervisor.state is State.LOCKED))
        self._detector.start_phase = loop.phase

    def _set_loop(self, restart_drift_aid: bool) -> None:
        supervisor, path, loop = self._supervisor, self._path, self._loop.parts.state
        design = self._designs[supervisor.state.is_lock]
        self._loop.retune(design)
        path.controls.searching = supervisor.state is State.SEARCHING
        if supervisor.coasting and self.settings.acquire:
            loop.beta = 0  # a first-order loop cannot wander off in the noise
        if restart_drift_aid:
            aided = supervisor.state.is_lock and not supervisor.coasting and self.settings.follows_drift
            loop.drift = loop.drift if aided else 0
            natural_angle = theta(design.bandwidth / self.link.baud, design.damping) * LOCKED_INTERVAL
            start_drift_aid(path.drift, loop.integrator, loop.drift, natural_angle if aided else 0)
        if self.settings.open_loop:
            self._loop.open()
            start_drift_aid(path.drift, 0.0, 0.0, 0)
