"""The window with a user's own loop in it."""

import numpy as np

from dsp.link.settings import Link, LoopSettings
from gui.window import ReceiverWindow
from loopback_tests.helpers import wait_for
from loopback_tests.rt.stations import HandCranked
from loopback_tests.student.loops import changed, write
from rt.rig.reloading import Reloader
from rt.rig.rig import Rig
from rt.rig.station import ReceivingStation
from rt.student.loop import StudentLoop


def test_the_time_the_textbook_loop_and_a_mistake_are_shown(qtbot, tmp_path):
    student = StudentLoop(write(tmp_path, changed("TAPS = 33", "TAPS = 19")), plain=True)
    device, time = HandCranked(), np.arange(12_000) / 8000
    audio = np.cos(2 * np.pi * 200 * time) * np.cos(2 * np.pi * 2020 * time + 1)
    with ReceivingStation(Link.of("am"), LoopSettings(100, demodulator=student), device) as listening:
        reloader = Reloader(listening, student)
        rig = Rig(listening, reloader=reloader)
        window = ReceiverWindow(rig)
        qtbot.addWidget(window)
        window.show()
        rig.start()
        for block in audio.astype(np.float32).reshape(-1, 200, 1):
            device.feed(block)
        wait_for(lambda: rig.history.count == len(audio))
        window.draw()
        bar, output = window.loop_bar, window.loop.output
        assert "loop.py: plain Python" in bar.state.text()
        assert bar.time.text().endswith("µs of 125 µs")
        own, textbook = output.trace.getData()[1], output.textbook.getData()[1]
        assert np.ptp(own) > 1.9
        np.testing.assert_allclose(own[:-10], textbook[:-10], atol=0.03)

        bar.textbook.setChecked(False)
        reloader.problem = "loop.py, line 3: <b>"
        bar.refresh()
        window.draw()
        assert not len(output.textbook.yData)
        assert bar.note.isVisible()
        assert "line 3: <b>" in bar.note.text()
