"""The chain for differential BPSK on short wave, where no one loop bandwidth suits every channel.

    audio -> analytic --> mixer -> matched filter -> timing -+-> sequence detector -> symbols
                            ^                                |
                            '---- frequency-locked loop <----'

The mixer only keeps the signal in the matched filter's band. The sequence detector tracks the phase
(see dsp/carrier/sequence.py), and the VCO in the scopes is the two together.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from dsp.carrier import sequence
from dsp.carrier.loop_design import gains
from dsp.carrier.sequence import DECISION_DELAY, Sequence, detect
from dsp.core.arrays import Array
from dsp.core.jit import fixed_kernel, inner_kernel
from dsp.core.signals import Symbols
from dsp.core.state import record
from dsp.filters.agc import Agc, AgcState, apply_agc
from dsp.filters.fir import Delay
from dsp.filters.oscillator import mix_down
from dsp.link.chains.base import SupervisedChain
from dsp.link.chains.loop_signals import OUTPUT_LEVEL, Sampled
from dsp.link.chains.symbol_stage import SymbolBlock, SymbolStage, baseband_between, filter_and_sample
from dsp.link.input.analytic import analytic_delay
from dsp.link.lock.alignment import LockDetector, end_interval
from dsp.link.lock.supervisor import Carrier, Evidence, Pace, State
from dsp.link.reception import Reception
from dsp.link.search.psk31 import StationSearch
from dsp.link.settings import Link, LoopSettings
from dsp.timing.recovery import restart_timing

_MIXER_GAIN = 1 / 20  # a symbol; at 31.25 baud the mixer then lags a drift of 2 Hz/s by 1.3 Hz
_TIMING_AGE_AFTER_JUMP = 100  # the search's estimate of the timing is as good as the loop's by this age
_NEAR_ENOUGH = 0.06  # of the baud rate; a smaller jump would disturb the trackers more than it helps
_WIDEST_LOOP = 0.3  # of the baud rate; a loop that runs once a symbol is unstable not far above this
_LAG = DECISION_DELAY + 2  # symbols by which the scopes wait for the phase


class Mixer:
    """Its phase and frequency leave out the nominal carrier's, and are in turns."""

    nominal: float
    time: int
    """The sample at which `phase` holds. The frequency changes only there, about once a symbol."""
    phase: float
    frequency: float
    next_frequency: float
    step: int
    follows: bool
    searching: bool
    last_symbol: complex
    rate: float
    last_shown_phase: float
    """That of the mixer and the sequence detector together, in radians."""
    strobes: int
    """How many symbols the present block has given."""


class Decisions(NamedTuple):
    """The sequence detector's result for each strobe of a block."""

    symbols: Array
    phases: Array


@inner_kernel
def _take_symbol(y: complex, period: float, mixer: Mixer, detector: LockDetector, bank: Sequence) -> None:
    detect(bank, y, math.tau * mixer.frequency * period)
    i, q = bank.state.newest.real, bank.state.newest.imag
    detector.aligned_power += i * i - q * q
    detector.output_power += i * i + q * q
    change, mixer.last_symbol = y * mixer.last_symbol.conjugate(), y
    if mixer.follows:  # squaring removes the data; a symbol in a fade counts for little
        radians = change.real * change.imag / (abs(change) * max(abs(change), bank.state.power) + 1e-300)
        mixer.next_frequency += _MIXER_GAIN * radians / (math.tau * period)


@fixed_kernel
def _run_path(
    z: Array,
    stage: SymbolBlock,
    mixer: Mixer,
    detector: LockDetector,
    bank: Sequence,
    mixer_phase: Array,
    out: Decisions,
) -> None:
    """Run the diagram above until the block ends or a decision is due."""
    while detector.now < stage.start + stage.length:
        start, stop = detector.now, min(detector.end, stage.start + stage.length, mixer.time + mixer.step)
        turns = np.empty(stop - start, np.float32)
        for n in range(start, stop):
            phase = mixer.phase + mixer.frequency * (n - mixer.time)
            mixer_phase[n - stage.start], whole = math.tau * phase, phase + mixer.nominal * n
            turns[n - start] = whole - np.rint(whole)
        mix_down(z[start - stage.start : stop - stage.start], turns, baseband_between(stage, start, stop))
        earlier, mixer.strobes = mixer.strobes, filter_and_sample(stage, start, stop, mixer.strobes)
        for k in range(earlier, mixer.strobes):
            _take_symbol(stage.strobes.symbols[k], stage.timing.period, mixer, detector, bank)
            out.symbols[k], out.phases[k] = bank.state.symbol, bank.state.phase
        detector.now = stop
        if stop == mixer.time + mixer.step:
            mixer.phase += mixer.frequency * mixer.step
            mixer.time, mixer.frequency = stop, mixer.next_frequency
        if stop == detector.end:
            if mixer.searching:  # noise would lead the timing loop astray
                restart_timing(stage.timing, 0)
            if end_interval(detector, 0.0):
                return


