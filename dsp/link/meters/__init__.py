"""The readouts. Each is right within the tolerance in docs/reference/readouts.md, or None with a reason.

The meters keep the last few seconds, and work out a reading only when they are asked for one.
"""

import copy
import math
from dataclasses import dataclass, field

import numpy as np

from dsp.core.arrays import Array
from dsp.link.lock.supervisor import LOCKED_INTERVAL, State
from dsp.link.meters import snr
from dsp.link.meters.clock import ClockMeter
from dsp.link.meters.false_lock import is_false_lock
from dsp.link.meters.stretch import (
    Stretch,
    has_symbol_clock,
    mean_frequency,
    settling_index,
    without_faded_ends,
)
from dsp.link.receiver import Receiver
from dsp.link.reception import Reception, StateChange

_LEVEL_SECONDS, _VCO_SECONDS, _SIGNAL_SECONDS = 0.2, 0.1, 0.5
_SNR_SYMBOLS = 256  # with these the SNR scatters by 0.3 dB
_PROOF_SYMBOLS = 48  # before lock is declared, the loop has been on the carrier for this long at least
_NARROW_LOOP = 0.05  # of the baud rate; such a loop takes a tenth of the noise out of Q
_SHORTEST_STRETCH = 16  # symbols
_CLIPPED_SHARE = 0.05  # of the samples; clipping takes noise away too, and with so many that shows in the SNR
_LEAST_SNR_OF_WIDE_LOOP = 1.0  # dB; below this, a loop as wide as the baud rate cuts symbols in two
_NEVER_LOCKED = "the receiver never locked"


@dataclass(frozen=True)
class Status:
    """The readings at one moment. Frequencies are those of the input, even behind a tuner."""

    locked: bool = False
    carrier_detected: bool = False
    """Whether a carrier is there, even if the loop does not have it."""
    missed_carrier: float | None = None
    """If a bare loop is in a false lock, the carrier in Hz that it should be on."""
    lock_time: float | None = None
    """The seconds from the start to the first lock."""
    losses: int = 0
    only_tones: bool = False
    """Whether every lock so far has been on a steady tone."""
    carrier: float | None = None
    """In Hz, over the last second in lock."""
    vco: float | None = None
    """The VCO's present frequency in Hz, whether or not it is locked."""
    level: float | None = None
    """In dB against a full-scale sine."""
    signal_level: float | None = None
    """The same over the last second in lock."""
    snr: float | None = None
    """In dB, with the noise taken over 0 to rate/2."""
    clock_ppm: float | None = None
    """Positive when the sender's clock is fast."""
    reasons: dict[str, str] = field(default_factory=dict)
    """Why a reading is None, under its name."""


def _is_clipped(audio: Array) -> bool:
    size = np.abs(audio)
    return bool(np.mean(size >= max(0.9999 * size.max(), 0.99)) > _CLIPPED_SHARE)


