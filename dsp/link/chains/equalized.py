"""The chain for QPSK and above, in which the carrier loop runs once a symbol, after the equalizer.

    audio -> analytic -> mixer -> matched filter -> timing -> equalizer and carrier loop -> symbols

These constellations are too dense for a loop that sees the pulses between the symbols. So the mixer
only brings the signal into the matched filter's band, and the loop removes the offset that is left.
The VCO's phase and drive in the scopes are those of the two together.
"""

import cmath
import math
from functools import partial
from typing import NamedTuple

import numpy as np

from dsp.carrier.drift import DriftState, start_drift_aid, updated_drift
from dsp.carrier.loop_design import theta
from dsp.core.arrays import Array, power
from dsp.core.jit import fixed_kernel
from dsp.core.signals import Symbols
from dsp.core.state import record
from dsp.filters.oscillator import Oscillator, Ramp, fill_ramp, mix_down
from dsp.link.chains.base import SupervisedChain
from dsp.link.chains.loop_signals import BetweenSymbols
from dsp.link.chains.symbol_stage import SymbolBlock, SymbolStage, baseband_between, filter_and_sample
from dsp.link.equalizer.running import KEPT, LAG, Attempt, EqualizerStage, Tape, advance, record_symbols
from dsp.link.equalizer.training import Training
from dsp.link.input.analytic import analytic_delay
from dsp.link.lock.alignment import LockDetector, add_input, add_outputs, end_interval
from dsp.link.lock.supervisor import LOCKED_INTERVAL, Carrier, Evidence, Pace, State
from dsp.link.reception import Reception
from dsp.link.settings import Link, LoopSettings
from dsp.timing.recovery import restart_timing

# Offsets from the mixer, as shares of the baud rate.
_LARGEST_OFFSET = 0.05  # the equalizer can make up for a matched filter that is this far off
_LARGEST_DRIFT = 0.005  # the mixer follows in steps this small, so the equalizer hardly sees a change
_LINE_TOLERANCE = 0.01  # five bins of the blind search

_SYMBOLS_BEHIND = 64  # more than the output can lag the equalizer, even with the timing loop at its fastest
_GONE = 0.3  # of the power at the last training; 64 symbols of 16-QAM vary by a tenth
_SILENT = 1e-4  # the same for an aligned output. The hum filter's ringing is aligned too.
_TIMING_FROM_SEARCH = 48  # symbols
_LARGEST_TIMING_ERROR = 0.2  # symbols; three deviations of the search's estimate, from 100 symbols of 16-QAM
_TIMING_PATIENCE = 4 * LAG  # symbols after which a timing loop that has found nothing is made wide again


class Controls:
    searching: bool
    mixer_time: int
    """The sample at which the mixer's ramp begins."""
    mixer_phase: float
    """Its phase there, less the nominal carrier's."""
    mixer_offset: float
    """Its frequency less the nominal carrier, in radians a sample."""
    usual_offset: float
    """The loop's frequency when the equalizer was trained, in radians a symbol."""
    rate: float
    strobes: int
    at_preamble: bool


class Path(NamedTuple):
    controls: Controls
    drift: DriftState
    detector: LockDetector


@fixed_kernel
def _run_path(path: Path, z: Array, mixer: Ramp, stage: SymbolBlock, tape: Tape) -> None:
    """Run the diagram above until the block ends, a preamble comes, or a decision is due."""
    controls, detector, loop, out = path.controls, path.detector, tape.equalizer.state, tape.out
    hz_per_radian, filter_delay = controls.rate / math.tau, len(stage.taps) // 2
    while True:
        first = tape.position.next
        controls.at_preamble = advance(tape)
        for k in range(first, tape.position.next):  # add the mixer's share to the loop's phase and drive
            elapsed = tape.times[k] - filter_delay - controls.mixer_time
            out.phase[k] += controls.mixer_phase + controls.mixer_offset * elapsed
            out.drive[k] = (out.drive[k] / stage.timing.period + controls.mixer_offset) * hz_per_radian
        # A preamble has passed its own test, and in 16-QAM it lies on the ring that the detector ignores.
        data = min(max(tape.position.known_until, first), tape.position.next)
        detector.aligned_power += data - first
        detector.output_power += data - first
        add_outputs(detector, out.waveform[2 * data + 1 : 2 * tape.position.next : 2])
        if controls.at_preamble:
            return
        if detector.now == detector.end:
            loop.drift = updated_drift(path.drift, loop.drift, loop.frequency, LOCKED_INTERVAL)
            if controls.searching:  # noise would lead the timing loop astray
                restart_timing(stage.timing, 0)
            elif abs(loop.frequency - controls.usual_offset) > math.tau * _LARGEST_DRIFT:
                detector.most_quiet_intervals = 0
            if end_interval(detector, 0.0):
                return
        start, stop = detector.now, min(detector.end, stage.start + stage.length)
        if start == stop:
            return

        piece, turns = z[start - stage.start : stop - stage.start], np.empty(stop - start, np.float32)
        fill_ramp(mixer, start - controls.mixer_time, turns)
        mix_down(piece, turns, baseband_between(stage, start, stop))
        earlier, controls.strobes = controls.strobes, filter_and_sample(stage, start, stop, controls.strobes)
        record_symbols(tape, stage.strobes, earlier, controls.strobes)
        add_input(detector, piece)


