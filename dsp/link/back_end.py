"""The part of a receiver that has no deadline: the packets' equalizer, the meters and the decoder.

In a live station the `Receiver` runs in the audio callback, and this runs in the worker thread.
"""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from dsp.carrier.detectors import DETECTORS
from dsp.core.arrays import Array, vector
from dsp.core.names import resolve_name
from dsp.core.spelling import spelt
from dsp.framing.base import BitCounts, Message
from dsp.link.equalizer.running import packet_equalizer
from dsp.link.meters import Meters, Status
from dsp.link.meters.level import LevelMeter
from dsp.link.receiver import Receiver
from dsp.link.reception import Reception
from dsp.link.settings import Link, LoopSettings
from dsp.timing.recovery import Strobes

if TYPE_CHECKING:
    from dsp.link.chains.air_stage import AirStage

_OFFLINE_BLOCK = 2**17  # samples: enough that Python's share of the time is small
_GATED = "the system gates the input"
_BANDWIDTH_TOLERANCE = 0.2
_WIDEST_FOR_SHAPED_QPSK = 0.1  # of the baud rate
_JSON_KEYS = {
    "lock_time": "lock_time_s",
    "carrier": "carrier_hz",
    "vco": "vco_hz",
    "clock_ppm": "clock_ppm",
    "level": "level_dbfs",
    "signal_level": "signal_level_dbfs",
    "snr": "snr_db",
}


def times(count: int) -> str:
    return "once" if count == 1 else f"{count} times"


