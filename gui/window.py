"""The receiver's window."""

from collections.abc import Callable
from typing import Any

from pyqtgraph.Qt import QtCore, QtWidgets

from dsp.link.settings import Link
from gui.command import receiver_command
from gui.file_tools import FileTools
from gui.layout import ScopeArea, grid
from gui.loop_bar import LoopBar
from gui.messages import Notes, ReceivedText
from gui.panels.base import guarded
from gui.panels.cable import CablePanel
from gui.panels.receiver import ReceiverPanel
from gui.panels.sender import SenderPanel
from gui.readouts import Readouts
from gui.scopes.base import Scope
from gui.scopes.carrier import CarrierScope
from gui.scopes.equalizer import EqualizerScopes
from gui.scopes.loop import LoopScopes
from gui.scopes.room import RoomScopes
from gui.scopes.spectrum import SpectrumScopes
from gui.scopes.symbols import ConstellationScope, EyeScope
from gui.sweep import SweepWindow
from gui.text import USUAL_WINDOW, box_width, opening_size, scale_text
from gui.timeline import Timeline
from gui.trigger import Trigger
from rt.rig.readings import ber_text, readings, warnings
from rt.rig.reloading import Reloader
from rt.rig.rig import Rig
from rt.sinks.audio import Recorder
from rt.sinks.history import History
from rt.text import printable

_TRIGGERS = {"Trigger: on a step": "step", "Trigger: on lock": "lock", "Trigger: off": None}
_FRAMES_PER_READING = 8  # about four a second
_SETTLING_SECONDS = 3  # before that, a warning would mostly be about the start itself
_LEAST_SIZE = QtCore.QSize(900, 520)
_PANEL_WIDTH, _TIMELINE_HEIGHT = 21, 7  # in heights of the text