@fixed_kernel
def _turn_the_past(stage: SymbolBlock, tape: Tape, now: int, change: float) -> None:
    """Turn every stored sample as if the mixer had always been `change` radians a sample higher."""
    filter_delay, x = len(stage.taps) // 2, tape.x
    for signal, delay in ((stage.baseband, 0), (stage.matched, filter_delay)):
        past = len(signal) - stage.length
        for n in range(past):
            signal[now - stage.start + n] *= cmath.exp(1j * change * (past - n + delay))
    for n in range(2 * (tape.position.next - KEPT), 2 * tape.position.end):
        age = now - (tape.times[n // 2] - filter_delay) + (0 if n % 2 else stage.timing.period / 2)
        turned = complex(x[0, n], x[1, n]) * cmath.exp(1j * change * age)
        x[0, n], x[1, n] = turned.real, turned.imag
    last_centre = tape.times[tape.position.end - 1] - filter_delay
    stage.timing.previous *= cmath.exp(1j * change * (now - last_centre))


class EqualizedChain(SupervisedChain):
    # Without known symbols the proof must be long, since any point lies near some point of 16-QAM.
    pace = Pace(pull_in_interval=32, proof=320)

    def __init__(self, link: Link, settings: LoopSettings) -> None:
        self._stage = SymbolStage(link)
        self._lag = link.samples(1.03 * LAG + 5)  # with room for a slow symbol clock
        self.nominal_delay = self._stage.delay + self._lag
        super().__init__(link, settings, search_ahead=self.nominal_delay)
        self.delay = self.symbol_delay = self.tail = self.lookahead = (
            analytic_delay(link) + self.nominal_delay
        )
        known = link.framing.known_symbols
        assert known, "this chain needs a framing that has a preamble"
        self._equalizer = EqualizerStage(link, known)
        self._mixer = Oscillator(link.rate, link.carrier)
        self._ramp = self._mixer.advance(0)
        self._path = Path(
            record(Controls, searching=True, rate=link.rate), record(DriftState), self._detector
        )
        self._preamble: Attempt | None = None  # met since the last decision
        self._blind: Training | None = None
        self._timing_corrected = False
        self.configure(settings)

    def configure(self, settings: LoopSettings) -> None:
        self._design, self.settings = settings.design(self.link), settings
        self._equalizer.state.alpha, self._equalizer.state.beta = self._design.alpha, self._design.beta
        self._equalizer.adapting = settings.equalizer
        self._restart_drift_aid()

    def restart(self, near: float | None) -> None:
        self._block = self._stage.begin(self._detector.now, 0)
        self._retune(self.link.carrier)
        super().restart(near)

    def process(self, audio: Array, z: Array) -> Reception:
        start, count = self._input.end, len(audio)
        self._z = z
        self._input.add(z)
        self._block = self._stage.begin(start, count)
        self._path.controls.strobes = 0
        self._equalizer.begin(len(self._block.strobes.times))
        locked, detected = self._supervise(count, len(self._block.strobes.times))
        self._stage.end(self._block)
        equalized, places = self._equalizer.end()
        tape = self._equalizer.tape
        # The output runs a few symbols behind the equalizer, so that it has symbols on both sides.
        first, last, out = places.start - _SYMBOLS_BEHIND, places.stop, tape.out
        loop = BetweenSymbols(
            start=start - self._lag,
            count=count,
            times=tape.times[first:last],
            waveform=out.waveform[2 * first : 2 * last],
            phase=out.phase[first:last],
            drive=out.drive[first:last],
        )
        return self._reception(
            start=start,
            input=audio,
            audio=self._input.since(start - self.nominal_delay)[:count].real,
            loop=loop,
            find_error=partial(loop.held, out.error[first:last]),
            symbols=Symbols(
                values=equalized.after,
                times=tape.times[places] + self._lag,
                locked=locked,
                carrier_detected=detected,
                equalized=equalized,
            ),
        )

    def _run(self) -> tuple[bool, int]:
        equalizer = self._equalizer
        _run_path(self._path, self._z, self._ramp, self._block, equalizer.tape)
        if not self._path.controls.at_preamble:
            return True, equalizer.symbols_in_block
        was_tracking = equalizer.tracking
        self._preamble = equalizer.meet_preamble(math.tau * _LARGEST_OFFSET * (2 if was_tracking else 1))
        if self._preamble.accepted:
            self._start_tracking(was_tracking)
        if not (self._supervisor.is_content and self._preamble.accepted):
            self._detector.most_quiet_intervals = 0
        else:
            self._preamble = None
        return False, equalizer.symbols_in_block

    @property
    def _has_news(self) -> bool:
        return self._preamble is not None

    def _hz(self, radians_per_symbol: float) -> float:
        """Return the carrier that lies this far from the mixer."""
        return self._mixer.frequency + radians_per_symbol / math.tau * self.link.baud

    def _carrier(self, radians_per_symbol: float) -> Carrier:
        return Carrier(self._hz(radians_per_symbol), tolerance=_LINE_TOLERANCE * self.link.baud)

    def _evidence(self, now: int) -> Evidence:
        """Known symbols are the best evidence, then the M-th power line, and last the middle of the band."""
        supervisor, loop, alignment = self._supervisor, self._equalizer.state, self._detector.alignment
        band = None
        if not (supervisor.state.is_lock or self._equalizer.tracking):
            band = self._search.find(now, None)
            self._place_timing(band, now)
        attempt = self._preamble or self._meet_pattern()
        self._preamble = self._blind = None
        vco = self._hz(loop.frequency)
        if attempt:
            fits = attempt.accepted
            carrier = self._carrier(loop.frequency if fits else attempt.training.frequency)
            if fits or not supervisor.state.is_lock or not carrier.agrees_with(vco):
                return Evidence(carrier, vco, alignment, known_symbols_fit=fits)
        tape, next_symbol = self._equalizer.tape, self._equalizer.position.next
        is_aligned = alignment > supervisor.least_alignment
        level = power(tape.out.before[next_symbol - LOCKED_INTERVAL : next_symbol])
        if supervisor.state.is_lock and level < (_SILENT if is_aligned else _GONE):
            return Evidence(None, vco, alignment, signal_gone=True)
        if supervisor.state.is_lock and is_aligned:
            own = self._carrier(loop.frequency)  # this loop cannot slip far
            return Evidence(self._search.preferred_to(now, vco) or own, vco, alignment)
        band = band or self._search.find(now, vco if supervisor.state.is_lock else None)
        if band and supervisor.state is State.PULLING_IN and band.agrees_with(self._mixer.frequency):
            expected = math.tau * (band.frequency - self._mixer.frequency) / self.link.baud
            self._blind = self._equalizer.trainer.train_blind(tape.x, next_symbol, expected)
        return Evidence(self._carrier(self._blind.frequency) if self._blind else band, vco, alignment)

    def _place_timing(self, band: Carrier | None, now: int) -> None:
        """A timing loop that starts half a symbol off hangs there, so the search places it at first.

        The search's first estimates rest on few symbols. So it may correct itself once before the lock.
        """
        timing = self._stage.timing
        if band is None or timing.state.age > LAG + _TIMING_FROM_SEARCH:
            self._timing_corrected = False
            return
        symbol_time = now - self._lag + band.symbol_time
        if timing.state.age > _TIMING_FROM_SEARCH:
            if self._timing_corrected or abs(timing.symbols_off(symbol_time)) < _LARGEST_TIMING_ERROR:
                return
            self._timing_corrected = True
            restart_timing(timing.state, 0)
        timing.move_to(symbol_time, now)

    def _meet_pattern(self) -> Attempt | None:
        """If the test pattern comes next, train on it."""
        equalizer, detector, supervisor = self._equalizer, self._detector, self._supervisor
        routine = supervisor.is_content and detector.quiet_intervals >= detector.most_quiet_intervals
        if routine and not equalizer.has_worsened():
            return None
        known = equalizer.trainer.find_pattern(equalizer.tape.x, equalizer.position.next)
        if known is None:
            return None
        was_tracking = equalizer.tracking
        is_timed = self._stage.timing.state.age > LAG + _TIMING_FROM_SEARCH / 2
        training = equalizer.train(known, with_taps=is_timed)  # until then only its frequency is of use
        near = abs(training.frequency) < math.tau * _LARGEST_OFFSET * (2 if was_tracking else 1)
        usable = is_timed and near and training.is_even
        if usable:
            equalizer.retrain(known, training)
            self._start_tracking(was_tracking)
        return Attempt(training, accepted=usable)

    def _start_tracking(self, was_tracking: bool) -> None:
        self._equalizer.track_for()
        if not was_tracking or self._equalizer.state.age == 0:
            self._path.controls.usual_offset = self._equalizer.state.frequency
            self._restart_drift_aid()

    def _restart_drift_aid(self) -> None:
        loop, design = self._equalizer.state, self._design
        aided = self._equalizer.tracking and self.settings.follows_drift
        loop.drift = loop.drift if aided else 0
        natural_angle = theta(design.bandwidth / design.rate, design.damping) * LOCKED_INTERVAL
        start_drift_aid(self._path.drift, loop.frequency, loop.drift, natural_angle if aided else 0)

    def _steer(self, jump: Carrier | None, earlier: State) -> None:
        state, equalizer, controls = self._supervisor.state, self._equalizer, self._path.controls
        controls.searching = state is State.SEARCHING
        if state.is_lock:
            drifted = equalizer.state.frequency - controls.usual_offset
            if abs(drifted) > math.tau * _LARGEST_DRIFT:
                self._retune(self._hz(drifted))
            return
        if jump is None and state is State.PULLING_IN:  # a blind lock is being proved
            return
        equalizer.track_for(0)
        equalizer.state.frequency = 0
        if jump and self._blind:
            equalizer.adopt(self._blind)
            equalizer.state.age = 300  # with no known symbols to go by, the taps should move gently
            self._start_tracking(was_tracking=False)
        if jump and self.settings.acquire:
            offset = abs(jump.frequency - self._mixer.frequency) / self.link.baud
            timing = self._stage.timing.state
            if offset > (0.6 if jump.is_certain else 1) * _LARGEST_OFFSET:
                self._retune(jump.frequency)
                controls.usual_offset = equalizer.state.frequency
            if offset > 3 * _LARGEST_OFFSET or (not jump.is_certain and timing.age > _TIMING_PATIENCE):
                restart_timing(timing, 0)

    def _retune(self, hz: float) -> None:
        """Move the mixer, and turn every stored sample as if it had always been at the new frequency.

        The loop's phase and frequency move the other way, so that a signal in lock sees no change.
        """
        link, controls, equalizer = self.link, self._path.controls, self._equalizer
        hz, now, tape = min(max(hz, 0), link.rate / 2), self._detector.now, equalizer.tape
        change = math.tau * (hz - self._mixer.frequency) / link.rate

        _turn_the_past(self._block, tape, now, change)
        if equalizer.tracking:
            equalizer.state.phase -= change * (tape.times[tape.position.next] - self._stage.delay - now)
            equalizer.state.frequency -= change * link.samples_per_symbol
            self._path.drift.frequency -= change * link.samples_per_symbol

        elapsed = now - controls.mixer_time
        self._mixer.advance(elapsed)
        self._mixer.frequency = hz
        self._ramp = self._mixer.advance(0)
        controls.mixer_time = now
        controls.mixer_phase += controls.mixer_offset * elapsed
        controls.mixer_offset = math.tau * (hz - link.carrier) / link.rate
