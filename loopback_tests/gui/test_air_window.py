"""The air mode's scopes and the Room control, on the real widgets."""

import numpy as np
import soundfile
from pyqtgraph.Qt import QtWidgets

from loopback_tests.gui.test_window import Bench
from loopback_tests.helpers import wait_for


def choose(box, text):
    box.setCurrentText(text)
    box.textActivated.emit(text)


def test_the_scopes_show_the_room_that_was_chosen(qtbot, monkeypatch, tmp_path):
    bench = Bench(qtbot, "air")
    window, scopes, cable = bench.window, bench.window.room, bench.window.cable_panel
    response = np.zeros(1000)
    response[[0, 800]] = 0.8, 0.4  # an echo 6 dB down, after 100 ms
    soundfile.write(path := tmp_path / "room.wav", response, 8000)
    monkeypatch.setattr(QtWidgets.QFileDialog, "getOpenFileName", lambda *_: (str(path), ""))
    choose(cable.room, "From a file...")
    cable.snr.setValue(4)
    cable.noise.setChecked(True)
    bench.run(3)

    assert scopes.response.isVisible()
    assert not window.eye.isVisible()
    assert not window.controls.bandwidth.isEnabled()
    assert window.readouts.lamp.text() == "LOCKED"
    milliseconds, level = scopes.echoes.getData()
    late = milliseconds > 10
    assert milliseconds[late][level[late].argmax()] == 100
    assert abs(level[late].max() + 6) < 1
    assert 50 < scopes.coded.getData()[1][0] < 400
    assert scopes.decoded.getData()[1].tolist() == [0]
    spreads = [np.std(np.abs(scope.points.getData()[0])) for scope in (scopes.before, scopes.after)]
    assert spreads[1] < 0.95 * spreads[0]

    soundfile.write(path, np.zeros(10), 8000)
    choose(cable.room, "Hall")
    choose(cable.room, "From a file...")
    assert "silent" in window.statusBar().currentMessage()
    assert cable.room.currentText() == "Hall"
    window.controls.mode.setCurrentText("bpsk")
    bench.run(0.5)
    wait_for(lambda: bench.rig.history.link.mode.has_loop)
    assert window.eye.isVisible()
    assert not scopes.response.isVisible()
    bench.rig.station.close()