class ReceiverWindow(QtWidgets.QMainWindow):
    """The scopes, readouts and controls of a `Rig`. Call `draw` once a frame."""

    def __init__(self, rig: Rig, reloader: Reloader | None = None) -> None:
        super().__init__()
        self.rig, self.frames = rig, 0
        self.loop, self.equalizer, self.room = LoopScopes(), EqualizerScopes(), RoomScopes()
        self.carrier, self.spectra = CarrierScope(), SpectrumScopes(self._tune_to)
        self.constellation, self.eye = ConstellationScope("Constellation"), EyeScope()
        self.trigger, self.timeline = Trigger(self.loop), Timeline(rig)
        self.readouts = Readouts(rig.errors.restart)
        self.loop_bar = LoopBar(reloader) if reloader else None
        self.controls = ReceiverPanel(rig, self.tell)
        self.sender_panel = SenderPanel(rig.sender, self.tell) if rig.sender else None
        self.cable_panel = CablePanel(rig.sender, self.tell) if rig.sender else None
        self.text, self.notes = ReceivedText(), Notes()
        self.sweep: SweepWindow | None = None
        self._paused: History | None = None
        self._input, self._clipped = 0, 0
        self._link: Link | None = None
        self._lay_out()
        self._make_tools()
        self.statusBar().setSizeGripEnabled(False)
        self.setMinimumSize(_LEAST_SIZE)
        self.resize(opening_size(self, USUAL_WINDOW))

    # Layout.

    def _arrange_scopes(self) -> ScopeArea:
        spectra, equalizer, room = self.spectra, self.equalizer, self.room
        self.tabs = QtWidgets.QTabWidget(documentMode=True)
        signal = grid(
            (24, [self.carrier]),
            (21, [spectra.spectrum]),
            (22, [spectra.waterfall]),
            (33, [self.constellation, self.eye]),
        )
        self.tabs.addTab(signal, "Signal")
        adapting = grid(
            (4, [equalizer.before, equalizer.after]), (3, [equalizer.taps]), (3, [equalizer.response])
        )
        self.tabs.addTab(adapting, "Equalizer")
        self._loop_column = grid(*((1, [scope]) for scope in self.loop.all))
        pair = grid((1, [room.before, room.after]))
        self._room_page = grid((1, [room.response, pair]), (1, [room.errors, room.spectra.spectrum]))
        return ScopeArea((56, self._loop_column), (44, self.tabs), (100, self._room_page))

    def _lay_out(self) -> None:
        self.scopes, self.panels = self._arrange_scopes(), QtWidgets.QWidget()
        left, right = QtWidgets.QVBoxLayout(), QtWidgets.QVBoxLayout(self.panels)
        for part in (self.readouts, self.loop_bar, self.scopes, self.timeline, self.notes, self.text):
            if part is not None:
                left.addWidget(part, stretch=part is self.scopes)
        for panel in (self.controls, self.sender_panel, self.cable_panel):
            if panel is not None:
                right.addWidget(panel)
        right.addStretch()
        right.setContentsMargins(0, 0, 0, 0)
        self.setCentralWidget(QtWidgets.QWidget())
        both = QtWidgets.QHBoxLayout(self.centralWidget())
        both.setContentsMargins(4, 2, 4, 0)
        both.addLayout(left, 1)
        both.addWidget(self.panels)
        for layout in (left, right, both):
            layout.setSpacing(4)

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        pixels = scale_text(self, USUAL_WINDOW, self._controls_fit)
        for scope in self.findChildren(Scope):
            if scope.window() is self:
                scope.set_text_size(pixels)
        self.timeline.setFixedHeight(_TIMELINE_HEIGHT * pixels)
        self.text.setFixedHeight(4 * self.fontMetrics().lineSpacing())

    def _controls_fit(self) -> bool:
        """Size the parts whose width goes with the text, and return whether they all have room."""
        self.controls.bandwidth.setMinimumWidth(box_width(self.controls.bandwidth, "1000.0 Hz (auto)"))
        self.trigger_choice.setFixedWidth(self.trigger_choice.minimumWidth())
        self.controls.updateGeometry()
        pixels, needed = self.font().pixelSize(), self.panels.layout().minimumSize()
        self.readouts.set_text_size(pixels)
        self.panels.setFixedWidth(max(_PANEL_WIDTH * pixels, needed.width()))
        toolbar, margins = self.toolbar.sizeHint(), 12
        height = toolbar.height() + needed.height() + self.statusBar().sizeHint().height()
        width = self.readouts.layout().minimumSize().width() + self.panels.width() + margins
        return bool(height < self.height() and max(width, toolbar.width()) <= self.width())

    def keyPressEvent(self, event: Any) -> None:
        if event.key() == QtCore.Qt.Key.Key_Escape:
            self.scopes.fill(None)
        elif event.key() == QtCore.Qt.Key.Key_F11:
            self.setWindowState(self.windowState() ^ QtCore.Qt.WindowState.WindowFullScreen)
        else:
            super().keyPressEvent(event)

    def _make_tools(self) -> None:
        bar = self.toolbar = self.addToolBar("Tools")
        bar.setMovable(False)
        bar.toggleViewAction().setVisible(False)
        bar.setToolButtonStyle(QtCore.Qt.ToolButtonStyle.ToolButtonTextOnly)
        self.tools: dict[str, Any] = {}
        files = FileTools(self, self.rig, self.tell)

        def tool(text: str, action: Callable[[], object] = lambda: None, switch: bool = False) -> None:
            self.tools[text] = bar.addAction(text)
            self.tools[text].setCheckable(switch)
            self.tools[text].triggered.connect(guarded(action, self.tell, self._refresh_tools))

        tool("Pause", self._pause, switch=True)
        self.trigger_choice = QtWidgets.QComboBox()
        self.trigger_choice.addItems(list(_TRIGGERS))
        self.trigger_choice.currentTextChanged.connect(self._choose_trigger)
        bar.addWidget(self.trigger_choice)
        tool("Reset view", self.reset_view)
        tool("Cursors", self._show_cursors, switch=True)
        tool("Remove ramp", switch=True)
        self.tools["Remove ramp"].setChecked(True)
        self.tools["Remove ramp"].setToolTip("Take a steady frequency offset's ramp out of the phase")
        bar.addSeparator()
        tool("Save PNG", files.save_png)
        tool("Save CSV", lambda: files.save_csv((self.trigger.held or self._history).frozen()))
        tool("Record WAV", files.record, switch=True)
        tool("Copy command", self._copy_command)
        bar.addSeparator()
        tool("Choose device", files.choose_device)
        tool("Open file", files.open_file)
        tool("Pull-in sweep", self._sweep)
        self._refresh_tools()

    # Drawing.

    def tell(self, message: str) -> None:
        """Show the answer to something that the user did: in the status bar, or above it if it is long."""
        bar, message = self.statusBar(), printable(message)
        fits = bar.fontMetrics().horizontalAdvance(message) < bar.width() - 20
        bar.showMessage(message if fits else "", 15_000)
        self.notes.answer("" if fits else message)

    @property
    def _history(self) -> History:
        """What the scopes show."""
        moment = self.timeline.moment
        return moment.history if moment else self._paused or self.rig.history

    def draw(self) -> None:
        rig = self.rig
        rig.notice_changes()
        if self._input != rig.inputs:
            self._show_the_new_input()
        if rig.replay:
            self.timeline.draw(rig.replay)
            self.tools["Pause"].setChecked(not self.timeline.playing)
            self.trigger_choice.setEnabled(self.timeline.moment is None)
        history = self._history
        if self._link != (link := history.receiver.link):
            self._link = link
            self.scopes.fill(None)
            # A mode without a loop shows the room, in place of the scopes that watch one.
            for page in (self._loop_column, self.tabs, self._room_page):
                page.setVisible(link.mode.has_loop != (page is self._room_page))
            self._frame_scopes()
        self._draw_scopes(history)
        if not self.frames % _FRAMES_PER_READING:
            self._show_readings()
        self.frames += 1

    def _show_the_new_input(self) -> None:
        self._input, self._link, self._paused = self.rig.inputs, None, None
        self.setWindowTitle(printable(f"costaslab: {self.rig.listening.device.name}"))
        self.timeline.start_again()
        self.timeline.setVisible(self.rig.replay is not None)
        self.tools["Pause"].setChecked(False)
        self.trigger_choice.setEnabled(True)

    def _draw_scopes(self, history: History) -> None:
        moment = self.timeline.moment
        if not history.receiver.link.mode.has_loop:
            stage = (moment or self.rig.listening).back_end.block_stage
            self.room.draw(history, None if self._paused else stage)
            return
        self.loop.with_textbook = self.loop_bar is not None and self.loop_bar.textbook.isChecked()
        self.loop.without_ramp = self.tools["Remove ramp"].isChecked()
        if moment:
            if self.trigger.event:
                self.trigger.release(history)
                self.statusBar().clearMessage()
            self.loop.draw(history, history.count)
        else:
            event = self.trigger.event
            self.trigger.draw(history)
            if self.trigger.event is not event:
                self.tell("Triggered: phase, drive and output are held. Reset view lets them run again.")
        if self.tabs.currentIndex():
            self.equalizer.draw(history)
        else:
            for scope in (self.carrier, self.spectra, self.constellation, self.eye):
                scope.draw(history)

    def _show_readings(self) -> None:
        rig, listening, moment = self.rig, self.rig.listening, self.timeline.moment
        shown = moment or listening
        status = shown.back_end.status
        values = readings(shown, status)
        earlier, self._clipped = self._clipped, listening.station.clipped
        if not moment:
            values["BER"] = ber_text(rig.errors.counts)
        self.readouts.put(values, clipping=not moment and self._clipped > earlier + 1)
        self.readouts.reset.setEnabled(not moment)
        if self.loop_bar is not None:
            self.loop_bar.refresh()

        news = rig.transcript.read()
        if moment and rig.replay:
            self.text.replace(rig.replay.text)
        else:
            self.text.add(news)

        rig.adviser.poll(listening.back_end)
        notes = [*rig.adviser.hints]
        if status.missed_carrier is not None and status.vco is not None:
            notes = [
                f"false lock: the VCO is steady at {status.vco:.0f} Hz, but the carrier is at "
                f"{status.missed_carrier:.0f} Hz; widen the loop, or move the carrier nearer"
            ]
        if moment:
            notes += listening.device.warnings + moment.back_end.warnings()
        elif listening.seconds > _SETTLING_SECONDS:
            notes += warnings(listening)
        if rig.replay:
            notes += filter(None, (rig.replay.problem, rig.replay.recording.problem))
        elif listening.ended:
            notes.append("the input has ended")
        self.notes.put(notes)

    # Tools.

    def reset_view(self) -> None:
        """Undo any zoom, and let a triggered trace run again."""
        self._frame_scopes()
        self.timeline.frame()
        self.tell("")

    def _frame_scopes(self) -> None:
        history = self._history
        self.trigger.release(history if self.timeline.moment else self.rig.history)
        self.room.reset(history.receiver.link)
        self.spectra.frame(history.rate)
        for scope in (self.constellation, self.eye, self.equalizer.before, self.equalizer.after):
            scope.frame()
        self.carrier.zoomed = self.equalizer.taps.zoomed = self.equalizer.response.zoomed = False

    def _refresh_tools(self) -> None:
        self.tools["Record WAV"].setChecked(self.rig.listening.find(Recorder) is not None)
        for panel in (self.sender_panel, self.cable_panel):
            if panel is not None:
                panel.setVisible(self.rig.sender is not None)

    def _pause(self) -> None:
        paused = self.tools["Pause"].isChecked()
        if self.rig.replay:
            self.timeline.play(not paused)
        else:
            self._paused = self.rig.history.frozen() if paused else None

    def _choose_trigger(self, text: str) -> None:
        self.trigger.kind = _TRIGGERS[text]
        self.trigger.release(self.rig.history)

    def _show_cursors(self) -> None:
        for scope in self.loop.all:
            scope.show_cursors(self.tools["Cursors"].isChecked())

    def _tune_to(self, hz: float) -> None:
        self.rig.look_near(hz)
        self.tell(f"Looking for a signal near {hz:.0f} Hz. Reset the loop to search everywhere again.")

    def _copy_command(self) -> None:
        command = receiver_command(self.rig)
        QtWidgets.QApplication.clipboard().setText(command)
        self.tell(f"Copied: {command}")

    def _sweep(self) -> None:
        if self.sweep is not None:
            self.sweep.close()
        listening = self.rig.listening
        self.sweep = SweepWindow(self, listening.link, listening.settings, listening.device.name)
        self.sweep.show()
