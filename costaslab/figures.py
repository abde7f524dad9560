"""The figures of the measurements, drawn with matplotlib and no window."""

import io
import itertools
import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from dsp.analysis.theory import ber_theory
from dsp.carrier.detectors import DETECTORS
from dsp.core.arrays import Array
from rt.files.output import write_whole
from rt.measure.bench import loop_names
from rt.measure.ber.curve import BerResults
from rt.measure.design import Designs
from rt.measure.pullin.curve import LoopResults
from rt.measure.pullin.plan import DOWN, UP
from rt.measure.pullin.run import PullInResults
from rt.measure.pullin.tracking import PHASE_STEP_DEGREES
from rt.measure.pullin.trials import SHARE
from rt.measure.signoff import SignOff

# Okabe and Ito's palette, which stays distinct with every kind of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9")
Panel = tuple[str, str, str]
"""A title, and the labels of x and y."""


class NotebookFigure(Figure):
    """A figure that a notebook shows even though pyplot has never been imported."""

    def _repr_png_(self) -> bytes:
        return rendered(self, "png", dpi=90)


def grid(*panels: Panel, columns: int = 2, height: float = 3.2) -> tuple[Figure, list[Any]]:
    """Return a figure with these panels in rows of `columns`, each `height` inches high, and their axes."""
    columns = min(columns, len(panels))
    rows = -(-len(panels) // columns)
    figure = NotebookFigure(figsize=(9.6 if columns > 1 else 8, height * rows), layout="constrained")
    axes = [
        figure.add_subplot(rows, columns, n + 1, title=t, xlabel=x, ylabel=y)
        for n, (t, x, y) in enumerate(panels)
    ]
    for one in axes:
        one.set_prop_cycle(color=COLOURS)
        one.grid(alpha=0.3)
    return figure, axes


def with_legends(figure: Figure) -> Figure:
    """Give a legend to each panel that has labelled lines, and return the figure."""
    for axes in figure.axes:
        if axes.get_legend_handles_labels()[0] and not axes.get_legend():
            axes.legend(fontsize="small")
    return figure


def rendered(figure: Figure, kind: str, dpi: int = 130) -> bytes:
    """Return the figure, with its legends, as a file of this kind, such as "png"."""
    data = io.BytesIO()
    with_legends(figure).savefig(data, format=kind, dpi=dpi)
    return data.getvalue()


def save(figure: Figure, path: str) -> None:
    """Write the figure in the format that the path's extension names."""
    write_whole(path, rendered(figure, Path(path).suffix[1:].lower()))


def response_db(taps: Array) -> tuple[Array, Array]:
    """Return frequencies from 0 to 1/2 cycle a sample, and an FIR filter's gain there in dB."""
    return np.fft.rfftfreq(1024), 20 * np.log10(np.abs(np.fft.rfft(taps, 1024)) + 1e-9)


def design(designs: Designs) -> Figure:
    """Draw each loop's linear model, and the detector and Hilbert filter that they share."""
    loops, detector = designs.loops, DETECTORS[designs.link.mode.detector]
    figure, (step, response, curve, poles, taps, gain) = grid(
        ("Step response", "time (ms)", "VCO phase / step"),
        ("Closed-loop response", "frequency (Hz)", "gain (dB)"),
        ("S-curve at unit amplitude", "phase error (degrees)", "detector output"),
        ("Poles", "real part", "imaginary part"),
        (f"Hilbert filter ({designs.hilbert})", "tap", "value"),
        ("Hilbert filter's response", "frequency (Hz)", "gain (dB)"),
        columns=3,
    )
    rate, hz = loops[0].rate, designs.frequencies
    single = f"Bandwidth {loops[0].bandwidth:g} Hz at {rate:g} Hz, damping {loops[0].damping:g}"
    figure.suptitle(f"Loops at a rate of {rate:g} Hz" if loops[1:] else single)
    for loop, name in zip(loops, loop_names(loops), strict=True):
        step.plot(1000 * designs.times, designs.step_response(loop), label=name if loops[1:] else None)
        (line,) = response.semilogx(hz, 20 * np.log10(np.abs(loop.frequency_response(hz))))
        label = f"noise bandwidth {loop.noise_bandwidth:.4g} Hz"
        response.axvline(loop.noise_bandwidth, color=line.get_color(), ls="--", lw=1, label=label)
        poles.plot(loop.poles.real, loop.poles.imag, "x", ms=9, mew=2)
    response.legend(fontsize="x-small", loc="lower left")
    error = np.radians(np.linspace(-180, 180, 721))
    z = np.exp(1j * (error + math.tau * detector.offset / detector.order))
    mean_square = 0.5 if detector.exponent == 2 else 1  # AM's detector is averaged over a tone, E[m²]
    curve.plot(np.degrees(error), mean_square * detector.error(z.real, z.imag))
    curve.set_xticks(range(-180, 181, 90))
    poles.plot(np.cos(error), np.sin(error), color="grey", lw=1)
    poles.set_aspect("equal")
    taps.stem(designs.taps, basefmt="grey")
    cycles, db = response_db(designs.taps)
    gain.plot(cycles * rate, db)
    gain.set_ylim(-3, 0.5)
    return figure


_SHARE_AXES = ("carrier (Hz)", "trials that lock (%)")
_LOCK_TIME_AXES = ("carrier (Hz)", "lock time (ms)")
_VERDICTS = (("locked", "o", COLOURS[0]), ("false lock", "^", COLOURS[1]), ("no lock", "x", "grey"))


def _plain_logarithmic(axis: Any, subdivisions: tuple[int, ...] = (1,)) -> None:
    """Label a logarithmic axis 1, 10, 100, which a student reads more easily than powers of ten."""
    axis.set_major_locator(LogLocator(subs=subdivisions))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def _draw_shares(axes: Any, curve: LoopResults) -> None:
    """Draw the share of trials that lock at each carrier, with the ranges that follow from it."""
    outcomes = sorted(curve.outcomes.items())
    axes.plot([hz for hz, _ in outcomes], [100 * o.share for _, o in outcomes], color="silver", lw=1)
    axes.axhline(100 * SHARE, color="grey", lw=0.8, ls="--")
    for verdict, marker, colour in _VERDICTS:
        if points := [(hz, 100 * o.share) for hz, o in outcomes if o.verdict == verdict]:
            axes.plot(*zip(*points, strict=True), marker, color=colour, ms=4, label=verdict)
    low, high = (curve.pull_in(way).carrier for way in (DOWN, UP))
    if low is not None and high is not None:
        axes.axvspan(low, high, color=COLOURS[0], alpha=0.12, label=f"pull-in {curve.pull_in_text}")
    holds = [hz for way in (DOWN, UP) if (hz := curve.hold_in(way).hz) is not None]
    if holds:
        axes.vlines(holds, -5, 105, color="black", ls=":", label=f"hold-in {curve.hold_in_text}")
    axes.set(ylim=(-5, 140), yticks=range(0, 101, 25))
    if outcomes:
        axes.legend(ncols=3, loc="upper center", fontsize="x-small", columnspacing=1)


def _draw_lock_times(axes: Any, curves: list[LoopResults]) -> None:
    """A carrier that fails leaves a gap in its line."""
    for curve in curves:
        points = np.array([(hz, o.lock_time) for hz, o in sorted(curve.outcomes.items())], float)
        carriers, seconds = points.reshape(-1, 2).T
        axes.plot(carriers, 1000 * seconds, ".-", label=curve.name if curves[1:] else None)
    if any(outcome.locked for curve in curves for outcome in curve.outcomes.values()):
        axes.set_yscale("log")
        _plain_logarithmic(axes.yaxis, (1, 2, 5))


def _draw_outcomes(axes: Any, curves: list[LoopResults]) -> None:
    for verdict, marker, colour in _VERDICTS:
        points = [
            (hz, row)
            for row, curve in enumerate(curves)
            for hz, outcome in curve.outcomes.items()
            if outcome.verdict == verdict
        ]
        axes.plot(*np.reshape(points, (-1, 2)).T, marker, color=colour, ms=3, mew=0.5, label=verdict)


def _draw_ranges(axes: Any, curves: list[LoopResults]) -> None:
    rows = np.arange(len(curves))
    for find, label, style in (
        (LoopResults.hold_in, "hold-in", {"color": "black", "lw": 1}),
        (LoopResults.reach, "reach", {"color": COLOURS[-1], "lw": 5}),
        (LoopResults.pull_in, "pull-in", {"color": COLOURS[0], "lw": 11}),
    ):
        low, high = np.array([[find(curve, way).hz for curve in curves] for way in (DOWN, UP)], float)
        axes.hlines(rows, low, high, label=label, **style)


def _draw_trade(axes: Any, curves: list[LoopResults]) -> None:
    for curve in curves:
        jitter, settling_time = curve.steady or (None, None)
        point = (jitter or np.nan, 1000 * (settling_time or np.nan))
        axes.plot(*point, "o")  # even when it is missing, so that each loop keeps its colour
        axes.annotate(curve.name, point, (5, 4), textcoords="offset points", fontsize="small")
    axes.margins(0.3, 0.12)
    axes.set_ylim(bottom=0)


def pullin(results: PullInResults) -> Figure:
    """Draw one loop's trials carrier by carrier, or compare several loops."""
    curves = sorted(results.curves, key=lambda curve: (curve.design.damping, curve.design.bandwidth))
    title = f"{results.plan.link.mode.name.upper()}, {results.bench.title}"
    if len(curves) == 1:
        panels = (f"{title}, bandwidth {curves[0].name}", *_SHARE_AXES), ("", *_LOCK_TIME_AXES)
        figure, (shares, times) = grid(*panels, columns=1, height=3)
        _draw_shares(shares, curves[0])
        _draw_lock_times(times, curves)
        times.sharex(shares)
        return figure
    figure, (outcomes, ranges, times, trade) = grid(
        ("Outcome at each carrier", "carrier (Hz)", "bandwidth"),
        ("Ranges", "carrier (Hz)", "bandwidth"),
        (f"Time for {SHARE:.0%} of the trials to lock", *_LOCK_TIME_AXES),
        (
            "Lock time against jitter",
            f"jitter (rad rms, {results.jitter_noise})",
            f"settling after a {PHASE_STEP_DEGREES}° step (ms)",
        ),
        height=3.6,
    )
    figure.suptitle(title)
    _draw_outcomes(outcomes, curves)
    _draw_ranges(ranges, curves)
    _draw_lock_times(times, curves)
    _draw_trade(trade, curves)
    for axes in (outcomes, ranges):  # these have a row for each loop
        axes.set_yticks(range(len(curves)), [curve.name.replace(", ", "\n") for curve in curves])
        axes.set_ylim(-0.5, 1.2 * len(curves) - 0.2)
        axes.legend(ncols=3, loc="upper center", fontsize="small")
    for axes in (ranges, times):
        axes.sharex(outcomes)
    times.legend(fontsize="x-small", ncols=1 + len(curves) // 7)
    return figure


def ber(sweep: BerResults) -> Figure:
    """Draw each receiver's measured points over the curve of theory."""
    link = sweep.link
    title = f"{link.mode.name.upper()}, {link.baud:g} baud"
    figure, (axes,) = grid((title, "Eb/N0 (dB)", "bit error rate"), height=4.8)
    asked = [point.ebn0_db for point in sweep.points] or [5]
    db = np.linspace(min(asked) - 0.5, max(asked) + 0.5, 60)
    theory = [max(ber_theory(link.constellation, x), 1e-15) for x in db]
    axes.semilogy(db, theory, color="black", label="theory")
    for curve, colour in zip(sweep.curves, itertools.cycle(COLOURS)):
        name = curve.name if sweep.curves[1:] else "measured"
        if counted := [(p.ebn0_db, p.ber, *p.interval) for p in curve.points if p.ber]:
            x, rate, low, high = np.array(counted).T
            label = f"{name}, with 95% interval"
            axes.errorbar(x, rate, (rate - low, high - rate), fmt="o", color=colour, capsize=4, label=label)
        if clean := [(p.ebn0_db, p.interval[1]) for p in curve.points if p.ber == 0]:
            axes.plot(*np.array(clean).T, "v", color=colour, label=f"{name}, no errors: upper bound")
    return figure


def of(results: Designs | PullInResults | BerResults) -> Figure:
    """Draw whichever measurement this is."""
    if isinstance(results, Designs):
        return design(results)
    return pullin(results) if isinstance(results, PullInResults) else ber(results)


def signoff(sheets: list[SignOff]) -> Figure:
    """Draw, for each mode, 25 ms of the output over the message, and the pull-in trials."""
    panels: list[Panel] = []
    for name in (sheet.link.mode.name.upper() for sheet in sheets):
        panels += [(f"{name}: output", "time (ms)", "amplitude"), (f"{name}: pull-in", *_SHARE_AXES)]
    figure, axes = grid(*panels, height=2.8)
    for sheet, waves, shares in zip(sheets, axes[::2], axes[1::2], strict=True):
        rate = sheet.link.rate
        part = np.arange(rate, rate + rate // 40)
        label = "c1 (locked at 180°)" if sheet.correlation < 0 else "c1"
        waves.plot(1000 * part / rate, sheet.message[part], lw=4, alpha=0.5, label="message")
        waves.plot(1000 * part / rate, sheet.output[part], label=label)
        waves.set_ylim(-1.3, 1.9)
        waves.legend(ncols=2, loc="upper center", fontsize="small")
        _draw_shares(shares, sheet.curve)
    return figure
