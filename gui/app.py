"""Runs a station with its window."""

import contextlib
import os
from collections.abc import Callable
from typing import Any

import numpy as np
import pyqtgraph as pg
from pyqtgraph.Qt import QtCore

from dsp.carrier.loop_design import LoopDesign
from dsp.link.chains.demodulators import textbook_loop
from dsp.link.modes import MODES
from gui.sender_window import SenderWindow
from gui.window import ReceiverWindow
from rt.engine.sending import warm_up_transmitter
from rt.engine.stream import favour_the_callback
from rt.engine.warm_up import warm_up
from rt.rig.reloading import Reloader
from rt.rig.rig import Flags, OpenFile, Rig, Sender
from rt.rig.station import ReceivingStation

_FRAME_MS = 30


def _application() -> Any:
    # A fractional scale leaves stale pixels at the scopes' edges.
    os.environ.setdefault("QT_SCALE_FACTOR_ROUNDING_POLICY", "RoundPreferFloor")
    return pg.mkQApp("costaslab")


def _run(window: Any, start: Callable[[], None], tick: Callable[[], bool]) -> None:
    """Draw until the window is closed or `tick` returns false, and raise what either of them raised."""
    app, errors = _application(), []

    def frame() -> None:
        try:
            going = tick()
            window.draw()
        except Exception as error:
            errors.append(error)
            going = False
        if not going:
            timer.stop()
            app.closeAllWindows()
            app.quit()

    window.show()
    window.draw()
    app.processEvents()  # the first paint is slow, and comes before the audio does
    start()
    favour_the_callback()
    timer = QtCore.QTimer(interval=_FRAME_MS, timerType=QtCore.Qt.TimerType.PreciseTimer, timeout=frame)
    timer.start()
    if window.isVisible():
        app.exec()
    timer.stop()
    if errors:
        raise errors[0]


def run_receiver(
    listening: ReceivingStation,
    tick: Callable[[], bool],
    stays: bool,
    sender: Sender | None = None,
    device_rate: int | None = None,
    reloader: Reloader | None = None,
    flags: Flags | None = None,
    open_file: OpenFile | None = None,
) -> None:
    """Start the station, and show it until the window closes. The caller closes the station.

    Args:
        listening: The station, not yet started.
        tick: Called before each frame; the window closes when it returns false.
        stays: Whether the window stays open when its first input has ended. After a later one it does.
        sender: The demo's.
        device_rate: The --device-rate, for a sound card that is chosen in the window.
        reloader: That of a user's own loop. `tick` polls it.
        flags: The command line that was typed, for Copy command.
        open_file: Opens the input afresh, if it is a file. The window then has a timeline.
    """
    for mode in MODES:  # so that no control has to wait for a kernel or an import
        warm_up(mode)
        warm_up(mode, bare=True)
        if sender:
            warm_up_transmitter(mode)
    if reloader:
        textbook_loop(listening.link, listening.settings).process(np.zeros(1))
    LoopDesign(8000, 100).step_response(1)
    _application()
    rig = Rig(listening, sender, device_rate, flags, open_file)

    def going() -> bool:
        rig.poll()
        return tick() and (stays or not listening.ended or rig.inputs > 1)

    with contextlib.closing(rig):
        _run(ReceiverWindow(rig, reloader), rig.start, going)


def run_transmitter(sender: Sender, tick: Callable[[], bool], flags: Flags) -> None:
    """Start the sender, and show its controls until the window closes or `tick` returns false."""
    _application()
    _run(SenderWindow(sender, flags), sender.sending.start, tick)
