"""The command `costas lab`, which runs the course's experiments and writes their report."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from costaslab.cli import options as o
from costaslab.cli.terminal import StatusLine, announce_compiling, say, show_json, show_table
from dsp.core.limits import choice, whole
from rt.errors import Fault, as_fault


def lab(
    names: Annotated[
        list[str] | None, Argument(metavar="[NAME]...", help="The experiments to run; all if none is named.")
    ] = None,
    report: Annotated[Path, Option(metavar="DIR", help="The folder for the report.")] = Path("lab-report"),
    list_them: Annotated[bool, Option("--list", help="List the experiments and their files.")] = False,
    seed: o.Seed = 0,
    as_json: o.Json = False,
) -> None:
    """Run the course's experiments and write a report."""
    from costaslab import experiments
    from costaslab.experiments.lab_report import write_lab_report

    announce_compiling()
    named = [choice("experiment", name, experiments.NAMES) for name in names or experiments.NAMES]
    chosen = list(dict.fromkeys(named))  # An experiment that is named twice runs once.
    whole("seed", seed, 0, 2**32 - 1)
    if list_them:
        show_table(("name", "experiment"), [(name, experiments.title(name)) for name in chosen])
        return say(f"Each is one file in {Path(experiments.__file__).parent}")
    with as_fault(f"make the folder {report}"):
        report.mkdir(parents=True, exist_ok=True)
    line = StatusLine(not as_json)
    done: list[experiments.Logbook] = []
    try:
        for name in chosen:
            line.update(f"{len(done) + 1} of {len(chosen)}: {name}")
            done.append(experiments.run(name, seed))
    except KeyboardInterrupt:
        say("Interrupted; keeping the finished experiments.")
    line.clear()
    write_lab_report(report / "index.html", done, seed)
    if as_json:
        show_json({"experiments": [experiment.as_json() for experiment in done]})
    else:
        rows = [
            (e.name, f"{sum(c.passed for c in e.checks)} of {len(e.checks)}", "" if e.passed else "FAILED")
            for e in done
        ]
        show_table(("experiment", "checks passed", ""), rows)
        say(f"Wrote {report / 'index.html'}")
    if failed := [experiment.name for experiment in done if not experiment.passed]:
        raise Fault(f"checks failed in {', '.join(failed)}: see {report / 'index.html'}")