class _Waiting(NamedTuple):
    """The scopes' signals for a block, which have waited for the sequence detector's phase."""

    baseband: Array
    matched: Array
    mixer_phase: Array
    times: Array
    phases: Array
    """The last two are those of the latest symbols."""


@fixed_kernel
def _turn(late: _Waiting, start: int, mixer: Mixer, agc: AgcState, filtered: Array, out: Sampled) -> None:
    """Interpolate the phase between the symbols, and turn the signals back by it."""
    times, phases, count = late.times, late.phases, len(filtered)
    k, turns, baseband = 0, np.empty(count, np.float32), np.empty(count, np.complex64)
    for n in range(count):
        while k + 2 < len(times) and times[k + 1] <= start + n:
            k += 1
        fraction = min(max((start + n - times[k]) / (times[k + 1] - times[k]), 0.0), 1.0)
        phase = phases[k] + fraction * (phases[k + 1] - phases[k])
        turns[n], out.phase[n] = phase / math.tau - np.rint(phase / math.tau), phase + late.mixer_phase[n]
        out.drive[n] = (out.phase[n] - mixer.last_shown_phase) * mixer.rate / math.tau
        mixer.last_shown_phase = out.phase[n]
    mix_down(late.matched, turns, filtered)
    mix_down(late.baseband, turns, baseband)
    apply_agc(baseband, agc, out.output)


class _MatchedStage(SymbolStage):
    """Has the true matched filter. It blurs each symbol into the next, which the detector allows for."""

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self.taps = link.pulse.matched_taps(link.samples_per_symbol).astype(np.float32)
        self.delay, self._line = len(self.taps) // 2, Delay(len(self.taps) - 1)


def _phase_error(output: Array) -> Array:
    return np.asarray(np.sign(output.real) * output.imag / np.float32(OUTPUT_LEVEL))


