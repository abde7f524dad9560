"""The page that `costas lab` writes, with one section for each experiment."""

import inspect
import re
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path

from costaslab.experiments.checks import Comparison
from costaslab.experiments.diagram import diagram_svg
from costaslab.experiments.logbook import SIGMAS, Logbook
from costaslab.report import escaped, image, paragraph, table, write_page

_INTRODUCTION = (
    "Each section asks one question about a receiver, and answers it with a simulation. Read the question "
    "and the set-up, and try to predict the figure before you read what it shows. The code at the end of a "
    "section runs as a script, so you can save it, change a number and see what happens.",
    "The checks compare each result with a closed form, or with a separate, plain numpy simulation. A result "
    f"that depends on random numbers is allowed about {SIGMAS} standard deviations, so a correct one rarely "
    "fails, whatever the seed.",
    "The experiments repeat ones from lab reports and manuals, and a “published” value is one that is "
    "printed there. These are teaching materials, often with a single run behind a number, and not "
    "standards. Where such a value differs from ours, the section shows both and says why.",
)


def _prose(text: str) -> str:
    """Return one paragraph of a lesson, which is a diagram or equations if it is indented."""
    if not text.startswith(" "):
        return re.sub(r"`([^`]+)`", r"<code>\1</code>", paragraph(text))
    text = textwrap.dedent(text)
    if "-->" in text:
        return f"<p>{diagram_svg(text)}</p>"
    return f'<p class="equation">{escaped(text)}</p>'


def _table(columns: Mapping[str, Sequence[str]]) -> str:
    """Return a table without the columns that would be empty."""
    filled = {heading: cells for heading, cells in columns.items() if any(cells)}
    return f'<div class="checks">{table(list(filled), zip(*filled.values(), strict=True))}</div>'


def _row_for_each_check(checks: list[Comparison]) -> str:
    return _table(
        {
            "Quantity": [check.name for check in checks],
            "Should be": [check.requirement for check in checks],
            "Measured": [check.measured_text for check in checks],
            "Result": [check.verdict for check in checks],
            "Published": [check.published for check in checks],
            "Why this limit": [check.reason for check in checks],
        }
    )


def _row_for_each_case(cases: Mapping[str, list[Comparison]]) -> str:
    """Return the table of several cases that have the same checks, with their one reason beneath it."""
    rows, columns = list(cases.values()), {"Case": list(cases)}
    for checks in zip(*rows, strict=True):
        quantity = checks[0].name.partition(": ")[2]
        heading = quantity[0].upper() + quantity[1:]
        columns[heading] = [f"{check.measured_text} (should be {check.requirement})" for check in checks]
    columns["Result"] = [min(row, key=lambda check: check.passed).verdict for row in rows]
    columns["Published"] = [" and ".join(check.published for check in row if check.published) for row in rows]
    return _table(columns) + paragraph(f"Why these limits: {rows[0][0].reason}.")


def _table_of_checks(checks: list[Comparison]) -> str:
    """A check that is named "case: quantity" shares a row with its case, if all cases are alike."""
    cases: dict[str, list[Comparison]] = {}
    for check in checks:
        cases.setdefault(check.name.partition(": ")[0], []).append(check)
    quantities = {tuple(check.name.partition(": ")[2] for check in row) for row in cases.values()}
    one_reason = all(check.reason and check.reason == checks[0].reason for check in checks)
    if one_reason and len(quantities) == 1 and len(checks) > len(cases) > 2:
        return _row_for_each_case(cases)
    return _row_for_each_check(checks)


def _invitation(exercise: str) -> str:
    command = escaped(f"costas new my_{exercise}.py --exercise {exercise}")
    return f'<p class="exercise">To write this block yourself, start with <code>{command}</code></p>'


def _section(number: int, logbook: Logbook) -> list[str]:
    lesson = logbook.lesson
    parts = [f'<h2 id="{escaped(logbook.name)}">{number}. {escaped(lesson.title)}</h2>']
    if lesson.question:
        parts.append(f'<p class="question">{escaped(lesson.question)}</p>')
    parts += map(_prose, lesson.setup)
    for figure in logbook.figures:
        panel_titles = "; ".join(axes.get_title() for axes in figure.axes if axes.get_title())
        parts.append(image(figure, panel_titles or lesson.title))
    if lesson.findings:
        parts += ["<h3>What it shows</h3>", *map(_prose, lesson.findings)]
    parts += ["<h3>Checks</h3>", _table_of_checks(logbook.checks)]
    if lesson.source:
        parts.append(paragraph(lesson.source))
    if lesson.exercise:
        parts.append(_invitation(lesson.exercise))
    summary = f"The code, which <code>costas lab {escaped(logbook.name)}</code> runs"
    code = escaped(inspect.getsource(logbook.module))
    return [*parts, f"<details><summary>{summary}</summary><pre>{code}</pre></details>"]


def write_lab_report(path: Path, logbooks: list[Logbook], seed: int) -> None:
    """Write the finished experiments `logbooks`, which ran with `seed`, to one HTML file at `path`."""
    checks = [check for logbook in logbooks for check in logbook.checks]
    passed = sum(check.passed for check in checks)
    contents = "".join(
        f'<li><a href="#{escaped(logbook.name)}">{escaped(logbook.lesson.title)}</a>'
        f"{'' if logbook.passed else ' <b>FAILED</b>'}</li>"
        for logbook in logbooks
    )
    body = [
        *map(paragraph, _INTRODUCTION),
        paragraph(f"In this run, with seed {seed}, {passed} of {len(checks)} checks passed."),
        f"<ol>{contents}</ol>",
    ]
    for number, logbook in enumerate(logbooks, 1):
        body += _section(number, logbook)
    write_page(path, "costaslab: lab report", body)
