"""What a lecture needs of the window: legible text, honest readouts, and a set-up that can be copied."""

import shlex

import numpy as np
import pytest
import soundfile
from pyqtgraph.Qt import QtCore, QtWidgets

import costaslab
from dsp.channels.cable import Cable, Channel
from dsp.link.settings import Link
from dsp.link.transmitter import Transmitter
from gui.command import CommandLine
from gui.scopes.base import Scope
from gui.sender_window import SenderWindow
from gui.text import text_width
from loopback_tests.gui.test_window import LEFT, answer, bench  # noqa: F401
from loopback_tests.helpers import bpsk, noise, wait_for
from rt.devices.cable import SimulatedCable
from rt.engine.sending import Sending
from rt.rig.sender import Sender

# ruff: noqa: F811


def settle(window):
    for _ in range(3):
        QtWidgets.QApplication.processEvents()
    return window


def test_text_follows_the_window_and_nothing_is_cut_off_or_moves(bench):
    b, sizes = bench(seconds=0.5), []
    window = b.window
    for size in ((1920, 1080), (1024, 600)):
        window.resize(*size)
        sizes.append(settle(window).font().pixelSize())
        assert (window.width(), window.height()) == size
        assert window.panels.height() >= window.panels.widget().layout().minimumSize().height()
        assert window.toolbar.widgetForAction(window.tools["Pull-in sweep"]).isVisible()
        for label in window.readouts.values.values():
            assert text_width(label.font(), label.text()) <= label.width()
    assert sizes[0] > 1.7 * sizes[1]

    controls = [
        *window.panels.findChildren(QtWidgets.QWidget),
        *window.readouts.findChildren(QtWidgets.QWidget),
    ]
    controls = [c for c in controls if c.isVisible() and not isinstance(c, QtWidgets.QLineEdit)]
    places = [c.mapTo(window, QtCore.QPoint()) for c in controls]
    b.type(window.controls.bandwidth, "333.3")
    b.click(window.controls.switches["bare"])
    b.run(3)
    assert "bandwidth" in window.readouts.values
    assert settle(window).notes.isVisible()
    assert [c.mapTo(window, QtCore.QPoint()) for c in controls] == places


def test_any_scope_can_fill_the_window(bench):
    b = bench(seconds=0.1)
    area = settle(b.window).scopes
    scopes = [scope for scope in area.findChildren(Scope) if scope.isVisible()]
    assert len(scopes) == 9
    for scope in (b.window.loop.drive, b.window.eye):
        scope.fill_button.click()
        settle(b.window)
        assert [other for other in scopes if other.isVisible()] == [scope]
        assert scope.width() * scope.height() > 0.9 * area.width() * area.height()
        b.qtbot.keyClick(b.window, QtCore.Qt.Key.Key_Escape)
        assert all(other.isVisible() for other in scopes)


def test_a_loop_with_nothing_to_do_has_sensible_axes(bench):
    b = bench(audio=np.zeros(8000), seconds=0.5)
    spans = [np.ptp(scope.view.viewRange()[1]) for scope in b.window.loop.all]
    assert np.all(np.array(spans) >= (1, 40, 4, 0.002))


def test_the_ber_starts_again_with_the_equalizer_and_on_a_click(bench):
    b = bench("16qam", baud=2400, seconds=0)
    b.type(b.window.cable_panel.echo, "0.25")
    b.click(b.window.controls.switches["equalizer"])
    b.window.tabs.setCurrentIndex(1)
    b.run(2)
    assert float(b.reading("BER").split()[0]) > 1e-3
    assert b.window.equalizer.channel.getData()[0] is None
    b.click(b.window.controls.switches["equalizer"])
    b.run(1.5)
    assert b.reading("BER").startswith("0.0e+00 (0/")
    assert np.ptp(b.window.equalizer.channel.getData()[1]) > 3
    b.click(b.window.sender_panel.inject)
    b.run(0.5)
    assert "(1/" in b.reading("BER")
    b.click(b.window.readouts.reset)
    b.run(0.25)
    assert "(0/" in b.reading("BER")


def test_a_phase_step_shows_through_a_steady_offset(bench):
    b = bench(seconds=0)
    b.type(b.window.sender_panel.carrier, "2075")
    b.run(1.5)
    b.click(b.window.sender_panel.phase_step)
    b.run(0.6)
    phase = b.window.loop.phase.trace.getData()[1]
    assert phase[-1] - phase[0] == pytest.approx(np.radians(30), abs=0.05)
    b.window.tools["Remove ramp"].trigger()
    b.run(0)
    time, phase = b.window.loop.phase.trace.getData()
    assert np.ptp(phase) == pytest.approx(2 * np.pi * 75 * np.ptp(time) / 1000, rel=0.01)