class BackEnd:
    def __init__(self, receiver: Receiver) -> None:
        self.receiver, self._levels = receiver, LevelMeter(receiver.link.rate)
        self._start_decoding()
        self._meters, self._packets = Meters(receiver), packet_equalizer(receiver.link)
        self._mains_hz: float | None = None
        self._foreign_in_audio: float | None = None
        self.foreign_hz: float | None = None
        """Where the search has passed over a strong signal that is not of the mode's kind."""
        self._chosen_bandwidth: float | None = None
        self.mistuned = False
        """Set once other settings have been seen to decode the signal that the receiver had."""

    def _start_decoding(self) -> None:
        link = self.receiver.link
        self.decoder = self.receiver.chain.decoder()
        stage = link.mode.block_stage
        self.block_stage: AirStage | None = (
            resolve_name(stage)(link, self.decoder, self._levels) if stage else None
        )
        """In a mode that has one, it feeds the decoder and stands in for the meters."""

    @property
    def status(self) -> Status:
        """The latest readings, which take about a millisecond to work out. Any thread may ask for them."""
        status = (self.block_stage or self._meters).status
        if status.lock_time is not None and self.gate_warning():  # what leaks through a gate is no signal
            names = ("lock_time", "carrier", "signal_level", "snr", "clock_ppm")
            return Status(
                vco=status.vco, level=status.level, reasons=status.reasons | dict.fromkeys(names, _GATED)
            )
        if not self.mistuned:
            return status
        reasons = dict.fromkeys(("snr", "clock_ppm"), "the mode or the baud rate is not the signal's")
        return replace(status, snr=None, clock_ppm=None, reasons=status.reasons | reasons)

    @property
    def counts(self) -> BitCounts:
        """At half its baud rate PN-31 still resembles itself, so a mistuned count is none."""
        return BitCounts() if self.mistuned else self.decoder.counts

    def follow(self, receiver: Receiver) -> list[Message]:
        """Go on with a new receiver. On the same link the decoder stays, with any file in progress."""
        old, self.receiver, self._meters = self.receiver, receiver, Meters(receiver)
        self._packets, self._chosen_bandwidth = packet_equalizer(receiver.link), None
        if not (self.block_stage and receiver.link == old.link):  # times count from each receiver's start
            self._levels = LevelMeter(receiver.link.rate)
        if receiver.link == old.link:
            return []
        messages = self.finish()
        self._start_decoding()
        return messages

    def receive(self, samples: Array) -> list[Message]:
        """Take a block from the device to its messages, with one line for each box of the diagram.

        Offline, one thread does it all. Live, the callback runs the first half as `Receiver.run`, and the
        worker runs the second as `process`.
        """
        receiver = self.receiver
        samples = vector("audio", samples, receiver.front_end.sample_type)
        audio, shift = receiver.front_end.process(samples)  # resampler, or tuner
        z = receiver.analytic.process(audio)  # hum filter and Hilbert filter
        reception = receiver.demodulate(audio, z, shift)  # carrier loop, matched filter and symbol timing
        # Live, the ring stands here.
        self._equalize(reception)  # from a packet's preamble to its end
        self._measure(reception)  # level, carrier, SNR and clock
        return self._decode(reception)  # symbols to bits, and bits to text, frames or files

    def receive_rest(self) -> list[Message]:
        """End the work of `receive`, and return the messages that were still on their way."""
        messages = self.process(self.receiver.process(np.zeros(0, np.float32), is_last=True))
        return messages + self.process(self.receiver.flush()) + self.finish()

    def process(self, reception: Reception) -> list[Message]:
        self._equalize(reception)
        self._measure(reception)
        return self._decode(reception)

    def _equalize(self, reception: Reception) -> None:
        symbols = reception.symbols
        if self._packets and symbols.middles is not None:
            self._packets.adapting = self.receiver.settings.equalizer and self.receiver.chain.has_aids
            strobes = Strobes(symbols.values, symbols.middles, symbols.times)
            symbols.equalized = self._packets.process(strobes, ending=reception.is_tail)

    def _measure(self, reception: Reception) -> None:
        if not self.block_stage:
            self._meters.add(reception)
        self._levels.add(reception.input, (self.block_stage or self._meters).lock_time)
        self._mains_hz, self._chosen_bandwidth = reception.mains_hz, reception.bandwidth
        if reception.foreign_hz != self._foreign_in_audio:
            self._foreign_in_audio = foreign = reception.foreign_hz
            self.foreign_hz = foreign and foreign + reception.shift_at(reception.start)

    def _decode(self, reception: Reception) -> list[Message]:
        if self.block_stage:
            return self.block_stage.process(reception)
        messages = self.decoder.process(reception.symbols)
        self._meters.decoded = self.decoder.working
        return messages

    def finish(self) -> list[Message]:
        """Return what the decoder still held. Call it after processing the receiver's `flush`."""
        return (self.block_stage or self.decoder).finish()

    def gate_warning(self) -> list[str]:
        """Return a warning if nothing has come through because the system gates the input."""
        return [] if self.decoder.working else self._levels.gate_warning()

    def warnings(self, status: Status | None = None) -> list[str]:
        """Return what the user should know so far. Give a recent `status` to save working it out again."""
        status = status or self.status
        level, is_radio = status.signal_level, self.receiver.link.mode.capture_range is not None
        faded = [] if level is None or is_radio else self._levels.fade_warning(level)
        return self.gate_warning() or faded + self._warnings_of_the_link(status)

    def _warnings_of_the_link(self, status: Status) -> list[str]:
        if block_stage := self.block_stage:
            return [] if self.mistuned else block_stage.warnings()
        link, settings, found = self.receiver.link, self.receiver.settings, []
        asked = settings.design(link).bandwidth
        real = None if self._chosen_bandwidth else self.true_bandwidth()
        if real is not None and status.carrier_detected and abs(real / asked - 1) > _BANDWIDTH_TOLERANCE:
            amplitude = float(f"{self.measured_amplitude():.2g}")
            found.append(
                f"at this level the loop's bandwidth is {real:.0f} Hz, not {asked:.0f} Hz: "
                f"give {spelt('amplitude', amplitude)}, or change the level"
            )
        if settings.bare and link.mode.equalized and asked > _WIDEST_FOR_SHAPED_QPSK * link.baud:
            found.append(
                "a bare loop this wide follows the pulses, not the carrier: "
                f"try {spelt('bandwidth', link.baud / 25)}"
            )
        if self._mains_hz:
            found.append(f"the input has {self._mains_hz:g} Hz mains buzz: check the cable and its ground")
        if self.foreign_hz is not None and not (self.decoder.working or self.mistuned):
            found.append(
                f"what is heard around {self.foreign_hz:.0f} Hz is not BPSK at {link.baud:g} baud: "
                "it may be speech, Morse, RTTY or QPSK31, which this mode does not decode"
            )
        # A radio's bursts come and go, and the end of any signal ends its lock.
        is_broken = status.losses > (not status.locked) and link.mode.capture_range is None
        if is_broken or (status.losses and self.counts.bits):
            counting = "; bits are counted only in lock" if self.counts.bits else ""
            found.append(f"lock was lost {times(status.losses)}{counting}")
        if self.mistuned:  # what the decoder made of the wrong symbols says nothing
            return found
        if status.only_tones and not self.decoder.working:
            return [*found, "this is a bare carrier, a steady tone with no message on it"]
        return found + self.decoder.warnings()

    def last_output(self) -> Array:
        """Return c1 + j·c2 over the last second or so in lock."""
        return self._meters.last_output()

    def measured_amplitude(self) -> float:
        """Return the `amplitude` that a bare loop's gains should be made for, at the present level."""
        return float((2 * self._meters.signal_power() / self.receiver.link.mean_square_message) ** 0.5)

    def true_bandwidth(self) -> float | None:
        """Return the loop's bandwidth as it really is, or None if an AGC makes it as asked."""
        if self._chosen_bandwidth:
            return self._chosen_bandwidth
        link, settings = self.receiver.link, self.receiver.settings
        if not link.mode.has_loop:
            return None
        has_agc = settings.agc or settings.levelled or (link.mode.equalized and not settings.bare)
        if has_agc or self.status.level is None:
            return None
        return settings.design(link).bandwidth_at(DETECTORS[link.mode.detector].k1(self.measured_amplitude()))

    def readouts(self) -> dict[str, Any]:
        """Return the readings under their JSON keys. `unknown` has the reason for each that is None."""
        status, counts, receiver = self.status, self.counts, self.receiver
        readings = {key: getattr(status, name) for name, key in _JSON_KEYS.items()}
        unknown = {
            key: status.reasons.get(name, "there was no input")
            for name, key in _JSON_KEYS.items()
            if readings[key] is None
        }
        bandwidth = None
        if receiver.link.mode.has_loop:
            bandwidth = self.true_bandwidth() or receiver.settings.design(receiver.link).bandwidth
        else:
            unknown["bandwidth_hz"] = "this mode has no loop"
        return {
            "locked": status.locked,
            **readings,
            "lock_losses": status.losses,
            "bits": counts.bits,
            "bit_errors": counts.errors,
            "bits_uncounted": counts.uncounted,
            "slips": counts.slips,
            "bandwidth_hz": bandwidth,
            "unknown": unknown,
        }


def decode(
    samples: Array, rate: int | None, link: Link, settings: LoopSettings | None = None
) -> tuple[BackEnd, list[Message]]:
    """Receive a whole signal in this thread, and return the readings and the messages.

    The last three arguments are those of `Receiver`.
    """
    back_end, messages = BackEnd(Receiver(link, settings, rate)), []
    for start in range(0, len(samples), _OFFLINE_BLOCK):
        messages += back_end.receive(samples[start : start + _OFFLINE_BLOCK])
    return back_end, messages + back_end.receive_rest()
