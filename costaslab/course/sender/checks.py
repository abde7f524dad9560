"""The checks of a sender, in the order in which the guide builds it."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from costaslab.course.exercise import Cause, Check
from costaslab.course.inside import line_counts
from costaslab.course.sender.answer import Sender
from costaslab.course.sender.transmission import Transmission, place_in_pn31
from dsp.core.arrays import Array
from dsp.symbols.lfsr import PN31
from rt.plots import Curve, Plot
from rt.student.code import UserCode
from rt.student.source import Mistake

if TYPE_CHECKING:
    from costaslab.course.sender import Settings

CHECK_NAMES = ("carrier", "baud", "sequence", "level", "spectrum", "receiver")

_START_UP_SECONDS, _SECONDS = 0.25, 1.0
_SECOND_SETTINGS: dict[str, Any] = {"rate": 16_000, "carrier": 2345.0, "baud": 640.0, "level": 0.3}
_UNEVEN_SAMPLES_PER_SYMBOL = 13.4
_MAIN_LOBE_MARGIN = 0.05  # a square wave for a carrier costs 0.17
_COUNTED_SYMBOLS = 100
_SHOWN_SYMBOLS = 40


def _ticks(counts: Counter[int]) -> bool:
    return any(abs(count - _COUNTED_SYMBOLS) <= 2 for count in counts.values())


def _register_that_gives(bits: Array) -> str:
    """Return the simplest mistake in the shift register that gives these bits, in either polarity."""

    def follows(*lags: int) -> bool:
        parity = np.sum([np.roll(bits, lag) for lag in (0, *lags)], axis=0)[max(lags) :] % 2
        return bool((parity == parity[0]).all())

    pairs = [(first, second) for first in range(5) for second in range(first + 1, 5)]
    for first, second in pairs:
        if (first, second) != (0, 2) and follows(5 - first, 5 - second):
            return f"a wrong tap gives this: bit {first} ^ bit {second}, in place of bit 0 ^ bit 2"
    for length in (3, 4, 6, 7, 8):
        if follows(length, length - 2):
            return f"a new bit that enters at bit {length - 1}, in place of bit 4, gives this"
    return ""


def _reference(s: "Settings") -> Transmission:
    sender = Sender(s.rate, s.carrier, s.baud, s.level)
    x = np.array([sender.step() for _ in range(round(_SECONDS * s.rate))])
    return Transmission(x, s.rate, s.carrier, s.baud)


def _spectrum_plot(settings: "Settings", sent: Transmission) -> Plot:
    def curve(label: str, sent: Transmission, is_reference: bool) -> Curve:
        hz, power = sent.spectrum(3 * sent.baud / 31)  # three of the sequence's lines in each band
        return Curve(label, hz, 10 * np.log10(power + 1e-7), is_reference)

    curves = [curve("right", _reference(settings), True), curve("yours", sent, False)]
    return Plot("Spectrum", "Hz", "dB", curves)


def _message_plot(settings: "Settings", sent: Transmission) -> Plot:
    period, start, shift, polarity = sent.rate / sent.baud, 0, 0, 1
    if sent.clock:
        start, (_, shift, polarity) = sent.changes[0], place_in_pn31(sent.clock.bits[:_SHOWN_SYMBOLS])
    own = polarity * sent.message[start:][: round(_SHOWN_SYMBOLS * period)]
    times = np.arange(len(own)) / period
    right = settings.level * (2.0 * PN31.take(times.astype(int) + shift, mode="wrap") - 1)
    curves = [Curve("PN-31", times, right, True), Curve("yours", times, own)]
    return Plot("The message, without its carrier", "symbols", "amplitude", curves)


class _Checks:
    def __init__(self, code: UserCode, settings: "Settings") -> None:
        self._code, self._settings = code, settings
        # What __init__ does not ask for, it can only have taken from the assignment.
        second = replace(settings, **{name: _SECOND_SETTINGS[name] for name in code.asks_for})
        if "baud" in code.asks_for:  # a whole number of samples a symbol, at any rate
            second = replace(second, baud=second.rate / round(second.rate / second.baud))
        self._runs = [(each, self._send(each)) for each in (settings, second)]

    def _send(self, settings: "Settings") -> Transmission:
        block = self._code.start(asdict(settings), plain=True)
        x = block.run(np.zeros(round((_START_UP_SECONDS + _SECONDS) * settings.rate))).values[:, 0]
        settled = x[-round(_SECONDS * settings.rate) :]
        return Transmission(settled, settings.rate, settings.carrier, settings.baud)

    def _line_counts(self, settings: "Settings") -> Counter[int]:
        block = self._code.start(asdict(settings), plain=True)
        return line_counts(block, np.zeros(round(_COUNTED_SYMBOLS * settings.rate / settings.baud)))

    def carrier(self) -> Check:
        for settings, sent in self._runs:
            if not sent.x.any():
                counts = self._line_counts(settings)
                if _ticks(counts) or not all(counts.values()):
                    detail = "every sample is 0: one factor of level·symbol·cos(phase) is always 0"
                    return Check("carrier", False, detail)
                detail = "every sample is 0: step 1 returns level·symbol·cos(phase)"
                return Check("carrier", False, detail, "carrier")
            hz = sent.carrier_found
            if hz is not None and abs(hz - settings.carrier) <= settings.carrier_tolerance:
                continue
            second = self._runs[1][1]
            if second.changes_too_often and round(second.carrier_found or 0) == round(second.carrier):
                continue  # the carrier is right, and hidden here by a fault of the clock
            measured = "no steady carrier" if hz is None else f"{hz:.1f} Hz"
            cause = "the phase must grow by 2π·carrier/rate at each sample, and wrap by 2π"
            if hz is not None and abs(hz - settings.carrier / 2) < 1:
                cause = "that is half: a whole turn is 2π"
            elif hz is not None and abs(hz - settings.carrier / math.tau) < 1:
                cause = "that is 2π times too low: the cosine takes radians"
            detail = f"{measured}, for {settings.carrier:g} Hz at a rate of {settings.rate}; {cause}"
            return Check("carrier", False, detail, "carrier", [_spectrum_plot(settings, sent)])
        found, asked = next(
            (sent.carrier_found, sent.carrier)
            for _, sent in self._runs
            if sent.carrier_found
            and abs(sent.carrier_found - sent.carrier) <= self._settings.carrier_tolerance
        )
        detail = f"{found:.1f} Hz for {asked:g}"
        return Check("carrier", True, detail, figures={"carrier_hz": found})

    def _steady_symbol(self, settings: "Settings") -> Check:
        counts, plots = self._line_counts(settings), [_message_plot(*self._runs[0])]
        zero_state = (
            "a register that starts at zero, or that shifts in only zeros or only ones, stays as it is"
        )
        if _ticks(counts):
            detail = f"your clock strikes once a symbol, but the symbol never changes: {zero_state}"
            return Check("sequence", False, detail, "sequence", plots)
        unused = [line for line, count in counts.items() if count <= 1]
        if unused:
            detail = (
                "the symbol never changes, and no line runs once a symbol: the symbol clock does not strike"
            )
            return Check("baud", False, detail, "clock", plots)
        detail = f"the symbol never changes: either no clock takes a new one (step 2), or {zero_state}"
        return Check("baud", False, detail, None, plots)

    def _follows_the_carrier(self, settings: "Settings", sent: Transmission) -> bool:
        """Whether the message changes when only the carrier does, as it must not."""
        again, moved = self._send(settings), self._send(replace(settings, carrier=0.87 * settings.carrier))
        agreement = np.mean((moved.is_high == sent.is_high)[moved.seen & sent.seen])
        return np.array_equal(again.x, sent.x) and 0.05 < agreement < 0.95

    def baud(self) -> Check:
        for settings, sent in self._runs:
            if len(sent.changes) == 0:
                return self._steady_symbol(settings)
            if abs(sent.baud_found / settings.baud - 1) <= settings.baud_tolerance:
                continue
            asked = settings.rate / settings.baud
            plots = [_message_plot(settings, sent)]
            if self._follows_the_carrier(*self._runs[1]):
                detail = (
                    "the carrier is broken between symbols, at times that move with its frequency: "
                    "its phase must wrap by 2π, and a sample is the product level·symbol·cos(phase)"
                )
                return Check("baud", False, detail, "carrier", plots)
            if sent.clock:
                measured = f"{sent.baud_found:.1f} baud, or {sent.clock.period:.2f} samples a symbol"
            elif self._runs[1][1].changes_too_often:
                measured = "a symbol lasts only a sample or two"
            else:
                measured = f"the symbol changes {len(sent.changes) / _SECONDS:.0f} times a second, unevenly"
            detail = (
                f"{measured}, where {settings.baud:g} baud at a rate of {settings.rate} needs {asked:.4g}"
            )
            if sent.clock and asked % 1 and abs(sent.clock.period - round(sent.clock.period)) < 0.005:
                detail += "; that is not whole, so the clock must keep its remainder"
            return Check("baud", False, detail, "clock", plots)
        baud = self._runs[0][1].baud_found
        detail = f"{baud:.1f} baud for {self._settings.baud:g}{self._remark_on_uneven_symbols()}"
        return Check("baud", True, detail, figures={"symbol_rate_baud": baud})

    def _remark_on_uneven_symbols(self) -> str:
        """The lab's own sender counts whole samples, so more is asked only by an assignment's numbers."""
        asked = round(self._settings.rate / _UNEVEN_SAMPLES_PER_SYMBOL)
        try:
            baud = self._send(replace(self._settings, baud=float(asked))).baud_found
        except Mistake:
            baud = math.nan
        if "baud" not in self._code.asks_for or abs(baud / asked - 1) <= self._settings.baud_tolerance:
            return ""
        return f" (but it cannot send {asked} baud, for which the clock would have to keep its remainder)"

    def sequence(self) -> Check:
        for settings, sent in self._runs:
            assert sent.clock
            plots, bits = [_message_plot(settings, sent)], sent.clock.bits
            smaller, larger = sorted(sent.levels, key=abs)
            if smaller / larger > -0.75:
                sizes = f"the symbols are in the ratio {round(smaller / larger, 1) + 0:g} to 1, not −1 to 1"
                cause = "the bits 0 and 1 are sent as they are: " if abs(smaller / larger) < 0.1 else ""
                return Check("sequence", False, f"{sizes}; {cause}symbol = 2·bit − 1", "sequence", plots)
            if place_in_pn31(bits)[0] == 0:
                continue
            period = next((k for k in range(1, len(bits) // 2) if np.array_equal(bits[k:], bits[:-k])), None)
            shown = "".join(map(str, bits[:31].astype(int)))
            detail = f"{shown}... is not PN-31" + (f", and repeats after {period} bits" if period else "")
            if sent.clock.common_run > 1 and not _ticks(self._line_counts(settings)):
                detail += f"; each bit comes {sent.clock.common_run} times, so the clock may be slow"
                return Check("sequence", False, detail, None, plots)
            cause = "the bits only alternate: step 3 is the shift register" if period == 2 else ""
            return Cause(cause or _register_that_gives(bits), "sequence").failure("sequence", detail, plots)
        return Check("sequence", True, "PN-31, as −1 and +1", None, [_message_plot(*self._runs[0])])

    def level(self) -> Check:
        amplitude = self._runs[0][1].amplitude
        if "level" not in self._code.asks_for:
            passed = amplitude <= 1 + 1e-6
            detail = f"a peak of {amplitude:.3g}, where full scale is 1 (__init__ does not ask for level)"
        else:
            settings, sent = max(self._runs, key=lambda run: abs(run[1].amplitude / run[0].level - 1))
            passed = abs(sent.amplitude / settings.level - 1) <= settings.level_tolerance
            detail = f"a peak of {sent.amplitude:.3g} for a level of {settings.level:g}"
            detail += "" if passed else "; a sample is level·symbol·cos(phase), with a symbol of ±1"
        figures = {"rms_dbfs": 10 * math.log10(np.mean(self._runs[0][1].x ** 2))}
        return Check("level", passed, detail, None if passed else "carrier", figures=figures)

    def spectrum(self) -> Check:
        # At a quarter of the rate a carrier's harmonics fall on the carrier itself, so both runs count.
        for settings, sent in reversed(self._runs):
            share, right = sent.main_lobe_share, _reference(settings).main_lobe_share
            plots = [_spectrum_plot(settings, sent)]
            detail = f"{share:.0%} of the power lies in the main lobe, where rectangles put {right:.0%}"
            if share < right - _MAIN_LOBE_MARGIN:
                return Check("spectrum", False, f"{detail}; the carrier is not pure", "carrier", plots)
        return Check("spectrum", True, detail, None, plots, {"main_lobe_percent": 100 * share})

    def receiver(self) -> Check:
        from costaslab.link import receive

        s, sent = self._runs[0]
        audio = 0.5 * sent.x / sent.amplitude
        got = receive(audio, rate=s.rate, carrier=s.carrier, baud=s.baud, equalizer=False)
        if not got.bits:
            return Check("receiver", False, "our receiver does not find PN-31 in it")
        return Check(
            "receiver", not got.bit_errors, f"{got.bit_errors} errors in {got.bits} bits at our receiver"
        )


def check_sender(code: UserCode, settings: "Settings") -> Iterator[Check]:
    checks = _Checks(code, settings)
    for method in (checks.carrier, checks.baud, checks.sequence):
        yield (check := method())
        if not check.passed:
            break
    else:
        yield checks.level()
        yield checks.spectrum()
    if method == checks.sequence:  # it is BPSK of some kind
        yield checks.receiver()