@pytest.mark.parametrize(
    ("mode", "bandwidth", "carrier", "vco"),
    [("am", 100, 2240, 2040), ("bpsk", 50, 2510, 2010), ("am", 5, 2700, None)],
)
def test_a_false_lock_is_shown_as_one_and_slipping_is_not(bench, mode, bandwidth, carrier, vco):
    b = bench(mode, audio=costaslab.transmit(mode, seconds=2, carrier=carrier, level=1), seconds=0)
    b.click(b.window.controls.switches["bare"])
    b.type(b.window.controls.bandwidth, str(bandwidth))
    b.run(2)
    assert b.lamp == ("FALSE LOCK" if vco else "pulling in")
    assert (f"steady at {vco} Hz, but the carrier is at {carrier} Hz" in b.window.notes.text()) == bool(vco)


@pytest.mark.parametrize(("mode", "bare"), [("am", False), ("bpsk", True), ("8psk", False)])
def test_an_open_loop_beats_and_a_closed_one_does_not(bench, mode, bare):
    b = bench(mode, seconds=0)
    b.window.controls.switches["bare"].setChecked(bare)
    b.type(b.window.sender_panel.carrier, "2006")
    b.run(0.5)

    def beat():
        """The M-th power has no modulation left, and turns M times as fast as the phase error."""
        order, history = b.rig.station.link.constellation.symmetry, b.rig.history
        symbols = history.symbols if mode == "8psk" else history.latest("output", 4000)
        rate = 500 if mode == "8psk" else 8000
        spectrum = np.abs(np.fft.fft(symbols**order, 8000))
        return np.fft.fftfreq(8000, 1 / rate)[spectrum.argmax()] / order

    b.click(b.window.controls.open_loop)
    b.run(1.2)
    assert (b.lamp, beat()) == ("loop open", pytest.approx(6, abs=0.3))
    b.click(b.window.controls.open_loop)
    b.run(2)
    assert (b.lamp, beat()) == ("LOCKED", pytest.approx(0, abs=0.3))


def test_one_click_gives_the_bare_loop_the_bandwidth_asked_for(bench):
    b = bench(audio=bpsk(3, level=0.2), seconds=0)
    b.click(b.window.controls.switches["bare"])
    b.click(b.window.controls.measure)
    assert "no signal" in b.window.statusBar().currentMessage()
    b.run(1)
    assert float(b.reading("bandwidth").split()[0]) < 600
    b.click(b.window.controls.measure)
    b.run(0.5)
    assert b.window.controls.amplitude.value() == pytest.approx(0.2, rel=0.03)
    assert float(b.reading("bandwidth").split()[0]) == pytest.approx(1000, rel=0.03)


def test_a_hint_appears_and_goes_once_it_is_followed(bench):
    b = bench(audio=costaslab.transmit("bpsk", seconds=6, baud=1000) + noise(48_000, 0.01), seconds=4.2)
    wait_for(lambda: b.rig.snapshot().notes)
    b.run(0)
    assert "try --mode bpsk --baud 1000" in b.window.notes.text()
    b.type(b.window.controls.baud, "1000")
    b.run(1)
    assert "try" not in b.window.notes.text()


@pytest.fixture
def opened_by(costas, monkeypatch):
    """Runs a command as far as its window, and returns what that would have been given."""
    given = []
    monkeypatch.setattr("costaslab.cli.running.use_window", lambda *_, **__: True)
    monkeypatch.setattr(
        "gui.app.run_receiver", lambda rig, tick, stays, flags, card: given.append((rig, CommandLine(flags)))
    )
    monkeypatch.setattr("gui.app.run_transmitter", lambda sender, tick, flags: given.append((sender, flags)))

    def run(command, *more):
        assert "no effect" not in costas("", *shlex.split(command)[1:], *more).err
        return given.pop()

    return run


