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
from gui.command import CommandLine, Words
from gui.file_tools import Card
from gui.sender_window import SenderWindow
from gui.window import ReceiverWindow
from rt.engine.stream import favour_the_callback
from rt.engine.warm_up import warm_up
from rt.rig.rig import Rig
from rt.rig.sender import Sender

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


def run_receiver(rig: Rig, tick: Callable[[], bool], stays: bool, flags: Words, card: Card) -> None:
    """Start the rig, and show it until the window closes. The caller closes its station.

    Args:
        rig: Not yet started.
        tick: Called before each frame; the window closes when it returns false. It polls any reloader.
        stays: Whether the window stays open when its first input has ended. After a later one it does.
        flags: The command line that was typed, for Copy command.
        card: Makes the device for a sound card that is chosen in the window.
    """
    warm_up(*MODES, bare=True)  # so that no control has to wait for a kernel or an import
    if rig.settings.demodulator:
        textbook_loop(rig.link, rig.settings).process(np.zeros(1))
    LoopDesign(8000, 100).step_response(1)
    _application()
    window = ReceiverWindow(rig, CommandLine(flags), card)
    if window.command.is_plain:
        window.give_the_loop_work()

    def going() -> bool:
        rig.poll()
        return tick() and (stays or not rig.ended or rig.inputs > 1)

    with contextlib.closing(rig):
        _run(window, rig.start, going)


def run_transmitter(sender: Sender, tick: Callable[[], bool], flags: Words) -> None:
    """Start the sender, and show its controls until the window closes or `tick` returns false."""
    _application()
    _run(SenderWindow(sender, CommandLine(flags)), sender.sending.start, tick)
