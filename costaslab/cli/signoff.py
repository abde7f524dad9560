"""costas signoff: write the sheet that a student hands in."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from costaslab.cli import options as o
from costaslab.cli.own_loop import Loop, with_loop
from costaslab.cli.sweeping import Cabling, Listen, Loopback, run_sweep
from costaslab.cli.terminal import announce_compiling, say, show_json, show_table, warn
from dsp.core.limits import SettingError
from rt.errors import Fault

if TYPE_CHECKING:
    from dsp.link.settings import Link, LoopSettings
    from rt.measure.pullin.run import Results

_MODES = ("am", "bpsk")


def _sweeps(
    links: list["Link"], settings: "LoopSettings", seed: int, recordings: list[str], cabling: Cabling
) -> tuple[list["Results"], dict[str, str]]:
    """Return each mode's pull-in, and the origin of those that were not simulated."""
    from rt.measure.bench import Bench
    from rt.measure.signoff import usual_plan

    def sweep(link: "Link", recording: str | None, cabling: Cabling) -> "Results":
        plan, rate = usual_plan(link, settings, seed), link.rate if link.rate > 16_000 else None
        return run_sweep(plan, lambda heard: Bench(heard, (settings,)), recording, cabling, rate)

    found: dict[str, Results] = {}
    origins: dict[str, str] = {}
    for recording in [None] if cabling.listen else recordings:
        results = sweep(links[0], recording, cabling)
        if (mode := results.plan.link.mode.name) in found:
            raise SettingError(f"two of the recordings are of {mode}: give at most one sweep in each mode")
        found[mode] = results
        origins[mode] = f"from the recording {recording}" if recording else "from another computer's sweep"
    for link in links:
        if (mode := link.mode.name) not in found:
            found[mode] = sweep(link, None, cabling if cabling.sends else Cabling())
            if cabling.sends:
                origins[mode] = "measured through a loopback cable"
            elif found[mode].done < found[mode].total:
                raise Fault("interrupted before the pull-in was measured, so no sheet was written")
    return [found[link.mode.name] for link in links], origins


def signoff(
    recordings: Annotated[
        list[str] | None,
        Argument(metavar="[FILE]...", help="Recordings of `costas tx --sweep`, at most one in each mode."),
    ] = None,
    to: Annotated[str, Option(metavar="FILE", help="The sheet, an HTML page.")] = "signoff.html",
    name: Annotated[str, Option("--name", metavar="NAME", help="Whose sheet it is.")] = "",
    loop: Loop = None,
    rate: o.Rate = None,
    carrier: o.Carrier = None,
    bandwidth: Annotated[
        list[float] | None, o.in_hertz("The loop's one-sided noise bandwidth. [default: 1000]")
    ] = None,
    damping: Annotated[
        list[float] | None, Option(metavar="ZETA", help="The loop's damping factor. [default: 0.707]")
    ] = None,
    hilbert: o.Hilbert = "remez",
    seed: o.Seed = 0,
    loopback: Loopback = False,
    listen: Listen = False,
    device: o.Device = None,
    input_device: o.InputDevice = None,
    output_device: o.OutputDevice = None,
    device_rate: o.DeviceRate = None,
    channel: o.Channel = None,
    level: o.Level = 0.5,
    as_json: o.Json = False,
) -> None:
    """Write the lab's sign-off sheet, on AM and BPSK, for your loop or the bare one.

    A mode's pull-in is simulated, unless a recording or a cable gives it.
    """
    from costaslab.course.costas.checks import check_loop
    from costaslab.sheet import HEADINGS, row, write_sheet
    from dsp.link.settings import Link, LoopSettings
    from rt.files.paths import check_extension, check_outputs
    from rt.measure.bench import each_loop
    from rt.measure.signoff import sign_off
    from rt.student.loop import StudentLoop

    announce_compiling()
    loops = each_loop(LoopSettings(bare=True, hilbert=hilbert), bandwidth, damping)
    if loops[1:]:
        raise SettingError(
            "a sheet is for one loop: give --bandwidth and --damping once, or compare with `costas pullin`"
        )
    cabling = Cabling(loopback, listen, device, input_device, output_device, device_rate, channel, level)
    o.at_most_one({"FILE": recordings or None, "--loopback": loopback, "--listen": listen})
    o.at_most_one({"FILE": recordings or None, "--device": cabling.sends})
    check_extension("--to", to, (".html", ".htm"))
    check_outputs({"--to": to}, loop, *(recordings or ()))
    links = [Link.of(mode, rate, carrier) for mode in _MODES]
    (settings,) = with_loop(loops, links[0], loop, plain=False)
    student = settings.demodulator
    checks = list(check_loop(student, _MODES)) if isinstance(student, StudentLoop) else []
    sweeps, origins = _sweeps(links, settings, seed, recordings or [], cabling)
    sheets = [sign_off(sweep.plan.link, settings, seed, sweep) for sweep in sweeps]
    warnings = [f"the check `{check.name}` fails: {check.detail}" for check in checks if not check.passed]
    for mode, sweep in zip(_MODES, sweeps, strict=True):
        missed = [f"not measured: {sweep.missed_text}"] if sweep.missed_text else []
        warnings += [
            f"{mode.upper()}: {text}" for text in missed + sweep.problems + sweep.curves[0].range_warnings()
        ]
    try:
        if as_json:
            own = {"checks": [check.as_json() for check in checks]} if checks else {}
            show_json({"modes": [sheet.as_json() for sheet in sheets], "warnings": warnings} | own)
        else:
            show_table(HEADINGS, map(row, sheets))
            warn(warnings)
    finally:
        write_sheet(to, name, settings, sheets, origins, checks, warnings)
    if not as_json:
        say(f"Wrote {to}")
    if not all(sheet.works for sheet in sheets):
        remedy = f"see what `costas check {loop}` says, or try" if loop else "try"
        raise Fault(f"the loop does not demodulate with these settings: {remedy} another --bandwidth")
