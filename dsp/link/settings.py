"""What the two stations agree on, and how the receiver's loop is set."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from dsp.carrier.detectors import DETECTORS
from dsp.carrier.loop_design import DAMPING, LoopDesign
from dsp.core.arrays import Array
from dsp.core.limits import MAX_RATE, MIN_RATE, SettingError, below_nyquist, choice, number, positive, whole
from dsp.core.names import resolve_name
from dsp.core.signals import Demodulator
from dsp.core.spelling import spelt
from dsp.filters.hilbert import DESIGNS
from dsp.framing.base import Framing
from dsp.link.modes import MODES, Mode
from dsp.symbols.constellations import Constellation
from dsp.symbols.pulses import Pulse

if TYPE_CHECKING:
    from dsp.link.chains.base import Chain

_USUAL_RATES = (8000, 16_000, 48_000, 96_000, 192_000)
_MOST_SAMPLES_PER_SYMBOL = 2048
_LAB_CARRIER, _LAB_TONE, _LAB_BANDWIDTH = 2000.0, 200.0, 1000.0  # Hz, as on the course's DSP board
_WIDEST_USUAL = 0.06  # of the baud rate; the jitter of such a loop costs BPSK 0.2 dB
# PSK31's true matched filter blurs each symbol into the next. One 0.7 times as long hardly does.
_RECEIVE_FILTER_LENGTHS = {"hann": 0.7}


@dataclass(frozen=True)
class Link:
    """A mode with every default filled in. Make one with `Link.of`."""

    mode: Mode
    rate: int
    carrier: float
    baud: float
    tone: float
    rolloff: float
    carrier_given: bool
    """Whether the user named the carrier, in which case the receiver prefers a signal there."""
    iq: bool = False
    """Whether the input is I/Q. A tuner then brings the signal to `carrier`: see tuner.py."""
    iq_carrier: float = 0.0
    """Where in the I/Q input the signal is expected, in Hz. It may be negative."""

    @classmethod
    def of(
        cls,
        mode: str = "bpsk",
        rate: int | None = None,
        carrier: float | None = None,
        baud: float | None = None,
        tone: float | None = None,
        rolloff: float | None = None,
        iq: bool = False,
    ) -> "Link":
        """Check the arguments, which mean what the flags do, and choose those that are None."""
        if iq:
            link = cls.of(mode, rate, None, baud, tone, rolloff)
            given, hz = carrier is not None, number("carrier", carrier or 0.0)
            return replace(link, carrier=link.rate / 4, carrier_given=given, iq=True, iq_carrier=hz)
        row = MODES[choice("mode", mode, MODES)]
        baud = row.baud if baud is None else positive("baud", baud)
        baud = baud if row.has_symbols else row.baud
        if baud < row.lowest_baud:
            raise SettingError(
                f"must be {row.lowest_baud:g} or more in mode {row.name}, not {baud:g}", "baud"
            )
        fewest = row.fewest_samples_per_symbol
        if rate is None:
            # Only the radio modes take a higher rate for the sake of a given carrier.
            top = positive("carrier", carrier) + baud / 2 if carrier is not None and row.capture_range else 0
            rate = next((r for r in _USUAL_RATES if r >= fewest * baud and r > 2 * top), _USUAL_RATES[-1])
        rate = whole("rate", rate, MIN_RATE, MAX_RATE)
        if row.has_symbols and not rate / _MOST_SAMPLES_PER_SYMBOL <= baud <= rate / fewest:
            raise SettingError(
                f"must be from {rate / _MOST_SAMPLES_PER_SYMBOL:g} to {rate / fewest:g} at a rate of "
                f"{rate}, not {baud:g}: change one of them",
                setting="baud",
            )
        rolloff = row.rolloff if rolloff is None else number("rolloff", rolloff, 0.1, 1)
        lab_carrier_fits = baud * (1 + rolloff) / 2 <= _LAB_CARRIER <= rate / 4
        usual_carrier = _LAB_CARRIER if lab_carrier_fits else rate / 4
        return cls(
            mode=row,
            rate=rate,
            carrier=usual_carrier if carrier is None else below_nyquist("carrier", carrier, rate),
            baud=baud,
            tone=below_nyquist("tone", _LAB_TONE if tone is None else tone, rate),
            rolloff=rolloff,
            carrier_given=carrier is not None,
        )

    @property
    def samples_per_symbol(self) -> float:
        return self.rate / self.baud

    @property
    def mean_square_message(self) -> float:
        """E[m²] for a message with a peak of 1. AM's is taken to be a tone."""
        return 1.0 if self.mode.has_symbols else 0.5

    def samples(self, symbols: float) -> int:
        """Return how many whole samples last as long as `symbols` symbols."""
        return round(symbols * self.samples_per_symbol)

    @cached_property
    def pulse(self) -> Pulse:
        # A smaller roll-off rings for longer, so its pulse needs a longer span.
        return Pulse(self.mode.pulse, self.rolloff, span=max(8, round(3 / self.rolloff)))

    @cached_property
    def constellation(self) -> Constellation:
        return Constellation(*self.mode.constellation)

    @cached_property
    def framing(self) -> Framing:
        framing: type[Framing] = resolve_name(self.mode.framing)
        return framing(self.constellation, self.baud)

    def receive_taps(self) -> Array:
        """Return the matched filter's taps. AM has no pulses, and gets a single tap."""
        if not self.mode.has_symbols:
            return np.ones(1)
        length = _RECEIVE_FILTER_LENGTHS.get(self.pulse.shape, 1.0)
        return self.pulse.matched_taps(self.samples_per_symbol * length)


