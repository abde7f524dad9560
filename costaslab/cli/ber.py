"""costas ber: measure the bit error rate against Eb/N0."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument, Context, Option

from costaslab.cli import options as o
from costaslab.cli.flags import Without, without_effect
from costaslab.cli.groups.cable import CableFlags
from costaslab.cli.groups.inputs import CardFlags
from costaslab.cli.groups.link import LinkFlags
from costaslab.cli.groups.loops import ComparedLoops, OwnCode
from costaslab.cli.own_loop import with_modem
from costaslab.cli.results import check_result_paths, deliver
from costaslab.cli.sweeping import hear_sweep
from costaslab.cli.terminal import announce_compiling, show_table, warn, with_progress
from rt.errors import Fault
from rt.text import cell

if TYPE_CHECKING:
    from rt.measure.ber.curve import BerResults

_SENDERS_FLAGS = (
    *("--mode", "--ebn0", "--bits", "--carrier", "--baud", "--rolloff"),
    *("--offset", "--ppm", "--echo", "--seed"),
)


def _show(results: "BerResults") -> None:
    rows = []
    for curve in results.curves:
        for point in curve.points:
            row = (
                {"blocks" if results.compares_blocks else "bandwidth": curve.name}
                if results.curves[1:]
                else {}
            )
            row["Eb/N0 (dB)"] = f"{point.ebn0_db:g}"
            row["bits"], row["errors"] = str(point.counts.bits), str(point.counts.errors)
            row["BER"] = cell(point.ber, "{:.2e}")
            row["95% interval"] = " to ".join(cell(end, "{:.2e}") for end in point.interval)
            row["theory"] = f"{point.theory:.2e}"
            if results.compares_blocks:
                row["loss (dB)"] = cell(results.loss_db(point), "{:z.1f}")
            row["slips"], row["uncounted"] = str(point.counts.slips), str(point.counts.uncounted)
            rows.append(row)
    if rows:
        show_table(list(rows[0]), [list(row.values()) for row in rows])
    warn(results.warnings)


def ber(
    context: Context,
    *,
    source: Annotated[
        str | None,
        Argument(metavar="[FILE]", help="A recording of `costas tx --ber`, or your loop, as for --loop."),
    ] = None,
    signal: Annotated[LinkFlags, Without({"tone"})],
    ebn0: o.Ebn0s = None,
    bits: Annotated[int, Option(metavar="N", help="Bits at each point.")] = 100_000,
    compared: ComparedLoops,
    bare: o.Bare = False,
    code: OwnCode,
    amplitude: o.Amplitude = None,
    equalizer: o.Equalizer = True,
    path: Annotated[CableFlags, Without({"snr", "gain", "delay", "band", "room", "fading"})],
    listen: Annotated[
        bool, Option("--listen", help="Wait for another computer's `costas tx --ber`.")
    ] = False,
    cards: Annotated[CardFlags, Without({"input_device", "output_device"})],
    csv: o.Csv = None,
    plot: o.Plot = None,
    as_json: o.Json = False,
) -> None:
    """Measure the whole receiver's bit error rate against theory: simulated, or over a cable."""
    from dsp.link.settings import Link
    from rt.measure.ber.curve import BerSweep, usual_ebn0s
    from rt.measure.ber.heard import HeardBer

    announce_compiling()
    source = code.take_from(source)
    o.at_most_one({"FILE": source, "--listen": listen})
    o.at_most_one({"FILE": source, "--device": cards.device})
    heard = source is not None or listen or cards.names_a_card
    link = Link.of() if heard else signal.link()
    loops = compared.each(bare=bare, amplitude=0.5 if amplitude is None else amplitude, equalizer=equalizer)
    check_result_paths(csv, plot, source, *code.paths)
    code.load(link)
    if code.modem and not heard:  # a curve for each block, which shows what it costs
        modems = code.modem.compared(has_echo=path.echo is not None)
        loops = tuple(
            with_modem(each, link, modem, amplitude is not None) for modem in modems for each in loops
        )
    else:
        loops = code.put_into(loops, link, amplitude is not None)

    def report(results: "BerResults") -> None:
        results.problems += without_effect(context, unused)
        deliver(results, lambda: _show(results), as_json, csv, plot)

    if heard:
        unused = dict.fromkeys(
            _SENDERS_FLAGS, "here, since the sweep brings its plan: give it to `costas tx`"
        )
        measurement = HeardBer(loops, measure_amplitude=amplitude is None)
        results = hear_sweep("BER", measurement, source, cards, signal.rate)
        if results is None or not results.done:
            raise Fault(
                "no whole point of a BER sweep was heard: send `costas tx --ber` again, and wait for it"
            )
        return report(results)
    unused = dict.fromkeys(("--device-rate", "--latency", "--channel"), "without --listen or FILE")
    sweep = BerSweep(link, loops, ebn0 or usual_ebn0s(link), bits, path.cable(link), path.seed)
    try:
        with_progress("BER", sweep.run())
    except Fault:
        if sweep.done:  # the points that were finished are still good
            report(sweep)
        raise
    report(sweep)
