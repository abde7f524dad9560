"""costas design: work out a loop's gains, and what its linear model predicts."""

import math
from typing import Annotated, Any

from typer import Option

from costaslab.cli import options as o
from costaslab.cli.flags import Without
from costaslab.cli.groups.link import LinkFlags
from costaslab.cli.groups.loops import ComparedLoops
from costaslab.cli.results import check_result_paths, deliver
from costaslab.cli.terminal import say, show, show_table


def _table(result: dict[str, Any], poles: list[complex], detector: str, snr: float) -> list[tuple[str, str]]:
    radius, variance = max(map(abs, poles)), result["phase_variance_rad2"]
    unstable = f"unstable from {result['largest_bandwidth_hz']:.0f} Hz"
    requested = f"for {result['bandwidth_hz']:g} Hz requested"
    return [
        ("alpha", f"{result['alpha']:.5g}"),
        ("beta", f"{result['beta']:.5g}"),
        ("k1", f"{result['k1']:.5g} ({detector})"),
        ("poles", ", ".join(f"{pole:.5f}" for pole in poles)),
        ("stability", f"stable: the poles reach {radius:.5f}; {unstable}"),
        ("noise bandwidth", f"{result['noise_bandwidth_hz']:.5g} Hz true, {requested}"),
        ("acquisition", f"about {1000 * result['acquisition_time_s']:.3g} ms for a small offset"),
        ("phase variance", f"{variance:.3g} rad² ({math.degrees(variance**0.5):.2g}° rms) at {snr:g} dB SNR"),
    ]


def design(
    signal: Annotated[LinkFlags, Without({"tone", "rolloff"})],
    compared: ComparedLoops,
    amplitude: o.Amplitude = None,
    snr: Annotated[
        float, Option(metavar="DB", help="The SNR for the phase variance, taken over 0 to rate/2.")
    ] = 20,
    bare: Annotated[bool, Option("--bare", hidden=True)] = True,
    csv: o.Csv = None,
    taps_csv: Annotated[str | None, Option(metavar="FILE", help="Write the Hilbert filter's taps.")] = None,
    step_csv: Annotated[str | None, Option(metavar="FILE", help="Write the step response.")] = None,
    response_csv: Annotated[str | None, Option(metavar="FILE", help="Write the frequency responses.")] = None,
    plot: o.Plot = None,
    as_json: o.Json = False,
) -> None:
    """Work out the bare loop's gains, poles and responses."""
    from rt.measure.design import Designs

    link = signal.link()
    amplitude = 1 if amplitude is None else amplitude
    loops = [each.design(link) for each in compared.each(bare=True, amplitude=amplitude)]
    designs = Designs(loops, link, compared.hilbert, snr)
    tables = {"--taps-csv": taps_csv, "--step-csv": step_csv, "--response-csv": response_csv}
    check_result_paths(csv, plot, more_csv=tables)

    def print_tables() -> None:
        detector = f"{link.mode.detector} detector, amplitude {amplitude:g}"
        for number, loop in enumerate(loops):
            if loops[1:]:
                show("\n" * bool(number) + f"Bandwidth {loop.bandwidth:g} Hz, damping {loop.damping:g}")
            show_table(("", ""), _table(designs.predictions(loop), list(loop.poles), detector, snr))
        if not plot:
            say("--plot FILE.png draws the responses, the S-curve and the Hilbert filter.")

    more_csv = [
        (taps_csv, designs.tap_rows),
        (step_csv, designs.step_rows),
        (response_csv, designs.response_rows),
    ]
    deliver(designs, print_tables, as_json, csv, plot, more_csv)
