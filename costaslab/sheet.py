"""The sign-off sheet and the page of feedback, which are the same page with more or less on it."""

import dataclasses
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from costaslab import figures, report
from costaslab.course.evidence import draw
from costaslab.course.exercise import Exercise
from costaslab.course.reading import Code
from costaslab.course.submission import Submission
from dsp.core.limits import SettingError
from dsp.link.settings import LoopSettings
from rt.measure.ber.curve import BerResults
from rt.measure.pullin.trials import SHARE
from rt.measure.signoff import BLOCK, OFFSET_HZ, STEP_RADIANS, SignOff
from rt.plots import Curve, Plot
from rt.student.loop import StudentLoop
from rt.text import cell

NO_CODE = "This sheet has no student's code: it measures the built-in bare loop."
_STEP_SHOWN = 4  # over the bandwidth, in seconds: a loop of any usual damping has settled by then
_BOX = "border: 1px solid #888; min-height: 4em; padding: 0.5em; white-space: pre-wrap"


def headings(sheets: Sequence[SignOff]) -> tuple[str, ...]:
    usual = ("mode", "correct operation", "pull-in (Hz)", "largest deviation (Hz)", "time a sample", "budget")
    return (*usual, "Cycles") if sheets[0].instructions else usual


def row(sheet: SignOff) -> tuple[str, ...]:
    """Return one mode's results, under `headings`."""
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
        *([f"{sheet.instructions} instructions"] if sheet.instructions else []),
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
        f"The loop in {student.code.source.name}"
        if isinstance(student, StudentLoop)
        else f"The bare loop, with the {settings.hilbert} Hilbert filter"
    )
    return [
        f"{loop}: bandwidth {design.bandwidth:g} Hz, damping {design.damping:g}. Operation is checked on a "
        f"simulated signal of amplitude {settings.amplitude:g}, {OFFSET_HZ:g} Hz off the nominal carrier. "
        f"The time is the audio callback's median for blocks of {BLOCK} samples: checking the input, the "
        "Hilbert filter, the loop, lock detection and symbol timing. The loop alone is the filter and loop."
        + " Cycles are WebAssembly instructions a sample, on any computer."
        * bool(sheets[0].instructions),
        " ".join(_sweep_text(sheet, origins.get(sheet.link.mode.name, "simulated")) for sheet in sheets)
        + f" The range ends before the first carrier where under {SHARE:.0%} of the trials lock.",
        *{f"What stopped the compiler: {sheet.why_plain}" for sheet in sheets if sheet.why_plain},
    ]


def _step_plot(sheet: SignOff) -> Plot:
    design = sheet.curve.design
    count = min(len(sheet.step_response), round(_STEP_SHOWN * design.rate / design.bandwidth) + 20)
    ms, model = 1000 * np.arange(count) / design.rate, np.append(0, design.step_response(count - 1))
    curves = Curve("linear model", ms, model, True), Curve("measured", ms, sheet.step_response[:count])
    title = f"{sheet.link.mode.name.upper()}: a step of {STEP_RADIANS:g} rad"
    return Plot(title, "time (ms)", "VCO phase / step", curves)


def loop_section(settings: LoopSettings, sheets: list[SignOff], origins: Mapping[str, str]) -> list[str]:
    """Return a second-order carrier loop's operation, pull-in, time and step response.

    Args:
        settings: The loop.
        sheets: The results in each mode.
        origins: For each mode whose pull-in was not simulated, the end of "pull-in is ...".
    """
    return [
        "<h2>The loop at work</h2>",
        report.table(headings(sheets), map(row, sheets)),
        *map(report.paragraph, _method(settings, sheets, origins)),
        report.image(figures.signoff(sheets), "Output against message, and the share of trials that lock"),
        "<h2>Step response</h2>",
        report.image(draw([_step_plot(sheet) for sheet in sheets]), "The response to a step of phase"),
    ]