@dataclass(frozen=True)
class LoopSettings:
    """The receiver's loop and its aids. `bare` switches every aid off."""

    bandwidth: float | None = None
    """The one-sided noise bandwidth in Hz, or None to leave it to the receiver."""
    damping: float = DAMPING
    bare: bool = False
    amplitude: float = 1.0
    """The input amplitude that the gains are made for, when no AGC sets it."""
    hilbert: str = "remez"
    agc: bool = True
    acquire: bool = True
    """Whether the search may put the VCO on the carrier that it finds."""
    narrowing: bool = True
    """Whether the loop is wider until it has locked."""
    band_filter: bool = True
    equalizer: bool = True
    demodulator: Callable[[Link, "LoopSettings"], Demodulator] | None = None
    """Makes a loop to run in place of our bare one, such as a student's. Giving it implies `bare`."""
    chain: Callable[[Link, "LoopSettings"], "Chain"] | None = None
    """Makes a bare chain to run in place of ours, such as one of a student's blocks."""
    open_loop: bool = False
    """Whether the feedback is cut, so that the VCO runs free on the nominal carrier."""
    levelled: bool = False
    """Whether a slow gain ahead of a bare loop holds its input at `amplitude`, as a hand on a knob would."""

    def __post_init__(self) -> None:
        if self.bandwidth is not None:
            positive("bandwidth", self.bandwidth)
        positive("damping", self.damping, 100)
        number("amplitude", self.amplitude, 1e-7, 1e3)
        choice("hilbert", self.hilbert, DESIGNS)
        if self.bare or self.demodulator or self.chain:
            object.__setattr__(self, "bare", True)
            for aid in ("agc", "acquire", "narrowing", "band_filter"):
                object.__setattr__(self, aid, False)

    @property
    def follows_drift(self) -> bool:
        """Whether the drift aid works. With a bandwidth that the user chose, the loop is second-order."""
        return self.acquire and self.bandwidth is None

    def design(self, link: Link, locked: bool = True) -> LoopDesign:
        """Return the loop that these settings give on this link, before or after it has locked."""
        mode = link.mode
        if self.open_loop and not mode.has_loop:
            raise SettingError(f"mode {mode.name} has no loop to open: leave out {spelt('open_loop')}")
        k1 = DETECTORS[mode.detector].k1(self.amplitude)
        if self.bare:
            return LoopDesign(link.rate, self.bandwidth or _LAB_BANDWIDTH, self.damping, k1)
        usual = mode.bandwidth * mode.baud * (link.baud / mode.baud) ** mode.bandwidth_exponent
        if link.baud < mode.baud and not mode.equalized:  # a slower signal drifts no less
            usual = max(
                usual, min(mode.bandwidth * (mode.baud * link.baud) ** 0.5, _WIDEST_USUAL * link.baud)
            )
        bandwidth = self.bandwidth or usual
        if mode.equalized:  # this loop sees symbols of unit power, and its detector's slope is 1
            return LoopDesign(link.baud, bandwidth, self.damping)
        if self.narrowing and not locked and not mode.lookahead:
            # Three times wider settles sooner, but a BL·T above 0.12 slips cycles in noise.
            bandwidth = max(bandwidth, min(3 * bandwidth, 0.12 * link.baud))
        if self.agc:  # the power is then 1, and a matched filter leaves BPSK a mean magnitude of 0.9
            k1 = 0.9 if mode.has_symbols and self.band_filter else 1.0
        return LoopDesign(link.rate, bandwidth, self.damping, k1)
