"""costas signoff: write the sheet that a student hands in."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from costaslab.cli import options as o
from costaslab.cli.check import AssignmentFile, ExerciseName, StudentId
from costaslab.cli.own_loop import Loop
from costaslab.cli.sweeping import SweepCards, run_sweep
from costaslab.cli.terminal import announce_compiling, say, show_json, show_table, warn, with_progress
from dsp.core.limits import SettingError
from rt.errors import Fault, as_fault

if TYPE_CHECKING:
    from costaslab.course.submission import Part, Submission
    from dsp.link.settings import Link, LoopSettings
    from rt.measure.pullin.run import PullInResults
    from rt.measure.signoff import SignOff

_MODES = ("am", "bpsk")


def _sweeps(
    links: list["Link"], settings: "LoopSettings", seed: int, recordings: list[str], cabling: SweepCards
) -> tuple[list["PullInResults"], dict[str, str]]:
    """Return each mode's pull-in, and the origin of those that were not simulated."""
    from rt.measure.bench import Bench
    from rt.measure.signoff import usual_plan

    def sweep(link: "Link", recording: str | None, cabling: SweepCards) -> "PullInResults":
        plan, rate = usual_plan(link, settings, seed), link.rate if link.rate > 16_000 else None
        return run_sweep(plan, lambda heard: Bench(heard, (settings,)), recording, cabling, rate)

    found: dict[str, PullInResults] = {}
    origins: dict[str, str] = {}
    for recording in [None] if cabling.listen else recordings:
        results = sweep(links[0], recording, cabling)
        if (mode := results.plan.link.mode.name) in found:
            raise SettingError(f"two of the recordings are of {mode}: give at most one sweep in each mode")
        found[mode] = results
        origins[mode] = f"from the recording {recording}" if recording else "from another computer's sweep"
    for link in links:
        if (mode := link.mode.name) not in found:
            found[mode] = sweep(link, None, cabling if cabling.sends else SweepCards())
            if cabling.sends:
                origins[mode] = "measured through a loopback cable"
            elif found[mode].done < found[mode].total:
                raise Fault("interrupted before the pull-in was measured, so no sheet was written")
    return [found[link.mode.name] for link in links], origins


def _check(submission: "Submission") -> tuple["Part | None", Any]:
    """Make the checks here. Return the part that is a carrier loop, if one is, and its loaded code."""
    from rt.student.code import load
    from rt.student.demodulator import LOOP
    from rt.student.loop import StudentLoop

    found: tuple[Part | None, Any] = None, None
    for part in submission.parts:
        assert part.code
        exercise = part.assignment.exercise
        code = load(part.code.origin, exercise.contract, text=part.code.text)
        part.checks = list(exercise.checks(code, exercise.settings))
        for text in code.source.printed.take():
            say(f"printed: {text}")
        if exercise.contract.class_name == LOOP.class_name:
            found = part, StudentLoop(code)
    return found


def _sweep_warnings(sheets: list["SignOff"]) -> list[str]:
    warnings = []
    for sheet in sheets:
        missed = [f"not measured: {sheet.sweep.missed_text}"] if sheet.sweep.missed_text else []
        texts = missed + sheet.sweep.problems + sheet.curve.range_warnings()
        warnings += [f"{sheet.link.mode.name.upper()}: {text}" for text in texts]
    return warnings


def _read_answers(path: str | None) -> str:
    from dsp.core.encoding import text_of

    if path is None:
        return ""
    with as_fault(f"read {path}"), open(path, "rb") as file:
        text = text_of(file.read())
    if text is None:
        raise SettingError(f"{path} is not plain text: save it as a .txt file in UTF-8")
    return "\n".join(text.splitlines())