def ber_section(ber: BerResults) -> list[str]:
    points = [
        (f"{p.ebn0_db:g}", *(cell(rate, "{:.1e}") for rate in (p.ber, p.theory)), p.warning() or "")
        for p in ber.points
    ]
    return [
        "<h2>Bit error rate</h2>",
        report.paragraph("This loop on BPSK in white noise, with our timing recovery and error counter."),
        report.table(("Eb/N0 (dB)", "measured", "theory", ""), points),
        report.image(figures.ber(ber), "The bit error rate against theory"),
    ]


def results(submission: Submission) -> list[str]:
    """Return the checks and their evidence. A sheet, a page of feedback and a notebook all show these."""
    table = report.table(("check", "result", "points", "measured"), submission.rows())
    body = [
        report.paragraph(f"{submission.score:g} of {submission.max_score:g} points."),
        f'<div class="checks">{table}</div>',
    ]
    if submission.plots:
        body.append(report.image(draw(submission.plots), "What the checks measured, and the right answer"))
    return body


def _settings_table(exercise: Exercise[Any]) -> str:
    rows = []
    for entry in dataclasses.fields(exercise.settings):
        value = getattr(exercise.settings, entry.name)
        text = ", ".join(map(str, value)) if isinstance(value, tuple) else str(value).removesuffix(".0")
        rows.append((entry.name, text, entry.metadata["meaning"]))
    return f'<div class="checks">{report.table(("setting", "value", ""), rows)}</div>'


def _listing(code: Code) -> list[str]:
    lines = code.text.expandtabs().rstrip().split("\n")
    listing = "\n".join(f"{number:3}  {line}" for number, line in enumerate(lines, 1))
    return [
        f"<h2>{report.escaped(os.path.basename(code.origin))}</h2>",
        f'<pre style="white-space: pre-wrap">{report.escaped(listing)}</pre>',
    ]


def questions_section(exercises: Sequence[Exercise[Any]], answers: str) -> list[str]:
    """Return each question over a box, which holds what follows its number, like "Q3.", in `answers`."""
    _, *pieces = re.split(r"(?im)^[\s#*-]*Q ?(\d+)\b[.:)*]*", answers)
    written = dict[int, str]()
    for number, text in zip(pieces[::2], pieces[1::2], strict=True):
        written[int(number)] = f"{written.get(int(number), '')}\n{text}".strip()
    questions = [question.text for exercise in exercises for question in exercise.questions]
    if answers.strip() and not (written and written.keys() <= set(range(1, len(questions) + 1))):
        raise SettingError(f"each answer must begin a line with its number, from Q1. to Q{len(questions)}.")
    body = ["<h2>Questions</h2>"] if questions else []
    for number, text in enumerate(questions, 1):
        body.append(report.paragraph(f"Q{number}. {text}"))
        body.append(f'<div contenteditable style="{_BOX}">{report.escaped(written.get(number, ""))}</div>')
    return body


def write_sheet(path: str | Path, kind: str, submission: Submission, sections: Sequence[str] = ()) -> None:
    """Write a page of this `kind`, such as "feedback". `sections` go between the checks and the code."""
    parts, known_as = submission.parts, f"   ID: {submission.id}" if submission.id else ""
    body = [report.paragraph(f"Name: {submission.student or '_' * 30}{known_as}")]
    body += [report.paragraph("Handed in late.")] * submission.late
    if parts:
        body += ["<h2>Settings</h2>", *(_settings_table(part.assignment.exercise) for part in parts)]
        body += ["<h2>Checks</h2>", *results(submission)]
    else:
        body.append(report.paragraph(NO_CODE))
    body += sections
    for code in dict.fromkeys(part.code for part in parts if part.code):
        body += _listing(code)
    titles = [part.assignment.title or part.assignment.exercise.title for part in parts]
    report.write_page(path, f"{', '.join(titles) or 'Costas loop'}: {kind}", body)
