"""The window with a user's own loop in it, at the stages that the lab guide goes through."""

import contextlib
from pathlib import Path

import numpy as np
import pytest
from pyqtgraph.Qt import QtWidgets

from dsp.link.settings import Link, LoopSettings
from gui.scopes.plots import PlotPage
from gui.text import text_width
from gui.window import ReceiverWindow
from loopback_tests.helpers import wait_for
from loopback_tests.rt.stations import HandCranked
from rt.plots import Curve, Plot
from rt.rig.reloading import Program, Reloader
from rt.rig.rig import Rig
from rt.rig.station import ReceivingStation
from rt.student.loop import StudentLoop

LOOP = """
import math
import numpy as np

class Loop:
    def __init__(self, rate, carrier):
        k = np.arange(-9, 10)
        self.h = np.where(k % 2, 2 / np.pi / (k + 1e-9), 0) * np.hamming(19)
        self.past, self.nominal = np.zeros(19), 2 * math.pi * carrier / rate
        self.phi = self.q = self.integrator = 0.0

    def step(self, x):
        self.past[1:], self.past[0] = self.past[:-1], x
        phi = self.phi
        c = complex(self.past[9], self.h @ self.past) * complex(math.cos(phi), -math.sin(phi))
        self.q = c.real * c.imag
        self.integrator += 0.0011 * self.q
        self.phi = (phi + ADVANCE) % (2 * math.pi)
        return c.real, c.imag, phi
"""
RIGHT = "self.nominal + 0.13332 * self.q + self.integrator"


class Lab:
    """AM of amplitude 0.5, 5 Hz off, into a 50 Hz loop whose VCO moves on by `advance` each sample."""

    def __init__(self, qtbot, stack, path, advance):
        self.path, self.device, self.phase = path, HandCranked(), 1.0
        path.write_text(LOOP.replace("ADVANCE", advance))
        student = StudentLoop(str(path), plain=True)
        settings = LoopSettings(50, amplitude=0.5, demodulator=student)
        station = stack.enter_context(ReceivingStation(Link.of("am"), settings, self.device))
        self.reloader = Reloader(
            station, Program({"costas": student.code}), lambda files, mode: f"{Path(files[0]).name} in {mode}"
        )
        self.rig = Rig(station, reloader=self.reloader)
        self.window = ReceiverWindow(self.rig)
        qtbot.addWidget(self.window)
        self.window.show()
        self.window.draw()
        self.rig.start()

    def run(self, seconds):
        start, count = self.rig.history.count, round(8000 * seconds)
        time = np.arange(start, start + count) / 8000
        self.device.feed(0.5 * np.cos(2 * np.pi * 200 * time) * np.cos(2 * np.pi * 2005 * time + self.phase))
        wait_for(lambda: self.rig.history.count == start + count)
        for _ in range(8):
            self.window.draw()

    def poll_until(self, condition):
        wait_for(lambda: (self.reloader.poll(), condition())[1])


@pytest.fixture
def lab(qtbot, tmp_path):
    with contextlib.ExitStack() as stack:
        yield lambda advance: Lab(qtbot, stack, tmp_path / "loop.py", advance)


def title(scope):
    return scope.getPlotItem().titleLabel.text


def test_the_time_the_textbook_loop_and_a_mistake_are_shown(lab):
    lab = lab(RIGHT)
    lab.run(1.5)
    bar, output = lab.window.loop_bar, lab.window.loop.output
    assert bar.state.text() == "loop.py: plain Python"
    assert bar.time.text().endswith("µs of 125 µs")
    own, textbook = output.trace.getData()[1], output.textbook.getData()[1]
    assert np.ptp(own) > 0.95
    np.testing.assert_allclose(own[:-10], textbook[:-10], atol=0.02)

    bar.textbook.setChecked(False)
    lab.reloader.problem = "loop.py, line 3: <b>"
    lab.run(0.1)
    assert not output.textbook.isVisible()
    assert bar.note.isVisible()
    assert "line 3: <b>" in bar.note.text()