class DifferentialChain(SupervisedChain):
    pace = Pace(proof=32, locked_interval=32)
    search_class = StationSearch
    _search: StationSearch

    def __init__(self, link: Link, settings: LoopSettings) -> None:
        self._stage = _MatchedStage(link)
        self._ahead, self._lag = link.samples(link.mode.lookahead), link.samples(_LAG)
        super().__init__(link, settings, search_ahead=self._ahead)
        self.nominal_delay = late = self._stage.delay + self._lag
        self.delay = self.symbol_delay = self.lookahead = analytic_delay(link) + self._ahead + late
        self.tail = self.delay + link.samples(0.25) + 3
        self._mixer = record(
            Mixer, nominal=link.carrier / link.rate, step=link.samples(1), searching=True, rate=link.rate
        )
        self._bank = sequence.make_sequence()
        self._agc = Agc(link.rate, 64 / link.baud, OUTPUT_LEVEL, ceiling=1)
        # The scopes' signals wait here for the phase.
        self._baseband = Delay(late)
        self._matched, self._mixer_phase = Delay(self._lag), Delay(late, float)
        self._strobe_times = Delay(DECISION_DELAY, float)
        self._strobe_times.past[:] = np.arange(-DECISION_DELAY, 0) * link.samples_per_symbol
        self._known_times, self._known_phases = Delay(_LAG, float), Delay(_LAG, float)
        self._known_times.past[:] = np.arange(-_LAG, 0) - 2.0 * late
        self.configure(settings)

    def configure(self, settings: LoopSettings) -> None:
        """With a bandwidth that the user chose, every tracker is the same second-order loop."""
        design, self.settings, baud = settings.design(self.link), settings, self.link.baud
        trackers: tuple[sequence.Gains, ...] = sequence.TRACKERS
        self._bandwidths = [sequence.noise_bandwidth(tracker) * baud for tracker in trackers]
        if settings.bandwidth:
            asked = min(design.bandwidth, _WIDEST_LOOP * baud)
            alpha, beta = gains(asked / baud, design.damping)
            trackers = (sequence.Gains(gain=alpha, slope=0, frequency=beta),) * len(trackers)
            # `gains` is for a continuous loop, and a wide one that runs once a symbol comes out wider.
            real = sequence.noise_bandwidth(trackers[0]) * baud
            self._bandwidths = [asked if real < 1.1 * asked else real] * len(trackers)
        self._bank.gains[:] = trackers

    def restart(self, near: float | None) -> None:
        self._retune(self.link.carrier)
        super().restart(near)

    def process(self, audio: Array, z: Array) -> Reception:
        start, count = self._input.end, len(audio)
        self._input.add(z)
        self._z = self._input.since(start - self._ahead)[:count]
        self._block = self._stage.begin(start, count)
        self._mixer.strobes = 0
        room = len(self._block.strobes.times)
        self._decisions = Decisions(np.empty(room, complex), np.empty(room))
        mixer_phase = self._mixer_phase.make_room(count)
        self._new_mixer_phase = mixer_phase[self._mixer_phase.samples :]
        locked, detected = self._supervise(count, room)

        symbols = len(locked)
        times = self._strobe_times.extend(self._block.strobes.times[:symbols])[:symbols] + self._lag
        baseband, matched = self._stage.end(self._block)
        waiting = _Waiting(
            baseband=self._baseband.extend(baseband),
            matched=self._matched.extend(matched),
            mixer_phase=mixer_phase,
            times=self._known_times.extend(times),
            phases=self._known_phases.extend(self._decisions.phases[:symbols]),
        )
        loop, filtered = Sampled.empty(count), np.empty(count, np.complex64)
        _turn(waiting, start, self._mixer, self._agc.state, filtered, loop)
        self._search.prepare(self._detector.end)
        return self._reception(
            start=start,
            input=audio,
            audio=self._input.since(start - self._ahead - self.nominal_delay)[:count].real,
            loop=loop,
            filtered=filtered,
            find_error=partial(_phase_error, loop.output),
            symbols=Symbols(self._decisions.symbols[:symbols], times, locked, detected),
            bandwidth=self._bandwidths[self._bank.state.best],
            foreign_hz=self._search.foreign_hz,
        )

    def _run(self) -> tuple[bool, int]:
        mixer, phase = self._mixer, self._new_mixer_phase
        _run_path(self._z, self._block, mixer, self._detector, self._bank, phase, self._decisions)
        return True, mixer.strobes

    @property
    def _vco(self) -> float:
        return self.link.carrier + self._mixer.next_frequency * self.link.rate

    def _evidence(self, now: int) -> Evidence:
        supervisor, vco, alignment = self._supervisor, self._vco, self._detector.alignment
        in_lock = supervisor.state.is_lock
        station = self._search.find(now, vco if in_lock else None)
        if not in_lock:
            return Evidence(station, vco, alignment)
        if station is None and alignment > supervisor.least_alignment and supervisor.carrier:
            station = supervisor.carrier._replace(frequency=vco)  # the search may miss a station in a fade
        if station and station.is_tone:  # a transmission closes with its carrier
            station = station._replace(is_tone=False)
        is_elsewhere = station is not None and not station.agrees_with(vco)
        return Evidence(station, vco, alignment, signal_gone=is_elsewhere or station is None)

    def _plan_next_interval(self) -> None:
        super()._plan_next_interval()
        self._call_supervisor_when(intervals=0)  # the station that the user named may come on at any time

    def _steer(self, jump: Carrier | None, earlier: State) -> None:
        supervisor, now = self._supervisor, self._detector.now
        if jump and self.settings.acquire:
            is_far = abs(jump.frequency - self._vco) > _NEAR_ENOUGH * self.link.baud
            if is_far or self.settings.bandwidth:  # a single narrow loop could not pull in by itself
                self._retune(jump.frequency)
            restart_timing(self._stage.timing.state, _TIMING_AGE_AFTER_JUMP)
            self._stage.timing.move_to(now + self._stage.delay + jump.symbol_time, now)
        self._mixer.searching = supervisor.state is State.SEARCHING
        self._mixer.follows = not (supervisor.coasting and self.settings.acquire)

    def _retune(self, hz: float) -> None:
        self._mixer.next_frequency = (hz - self.link.carrier) / self.link.rate
        sequence.restart_sequence(self._bank, math.tau * (hz - self.link.carrier) / self.link.baud)
