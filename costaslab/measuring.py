"""The measurements of `costas pullin` and `costas ber`, for scripts."""

import json
from collections import deque
from collections.abc import Sequence
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from numpy.typing import ArrayLike

from costaslab import arguments
from costaslab.arguments import Path
from dsp.channels.cable import Cable
from dsp.core.limits import SettingError, positive
from dsp.link.settings import Link, LoopSettings
from rt.measure.bench import Bench, each_loop
from rt.measure.ber.curve import BerSweep, usual_ebn0s
from rt.measure.pullin.plan import PullInPlan
from rt.measure.pullin.run import PullInResults, measure_pull_in
from rt.text import cell

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Numbers = float | Sequence[float] | None
R = TypeVar("R", PullInResults, BerSweep)


class _Measured(Generic[R]):
    """Has the keys of a command's JSON as its fields. `curves` is there even for a single loop."""

    warnings: list[str]
    points: list[Any]
    curves: list[Any]

    def __init__(self, results: R) -> None:
        self._results: R = results
        keys = results.as_json()
        text = json.dumps({"curves": [keys]} | keys, default=lambda number: number.item())
        vars(self).update(vars(json.loads(text, object_hook=lambda fields: SimpleNamespace(**fields))))

    def plot(self) -> "Figure":
        """Return the figure that the command's --plot draws."""
        from costaslab import figures

        return figures.with_legends(figures.of(self._results))

    def _framed(self, title: str, lines: list[str]) -> str:
        lines = lines + [f"warning: {warning}" for warning in self.warnings]
        return f"<{title}: {lines[0]}>" if len(lines) == 1 else "\n  ".join([f"<{title}:", *lines]) + ">"

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...


class PullIn(_Measured[PullInResults]):
    """What `pull_in` returns. Its fields are the keys of `costas pullin --json`."""

    def __repr__(self) -> str:
        lines = [
            f"bandwidth {curve.name}, pull-in (Hz) {curve.pull_in_text}, hold-in (Hz) {curve.hold_in_text}"
            for curve in self._results.curves
        ]
        return self._framed(f"PullIn of {self._results.plan.link.mode.name}", lines)


class BerCurve(_Measured[BerSweep]):
    """What `ber_curve` returns. Its fields are the keys of `costas ber --json`."""

    def __repr__(self) -> str:
        lines = [
            f"{curve.name}: " * (len(self.curves) > 1)
            + ", ".join(f"{cell(point.ber, '{:.1e}')} at {point.ebn0_db:g} dB" for point in curve.points)
            for curve in self._results.curves
        ]
        return self._framed(f"BerCurve of {self._results.link.mode.name}", lines)


def _loops(
    settings: LoopSettings,
    link: Link,
    bandwidth: Numbers,
    damping: Numbers,
    alpha: float | None,
    beta: float | None,
    hilbert: str | ArrayLike,
    loop: type | Path | None,
) -> tuple[LoopSettings, ...]:
    widths, dampings = (
        arguments.one_or_more("bandwidth", bandwidth),
        arguments.one_or_more("damping", damping),
    )
    if (widths or dampings) and (alpha is not None or beta is not None):
        raise SettingError("bandwidth and damping follow from alpha and beta: give one pair or the other")
    first = each_loop(settings, widths, dampings)[0]
    return each_loop(arguments.with_own_parts(first, link, alpha, beta, hilbert, loop), widths, dampings)


