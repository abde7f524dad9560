"""Drives the real widgets. The test is the sound card's clock, so nothing depends on the machine's speed."""

import csv
from pathlib import Path

import numpy as np
import pytest
import soundfile
from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

import costaslab
from costaslab.cli.flags import as_a_flag
from dsp.channels.cable import Cable, Channel
from dsp.core.spelling import spelling
from dsp.link.settings import Link, LoopSettings
from dsp.link.transmitter import Transmitter
from gui.sender_window import SenderWindow
from gui.window import ReceiverWindow
from loopback_tests.helpers import bpsk, finish, finish_json, launch, noise, wait_for
from loopback_tests.rt.stations import HandCranked
from rt.devices.cable import SimulatedCable
from rt.engine.sending import Sending
from rt.rig.rig import Rig
from rt.rig.sender import Sender
from rt.rig.station import ReceivingStation
from rt.sinks.audio import Recorder

LEFT = QtCore.Qt.MouseButton.LeftButton


class Bench:
    """The demo's window or, given audio, the receiver's."""

    def __init__(self, qtbot, mode="bpsk", audio=None, **link):
        link, self.device, self.qtbot, sender = Link.of(mode, **link), HandCranked(), qtbot, None
        if audio is None:
            transmitter = Transmitter(link)
            cable = SimulatedCable(link.rate, Channel(link.rate, Cable(), transmitter.power))
            sender, self._read = (
                Sender(Sending(transmitter, cable.sender, link.rate), cable.channel),
                cable.read,
            )
        else:
            blocks = iter(audio[: len(audio) // 200 * 200].astype(np.float32).reshape(-1, 200, 1))
            self._read = lambda _: next(blocks)
        self.rig = Rig(ReceivingStation(link, LoopSettings(), self.device, monitor=self.device), sender)
        self.cards = {}
        self.window = ReceiverWindow(self.rig, card=self.cards.get)
        qtbot.addWidget(self.window)
        self.window.resize(1280, 720)
        self.window.show()
        self.window.draw()
        self.rig.start()

    def run(self, seconds):
        self.rig.notice_changes()
        for _ in range(round(seconds * 40)):
            self.device.feed(self._read(200))
        wait_for(lambda: self.rig.history.count == self.rig.station.stream.frames)
        for _ in range(8):
            self.window.draw()

    def click(self, widget):
        self.qtbot.mouseClick(widget, LEFT, pos=QtCore.QPoint(8, widget.height() // 2))

    def type(self, box, text):
        box.selectAll()
        self.qtbot.keyClicks(box, text)
        self.qtbot.keyClick(box, QtCore.Qt.Key.Key_Return)

    def reading(self, name):
        return self.window.readouts.values[name].text().split("\n")[1]

    @property
    def lamp(self):
        return self.window.readouts.lamp.text()


@pytest.fixture
def bench(qtbot):
    made = []

    def make(*arguments, seconds=1.5, **options):
        made.append(Bench(qtbot, *arguments, **options))
        made[-1].run(seconds)
        return made[-1]

    with spelling(as_a_flag):
        yield make
    for one in made:
        one.rig.station.close()
        one.rig.close()


@pytest.fixture
def answer(monkeypatch, tmp_path):
    """Makes the file dialogs return this name."""

    def answer(name):
        for dialog in ("getSaveFileName", "getOpenFileName"):
            monkeypatch.setattr(QtWidgets.QFileDialog, dialog, lambda *_: (str(tmp_path / name), ""))
        return tmp_path / name

    return answer


def test_readouts_follow_the_sender_and_the_cable(bench):
    b = bench()
    assert (b.lamp, b.reading("carrier"), b.reading("level"), b.reading("dropouts")) == (
        "LOCKED",
        "2000.0 Hz",
        "-6.0 dBFS",
        "0",
    )
    b.click(b.window.sender_panel.inject)
    b.run(1)
    assert "(1/" in b.reading("BER")
    b.type(b.window.sender_panel.carrier, "1500")
    b.type(b.window.cable_panel.gain, "-20")
    b.click(b.window.cable_panel.noise)
    b.run(3)
    assert (b.lamp, b.reading("carrier")) == ("LOCKED", "1500.0 Hz")
    assert float(b.reading("SNR").split()[0]) == pytest.approx(10, abs=1.5)
    assert np.mean(b.window.loop.drive.trace.getData()[1]) == pytest.approx(-500, abs=1)
    assert b.window.spectra.marks[0].value() == pytest.approx(1500, abs=5)
    b.type(b.window.cable_panel.gain, "12")
    b.run(0.5)
    assert "CLIPPING" not in b.window.readouts.values["level"].text()  # this cable has no converter


def test_clipping_is_shown(bench):
    b = bench(audio=np.clip(bpsk(level=2), -1, 1), seconds=0.5)
    assert "CLIPPING" in b.window.readouts.values["level"].text()


@pytest.mark.parametrize("bare", [False, True])
@pytest.mark.parametrize("button", ["phase_step", "frequency_step"])
@pytest.mark.parametrize("mode", ["am", "bpsk"])
def test_a_step_triggers_and_the_model_lies_on_the_trace(bench, mode, button, bare):
    b = bench(mode)
    if bare:
        b.type(b.window.cable_panel.gain, "6")
        b.type(b.window.controls.bandwidth, "25")
        b.click(b.window.controls.switches["bare"])
        b.run(2)
    b.click(getattr(b.window.sender_panel, button))
    b.run(1)
    loop = b.window.loop
    (time, measured), (model_time, model) = loop.phase.trace.getData(), loop.phase.model.getData()
    assert time[0] < 0 == pytest.approx(model_time[0], abs=1)
    assert np.ptp(model) > 0.5
    assert np.abs(np.interp(model_time, time, measured) - model).max() < 0.07
    b.run(9)
    np.testing.assert_array_equal(loop.phase.trace.getData()[1], measured)  # held
    b.window.tools["Reset view"].trigger()
    b.run(0.1)
    assert loop.phase.trace.getData()[0][-1] <= 0


def test_a_step_made_elsewhere_triggers_too(bench):
    x = np.concatenate((bpsk(3), bpsk(4, phase=1.2)[24_000:]))
    b = bench(audio=x + noise(len(x), 0.05), seconds=2.9)
    assert b.window.trigger.event is None
    b.run(1)
    assert b.window.trigger.event.at == pytest.approx(24_000, abs=300)


def test_trigger_on_lock_after_a_reset(bench):
    b = bench()
    b.window.trigger_choice.setCurrentIndex(1)
    b.click(b.window.controls.reset)
    b.run(0.075)
    assert b.lamp != "LOCKED"
    b.run(1)
    assert (b.lamp, b.window.trigger.event.kind) == ("LOCKED", "lock")


def test_every_mode_can_be_chosen_while_it_runs(bench):
    b = bench()
    for mode in ("am", "qpsk", "8psk", "16qam", "ax25", "psk31", "bpsk"):
        b.window.controls.mode.setCurrentText(mode)
        for tab in (1, 0):
            b.window.tabs.setCurrentIndex(tab)
            b.run(6 if mode == "psk31" else 1)
        assert (b.lamp, b.rig.station.link.mode.name) == ("LOCKED", mode)
        decoder = b.rig.station.back_end.decoder
        assert bool(decoder.working or decoder.messages) == (mode != "am")
        assert bool(len(b.window.eye.traces.getData()[0])) == b.window.eye.isVisible() == (mode != "am")
    assert "N0CALL>CQ: costaslab test" in b.window.text.toPlainText()


def test_controls_do_not_click(bench):
    b = bench("am")
    controls, first = b.window.controls, len(b.device.played)
    b.type(controls.bandwidth, "60")
    b.type(controls.damping, "1")
    for widget in (*controls.switches.values(), controls.switches["bare"], controls.reset):
        b.click(widget)
        b.run(0.5)
    settings = b.rig.station.settings
    assert (settings.bandwidth, settings.damping, settings.bare, settings.agc) == (60, 1, False, True)
    # A 200 Hz tone of this size moves by 0.08 from one sample to the next.
    assert np.abs(np.diff(np.concatenate(b.device.played[first:]))).max() < 0.2


def test_an_unstable_bandwidth_is_refused_and_the_old_one_shown(bench):
    b = bench()
    b.type(b.window.controls.bandwidth, "7000")
    assert "unstable" in b.window.statusBar().currentMessage()
    assert b.window.controls.bandwidth.value() == 12.5


def test_the_equalizer_opens_the_eye_and_shows_the_channel(bench):
    b, qam = bench("16qam", baud=2400, seconds=0), costaslab.Constellation("qam", 16)
    b.type(b.window.cable_panel.echo, "0.3")
    b.window.tabs.setCurrentIndex(1)
    b.run(4)

    def blur(scope):
        y = np.dot([1, 1j], scope.points.getData())
        return np.std(y - qam.points[qam.decide(y)])

    scopes = b.window.equalizer
    assert blur(scopes.after) < 0.07 < 0.2 < blur(scopes.before)
    hz, gain = (values[12:-12] for values in scopes.channel.getData())
    truth = 20 * np.log10(np.abs(1 + 0.3 * np.exp(-2j * np.pi * hz * 0.001)))
    assert np.std(gain - truth) < 0.3
    b.click(b.window.controls.switches["equalizer"])
    b.run(1)
    assert blur(scopes.after) > 0.2


def test_a_click_on_the_waterfall_changes_station_and_text_stays_text(bench):
    stations = (("loud ", 1000, 0.4), ("<b>x\x07 ", 1600, 0.1))
    x = sum(
        costaslab.transmit("psk31", text * 30, seconds=16, carrier=hz, level=level)
        for text, hz, level in stations
    )
    b = bench("psk31", audio=x + noise(len(x), 0.003), seconds=6)
    waterfall = b.window.spectra.waterfall
    place = waterfall.mapFromScene(waterfall.view.mapViewToScene(QtCore.QPointF(1600, -4)))
    b.qtbot.mouseClick(waterfall.viewport(), LEFT, pos=place)
    b.run(9)
    assert "loud " in b.window.text.toPlainText()
    assert r"<b>x\x07" in b.window.text.toPlainText()


def test_pause_zoom_and_cursors(bench):
    b = bench("am")
    output = b.window.loop.output
    b.window.tools["Pause"].trigger()
    b.run(0)
    before = output.trace.getData()[1]
    b.click(b.window.sender_panel.phase_step)
    b.run(0.5)
    np.testing.assert_array_equal(output.trace.getData()[1], before)
    output.setXRange(-10, 0, padding=0)
    b.window.tools["Cursors"].trigger()
    b.run(0)
    assert len(output.trace.getData()[1]) == 80
    assert "in 4 ms" in output.getPlotItem().titleLabel.text


def test_saving_recording_and_opening(bench, answer):
    b = bench()
    tools = b.window.tools
    picture = answer("a.png")
    tools["Save PNG"].trigger()
    assert QtGui.QImage(str(picture)).size() == QtCore.QSize(1280, 720)
    table = answer("a.csv")
    tools["Save CSV"].trigger()
    assert len(list(csv.DictReader(table.read_text().splitlines()))) == 12_000
    sound = answer("a.wav")
    tools["Record WAV"].trigger()
    b.run(1)
    tools["Record WAV"].trigger()
    np.testing.assert_allclose(soundfile.read(sound)[0], bpsk(2.5, phase=0)[12_000:], atol=1e-5)

    answer("a.txt").write_bytes(b"a letter")
    tools["Open file"].trigger()
    assert "a.txt" in b.window.statusBar().currentMessage()
    answer("a.wav")
    tools["Open file"].trigger()
    tools["Record WAV"].trigger()
    assert "also the input" in b.window.statusBar().currentMessage()
    wait_for(lambda: b.rig.poll() or b.rig.station.ended)
    b.rig.station.close()
    assert (b.rig.station.seconds, b.rig.station.back_end.status.locked) == (3.5, True)
    assert not b.window.sender_panel.isVisible()


def test_an_array_with_no_rate_is_asked_for_one(bench, answer, monkeypatch):
    b = bench()
    np.save(answer("a.npy"), bpsk(0.5, rate=16_000))
    monkeypatch.setattr(QtWidgets.QInputDialog, "getInt", lambda *_: (16_000, True))
    b.window.tools["Open file"].trigger()
    wait_for(lambda: b.rig.poll() or b.rig.station.ended)
    b.rig.station.close()
    assert (b.rig.station.seconds, b.rig.station.back_end.status.locked) == (2, True)


def test_a_running_recording_is_neither_opened_nor_overwritten(bench, answer):
    b = bench(seconds=0.1)
    answer("a.wav")
    b.window.tools["Record WAV"].trigger()
    b.run(0.1)
    b.window.tools["Open file"].trigger()
    assert "in use for the recording" in b.window.statusBar().currentMessage()


def test_out_of_lock_the_readout_is_the_vco(bench):
    b = bench(audio=noise(8000, 0.1), seconds=1)
    assert b.lamp != "LOCKED"
    assert b.window.readouts.values["carrier"].text().startswith("VCO\n")


def test_choosing_a_device_keeps_the_recording(bench, monkeypatch, tmp_path):
    from rt.devices.listing import DeviceInfo

    b, card = bench(), HandCranked()
    b.cards["7"] = card
    b.rig.station.add(Recorder(str(tmp_path / "a.wav")))
    b.run(0.5)
    cards = [
        DeviceInfo(n, name, "ALSA", 2, 2, 48000, False, False) for n, name in ((3, "built in"), (7, "USB"))
    ]
    monkeypatch.setattr("gui.file_tools.rescan_inputs", lambda: cards)
    monkeypatch.setattr(QtWidgets.QInputDialog, "getItem", lambda *arguments: (arguments[3][1], True))
    b.window.tools["Choose device"].trigger()
    card.feed(bpsk(0.25))
    b.rig.station.close()
    assert soundfile.info(tmp_path / "a.wav").duration == 0.75


def test_a_sweep_from_the_window(bench, answer):
    b = bench("am")
    b.click(b.window.controls.switches["bare"])
    b.window.tools["Pull-in sweep"].trigger()
    b.qtbot.waitUntil(lambda: b.window.sweep.progress.value() == 100, timeout=90_000)
    assert "Pull-in (Hz): 300 to 3700" in b.window.sweep.summary.text()
    table = answer("sweep.csv")
    b.click(b.window.sweep.save_csv)
    assert len(table.read_text().splitlines()) == 78


def test_the_sender_s_window(qtbot):
    cable = SimulatedCable(8000, Channel(8000, Cable()))
    sending = Sending(Transmitter(Link.of()), cable.sender, 8000)
    qtbot.addWidget(window := SenderWindow(Sender(sending)))
    sending.start()
    window.panel.mode.setCurrentText("qpsk")
    window.panel.carrier.setValue(1700)
    result = costaslab.receive(np.concatenate([cable.read(200)[:, 0] for _ in range(120)]), "qpsk")
    window.draw()
    assert (result.carrier_hz, result.bit_errors) == (pytest.approx(1700, abs=1), 0)
    assert window.progress.text().startswith("3.0 s sent")


def test_the_commands_open_and_close_their_windows(tmp_path):
    assert "No window" not in finish(launch("tx --gui --seconds 1 --to a.wav", cwd=tmp_path))[1]
    assert Path(tmp_path, "a.wav").exists()
    for line in ("rx a.wav", "demo --seconds 1"):
        assert finish_json(launch(f"{line} --gui --json", cwd=tmp_path))["bits"] > 300
