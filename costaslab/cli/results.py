"""What the measuring commands share: their CSV files and figures."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from costaslab.cli.options import at_most_one
from costaslab.cli.terminal import show_json
from dsp.core.limits import SettingError
from rt.files.paths import check_extension, check_outputs

if TYPE_CHECKING:
    from rt.measure.ber.curve import BerResults
    from rt.measure.design import Designs
    from rt.measure.pullin.run import PullInResults

# Any other name may hold a CSV file, but these promise a format that it is not.
_NOT_TEXT = (".xls", ".xlsx", ".ods", ".mat", ".npy", ".npz", ".json", ".html", ".pdf", ".png", ".svg")


def check_result_paths(
    csv: str | None, plot: str | None, *inputs: str | None, more_csv: Mapping[str, str | None] | None = None
) -> None:
    """Refuse a --csv or --plot that cannot be written, before any time is spent on measuring.

    `more_csv` has the paths of any further tables, by their flags.
    """
    tables = {"--csv": csv, **(more_csv or {})}
    for flag, path in tables.items():
        at_most_one({f"{flag} -": path == "-", "the table on standard output": True})
        if path is not None and Path(path).suffix.lower() in _NOT_TEXT:
            check_extension(flag, path, (".csv", ".txt"))
    check_plot(plot)
    check_outputs({**tables, "--plot": plot}, *inputs)


def check_plot(plot: str | None) -> None:
    if plot is not None and Path(plot).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise SettingError(f"--plot must end in .png, .svg or .pdf, not {plot!r}")


def deliver(
    results: "Designs | PullInResults | BerResults",
    show_tables: Callable[[], None],
    as_json: bool,
    csv: str | None,
    plot: str | None,
    more_csv: Sequence[tuple[str | None, Callable[[], Sequence[Mapping[str, object]]]]] = (),
) -> None:
    """Print a measurement, then write its tables and its figure. If one fails, the others still happen.

    `more_csv` has a path, or None, for each further table, with the function that makes its rows.
    """
    from rt.files.tables import write_table

    def save_figure(path: str) -> None:
        from costaslab import figures

        figures.save(figures.of(results), path)

    with contextlib.ExitStack() as afterwards:  # which runs its callbacks last to first
        if plot:
            afterwards.callback(save_figure, plot)
        for path, make_rows in [*more_csv, (csv, results.rows)]:
            if path:
                afterwards.callback(write_table, path, make_rows())
        if as_json:
            show_json(results.as_json())
        else:
            show_tables()
