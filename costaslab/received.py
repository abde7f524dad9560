"""What `receive` and `listen` give back."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from dsp.carrier.detectors import DETECTORS
from dsp.core.arrays import Array
from dsp.core.limits import MAX_SECONDS, SettingError, number, positive
from dsp.core.signals import Trace
from dsp.link.chains.loop_signals import Sampled
from dsp.link.lock.decided_bits import BitGatherer
from dsp.link.settings import Link
from rt.rig import readings
from rt.rig.station import ReceivingStation
from rt.sinks.base import Sink
from rt.sinks.collector import Collector
from rt.sinks.excerpt import Excerpt, StereoExcerpt
from rt.sinks.traces import Overview, Piece, Retracer, TraceKeeper

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _joined(arrays: Sequence[Array], dtype: type) -> Array:
    return np.concatenate(arrays) if arrays else np.zeros(0, dtype)


def trace_of(pieces: Sequence[Piece], link: Link) -> Trace:
    """Return the pieces as one trace, in arrays of its own."""
    return Trace(
        i=_joined([piece.output.real for piece in pieces], np.float32),
        q=_joined([piece.output.imag for piece in pieces], np.float32),
        phase=_joined([piece.phase for piece in pieces], np.float64),
        drive=_joined([piece.drive for piece in pieces], np.float32),
        detector=DETECTORS[link.mode.detector].error,
    )


@dataclass(frozen=True, repr=False)
class Received:
    """What a receiver found. Each key of `costas rx --json` is a field, with the same meaning.

    A reading that could not be made is None, and `unknown` has the reason under its name.
    """

    locked: bool
    lock_time_s: float | None
    carrier_hz: float | None
    clock_ppm: float | None
    bits: int
    bit_errors: int
    slips: int
    text: str
    frames: list[bytes]
    files: list[bytes]
    """The contents of each file that arrived whole."""
    output: Array
    """c1, the demodulated audio, with a value for each sample of the input at `rate`."""
    seconds: float
    vco_hz: float | None
    level_dbfs: float | None
    snr_db: float | None
    bits_uncounted: int
    bandwidth_hz: float
    dropouts: int
    warnings: list[str]
    unknown: dict[str, str]
    signal_level_dbfs: float | None
    lock_losses: int
    _other_keys: dict[str, Any] = field(compare=False)
    _link: Link = field(compare=False)
    _traces: TraceKeeper | Retracer = field(compare=False)
    _scale: float = field(compare=False)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            """Join `output` when it is first read, and give the JSON keys that only some modes have."""
            if name == "output":
                vars(self)[name] = _joined([piece.output.real for piece in self._pieces], np.float32)
                return self.output
            if name not in vars(self).get("_other_keys", ()):
                raise AttributeError(f"'Received' object has no attribute {name!r}")
            return self._other_keys[name]

    @cached_property
    def _pieces(self) -> list[Piece]:
        if self._scale == 1:
            return list(self._traces.pieces)
        return [
            piece._replace(
                loop=Sampled(piece.output * self._scale, piece.phase, piece.drive), part=slice(None)
            )
            for piece in self._traces.pieces
        ]

    @property
    def rate(self) -> int:
        """The sample rate of `output` and `trace`, in Hz."""
        return self._link.rate

    @cached_property
    def trace(self) -> Trace:
        """The loop's signals, in step with the input: the receiver's delay has been taken off."""
        return trace_of(self._pieces, self._link)

    @cached_property
    def symbols(self) -> Array:
        """The complex symbols at the decision device, in lock or not."""
        return _joined([piece.symbols.values for piece in self._pieces], np.complex64)

    @cached_property
    def decided_bits(self) -> list[Array]:
        """The 0s and 1s of each unbroken lock, from where the loop had settled."""
        gatherer, locks = BitGatherer(self._link.constellation), list[list[Array]]([[]])
        for bits in [
            *(b for piece in self._pieces for b in gatherer.process(piece.symbols)),
            *gatherer.finish(),
        ]:
            locks[-1].append(bits.values)
            locks += [[]] * bits.is_last
        return [np.concatenate(lock) for lock in locks[:-1]]

    def plot(self, start: float = 0, seconds: float | None = None) -> "Figure":
        """Return a matplotlib figure of the phase, the drive, the output and the constellation.

        Args:
            start: Where the part to draw begins, in seconds.
            seconds: Its length. None is the rest.
        """
        from costaslab import trace_figure

        seconds = None if seconds is None else positive("seconds", seconds, MAX_SECONDS)
        if number("start", start, 0) >= self.seconds:
            raise SettingError(f"start must be before the end, which is at {self.seconds:g} s")
        view = Overview(self._link, start, seconds)
        for piece in self._pieces:
            view.add(piece)
        return trace_figure.draw(view, self._link)

    def __repr__(self) -> str:
        lock = "locked" if self.locked else "never locked" if self.lock_time_s is None else "lock lost"
        facts = [f"{self.seconds:.4g} s of {self._link.mode.name}", lock]
        facts += [f"carrier {self.carrier_hz:.1f} Hz"] if self.carrier_hz is not None else []
        facts += [f"SNR {self.snr_db:.1f} dB"] if self.snr_db is not None else []
        facts += [f"{self.bit_errors} errors in {self.bits} bits"] if self.bits else []
        facts += [f"text {self.text[:30] + '...' * bool(self.text[30:])!r}"] if self.text else []
        counts = {"frame": len(self.frames), "file": len(self.files), "warning": len(self.warnings)}
        facts += [f"{count} {noun}{'s' * (count > 1)}" for noun, count in counts.items() if count]
        return f"<Received {', '.join(facts)}>"


class Gathering:
    """The `sinks` that a station needs for a `Received` to be made of it.

    Args:
        traces: The sink that the loop's signals will be read from.
    """

    def __init__(self, traces: TraceKeeper | Retracer) -> None:
        self._messages, self._traces = Collector(), traces
        self.sinks: list[Sink[Any]] = [self._messages, self._traces, Excerpt(), StereoExcerpt()]

    def received(self, station: ReceivingStation, scale: float = 1.0) -> Received:
        """Sum up a closed station, whose input had been divided by `scale`."""
        summary = readings.summary(station)
        if scale != 1:
            for key in ("level_dbfs", "signal_level_dbfs"):
                if summary[key] is not None:
                    summary[key] += 20 * float(np.log10(scale))
        summary |= {"frames": self._messages.frames, "files": self._messages.files}
        received = Received(
            **{key: summary.pop(key) for key in list(summary) if key in Received.__dataclass_fields__},
            output=np.zeros(0, np.float32),
            _other_keys=summary,
            _link=station.link,
            _traces=self._traces,
            _scale=scale,
        )
        del vars(received)["output"]  # so that `__getattr__` makes it, if it is ever read
        return received
