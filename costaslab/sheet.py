"""The sign-off sheet, as an HTML page."""

from collections.abc import Mapping, Sequence

from costaslab import figures, report
from costaslab.course.exercise import Check
from dsp.link.settings import LoopSettings
from rt.measure.pullin.trials import SHARE
from rt.measure.signoff import BLOCK, OFFSET_HZ, SignOff
from rt.student.loop import StudentLoop
from rt.text import cell

HEADINGS = ("mode", "correct operation", "pull-in (Hz)", "largest deviation (Hz)", "time a sample", "budget")


def row(sheet: SignOff) -> tuple[str, ...]:
    """Return one mode's results, under `HEADINGS`."""
    alone = f"{1e6 * sheet.loop_time:.2f}"
    if sheet.plain_time is not None:
        compiled = "not compiled" if sheet.why_plain else f"{alone} compiled"
        alone = f"{1e6 * sheet.plain_time:.2f} plain, {compiled}"
    return (
        sheet.link.mode.name.upper(),
        f"{'yes' if sheet.works else 'NO'} (correlation {abs(sheet.correlation):.3f})",
        sheet.curve.pull_in_text,
        cell(sheet.deviation),
        f"{1e6 * sheet.callback_time:.2f} µs (loop alone {alone})",
        f"{1e6 / sheet.link.rate:.1f} µs ({sheet.callback_time * sheet.link.rate:.2%} used)",
    )


def _sweep_text(sheet: SignOff, origin: str) -> str:
    plan, link = sheet.sweep.plan, sheet.link
    return (
        f"{link.mode.name.upper()} pull-in is {origin}: {link.rate} Hz, nominal carrier {link.carrier:g} Hz, "
        f"amplitude {sheet.sweep.bench.amplitude:.3g}, steps of {plan.step:g} Hz, trials of "
        f"{plan.seconds:g} s, seed {plan.seed}."
    )


def _method(settings: LoopSettings, sheets: Sequence[SignOff], origins: Mapping[str, str]) -> list[str]:
    design, student = sheets[0].curve.design, settings.demodulator
    loop = (
        f"The loop in {student.source.name}"
        if isinstance(student, StudentLoop)
        else f"The bare loop, with the {settings.hilbert} Hilbert filter"
    )
    return [
        f"{loop}: bandwidth {design.bandwidth:g} Hz, damping {design.damping:g}. Operation is checked on a "
        f"simulated signal of unit amplitude, {OFFSET_HZ:g} Hz off the nominal carrier. The time is the "
        f"audio callback's median for blocks of {BLOCK} samples: checking the input, the Hilbert filter, "
        "the loop, lock detection and symbol timing. The loop alone is the Hilbert filter and the loop.",
        " ".join(_sweep_text(sheet, origins.get(sheet.link.mode.name, "simulated")) for sheet in sheets)
        + f" The range ends before the first carrier where under {SHARE:.0%} of the trials lock.",
        *{f"What stopped the compiler: {sheet.why_plain}" for sheet in sheets if sheet.why_plain},
    ]


def _own_work(student: StudentLoop, checks: Sequence[Check]) -> list[str]:
    rows = [(check.name, "passed" if check.passed else "FAILED", check.detail) for check in checks]
    lines = student.source.text.expandtabs().rstrip().split("\n")
    listing = "\n".join(f"{number:3}  {line}" for number, line in enumerate(lines, 1))
    return [
        "<h2>Checks</h2>",
        f'<div class="checks">{report.table(("check", "result", "measured"), rows)}</div>',
        f"<h2>{report.escaped(student.source.name)}</h2>",
        f'<pre style="white-space: pre-wrap">{report.escaped(listing)}</pre>',
    ]


def write_sheet(
    path: str,
    name: str,
    settings: LoopSettings,
    sheets: list[SignOff],
    origins: Mapping[str, str],
    checks: Sequence[Check],
    warnings: Sequence[str],
) -> None:
    """Write the page.

    Args:
        path: Where to.
        name: Whose sheet it is. If this is empty, a line is left for it.
        settings: The loop. A user's own is listed at the end.
        sheets: The results in each mode.
        origins: For each mode whose pull-in was not simulated, the end of "pull-in is ...".
        checks: What `costas check` says of a user's loop.
        warnings: One sentence each.
    """
    body = [
        report.paragraph(f"Name: {name or '_' * 30}"),
        report.table(HEADINGS, map(row, sheets)),
        *map(report.paragraph, _method(settings, sheets, origins)),
        *(report.paragraph(f"Warning: {warning}.") for warning in warnings),
        report.image(figures.signoff(sheets), "Output against message, and the share of trials that lock"),
        report.paragraph(f"Checked by: {'_' * 30}   Date: {'_' * 14}"),
    ]
    if isinstance(settings.demodulator, StudentLoop):
        body += _own_work(settings.demodulator, checks)
    report.write_page(path, "Costas loop: sign-off sheet", body)