@pytest.mark.parametrize("switches", [("agc", "acquire", "narrowing", "band_filter", "equalizer"), ("bare",)])
def test_the_copied_command_gives_the_same_set_up(bench, opened_by, switches):
    b = bench(seconds=0)
    controls, cable = b.window.controls, b.window.cable_panel
    for name in switches:
        controls.switches[name].click()
    controls.open_loop.click()
    cable.noise.click()
    numbers = (controls.baud, controls.bandwidth, controls.damping, controls.amplitude, cable.snr, cable.gain)
    for box, value in zip(numbers, (250, 40, 1.1, 0.31, -3, -12), strict=True):
        box.setValue(value)
    cable.echo.setValue(-0.3)
    cable.echo_delay.setValue(2.5)
    b.window.sender_panel.carrier.setValue(1930)
    b.window.tools["Copy command"].trigger()
    command = QtWidgets.QApplication.clipboard().text()
    again, typed = opened_by(command)
    assert (again.link, again.settings) == (
        b.rig.station.link,
        b.rig.station.settings,
    )
    assert again.sender.channel.cable == Cable(snr=-3, gain=-12, offset=-70, echo=-0.3, echo_delay=0.0025)
    assert sorted(typed.of_receiver(again).split()) == sorted(command.split())


def test_the_copied_command_keeps_the_input_and_leaves_out_the_outputs(opened_by):
    bpsk(1).astype("<f4").tofile("my take.raw")
    rig, typed = opened_by(
        "costas rx 'my take.raw' --raw f32 --hilbert hamming --no-agc --out c1.wav --carrier 2.1k"
    )
    assert shlex.split(typed.of_receiver(rig)) == [
        *("costas", "rx", "my take.raw", "--carrier", "2100", "--hilbert", "hamming", "--no-agc"),
        *("--raw", "f32", "--amplitude", "1", "--gui"),
    ]


def test_the_sender_s_baud_level_text_and_noise(qtbot, opened_by):
    cable, transmitter = SimulatedCable(8000, Channel(8000, Cable())), Transmitter(Link.of())
    impairments = Channel(8000, Cable(), transmitter.power)
    sender = Sender(Sending(transmitter, cable.sender, 8000, impairments=impairments), impairments)
    qtbot.addWidget(window := SenderWindow(sender))
    sender.sending.start()
    window.panel.baud.setValue(1000)
    qtbot.keyClicks(window.panel.text, "over here\r")
    window.panel.level.setValue(0.1)
    window.cable_panel.snr.setValue(12)
    audio = np.concatenate([cable.read(200)[:, 0] for _ in range(120)])
    result = costaslab.receive(audio, baud=1000)
    assert "over here" in result.text
    assert (result.snr_db, result.level_dbfs) == pytest.approx((12, -19.7), abs=0.7)
    again, _ = opened_by(CommandLine().of_sender(sender), "--to", "a.wav")
    assert (again.link, again.level, again.text, again.channel.cable) == (
        sender.link,
        0.1,
        "over here",
        Cable(12),
    )


def test_a_recording_has_a_timeline_to_seek_zoom_and_run_again(bench, answer):
    audio = np.concatenate((np.zeros(8000), bpsk(3, carrier=2300), np.zeros(120_000))) + noise(152_000, 0.01)
    soundfile.write(answer("take.wav"), audio, 8000, "FLOAT")
    b = bench(seconds=0)
    window, timeline = b.window, b.window.timeline

    def wait():
        def arrived():
            window.draw()
            replay = b.rig.replay
            return replay.survey_done and replay.moment and replay.moment.position == timeline.position

        wait_for(arrived)
        for _ in range(8):
            window.draw()

    window.tools["Open file"].trigger()
    window.draw()
    timeline.seconds.setValue(18)
    wait()
    timeline.seek(18)
    wait()
    assert timeline.locks.getData()[0] == pytest.approx([1.3, 4.3], abs=0.3)
    assert (b.lamp, len(timeline.losses.getData()[0])) == ("searching", 1)

    timeline.earlier.click()
    timeline.earlier.click()
    wait()
    drive = window.loop.drive.trace.getData()[1]
    assert (b.lamp, drive[0], drive[-1]) == ("LOCKED", pytest.approx(0, abs=10), pytest.approx(300, abs=2))

    place = timeline.scope.mapFromScene(settle(timeline).scope.view.mapViewToScene(QtCore.QPointF(3, 0)))
    b.qtbot.mouseClick(timeline.scope.viewport(), LEFT, pos=place)
    assert timeline.position == pytest.approx(24_000, abs=300)
    timeline.scope.setXRange(2, 2.002, padding=0)
    window.loop.output.setXRange(-2, 0, padding=0)
    wait()
    seconds, values = timeline.samples.getData()
    np.testing.assert_allclose(
        values * np.abs(audio).max(), audio[np.rint(8000 * seconds).astype(int)], atol=1e-6
    )
    assert (len(values), len(window.loop.output.samples.getData()[0])) == pytest.approx((17, 16), abs=1)

    b.click(window.controls.switches["acquire"])  # 300 Hz is far beyond this loop's own reach
    wait()
    assert (b.lamp, len(timeline.locks.getData()[0])) == ("pulling in", 0)
