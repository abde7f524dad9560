"""Self-contained HTML pages. Text is escaped wherever it enters one."""

import base64
import html
from collections.abc import Iterable, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from costaslab.figures import rendered
from rt.files.output import write_whole
from rt.text import printable

_STYLE = """
body { font: 16px/1.45 system-ui, sans-serif; max-width: 62em; margin: 2em auto; padding: 0 1em; }
table { border-collapse: collapse; margin: 1em 0; }
th, td { text-align: left; vertical-align: top; padding: 0.25em 0.7em; border-bottom: 1px solid #ccc; }
td:has(b) { color: #b34700; }
h2 { margin-top: 2.5em; border-bottom: 2px solid #0072B2; }
h3 { font-size: 1em; margin-bottom: 0; }
img, svg { max-width: 100%; height: auto; }
summary { cursor: pointer; }
.question { font-size: 1.15em; font-style: italic; }
.checks { font-size: 0.9em; overflow-x: auto; }
.checks td:nth-child(2), .checks td:nth-child(3) { white-space: nowrap; }
.exercise { background: #eef5fa; padding: 0.5em 1em; }
.equation { margin-left: 2em; white-space: pre-wrap; }
pre { background: #f4f4f4; padding: 1em; overflow-x: auto; font-size: 13px; }
"""


def escaped(text: str) -> str:
    """Return `text` in a form that stays text inside an HTML element or attribute."""
    return html.escape(printable(text, keep="\n"))


def paragraph(text: str) -> str:
    """Return `text` as an HTML paragraph."""
    return f"<p>{escaped(text)}</p>"


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return an HTML table. A cell whose text is "FAILED" is made to stand out."""

    def cell(text: str) -> str:
        return "<td><b>FAILED</b></td>" if text == "FAILED" else f"<td>{escaped(text)}</td>"

    head = "".join(f"<th>{escaped(heading)}</th>" for heading in headings)
    body = "".join(f"<tr>{''.join(map(cell, row))}</tr>" for row in rows)
    return f"<table><tr>{head}</tr>{body}</table>"


def image(figure: Figure, description: str) -> str:
    """Return `figure` as an embedded image, with `description` for readers who cannot see it."""
    data = base64.b64encode(rendered(figure, "png", dpi=100)).decode()
    return f'<img alt="{escaped(description)}" src="data:image/png;base64,{data}">'


def write_page(path: str | Path, title: str, body: Iterable[str]) -> None:
    """Write a page to `path`. `body` is HTML, such as the other functions here return."""
    head = f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{escaped(title)}</title>'
    head += f"<style>{_STYLE}</style>"
    write_whole(path, "\n".join([head, f"<h1>{escaped(title)}</h1>", *body, "</html>\n"]).encode())
