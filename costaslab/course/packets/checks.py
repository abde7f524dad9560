"""The checks of a packet decoder, in the order in which the guide builds it.

A decoder that finds nothing shows nothing, so the cause is sought by sending packets that are wrong in
one way each: the one that it does find tells what it is looking for.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from costaslab.course.exercise import Cause, Check
from costaslab.course.inside import line_counts
from costaslab.course.packets.reading import reading_of
from costaslab.course.packets.streams import SymbolStream, bits_of, bytes_of, idle, stream_of
from costaslab.course.symbol_rate import noise
from dsp.core.arrays import Array
from dsp.framing.burst import sync_word
from rt.plots import Curve, Plot
from rt.student.code import UserCode
from rt.student.contract import Steps

if TYPE_CHECKING:
    from costaslab.course.packets import Settings

CHECK_NAMES = ("sync", "false alarms", "data", "polarity", "back to back", "noise", "other packets")

_CLEAN_DB = 30.0  # a little noise, since no receiver gives exact numbers
_CLEAN_PACKETS, _NOISY_PACKETS = 8, 100
_QUIET_SYMBOLS = 10_000  # of random bits, and as many of noise
_SMALL_GAPS = (0, 0, 0, 1, 0, 2, 0, 0)


def _shown(packet: bytes) -> str:
    return f"{packet[:4].hex(' ')}..." if packet else "nothing"


class _Checks:
    def __init__(self, code: UserCode, settings: "Settings", sync: Array, data_bits: int) -> None:
        self._code, self._settings, self._data_bits = code, settings, data_bits
        self._block = code.start({"sync": sync.tolist(), "data_bits": data_bits})
        self._word, self._random = 2.0 * sync - 1, np.random.default_rng(data_bits)
        self._clean = self._stream()
        self._steps = self._run(self._clean.symbols)
        self._upright = self._clean.per_packet(self._steps)
        self._inverted = self._returns(self._clean, -1)

    def _stream(
        self,
        words: tuple[Array, Array] | None = None,
        data_bits: int | None = None,
        gaps: Sequence[int] | None = None,
        ebn0_db: float = _CLEAN_DB,
        between: Callable[[int], Array] = idle,
    ) -> SymbolStream:
        opening, closing = words or (self._word, self._word)
        # Gaps of every length modulo 8, and long enough for a late decoder to have answered.
        gaps = gaps or [self._data_bits + 100 + k for k in range(_CLEAN_PACKETS)]
        data = [self._random.integers(0, 2, data_bits or self._data_bits) for _ in gaps]
        stream = stream_of(opening, data, closing, [between(gap) for gap in gaps])
        return stream._replace(symbols=stream.symbols + noise(self._random, len(stream.symbols), ebn0_db))

    def _run(self, symbols: Array) -> Steps:
        self._block.reset()
        return self._block.run(symbols)

    def _returns(self, stream: SymbolStream, factor: complex = 1) -> list[list[bytes]]:
        return stream.per_packet(self._run(factor * stream.symbols))

    def _finds(self, stream: SymbolStream, factor: complex = 1) -> bool:
        return all(len(returns) == 1 for returns in self._returns(stream, factor))

    def _reads(self, stream: SymbolStream, factor: complex = 1) -> bool:
        return self._returns(stream, factor) == [[bytes_of(bits)] for bits in stream.data]

    def _correlation_plot(self, stream: SymbolStream, steps: Steps, packets: int) -> Plot:
        first, end = stream.starts[[0, packets]] - len(self._word)
        correlation = np.convolve(stream.symbols.real, self._word[::-1])[:end] / len(self._word)
        returned = steps.at[steps.at < end]
        curves = [
            Curve("the correlation", np.arange(first, end), correlation[first:], True),
            Curve("you returned a packet", returned, np.full(len(returned), 1.1), style="stems"),
        ]
        return Plot("Two peaks for each packet", "symbol", "correlation", curves)

    def _reacts_to_packets(self) -> bool:
        """Whether some line runs for packets that does not run without them."""
        lines = []
        for symbols in (self._clean.symbols, idle(len(self._clean.symbols)).astype(complex)):
            self._block.reset()
            lines.append({line for line, count in line_counts(self._block, symbols).items() if count})
        return bool(lines[0] - lines[1])

    def _why_nothing_is_found(self) -> Cause:
        word, length = self._word, len(self._word)
        wrong_packets = {
            "the sync word backwards, but word[0] is sent first": ((word[::-1], word[::-1]), 1),
            "packets that have no closing word": ((word, idle(length)), 1),
            "packets whose two sync words have opposite signs": ((word, -word), 1),
            "packets in the symbols' imaginary part": ((word, word), 1j),
            "packets of twice the size, so the peak is too low for the threshold": ((word, word), 2),
            "a word of 0 and 1, but bit 0 is sent as −1": ((word + 1, word + 1), 0.5),
        }
        for found, (words, factor) in wrong_packets.items():
            if self._finds(self._stream(words), factor):
                return Cause(f"it does find {found}", "correlation")
        for extra in (-1, 1, -2, 2, -length, length, -2 * length, 2 * length, self._data_bits):
            bits = self._data_bits + extra
            if bits > 0 and self._finds(self._stream(data_bits=bits)):
                return Cause(
                    f"it does find packets with {bits} bits of data, not {self._data_bits}", "framing"
                )
        if self._reacts_to_packets():
            return Cause(
                "your code reacts to a sync word, but never gets as far as returning the data", "framing"
            )
        return Cause(
            "no sync word makes any difference to your code: step 1 correlates with it", "correlation"
        )

    def sync(self) -> Check:
        found = max(sum(map(bool, returns)) for returns in (self._upright, self._inverted))
        plots = [self._correlation_plot(self._clean, self._steps, 2)]
        detail = f"{found} of {_CLEAN_PACKETS} clean packets found"
        if found == _CLEAN_PACKETS:
            return Check("sync", True, detail, None, plots)
        if found == 0:
            return self._why_nothing_is_found().failure("sync", detail, plots)
        if found == 1 and (self._upright[0] or self._inverted[0]):
            return Check(
                "sync", False, f"{detail}: after the first, it does not start afresh", "framing", plots
            )
        return Check("sync", False, detail, None, plots)

    def false_alarms(self) -> Check:
        bits = self._random.choice([-1.0, 1.0], _QUIET_SYMBOLS) + noise(self._random, _QUIET_SYMBOLS, 10)
        symbols = np.concatenate((bits, noise(self._random, _QUIET_SYMBOLS, 0)))
        count, most = len(self._run(symbols).at), self._settings.most_false_alarms
        detail = f"{count} in {len(symbols):,} symbols of random bits and of noise, where {most} are allowed"
        if count <= most:
            return Check("false alarms", True, detail, figures={"false_alarms_count": count})
        detail += "; the test for a sync word is too easily passed"
        return Check("false alarms", False, detail, "correlation")

    def _bits_plot(self, packet: bytes) -> Plot:
        sent, got = self._clean.data[0][:32], bits_of(packet)[:32]
        curves = [
            Curve("sent", np.arange(len(sent)), sent, True, "dots"),
            Curve("returned", np.arange(len(got)), got, style="dots"),
        ]
        return Plot("A packet's first bits", "bit", "value", curves)

    def _why_bytes_are_strange(self, packets: list[bytes], sign: int) -> Cause:
        """For bytes that are no stretch of the symbols, in any order."""
        stream, values = self._clean, set(b"".join(packets))
        if self._reads(stream, 10 * sign):
            return Cause(
                "it does read packets ten times the size: only a symbol's sign decides its bit", "polarity"
            )
        other_noise = stream._replace(
            symbols=np.sign(stream.symbols.real) + noise(self._random, len(stream.symbols), _CLEAN_DB)
        )
        if [returns[:1] for returns in self._returns(other_noise, sign)] != [[packet] for packet in packets]:
            return Cause(
                "the slightest noise changes the bits: decide on polarity times the real part", "polarity"
            )
        if values == {255}:
            return Cause("every bit is decided to be 1", "polarity")
        if len(set(packets)) == 1:
            return Cause("every packet comes out the same, whatever its data", None)
        return Cause("the bits are jumbled: bit n belongs in byte n // 8, at the place n % 8", "bytes")

    def _why_returned_twice(self) -> Cause:
        lone_word = self._stream((self._word, idle(len(self._word))))
        count = len(self._run(lone_word.symbols).at) / _CLEAN_PACKETS
        if self._steps.at[1:2] - self._steps.at[:1] <= 2 or count == 0:
            return Cause("once it has been returned, it must be forgotten", "framing")
        if count == 1:
            return Cause("the closing sync word must not be taken to open another", "framing")
        return Cause("a match at one end is taken for a packet, or the decoder does not start afresh", None)

    def data(self) -> Check:
        causes = []
        for sign, returns in ((1, self._upright), (-1, self._inverted)):
            if not all(returns):
                continue
            if (most := max(map(len, returns))) > 1:
                plot = self._correlation_plot(self._clean, self._steps, 2)
                return self._why_returned_twice().failure(
                    "data", f"one packet is returned {most} times", [plot]
                )
            packets = [packet for (packet,) in returns]
            plots = [self._bits_plot(packets[0])]
            reading = reading_of(self._clean, packets, len(self._word))
            cause = reading.cause(self._data_bits) if reading else self._why_bytes_are_strange(packets, sign)
            if cause is None:
                detail = f"{self._data_bits // 8} bytes, each least significant bit first"
                return Check("data", True, detail, None, plots)
            measured = f"{_shown(packets[0])} came for {_shown(bytes_of(self._clean.data[0]))}"
            causes.append(cause.failure("data", measured, plots))
        return causes[0]

    def polarity(self) -> Check:
        right = [[bytes_of(bits)] for bits in self._clean.data]
        opposite = [[bytes_of(1 - bits)] for bits in self._clean.data]
        rule = "a bit is 1 if its symbol has the sign of the correlation's peak (step 4)"
        if self._upright == self._inverted == opposite:
            detail = f"every bit is wrong, in both polarities; {rule}, and bit 1 of the sync word is +1"
            return Check("polarity", False, detail)
        for name, returns in (("upright", self._upright), ("inverted", self._inverted)):
            if not all(returns):
                detail = f"{name} packets are not found; a sync word gives a peak of either sign"
                return Check("polarity", False, detail, "correlation")
            if returns != right:
                how = "with every bit wrong" if returns == opposite else "wrong"
                return Check("polarity", False, f"{name} packets come out {how}; {rule}", "polarity")
        return Check("polarity", True, "upright and inverted packets give the same bytes")

    def back_to_back(self) -> Check:
        stream = self._stream(gaps=_SMALL_GAPS)
        sent = [bytes_of(bits) for bits in stream.data]
        for sign in (1, -1):
            steps = self._run(sign * stream.symbols)
            got, plots = list(steps.values[:, 0]), [self._correlation_plot(stream, steps, 4)]
            if got != sent:
                right = len(set(got) & set(sent))
                detail = f"{right} of {len(sent)} packets with no gap between them came"
                if right < len(sent):
                    detail += "; a packet may open on the very symbol after another has closed"
                    return Check("back to back", False, detail, "framing", plots)
                detail += f", and {len(got) - right} more that were not sent"
                return Check("back to back", False, detail, None, plots)
        detail = f"all {len(sent)} packets came, with no gap between them"
        return Check("back to back", True, detail, None, plots)

    def _in_noise(self, random_between: bool) -> tuple[int, int, int]:
        """Return how many packets came, how many of them were whole, and how many noise had left whole."""
        # A gap of exactly the data's length, between two sync words, would be a packet itself.
        gaps = [self._data_bits + 1 + k % 8 for k in range(_NOISY_PACKETS)]
        between = (lambda count: self._random.choice([-1.0, 1.0], count)) if random_between else idle
        stream = self._stream(gaps=gaps, ebn0_db=self._settings.ebn0_db, between=between)
        got = list(self._run(stream.symbols).values[:, 0])
        whole = sum(bytes_of(bits) in got for bits in stream.data)
        best = sum(np.array_equal(stream.as_sent(k, len(bits)), bits) for k, bits in enumerate(stream.data))
        return len(got), whole, best

    def noise(self) -> Check:
        s, damaged = self._settings, self._word.copy()
        damaged[len(damaged) // 3] *= -1
        if not self._finds(self._stream((damaged, damaged))):
            detail = "one wrong symbol in each sync word loses the packet: a near match must count too"
            return Check("noise", False, detail, "correlation")
        came, whole, best = self._in_noise(random_between=True)
        detail = (
            f"at an Eb/N0 of {s.ebn0_db:g} dB, {came} of {_NOISY_PACKETS} packets came "
            f"and {whole} were whole; noise had left {best} whole"
        )
        figures = {"found_percent": came, "whole_percent": whole}
        if whole >= s.least_share * best:
            return Check("noise", True, detail, figures=figures)
        detail += f", and {s.least_share:.0%} of those are needed"
        came, whole, best = self._in_noise(random_between=False)
        if whole >= max(s.least_share, 0.95) * best:
            cause = Cause(
                "random bits between the packets pass for a sync word, and hide the real one", "correlation"
            )
        elif whole / best >= s.least_share * came / _NOISY_PACKETS:  # those that came were well read
            cause = Cause("the test for a sync word is too strict", "correlation")
        else:
            cause = Cause("a bit is best decided by its symbol's sign alone", "polarity")
        return cause.failure("noise", detail, (), **figures)

    @property
    def reads_both_polarities(self) -> bool:
        return self._upright == self._inverted == [[bytes_of(bits)] for bits in self._clean.data]


def _other_packets(code: UserCode, settings: "Settings", sync: Array, data_bits: int) -> Check:
    """Change each argument that `__init__` asks for."""
    other_bits = 64 if data_bits != 64 else 80
    changes = {
        "sync": (np.roll(sync, 11), data_bits, "another sync word", "correlation"),
        "data_bits": (sync, other_bits, f"{other_bits} bits of data", "framing"),
    }
    for name in code.asks_for:
        word, bits, what, stage = changes[name]
        if not _Checks(code, settings, word, bits).reads_both_polarities:
            return Check(
                "other packets", False, f"it fails when it is given {what}: use `{name}` throughout", stage
            )
    tried = " and ".join(changes[name][2] for name in code.asks_for)
    return Check("other packets", True, f"it also reads {tried}" if tried else "__init__ asks for no others")


def check_packets(code: UserCode, settings: "Settings") -> Iterator[Check]:
    sync, data_bits = sync_word("pn31"), 8 * settings.data_bytes
    checks = _Checks(code, settings, sync, data_bits)
    for method in (checks.sync, checks.false_alarms, checks.data, checks.polarity):
        yield (check := method())
        if not check.passed:
            return
    yield checks.back_to_back()
    yield checks.noise()
    yield _other_packets(code, settings, sync, data_bits)
