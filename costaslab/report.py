"""Self-contained HTML pages. Every function escapes the text that it is given."""

import base64
import html
import inspect
from collections.abc import Iterable, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from costaslab.experiments.sheet import Sheet, shown
from costaslab.figures import rendered
from rt.files.writer import write_whole
from rt.text import printable

_STYLE = """
body { font: 16px/1.45 system-ui, sans-serif; max-width: 62em; margin: 2em auto; padding: 0 1em; }
table { border-collapse: collapse; margin: 1em 0; }
th, td { text-align: left; vertical-align: top; padding: 0.25em 0.7em; border-bottom: 1px solid #ccc; }
td:has(b) { color: #b34700; }
h2 { margin-top: 2em; }
img { max-width: 100%; }
pre { background: #f4f4f4; padding: 1em; overflow-x: auto; font-size: 13px; }
"""


def _text(text: str) -> str:
    return html.escape(printable(text, keep="\n"))


def paragraph(text: str) -> str:
    return f"<p>{_text(text)}</p>"


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def cell(text: str) -> str:
        return "<td><b>FAILED</b></td>" if text == "FAILED" else f"<td>{_text(text)}</td>"

    head = "".join(f"<th>{_text(heading)}</th>" for heading in headings)
    return (
        f"<table><tr>{head}</tr>{''.join('<tr>' + ''.join(map(cell, row)) + '</tr>' for row in rows)}</table>"
    )


def image(figure: Figure, description: str) -> str:
    data = base64.b64encode(rendered(figure, "png", dpi=100)).decode()
    return f'<img alt="{_text(description)}" src="data:image/png;base64,{data}">'


def write_page(path: str | Path, title: str, body: Iterable[str]) -> None:
    head = f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{_text(title)}</title>'
    head += f"<style>{_STYLE}</style>"
    write_whole(path, "\n".join([head, f"<h1>{_text(title)}</h1>", *body, "</html>\n"]).encode())


def _section(sheet: Sheet) -> list[str]:
    published = any(check.published for check in sheet.checks)
    rows = [
        (
            c.name,
            *[c.published] * published,
            shown(c.expected),
            shown(c.measured),
            c.tolerance,
            "pass" if c.passed else "FAILED",
        )
        for c in sheet.checks
    ]
    return [
        f'<h2 id="{_text(sheet.name)}">{_text(sheet.title)}</h2>',
        *map(paragraph, sheet.description),
        table(("check", *["published"] * published, "expected", "measured", "tolerance", "result"), rows),
        *(image(figure, sheet.title) for figure in sheet.figures),
        f"<details><summary>The code</summary><pre>{_text(inspect.getsource(sheet.module))}</pre></details>",
    ]


def write_lab_report(path: Path, sheets: list[Sheet], seed: int) -> None:
    checks = [check for sheet in sheets for check in sheet.checks]
    links = "".join(
        f'<li><a href="#{_text(s.name)}">{_text(s.title)}</a>{"" if s.passed else " <b>FAILED</b>"}</li>'
        for s in sheets
    )
    summary = paragraph(
        f"{sum(check.passed for check in checks)} of {len(checks)} checks passed, with seed {seed}. "
        "Expected values come from closed forms or from an independent numpy loop. Where the course "
        "published another figure it stands beside them, and the text says why. "
        "A statistical tolerance is about four standard deviations."
    )
    write_page(
        path,
        "costaslab: lab report",
        [summary, f"<ol>{links}</ol>", *(p for s in sheets for p in _section(s))],
    )