def test_a_vco_that_stands_still_is_called_so_and_the_hint_is_the_checker_s(lab):
    lab = lab("0")
    lab.poll_until(lambda: lab.reloader.hint)
    lab.run(4.5)  # by when the receiver would have a hint of its own
    window = lab.window
    assert (window.readouts.lamp.text(), window.notes.text()) == ("VCO stopped", "loop.py in am")
    assert "at 0 Hz, is off the scale" in title(window.loop.phase)
    assert np.abs(window.loop.phase.textbook.getData()[1]).max() < 0.05
    assert "steady" not in title(window.loop.error)


@pytest.mark.parametrize(
    ("advance", "degrees"),
    [
        (RIGHT, 0),
        ("self.nominal + 0.13332 * self.q", 14),  # arcsin(2·Δω/(α·k1))/2
        ("self.nominal - 0.13332 * self.q - self.integrator", 90),
        ("self.nominal", None),
    ],
)
def test_the_steady_phase_error_is_given_as_a_number(lab, advance, degrees):
    lab = lab(advance)
    lab.run(1)
    said = title(lab.window.loop.error).partition("steady phase error ")[2].partition("°")[0]
    assert (abs(int(said)) if said else None) == degrees


@pytest.mark.parametrize("mark", ["HELD", "PAUSED"])
def test_a_still_picture_is_marked_and_a_reload_lets_it_go(lab, mark):
    lab = lab(RIGHT)
    window, output = lab.window, lab.window.loop.output
    lab.poll_until(lambda: lab.reloader.hint)
    lab.run(1.5)
    if mark == "HELD":
        lab.phase += 0.8
    else:
        window.tools["Pause"].trigger()
    lab.run(0.5)
    assert all(mark in title(scope) for scope in window.loop.all)
    lab.path.write_text(LOOP.replace("ADVANCE", "self.nominal").replace("return c.real", "return 0 * c.real"))
    lab.poll_until(lambda: lab.reloader.version)
    lab.run(0.25)
    assert mark not in title(output)
    assert np.ptp(output.trace.getData()[1]) == 0


def test_a_variable_can_be_plotted_beside_an_editor(lab):
    lab = lab(RIGHT)
    window = lab.window
    window.resize(683, 700)
    lab.run(1)
    QtWidgets.QApplication.processEvents()
    assert (window.width(), window.height()) == (683, 700)
    assert window.font().pixelSize() >= 12
    state = window.loop_bar.state
    assert text_width(state.font(), state.text()) <= state.width()
    window.tools["Controls"].trigger()
    assert (window.controls.isVisible(), window.tabs.isVisible()) == (True, False)

    choice = window.loop_bar.variable
    choice.setCurrentText("Plot integrator")
    choice.activated.emit(choice.currentIndex())
    for _ in range(2):
        lab.run(0.25)
    (scope,) = window.own_plots.scopes
    assert scope.isVisible()
    assert scope.curves[0].getData()[1][-1] == pytest.approx(2 * np.pi * 5 / 8000, rel=0.02)


def test_any_plot_is_drawn_and_its_words_stay_text(qtbot):
    qtbot.addWidget(page := PlotPage(lambda scope: None, lambda: None))
    page.show()
    x, y = np.arange(5.0), np.array([1, 2, np.nan, np.inf, -3])
    curves = [Curve("ours", x, x, is_reference=True), *(Curve("a", x, y, style=s) for s in ("dots", "stems"))]
    page.put(
        [Plot("<i>t", "x", "y", curves), Plot("none", "x", "y", [Curve("a", x[:0], x[:0])], square=True)]
    )
    page.grab()
    first, second = page.scopes
    reference, dots, stems = first.curves
    assert reference.zValue() < dots.zValue()
    assert dots.getData()[0].tolist() == [0, 1, 4]
    assert stems.getData()[1].tolist() == [0, 1, 0, 2, 0, -3]
    assert first.view.viewRange()[1][0] < -3 < 4 < first.view.viewRange()[1][1]
    assert "&lt;i&gt;t" in title(first)
    page.put([Plot("another title", "x", "y", curves)])
    assert (page.scopes, second.isVisible()) == ([first], False)
