"""Shows what a path between sound cards does to the reference tone."""

import contextlib
from dataclasses import asdict

import numpy as np

from costaslab.cli.reporter import level_meter
from costaslab.cli.stopping import stop_signals
from costaslab.cli.terminal import StatusLine, show_json, show_table, warn
from rt.devices.base import Device
from rt.engine.exchange import Exchange
from rt.measure.card import PathReport, judge_tone
from rt.rig.readings import TARGET_DBFS
from rt.text import cell

_JUDGED_SECONDS = 3


def show_path(report: PathReport) -> None:
    """Print the report as a table, and its problems as warnings."""
    rows = [
        ("level", cell(report.level_dbfs, "{:.1f} dBFS") + " (target {:g} to {:g})".format(*TARGET_DBFS)),
        ("clipping", {None: "-", False: "no", True: "yes"}[report.clipping]),
        ("SNR", cell(report.snr_db, "{:.1f} dB")),
        ("level swing", cell(report.level_swing_db, "{:.1f} dB")),
    ]
    if report.round_trip_s is not None:
        rows.append(("round trip", f"{1000 * report.round_trip_s:.0f} ms"))
    show_table(("", ""), rows)
    warn(report.problems)


def watch_level(device: Device, rate: int, channel: int | None, seconds: float | None, as_json: bool) -> None:
    """Show a live meter until Ctrl-C or `seconds`, and then a verdict on the last three seconds."""
    line, recent, since_update = StatusLine(not as_json), np.zeros(0, np.float32), 0
    exchange = Exchange(device, rate, channel=channel, seconds=seconds)
    with stop_signals() as stop, contextlib.closing(exchange.blocks()) as blocks:
        for block in blocks:
            recent = np.concatenate((recent, block))[-_JUDGED_SECONDS * rate :]
            since_update += len(block)
            if since_update > rate // 5:
                now, since_update = judge_tone(recent[-rate // 2 :], rate), 0
                advice = now.problems[0] if now.problems else "good"
                line.update(f"{level_meter(now.level_dbfs)} {cell(now.level_dbfs, '{:.1f} dBFS')} {advice}")
            if stop.is_set():
                break
    line.clear()
    report = judge_tone(recent, rate)
    if as_json:
        show_json(asdict(report))
    else:
        show_path(report)
