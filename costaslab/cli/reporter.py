"""Shows a receiving station in the terminal as it runs, and sums it up at the end."""

import re
import sys
import time
from collections.abc import Sequence
from typing import Any

from costaslab.cli.step_report import show_step
from costaslab.cli.terminal import StatusLine, show, show_json, show_table, warn
from dsp.link.back_end import times
from rt.errors import Fault
from rt.measure.step_response import StepMeter
from rt.rig import readings
from rt.rig.reloading import running_loop
from rt.rig.station import ReceivingStation
from rt.sinks.base import Sink
from rt.sinks.collector import Collector
from rt.sinks.excerpt import Excerpt, StereoExcerpt
from rt.sinks.saver import FileSaver
from rt.sinks.transcript import Transcript
from rt.text import cell

_JSON_BYTES = 2**25  # of text and frames: twice the longest message


def level_meter(level: float | None) -> str:
    """Return a bar from −60 to 0 dBFS, with the good range between two marks."""
    cells = ["#" if level is not None and level > db else "." for db in range(-60, 0, 5)]
    low, high = (round((db + 60) / 5) for db in readings.TARGET_DBFS)
    return "".join(["[", *cells[:low], "|", *cells[low:high], "|", *cells[high:], "]"])


class Reporter:
    """The terminal's side of `rx` and `demo`. Give its `sinks` to the station.

    Args:
        as_json: Print one JSON object at the end, and nothing else on standard output.
        stdout_taken: Standard output carries an output file, so print nothing there.
        save: The path given to --save.
        notes: Warnings about the command line. They are shown at once, and are in the JSON too.
    """

    def __init__(
        self, as_json: bool, stdout_taken: bool = False, save: str | None = None, notes: Sequence[str] = ()
    ) -> None:
        self.as_json, self._notes = as_json, list(notes)
        erase = "\b \b" if sys.stdout.isatty() else None
        self._transcript = None if as_json or stdout_taken else Transcript(erase=erase)
        self.saver = FileSaver(save)
        self.sinks: list[Sink[Any]] = [self.saver, Excerpt(), StereoExcerpt()]
        if self._transcript:
            self.sinks.append(self._transcript)
        if as_json:
            self.sinks.append(Collector(_JSON_BYTES, with_files=False))
        self.line = StatusLine(not as_json or sys.stderr.isatty())
        self._warned: set[str] = set()
        self._warnings_due = 0.0

    def begin(self) -> None:
        self._warn(self._notes)

    def update(self, station: ReceivingStation) -> None:
        """Print what has arrived, and now and then the warnings and the status line."""
        self._show_messages()
        if self._transcript and self._transcript.mid_line and sys.stdout.isatty():
            return  # the status line would break into the text
        watched = station.device.paced and station.seconds > readings.STARTING_SECONDS
        if watched and time.monotonic() >= self._warnings_due:
            self._warnings_due = time.monotonic() + 1
            self._warn(readings.warnings(station))
        if self.line.due:
            self.line.update(_status_text(station))

    def finish(self, station: ReceivingStation, failed: bool) -> None:
        """Print the summary of a closed station. Raise a `Fault` if a file did not arrive whole.

        Args:
            station: The station.
            failed: Whether it ended on a fault, which the caller is about to report.
        """
        self.line.clear()
        if failed and not station.seconds:
            return
        self._show_messages()
        failure, summary = self.saver.failure(), readings.summary(station)
        summary["warnings"] = self._notes + summary["warnings"]
        step = meter.result() if (meter := station.find(StepMeter)) else None
        if step:
            summary["step"] = step.as_json()
            summary["warnings"] += [f"no step response: {step.unknown}"] if step.unknown else []
        if failure and (self.as_json or failed):
            summary["warnings"].append(failure)
        if self.as_json:
            show_json(summary)
        else:
            if self._transcript:
                show(self._transcript.end_line(), end="")
                show_table(("", ""), self._summary_rows(station))
                if step:
                    show_step(step)
            self._warn(summary["warnings"])
        if failure and not failed:
            raise Fault(failure)

    def _show_messages(self) -> None:
        if self._transcript and (text := self._transcript.read()):
            self.line.clear()
            show(text, end="")

    def _warn(self, warnings: list[str]) -> None:
        """Show each warning once, even if the numbers in it go on changing."""
        for warning in warnings:
            kind = re.sub(r"[\d.]+( times)?|once", "", warning)
            if kind not in self._warned and len(self._warned) < 1000:
                self._warned.add(kind)
                self.line.clear()
                warn([warning])

    def _summary_rows(self, station: ReceivingStation) -> list[tuple[str, str]]:
        status, counts = station.back_end.status, station.back_end.counts
        lock = "never"
        if status.lock_time is not None:
            breaks = status.losses - (not status.locked)
            lock = f"first after {status.lock_time:.2f} s; " + f"lost {times(breaks)} on the way; " * (
                breaks > 0
            )
            lock += f"{'held' if status.locked else 'lost'} at the end"
        # The carrier, the level and the SNR are those of the last lock, even if it was lost.
        values = {
            "signal": f"{station.seconds:.2f} s",
            "lock": "",
            "carrier": cell(status.carrier, "{:.1f} Hz"),
        }
        values |= readings.readings(station, status) | {"lock": lock, "SNR": cell(status.snr, "{:.1f} dB")}
        if status.signal_level is not None:
            values |= {"level": f"{status.signal_level:.1f} dBFS", "VCO": "-"}
        rows = [(name, value) for name, value in values.items() if value != "-"]
        if counts.bits:
            rows.append(("slips", str(counts.slips)))
        if loop := running_loop(station):
            rows.append(
                ("your step", f"{loop.time_text}, {'plain Python' if loop.block.why_plain else 'compiled'}")
            )
        saved = [file for file in self.saver.whole if file.path]
        return rows + [("saved", f"{file.path} ({file.size} bytes, hash checked)") for file in saved]


def _status_text(station: ReceivingStation) -> str:
    status = station.back_end.status
    values = readings.readings(station, status)

    def named(*names: str) -> list[str]:
        return [f"{name} {values[name]}" for name in names if values.get(name, "-") != "-"]

    parts = [f"{station.seconds:.0f} s", values["lock"], values.get("carrier", "-"), *named("VCO")]
    parts += [values["level"], level_meter(status.level)]
    parts += named(*station.back_end.decoder.counters(), "BER", "bandwidth")
    return " ".join(part for part in parts if part != "-")
