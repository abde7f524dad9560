"""costas pullin: measure how far from its nominal carrier a loop locks, and how far it holds."""

import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from costaslab.cli import options as o
from costaslab.cli.own_loop import Loop, Plain, with_loop
from costaslab.cli.results import Bandwidths, Dampings, check_result_paths, deliver
from costaslab.cli.sweeping import Cabling, Listen, Loopback, run_sweep
from costaslab.cli.terminal import (
    announce_compiling,
    show,
    show_json,
    show_table,
    warn,
)
from rt.text import cell

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from rt.measure.pullin.curve import Curve
    from rt.measure.pullin.run import Results


def _milliseconds(seconds: float | None) -> str:
    return cell(None if seconds is None else float(f"{1000 * seconds:.3g}"))


def _carrier_rows(curve: "Curve") -> Iterator[tuple[str, ...]]:
    """Yield a row for each carrier, but one row for a run of carriers at which nothing happens."""
    items = sorted(curve.outcomes.items())
    for dead, group in itertools.groupby(items, lambda item: not (item[1].share or item[1].false_lock)):
        run = list(group)
        if dead:
            yield f"{run[0][0]:g}" + (f" to {run[-1][0]:g}" if run[1:] else ""), "no lock", "0%", "-"
            continue
        for hz, outcome in run:
            yield (
                f"{hz:g}" + ("" if hz in curve.plan.grid else " (trap)"),
                f"FALSE lock, at {outcome.settled_at:.0f} Hz" if outcome.false_lock else outcome.verdict,
                f"{outcome.share_text} of {outcome.trials}",
                _milliseconds(outcome.lock_time),
            )


def _show(results: "Results") -> None:
    from rt.measure.pullin.curve import runs_text
    from rt.measure.pullin.tracking import PHASE_STEP_DEGREES
    from rt.measure.pullin.trials import SHARE

    plan, link, curves = results.plan, results.plan.link, results.curves
    title = results.bench.title.capitalize()
    show(f"{title}; {link.mode.name} at {link.rate} Hz, nominal carrier {link.carrier:g} Hz\n")
    if len(curves) == 1:
        show_table(("carrier (Hz)", "result", "trials that lock", "lock time (ms)"), _carrier_rows(curves[0]))
        show("")
    show_table(
        ("bandwidth", "pull-in (Hz)", "reach (Hz)", "hold-in (Hz)", "settling (ms)", "jitter (rad)"),
        [
            (
                *(curve.name, curve.pull_in_text, curve.reach_text, curve.hold_in_text),
                _milliseconds(curve.steady and curve.steady.settling_time),
                cell(curve.steady and curve.steady.jitter, "{:.4f}"),
            )
            for curve in curves
        ],
    )
    show("")
    for curve in curves:
        if curve.holes:
            show(f"Holes within the reach of the {curve.name} loop: {runs_text(curve.holes)} Hz.")
    show(
        f"Pull-in ends before the first carrier where under {SHARE:.0%} of trials lock "
        f"in {plan.seconds:g} s.\n"
        f"Hold-in is on a ramp of {plan.ramp:g} Hz/s, which goes no farther than the sweep.\n"
        f"Settling is after a phase step of {PHASE_STEP_DEGREES}°. Jitter is rms, {results.jitter_noise}."
    )
    warn(results.warnings)


def pullin(
    source: Annotated[
        str | None, Argument(metavar="[FILE]", help="A recording of `costas tx --sweep`.")
    ] = None,
    mode: o.Mode = "bpsk",
    rate: o.Rate = None,
    carrier: o.Carrier = None,
    baud: o.Baud = None,
    tone: o.Tone = 200,
    bandwidth: Bandwidths = None,
    damping: Dampings = None,
    hilbert: o.Hilbert = "remez",
    acquire: Annotated[
        bool, Option("--acquire", help="Measure the full receiver, not the bare loop.")
    ] = False,
    bare: Annotated[bool, Option("--bare", hidden=True)] = False,
    loop: Loop = None,
    plain: Plain = False,
    amplitude: Annotated[
        float, Option(metavar="PEAK", help="The simulated signal's amplitude, which k1 is made for.")
    ] = 1,
    snr: o.Snr = None,
    step: o.Step = 50,
    low: o.Low = None,
    high: o.High = None,
    dwell: Annotated[
        float, Option("--dwell", "--seconds", metavar="S", help="Seconds that the loop has to lock in.")
    ] = 1,
    ramp: o.Ramp = None,
    phases: Annotated[
        int | None,
        Option(metavar="N", help="The fewest start phases at each carrier. [default: 32; --acquire 4]"),
    ] = None,
    seed: o.Seed = 0,
    loopback: Loopback = False,
    listen: Listen = False,
    device: o.Device = None,
    input_device: o.InputDevice = None,
    output_device: o.OutputDevice = None,
    device_rate: o.DeviceRate = None,
    channel: o.Channel = None,
    level: o.Level = 0.5,
    csv: o.Csv = None,
    summary_csv: Annotated[
        str | None, Option(metavar="FILE", help="Write each loop's ranges, settling time and jitter.")
    ] = None,
    plot: o.Plot = None,
    as_json: o.Json = False,
) -> None:
    """Measure pull-in and hold-in range: simulated, or over a cable."""
    from dsp.link.settings import Link, LoopSettings
    from rt.measure.bench import Bench, each_loop
    from rt.measure.pullin.plan import Plan

    announce_compiling()
    o.at_most_one({"FILE": source, "--loopback": loopback, "--listen": listen})
    o.at_most_one({"--acquire": acquire, "--bare": bare})
    o.at_most_one({"--acquire": acquire, "--loop": loop})
    link = Link.of(mode, rate, carrier, baud, tone)
    loops = each_loop(
        LoopSettings(bare=not acquire, amplitude=amplitude, hilbert=hilbert), bandwidth, damping
    )

    def bench_for(link: Link) -> Bench:
        return Bench(link, loops, phases)

    speed = bench_for(link).slow_ramp if ramp is None else ramp
    plan = Plan.spanning(link, step, low, high, seconds=dwell, seed=seed, ramp=speed)
    check_result_paths(csv, plot, source, loop, more_csv={"--summary-csv": summary_csv})
    loops = with_loop(loops, link, loop, plain)
    cabling = Cabling(loopback, listen, device, input_device, output_device, device_rate, channel, level)
    results = run_sweep(plan, bench_for, source, cabling, listening_rate=rate, snr=snr)

    if source is not None or listen:
        senders = {"--step": step != 50, "--low": low, "--high": high, "--dwell": dwell != 1, "--ramp": ramp}
        if unused := [flag for flag, given in (senders | {"--seed": seed}).items() if given]:
            results.problems.append(
                f"the sweep brings its own plan, so give {', '.join(unused)} to `costas tx`"
            )
    if snr is not None and (source is not None or listen or cabling.sends):
        results.problems.append("--snr was not used: it adds noise only to a simulated signal")

    def draw() -> "Figure":
        from costaslab import figures

        return figures.pullin(results)

    deliver(
        lambda: show_json(results.as_json()) if as_json else _show(results),
        csv,
        results.rows(),
        plot,
        draw,
        [(summary_csv, results.summary_rows)],
    )
