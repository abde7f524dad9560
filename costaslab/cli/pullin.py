"""costas pullin: measure how far from its nominal carrier a loop locks, and how far it holds."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Context, Option

from costaslab.cli import options as o
from costaslab.cli.flags import Without, given_flags
from costaslab.cli.groups.link import LinkFlags
from costaslab.cli.groups.loops import ComparedLoops, OwnCode
from costaslab.cli.groups.sweep import SweepFlags
from costaslab.cli.results import check_result_paths, deliver
from costaslab.cli.sweeping import SweepCards, run_sweep
from costaslab.cli.terminal import announce_compiling, milliseconds, show, show_table, warn
from rt.text import cell

if TYPE_CHECKING:
    from rt.measure.pullin.curve import LoopResults
    from rt.measure.pullin.run import PullInResults

_SENDERS_FLAGS = ("--step", "--low", "--high", "--dwell", "--ramp", "--seed")


def _carrier_rows(curve: "LoopResults") -> Iterator[tuple[str, ...]]:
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
                milliseconds(outcome.lock_time),
            )


def _show(results: "PullInResults") -> None:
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
                milliseconds(curve.steady and curve.steady.settling_time),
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


@dataclass
class _PullInSweepFlags(SweepFlags):
    dwell: Annotated[
        float, Option("--dwell", "--seconds", metavar="S", help="Seconds that the loop has to lock in.")
    ] = 1


def pullin(
    context: Context,
    *,
    source: Annotated[
        str | None,
        Argument(metavar="[FILE]", help="A recording of `costas tx --sweep`, or your loop, as for --loop."),
    ] = None,
    signal: Annotated[LinkFlags, Without({"rolloff"})],
    compared: ComparedLoops,
    acquire: Annotated[
        bool, Option("--acquire", help="Measure the full receiver, not the bare loop.")
    ] = False,
    bare: Annotated[bool, Option("--bare", hidden=True)] = False,
    code: Annotated[OwnCode, Without({"own"})],
    amplitude: Annotated[
        float, Option(metavar="PEAK", help="The simulated signal's amplitude, which k1 is made for.")
    ] = 1,
    snr: o.Snr = None,
    swept: _PullInSweepFlags,
    phases: Annotated[
        int | None,
        Option(metavar="N", help="The fewest start phases at each carrier. [default: 32; --acquire 4]"),
    ] = None,
    seed: o.Seed = 0,
    cabling: SweepCards,
    csv: o.Csv = None,
    summary_csv: Annotated[
        str | None, Option(metavar="FILE", help="Write each loop's ranges, settling time and jitter.")
    ] = None,
    plot: o.Plot = None,
    as_json: o.Json = False,
) -> None:
    """Measure pull-in and hold-in range: simulated, or over a cable."""
    from dsp.link.settings import Link
    from rt.measure.bench import Bench

    announce_compiling()
    source = code.take_from(source)
    o.at_most_one({"FILE": source, "--loopback": cabling.loopback, "--listen": cabling.listen})
    o.at_most_one({"--acquire": acquire, "--bare": bare})
    o.at_most_one({"--acquire": acquire, "--loop": code.loop})
    link, loops = signal.link(), compared.each(bare=not acquire, amplitude=amplitude)

    def bench_for(link: Link) -> Bench:
        return Bench(link, loops, phases)

    plan = swept.plan(link, seed, usual_ramp=bench_for(link).slow_ramp)
    check_result_paths(csv, plot, source, *code.paths, more_csv={"--summary-csv": summary_csv})
    loops = code.put_into(loops, link)
    results = run_sweep(plan, bench_for, source, cabling, listening_rate=signal.rate, snr=snr)

    heard = source is not None or cabling.listen
    if heard and (unused := [flag for flag in given_flags(context) if flag in _SENDERS_FLAGS]):
        results.problems.append(f"the sweep brings its own plan, so give {', '.join(unused)} to `costas tx`")
    if snr is not None and (heard or cabling.sends):
        results.problems.append("--snr was not used: it adds noise only to a simulated signal")
    deliver(results, lambda: _show(results), as_json, csv, plot, [(summary_csv, results.summary_rows)])
