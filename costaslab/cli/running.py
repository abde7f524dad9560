"""Runs a receiving station until its end or Ctrl-C, in the terminal or in a window."""

import contextlib
import threading
from collections.abc import Callable

from costaslab.cli.own_loop import reloader_of
from costaslab.cli.reporter import Reporter
from costaslab.cli.stopping import stop_signals
from costaslab.cli.terminal import say
from gui.availability import qt_problem, screen_present
from rt.engine.sending import Sending
from rt.engine.stream import favour_the_callback
from rt.errors import Fault
from rt.rig.reloading import Reloader
from rt.rig.station import ReceivingStation
from rt.sinks.kiss_server import KissServer


def use_window(asked: bool | None, by_default: bool) -> bool:
    """Return whether to open the window, and say why not if it cannot be opened.

    Args:
        asked: True for --gui, False for --no-gui, and None if neither was given.
        by_default: Whether this run has a window when there is a screen and nothing was asked.
    """
    if not (by_default and screen_present() if asked is None else asked):
        return False
    if problem := qt_problem():
        say(f"No window, so using the terminal: {problem}")
    return not problem


def receive(
    station: ReceivingStation,
    reporter: Reporter,
    sending: Sending | None = None,
    window: Callable[[Callable[[], bool], Reloader | None], None] | None = None,
) -> None:
    """Run `station`, close it, and report what it received, also when it ended on a fault.

    Args:
        station: The station, not yet started.
        reporter: Its `sinks` must be among the station's.
        sending: The demo's sender, if there is no window.
        window: Starts the stations and runs until the window is closed. It calls its first argument
            for each frame, and closes the window when that returns false. The second is for the user's code.
    """
    reloader = reloader_of(
        station, with_hints=window is not None or (station.device.paced and not reporter.as_json)
    )

    def tick() -> bool:
        if reloader:
            reporter.line.say(*reloader.poll())
        reporter.update(station)
        # A sound card never ends, so there --save stops when its file has come.
        has_its_file = reporter.saver.path and reporter.saver.whole and station.device.live
        return not (stop.is_set() or has_its_file)

    with stop_signals(on_stop=station.abandon) as stop:
        try:
            with station, contextlib.ExitStack() as at_the_end:
                if reloader:
                    at_the_end.callback(lambda: reporter.line.say(*reloader.printed()))
                reporter.begin()
                if not _await_kiss_client(station, stop):
                    return
                if window:
                    window(tick, reloader)
                else:
                    _run_in_terminal(station, sending, tick)
        except Fault:
            with contextlib.suppress(Fault):
                reporter.finish(station, failed=True)
            raise
        reporter.finish(station, failed=False)


def _await_kiss_client(station: ReceivingStation, stop: threading.Event) -> bool:
    """A file would be over before any client could connect, so it waits for one. Return false if stopped."""
    server, device = station.find(KissServer), station.device
    if (
        server is None or device.live or device.patient
    ):  # a radio, even through a pipe, cannot be kept waiting
        return True
    say("Waiting for a KISS client to connect; Ctrl-C stops.")
    while not (stop.is_set() or server.wait_for_client(0.1)):
        pass
    return not stop.is_set()


def _run_in_terminal(station: ReceivingStation, sending: Sending | None, tick: Callable[[], bool]) -> None:
    station.warm_up()  # or the sender would play to nobody meanwhile
    if sending:
        sending.start()
    station.start()
    if station.device.paced:
        favour_the_callback()
    while station.running() and tick():
        station.wait(0.05)
