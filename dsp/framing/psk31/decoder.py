"""Turns PSK31's symbols into text: symbols -> Varicode words -> squelch -> bytes -> characters."""

import codecs

from dsp.core.signals import Symbols
from dsp.framing.base import Decoder, Message, Text
from dsp.framing.psk31.varicode import BYTES, GAP, LONGEST_WORD

# The squelch adds up cos 2θ − 0.35, where θ is a symbol's angle from the I axis. In noise cos 2θ is 0 on
# average, and at an Es/N0 of 7 dB it is 0.7. Noise climbs to the opening sum once in about 10⁵ symbols.
_BREAK_EVEN, _OPENING_SUM, _CLOSING_FALL = 0.35, 7.0, 15.0
_FULL_WEIGHT_POWER = 0.3  # of the mean power; a weaker symbol's angle counts for less
_POWER_SYMBOLS = 64
_ONSET_POWER = 20.0  # times the mean; whatever came before such a jump was not this signal
_SETTLING_SYMBOLS = 8  # at a signal's start, while the phase and the timing are still being found

_OPENING_ZEROS = 12
_CLOSING_ONES = 2 * LONGEST_WORD  # a steady carrier this long closes a transmission
_SHORTEST_PAUSE = 6  # more zeros than this between two characters are a typist's pause
# In random bits, as from a wrong baud rate, half of the gaps have more than two zeros. In real Varicode
# few do. Each good character earns a point and each fault costs three, so random bits reach the opening
# credit in one try of 1,500. Text that is under way may lose up to the most credit before it is held back.
_CHARACTERS_PER_FAULT, _OPENING_CREDIT, _MOST_CREDIT = 3, 12, 30
# Symbols are all of one size, and speech is not. For the sizes a and b of two in a row, 2ab/(a² + b²)
# is 0.9 on average at an Es/N0 of 7 dB, and about 0.7 for speech.
_LEAST_EVENNESS = 0.85
# Noise and fading disturb Q as much as they make the sizes uneven. A wrong baud rate leaves Q alone. So the
# misfit, ((a − b)² − 3(qa² + qb²))/(a² + b²), is about 0 or less at the right rate, and 0.2 at a wrong one.
_MOST_MISFIT, _MISFIT_SYMBOLS = 0.08, 96  # over so many, a crash of static does not reach the limit
_FEWEST_KINDS = 6  # of character; a repeating waveform gives the same few again and again


class Squelch:
    """Passes the characters that lie between two stretches of good symbols.

    It keeps a running sum that rises on a signal and falls on noise. Characters wait while the sum is
    below its peak. If it climbs back, that was a fade, and they pass. If it falls far, the signal has
    ended, and they are dropped. So a fade costs only the characters that it really spoils.
    """

    def __init__(self) -> None:
        self.waiting: list[tuple[int | None, bool]] = []
        """Each word's byte, or None if it is not Varicode, and whether its gap was ragged."""
        self.age = 0
        """For how many symbols there may have been a signal."""
        self.is_open, self._shortfall, self._power = False, _OPENING_SUM, 0.0

    @property
    def hears_nothing(self) -> bool:
        """Whether the symbols up to this one are noise."""
        return not self.is_open and self._shortfall >= _OPENING_SUM

    @property
    def is_sure(self) -> bool:
        """Whether the symbols up to this one are a signal."""
        return self._shortfall == 0

    def add(self, symbol: complex, carrier_detected: bool) -> None:
        power = abs(symbol) ** 2
        if power > _ONSET_POWER * self._power and not self.is_open:
            self.close()
        self._power += (power - self._power) / _POWER_SYMBOLS
        alignment = (symbol * symbol).real / (max(power, _FULL_WEIGHT_POWER * self._power) + 1e-300)
        if not (carrier_detected or self.is_open):
            alignment = min(alignment, 0)
        self._shortfall = max(self._shortfall - (alignment - _BREAK_EVEN), 0)
        if self._shortfall >= (_CLOSING_FALL if self.is_open else _OPENING_SUM):
            self.close()
        self.is_open |= self.is_sure
        self.age += 1

    def close(self) -> None:
        self.waiting, self.age, self.is_open, self._shortfall = [], 0, False, _OPENING_SUM


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("costaslab.cp1252", _as_windows_1252)