def pull_in(
    mode: str = "bpsk",
    *,
    rate: int | None = None,
    carrier: float | None = None,
    baud: float | None = None,
    tone: float = 200,
    bandwidth: Numbers = None,
    damping: Numbers = None,
    acquire: bool = False,
    amplitude: float = 1.0,
    alpha: float | None = None,
    beta: float | None = None,
    hilbert: str | ArrayLike = "remez",
    loop: type | Path | None = None,
    snr: float | None = None,
    step: float = 50,
    low: float | None = None,
    high: float | None = None,
    dwell: float = 1,
    ramp: float | None = None,
    phases: int | None = None,
    seed: int = 0,
) -> PullIn:
    """Measure a loop's pull-in and hold-in range on a simulated signal, as `costas pullin` does.

    Args:
        mode: "am" or "bpsk".
        tone: The AM message's frequency in Hz.
        bandwidth: The loop's one-sided noise bandwidth in Hz, or several to compare. None is 1000.
        damping: Its damping factor, or several to compare. None is 0.707.
        acquire: Measure the full receiver, and not the bare loop.
        amplitude: The signal's peak, which the loop's gains are made for.
        snr: Add noise for this SNR in dB, taken over 0 to rate/2.
        step: The step between the carriers that are tried, in Hz.
        low: The lowest carrier. None is 100 Hz.
        high: The highest. None is 100 Hz below half the rate.
        dwell: The seconds that the loop has to lock in.
        ramp: The speed of the hold-in ramp in Hz/s. None is 200, or less for a narrow loop.
        phases: The fewest start phases at each carrier. None is 32, or 4 with `acquire`.
        seed: Seeds the data and the noise.

    The other arguments are those of `receive`.
    """
    link, acquire = Link.of(mode, rate, carrier, baud, tone), arguments.flag("acquire", acquire)
    settings = LoopSettings(bare=not acquire, amplitude=amplitude)
    loops = _loops(settings, link, bandwidth, damping, alpha, beta, hilbert, loop)
    if acquire and loops[0].bare:
        raise SettingError("acquire measures the full receiver: leave out alpha, beta, loop and the taps")
    bench = Bench(link, loops, phases)
    speed = bench.slow_ramp if ramp is None else positive("ramp", ramp)
    plan = PullInPlan.spanning(link, step, low, high, seconds=positive("dwell", dwell), seed=seed, ramp=speed)
    return PullIn(measure_pull_in(plan, bench, snr))


def ber_curve(
    mode: str = "bpsk",
    *,
    ebn0: Numbers = None,
    bits: int = 100_000,
    rate: int | None = None,
    carrier: float | None = None,
    baud: float | None = None,
    rolloff: float | None = None,
    bandwidth: Numbers = None,
    damping: Numbers = None,
    equalizer: bool = True,
    bare: bool = False,
    amplitude: float = 0.5,
    alpha: float | None = None,
    beta: float | None = None,
    hilbert: str | ArrayLike = "remez",
    loop: type | Path | None = None,
    offset: float = 0,
    ppm: float = 0,
    echo: tuple[float, float] | None = None,
    seed: int = 0,
) -> BerCurve:
    """Measure a receiver's bit error rate against theory, as `costas ber` does, but on one core.

    Args:
        mode: "bpsk", "qpsk", "8psk" or "16qam".
        ebn0: Eb/N0 in dB, or several. None is six values, down to a BER of 1e-4.
        bits: How many to count at each.
        bandwidth: The loop's one-sided noise bandwidth in Hz, or several to compare.
        damping: Its damping factor, or several to compare. None is 0.707.
        amplitude: What a bare loop's gains are made for. The signal's peak is 0.5.
        offset: The simulated carrier offset in Hz.
        ppm: How much faster the simulated sender's clock runs.
        echo: A simulated echo's gain, and its delay in seconds.
        seed: Seeds the noise.

    The other arguments are those of `receive`.
    """
    link = Link.of(mode, rate, carrier, baud, rolloff=rolloff)
    bare, equalizer = arguments.flag("bare", bare), arguments.flag("equalizer", equalizer)
    settings = LoopSettings(bare=bare, amplitude=amplitude, equalizer=equalizer)
    loops = _loops(settings, link, bandwidth, damping, alpha, beta, hilbert, loop)
    if len(pair := arguments.one_or_more("echo", echo) or [0.0, 0.001]) != 2:
        raise SettingError("echo must be a gain and a delay in seconds, like (0.3, 0.001)")
    cable = Cable(offset=offset, ppm=ppm, echo=pair[0], echo_delay=pair[1])
    link.mode.require("pattern", "counting bit errors")
    sweep = BerSweep(link, loops, arguments.one_or_more("ebn0", ebn0) or usual_ebn0s(link), bits, cable, seed)
    # Worker processes would run the user's script again, unless it guards itself against that.
    deque(sweep.run(in_parallel=False), maxlen=0)
    return BerCurve(sweep)