def signoff(
    recordings: Annotated[
        list[str] | None,
        Argument(
            metavar="[FILE]...",
            help="Your code; and recordings of `costas tx --sweep`, at most one in each mode.",
        ),
    ] = None,
    *,
    to: Annotated[str, Option(metavar="FILE", help="The sheet, an HTML page.")] = "signoff.html",
    name: Annotated[str, Option("--name", metavar="NAME", help="Whose sheet it is.")] = "",
    answers: Annotated[
        str | None, Option(metavar="FILE", help="A text file with your answers, after Q1., Q2. and so on.")
    ] = None,
    loop: Loop = None,
    exercise: ExerciseName = None,
    assignment: AssignmentFile = None,
    student: StudentId = None,
    rate: o.Rate = None,
    carrier: o.Carrier = None,
    bandwidth: Annotated[
        list[float] | None,
        o.in_hertz("The loop's one-sided noise bandwidth. [default: the exercise's; with no code, 1000]"),
    ] = None,
    damping: Annotated[
        list[float] | None,
        Option(metavar="ZETA", help="The loop's damping factor. [default: the exercise's]"),
    ] = None,
    hilbert: o.Hilbert = "remez",
    seed: o.Seed = 0,
    cabling: SweepCards,
    as_json: o.Json = False,
) -> None:
    """Write the sheet to hand in: your settings, checks, figures, answers and code.

    A loop's pull-in is simulated, unless a recording or a cable gives it. With no code, the sheet is of
    the bare loop.
    """
    from costaslab import report, sheet
    from costaslab.checking import chosen_assignment, own_submission
    from costaslab.course.reading import is_code
    from costaslab.course.submission import Submission
    from dsp.link.settings import Link, LoopSettings
    from rt.files.paths import check_extension, check_outputs
    from rt.measure.bench import each_loop
    from rt.measure.signoff import sign_off, usual_ber

    codes = [file for file in recordings or () if is_code(file)] + ([loop] if loop else [])
    recordings = [file for file in recordings or () if not is_code(file)]
    if codes[1:] or len(bandwidth or ()) > 1 or len(damping or ()) > 1:
        raise SettingError(
            "a sheet is for one loop or file: give the code, --bandwidth and --damping once, "
            "or compare with `costas pullin`"
        )
    if not codes and (exercise or assignment or student or answers):
        raise SettingError("that sheet needs your code: name its file, as in `costas signoff my_loop.py`")
    o.at_most_one({"FILE": recordings or None, "--loopback": cabling.loopback, "--listen": cabling.listen})
    o.at_most_one({"FILE": recordings or None, "--device": cabling.sends})
    check_extension("--to", to, (".html", ".htm"))
    check_outputs({"--to": to}, assignment, answers, *codes, *recordings)
    chosen = chosen_assignment(exercise, assignment)
    submission = own_submission(codes[0], chosen, student or "") if codes else Submission("", [])
    submission.student = name
    questions = sheet.questions_section(
        [p.assignment.exercise for p in submission.parts], _read_answers(answers)
    )

    announce_compiling()
    part, own_loop = _check(submission)
    warnings = [f"the check `{c.name}` fails: {c.detail}" for c in submission.checks if not c.passed]
    usual: dict[str, Any] = asdict(part.assignment.exercise.settings) if part else {}
    # The sweep and the linear model are a second-order loop's. A first-order loop's checks measure its own.
    is_second_order = "damping" in usual or not codes
    if not is_second_order and (recordings or cabling.listen or cabling.sends):
        raise SettingError(f"a sweep is only for a Costas loop's sheet: for {codes[0]}, leave it out")
    sheets, sections, result = [], [], dict[str, Any]()
    if part or not codes:
        own = {key: usual[key] for key in ("bandwidth", "damping", "amplitude") if key in usual}
        bare = LoopSettings(bare=True, hilbert=hilbert, demodulator=own_loop, **own)
        (settings,) = each_loop(bare, bandwidth, damping)
        modes = [mode for mode in _MODES if mode in usual.get("modes", _MODES)] or ["bpsk"]
        rate = usual.get("rate") if rate is None else rate
        carrier = usual.get("carrier") if carrier is None else carrier
        links = [Link.of(mode, rate, carrier) for mode in modes]
        if is_second_order:
            sweeps, origins = _sweeps(links, settings, seed, recordings, cabling)
            sheets = [sign_off(sweep.plan.link, settings, seed, sweep) for sweep in sweeps]
            sections = sheet.loop_section(settings, sheets, origins)
            sections += [report.paragraph(f"Warning: {warning}.") for warning in _sweep_warnings(sheets)]
            warnings += _sweep_warnings(sheets)
        counting = usual_ber(links[-1], settings, seed).run(in_parallel=False) if "bpsk" in modes else None
        if counting and (ber := with_progress("Bit errors", counting)):
            sections += sheet.ber_section(ber)
            result["ber"] = ber.rows()
    elif rate or carrier or bandwidth or damping:
        raise SettingError(f"{codes[0]} has no class Loop: its settings come from --assignment, not flags")
    try:
        if as_json:
            result |= {"checks": [check.as_json() for check in submission.checks]} if codes else {}
            show_json({"modes": [one.as_json() for one in sheets], "warnings": warnings} | result)
        else:
            if sheets:
                show_table(sheet.headings(sheets), map(sheet.row, sheets))
            say(f"{submission.score:g} of {submission.max_score:g} points." if codes else sheet.NO_CODE)
            warn(warnings)
    finally:
        signature = report.paragraph(f"Checked by: {'_' * 30}   Date: {'_' * 14}")
        sheet.write_sheet(to, "sign-off sheet", submission, [*sections, *questions, signature])
    if not as_json:
        say(f"Wrote {to}")
    if not all(one.works for one in sheets):
        remedy = f"see what `costas check {codes[0]}` says, or try" if codes else "try"
        raise Fault(f"the loop does not demodulate with these settings: {remedy} another --bandwidth")