class Meters:
    """One thread calls `add`. Any thread may ask for the `status`."""

    def __init__(self, receiver: Receiver) -> None:
        self._receiver, self._link = receiver, receiver.link
        self._span = max(self._link.rate, self._link.samples(_SNR_SYMBOLS))
        self._recent: tuple[Reception, ...] = ()
        self._now = 0
        self._state = StateChange(0, State.SEARCHING)
        self._aligned_since: int | None = None
        self._stretches: list[Stretch] = []  # the latest that were in lock, and have ended
        self._lock_began = 0
        self.lock_time: float | None = None
        self._only_tones, self._losses = False, 0
        self._clock = ClockMeter(
            self._link.samples_per_symbol, pulses_overlap=self._link.pulse.shape == "hann"
        )
        self.decoded = False
        """Set it once something has been decoded, which proves the baud rate right."""
        self._declared_at = 0
        self._cached: tuple[int, Status] = (0, Status())

    def add(self, reception: Reception) -> None:
        if reception.follows_gap:
            self._clock.interrupt()
        self._clock.add(reception.symbols)
        if len(reception.input):
            self._recent += (reception,)
        for change in reception.changes:
            self._note(change)
        self._now = reception.start + len(reception.input)
        kept_from = self._now - self._span - self._link.samples(2 * LOCKED_INTERVAL) - self._receiver.delay
        while len(self._recent) > 1 and self._recent[1].start <= kept_from:
            self._recent = self._recent[1:]

    def _note(self, change: StateChange) -> None:
        link, was, self._state = self._link, self._state.state, change
        if change.state.is_lock and not was.is_lock:
            # A preamble proves a lock at once, so only the other proof has a past to measure.
            proof = 0 if link.mode.equalized else link.samples(_PROOF_SYMBOLS)
            self._aligned_since = self._lock_began = max(change.sample - proof, 0)
            self._declared_at = (
                self._settled_at(change.sample) if self._receiver.settings.bare else change.sample
            )
        elif change.state is State.LOCKED and was is State.HOLDING:
            self._aligned_since = change.sample - link.samples(LOCKED_INTERVAL)
        elif was is State.LOCKED and change.state is not State.LOCKED:
            # The last interval was the one that went wrong.
            self._stretches = self._with_stretch_until(change.sample - link.samples(LOCKED_INTERVAL))
            self._aligned_since = None
        self._losses += was.is_lock and not change.state.is_lock
        if change.state.is_lock and (self.lock_time is None or (self._only_tones and not change.on_tone)):
            self.lock_time, self._only_tones = self._declared_at / link.rate, change.on_tone
            self._losses = 0  # leaving a whistle for the first station is no loss

    def _settled_at(self, declared: int) -> int:
        """A bare loop's lock time is its own, and not the time that the lock detector needs to be sure."""
        start = max(declared - self._span, 0)
        output = self._cut("output", start, declared)
        order, proof = self._link.constellation.symmetry, self._link.samples(_PROOF_SYMBOLS)
        return declared - len(output) + settling_index(output, order, proof)

    def _cut(self, name: str, start: int, stop: int) -> Array:
        parts = [getattr(r, name)[max(start - r.start, 0) : max(stop - r.start, 0)] for r in self._recent]
        return np.concatenate(parts) if parts else np.zeros(0, np.float32)

    def _shift_at(self, sample: float) -> float:
        """Return the tuner's shift, which turns a frequency of the chain's into one of the input's."""
        begun = [reception for reception in self._recent if reception.start <= sample]
        return (begun[-1] if begun else self._recent[0]).shift_at(sample)

    def _with_stretch_until(self, stop: int) -> list[Stretch]:
        """Return the stretches of the latest lock, with the open one taken to end at `stop`."""
        link, stretches, since = self._link, self._stretches, self._aligned_since
        if since is None or stop - since < link.samples(_SHORTEST_STRETCH):
            return stretches
        start, settings = max(since, stop - self._span), self._receiver.settings
        times, values = (
            np.concatenate([getattr(r.symbols, name) for r in self._recent]) for name in ("times", "values")
        )
        inside = (times >= start) & (times < stop)
        stretch = Stretch(
            start=start,
            audio=self._cut("audio", start, stop),
            phase=self._cut("phase", start, stop),
            matched=self._cut("matched", start, stop),
            symbols=values[inside],
            symbol_times=times[inside] - start,
            is_equalized=link.mode.equalized and settings.equalizer and not settings.bare,
            narrow_loop=settings.design(link).bandwidth < _NARROW_LOOP * link.baud,
            matched_delay=self._receiver.symbol_delay - self._receiver.delay,
        )
        stretch = without_faded_ends(stretch, link) if link.mode.has_symbols else stretch
        end = stretch.start + len(stretch.audio) - self._receiver.delay
        last_second = min(len(stretch.audio), link.rate)
        heard = self._cut("input", end - last_second, end)
        heard = heard if len(heard) else stretch.audio
        kept = [
            stretch._replace(
                input_power=float(heard.var(dtype=float)),
                is_clipped=_is_clipped(heard),
                shift=self._shift_at(end - last_second / 2),
            )
        ]
        for earlier in reversed(stretches):
            if earlier.start >= self._lock_began and sum(len(s.audio) for s in kept) < self._span:
                kept.insert(0, earlier)
        return kept

    def last_output(self) -> Array:
        return np.concatenate([np.zeros(0), *(s.matched for s in self._with_stretch_until(self._now))])

    def signal_power(self) -> float:
        """Return the power that stands above the noise floor: in the last lock, or else in the last input."""
        if self._stretches and self._state.state in (State.HOLDING, State.SEARCHING):
            return snr.power_above_floor(self._stretches[-1].audio)
        audio = self._cut("input", self._now - round(_SIGNAL_SECONDS * self._link.rate), self._now)
        return snr.power_above_floor(audio)

    @property
    def status(self) -> Status:
        if self._cached[0] != self._now:
            still = copy.copy(self)  # the other thread may meanwhile drop the samples that are measured
            self._cached = (still._now, still._measure(still._now))
        return self._cached[1]

    def _missed_carrier(self, now: int) -> float | None:
        latest, start = self._recent[-1], now - self._span
        if latest.locked or latest.found_carrier is None or start < 0 or self._receiver.settings.open_loop:
            return None
        drive, output = self._cut("drive", start, now), self._cut("output", start, now)
        is_false = is_false_lock(self._link, latest.found_carrier, drive, output)
        return latest.found_carrier + self._shift_at(now) if is_false else None

    def _measure(self, now: int) -> Status:
        link, latest = self._link, self._recent[-1]
        stretches, reasons = self._with_stretch_until(now), dict[str, str]()
        audio = self._cut("input", now - round(_LEVEL_SECONDS * link.rate), now)
        power = 2 * float(audio.var(dtype=float))
        carrier = ratio = ppm = signal_level = None
        if not stretches:
            why = _NEVER_LOCKED if self.lock_time is None else "the lock was too short to measure"
            reasons = dict.fromkeys(("carrier", "signal_level", "snr", "clock_ppm"), why)
        else:
            lengths = [len(stretch.audio) for stretch in stretches]
            signal_level = 10 * math.log10(
                2 * np.average([s.input_power for s in stretches], weights=lengths) + 1e-30
            )
            carrier = link.carrier + mean_frequency(stretches, link) + stretches[-1].shift
            if link.mode.has_symbols and not (
                self.decoded or link.mode.equalized or has_symbol_clock(stretches, link)
            ):
                reasons = dict.fromkeys(
                    ("snr", "clock_ppm"), f"the signal shows no symbols at {link.baud:g} baud"
                )
            elif stretches[-1].is_clipped:
                reasons, ppm = {"snr": "the input is clipping"}, self._clock.ppm
            else:
                ratio, ppm = snr.measure(stretches, link), self._clock.ppm
                is_wide = self._receiver.settings.design(link).bandwidth >= link.baud
                if is_wide and link.mode.has_symbols and (ratio or 0) < _LEAST_SNR_OF_WIDE_LOOP:
                    reasons = dict.fromkeys(("snr", "clock_ppm"), "a loop this wide slips in so much noise")
                    ratio = ppm = None
        drive = float(self._cut("drive", now - round(_VCO_SECONDS * link.rate), now).mean())
        defaults = {
            "lock_time": (self.lock_time, _NEVER_LOCKED),
            "level": (power > 1e-20 or None, "the input is silent"),
            "snr": (ratio, "the signal cannot be told from the noise"),
            "clock_ppm": (
                ppm,
                "the lock was too short or too unsteady to time"
                if link.mode.has_symbols
                else "AM has no symbols",
            ),
        }
        return Status(
            locked=latest.locked,
            carrier_detected=latest.carrier_detected,
            missed_carrier=self._missed_carrier(now),
            lock_time=self.lock_time,
            losses=self._losses,
            only_tones=self._only_tones,
            carrier=carrier,
            vco=link.carrier + drive + self._shift_at(now - self._receiver.symbol_delay - 1),
            level=10 * math.log10(power) if power > 1e-20 else None,
            signal_level=signal_level,
            snr=ratio,
            clock_ppm=ppm,
            reasons={name: why for name, (value, why) in defaults.items() if value is None} | reasons,
        )
