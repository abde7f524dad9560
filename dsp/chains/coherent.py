"""AM and the binary modes: the Costas loop runs on every sample.

    z -+-> band filter -> AGC -> Costas loop
       |                            | φ
       +-------------------------> turn -+-> AGC -> c1
                                         +-> matched filter -> timing -> symbols

The loop steers by the filtered signal, which has less noise; the output keeps the whole band.
"""

import math

import numpy as np

from dsp.agc import Agc
from dsp.arrays import Array
from dsp.carrier.acquisition import CarrierFinder, Line
from dsp.carrier.costas import CostasLoop, derotate
from dsp.carrier.lock import Hop, LockDetector
from dsp.chains.base import Chain, join
from dsp.chains.reception import Reception, Symbols
from dsp.equalizers.tracking import SymbolTracker
from dsp.fir import BandFilter, Delay, Fir
from dsp.jit import kernel
from dsp.settings import Link, LoopSettings
from dsp.timing.recovery import Strobes, TimingRecovery

_OUTPUT_LEVEL = 0.5


@kernel
def _powers(y: Array) -> tuple[float, float]:
    i = q = 0.0
    for value in y:
        i += value.real * value.real
        q += value.imag * value.imag
    return i, q


class CoherentChain(Chain):
    def __init__(self, link: Link, settings: LoopSettings) -> None:
        super().__init__(link, settings)
        mode, rate, symbol = link.mode, link.rate, 1 / link.baud
        taps = link.receive_taps() if mode.has_symbols else np.ones(1)
        self._band = BandFilter(rate, np.ones(1) if settings.bare else taps, link.carrier)
        self._lookahead = 0 if settings.bare else link.samples(mode.lookahead)
        self.delay = self._lookahead + self._band.delay
        self._finder = CarrierFinder(link, taps, self.delay)
        self._history = Delay(self._finder.size)
        self._steering_agc = Agc(rate, 16 * symbol)
        if mode.has_symbols:
            self._output_agc = Agc(rate, 64 * symbol, _OUTPUT_LEVEL)
        else:
            self._output_agc = Agc(rate, 1.0, _OUTPUT_LEVEL, attack=0.002)
        self._loop = CostasLoop(rate, link.carrier, 1, mode.detector)
        self._matched = Fir(taps)
        self._timing = TimingRecovery(link.samples_per_symbol, "gardner", mode.timing_bandwidth, link.pulse)
        self._tracker = SymbolTracker(link, settings, packets_only=True) if mode.data == "pattern" else None
        self.symbol_delay = self.delay + self._matched.delay
        self.tail = self.symbol_delay + link.samples(0.25) + 3
        self._sums, self._phase = [0.0, 0.0, 0.0], 0.0  # ΣI², ΣQ², and how many
        self._hop_phase, self._last_symbol = 0.0, 0.0
        self._lock = LockDetector(link)
        self.configure(settings)

    def configure(self, settings: LoopSettings) -> None:
        self._designs = {locked: settings.design(self.link, locked) for locked in (False, True)}
        self.settings = settings
        self._loop.retune(self._designs[self._lock.locked])
        if self._tracker:
            self._tracker.configure(settings)

    def restart(self) -> None:
        self._lock = LockDetector(self.link)
        self._loop.steer(self.link.carrier)
        self._loop.retune(self._designs[False])
        self._timing.restart()

    def process(self, z: Array) -> Reception:
        start = self.count
        audio, output, matched, i, q, phase, drive, *rest = join([self._run(p) for p in self._pieces(z)])
        values, middles, times, locked, heard = rest
        equalized = self._tracker.process(Strobes(values, middles, times), self.ending)[0] if self._tracker else None
        symbols, error = Symbols(values, times, locked, heard), self._loop.detector.error(i, q)
        return Reception(start, audio, output, matched, error, phase, drive, symbols, equalized, self.meters.status)

    def _run(self, z: Array) -> tuple[Array, ...]:
        settings, joined = self.settings, self._history.extend(z)
        first = len(joined) - len(z) - self._lookahead
        narrow, wide = self._band.process(joined[first : first + len(z)])
        steering = narrow if settings.band_filter else wide
        trace = self._loop.process(self._steering_agc.process(steering) if settings.agc else steering)
        baseband = derotate(wide, self._loop, trace)
        output = baseband if settings.bare else self._output_agc.process(baseband)
        if self.link.mode.has_symbols:
            matched = self._matched.process(baseband)
            symbols, middles, times = self._timing.process(matched)
            judged = np.ascontiguousarray(symbols)
            self._last_symbol = times[-1] if len(times) else self._last_symbol
        else:
            matched, judged, symbols = output, trace.i + 1j * trace.q.astype(float), np.zeros(0, complex)
            middles, times = symbols, symbols.real
        i_power, q_power = _powers(judged)
        self._sums = [self._sums[0] + i_power, self._sums[1] + q_power, self._sums[2] + len(judged)]
        if len(z):
            self._phase = float(trace.phase[-1] + math.tau * trace.drive[-1].item() / self.link.rate)
        locked, heard = np.full(len(times), self._lock.locked), np.full(len(times), self._lock.heard)
        signals = (wide.real, output, matched, trace.i, trace.q, trace.phase, trace.drive)
        return (*signals, symbols, middles, times, locked, heard)

    def _look(self, near: tuple[float, float] | None) -> Line | None:
        if near and self.near and abs(near[0] - self.near[0]) > self.near[1] + self.link.baud / 4:
            return None  # the loop's own signal is not the one asked for
        return self._finder.look(self._history.past, near or self.near)

    def _decide(self, samples: int, power: float) -> int:
        link, lock, loop = self.link, self._lock, self._loop
        (i_power, q_power, count), self._sums = self._sums, [0.0, 0.0, 0.0]
        frequency = link.carrier + (self._phase - self._hop_phase) / math.tau * link.rate / samples
        # Before lock one short hop's phase is noisy; the integrator is the steadier witness.
        witness = frequency if lock.locked or self.settings.bare else loop.frequency
        line = lock.judge(Hop(i_power, q_power, power, witness), self._look, self.settings.acquire)
        if lock.good:
            noise_band = link.samples_per_symbol / 2 if link.mode.has_symbols else 1
            self.meters.good_hop(samples, frequency, i_power - q_power, 2 * q_power * noise_band)
            if link.mode.has_symbols:
                self.meters.clock.add(int(count), self._last_symbol)
        else:
            self.meters.clock.interrupt()
        if line:
            self._phase += loop.steer(line.frequency, line.phase)
            self._timing.restart(self.count + self._matched.delay + line.symbol_time, age=200)
        elif not (lock.heard or lock.locked):
            self._timing.restart()
            if self.settings.acquire:  # do not wander off in the noise
                loop.steer(self.meters.status.carrier or link.carrier)
        if not self.settings.bare:
            if not 0 < loop.frequency < link.rate / 2:
                loop.steer(link.carrier)
            if abs(loop.frequency - self._band.centre) > 0.02 * link.baud:
                self._band.tune(loop.frequency)
        loop.retune(self._designs[lock.locked])
        self._hop_phase = self._phase
        self.meters.update(self.count, samples, power, lock.locked, lock.heard)
        return link.samples(lock.hop)