class Psk31Decoder(Decoder):
    """Gives text in which each line ends with "\\n". Bytes that are not UTF-8 are read as Windows-1252."""

    def __init__(self) -> None:
        super().__init__()
        self._squelch = Squelch()
        self._characters = codecs.getincrementaldecoder("utf-8")("costaslab.cp1252")
        self._word, self._word_is_whole = "", False
        self._last_symbol, self._misfit = 0j, 0.0
        self._extra_zeros = self._ones = self._credit = 0
        self._flawless, self._evenness_sum = False, 0.0
        self._kinds: set[int] = set()
        self._unproved = bytearray()  # characters that wait until the bits have proved to be Varicode
        self._is_varicode = self._has_made_sense = False
        self._good_words = self._faults = 0
        self._after_carriage_return, self._in_transmission, self._line_length = False, False, 0

    def process(self, symbols: Symbols) -> list[Message]:
        messages, squelch = list[Message](), self._squelch
        for symbol, carrier in zip(symbols.values.tolist(), symbols.carrier_detected.tolist(), strict=True):
            squelch.add(symbol, carrier)
            value, last = symbol.real, self._last_symbol.real
            self._add_to_misfit(symbol)
            self._add_bit((value > 0) == (last > 0))
            if self._word and self._ones < LONGEST_WORD and squelch.is_open:
                self._evenness_sum += 2 * abs(value * last) / (value**2 + last**2 + 1e-300) - _LEAST_EVENNESS
            if squelch.is_sure and squelch.waiting:
                if text := self._edited(self._characters.decode(self._take_waiting())):
                    messages.append(Text(text, is_typed=True))
                self._in_transmission = True
            if self._ones == _CLOSING_ONES and self._in_transmission and self._flawless and squelch.is_sure:
                self._has_made_sense |= (
                    self._evenness_sum > 0
                )  # a short message that opens and closes properly
            if self._ones == _CLOSING_ONES or squelch.hears_nothing:
                messages += self.finish()
        # An idle pattern in other data can pass for Varicode for a while, so the whole is judged too.
        self.working = self._has_made_sense and self._good_words > _CHARACTERS_PER_FAULT * self._faults
        return messages

    def finish(self) -> list[Message]:
        if not self._in_transmission:
            return []
        text = self._edited(self._characters.decode(b"", final=True))
        self._in_transmission, self._line_length = False, 0
        return [Text(text, is_last=True, is_typed=True)]

    def _add_to_misfit(self, symbol: complex) -> None:
        last, self._last_symbol = self._last_symbol, symbol
        unexplained = (abs(symbol.real) - abs(last.real)) ** 2 - 3 * (symbol.imag**2 + last.imag**2)
        misfit = unexplained / (abs(symbol) ** 2 + abs(last) ** 2 + 1e-300)
        if self._squelch.age >= _SETTLING_SYMBOLS:
            self._misfit += (misfit - self._misfit) / min(self._squelch.age, _MISFIT_SYMBOLS)

    def _add_bit(self, bit: bool) -> None:
        self._ones = self._ones + 1 if bit else 0
        if self._squelch.age < _SETTLING_SYMBOLS:
            self._word, self._word_is_whole, self._extra_zeros = "", False, 0
        elif not (self._word or bit):
            self._extra_zeros += 1
            if self._extra_zeros == _OPENING_ZEROS:  # idling is proof enough
                self._flawless |= not self._in_transmission
                self._is_varicode, self._credit = True, max(self._credit, _OPENING_CREDIT)
            self._word_is_whole |= self._extra_zeros >= len(GAP)
        else:
            self._word = (self._word + "01"[bit])[-2 * LONGEST_WORD :]
            if self._word.endswith(GAP):
                if self._word_is_whole:
                    is_ragged = 0 < self._extra_zeros < _SHORTEST_PAUSE
                    self._squelch.waiting.append((BYTES.get(self._word.removesuffix(GAP)), is_ragged))
                self._word, self._word_is_whole, self._extra_zeros = "", True, 0

    def _take_waiting(self) -> bytes:
        """Return the bytes that the squelch has passed, and judge whether they are really Varicode."""
        words, self._squelch.waiting = self._squelch.waiting, []
        for byte, is_ragged in words:
            is_good = byte is not None and not is_ragged and self._misfit < _MOST_MISFIT
            self._credit = min(
                max(self._credit + (1 if is_good else -_CHARACTERS_PER_FAULT), 0), _MOST_CREDIT
            )
            self._flawless &= is_good
            self._good_words += is_good
            self._faults += not is_good
            self._kinds.add(byte or 0)
            self._unproved += b"" if byte is None else bytes([byte])
            if not self._credit:
                self._is_varicode, self._unproved, self._kinds = False, bytearray(), set()
            self._is_varicode |= self._credit >= _OPENING_CREDIT and len(self._kinds) >= _FEWEST_KINDS
        is_text = self._credit >= 2 * _OPENING_CREDIT and len(self._kinds) >= _FEWEST_KINDS
        self._has_made_sense |= is_text and self._evenness_sum > 0
        if not self._is_varicode or self._misfit > _MOST_MISFIT:
            del self._unproved[: -4 * _MOST_CREDIT]
            return b""
        passed, self._unproved = bytes(self._unproved), bytearray()
        return passed

    def _edited(self, text: str) -> str:
        """Return `text` with plain line ends, and without any backspace that has nothing to erase."""
        kept = ""
        for character in text:
            ends_twice = character == "\n" and self._after_carriage_return
            self._after_carriage_return = character == "\r"
            if character in "\r\n":
                kept, self._line_length = kept + ("" if ends_twice else "\n"), 0
            elif character != "\b" or self._line_length:
                kept += character
                self._line_length += -1 if character == "\b" else 1
        self.messages += len(kept)
        return kept
