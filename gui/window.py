"""The receiver's window."""

from collections.abc import Callable
from typing import Any

from pyqtgraph.Qt import QtCore, QtWidgets

from dsp.link.settings import Link
from gui.command import CommandLine
from gui.file_tools import Card, FileTools
from gui.layout import ScopeArea, column, grid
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
from gui.scopes.plots import PlotPage
from gui.scopes.room import RoomScopes
from gui.scopes.spectrum import SpectrumScopes
from gui.scopes.symbols import ConstellationScope, EyeScope
from gui.sweep import SweepWindow
from gui.text import USUAL_WINDOW, box_width, opening_size, scale_text
from gui.timeline import Timeline
from gui.trigger import Trigger
from rt.devices.portaudio import PortAudioDevice
from rt.rig.rig import Rig
from rt.sinks.history import History
from rt.text import printable

_TRIGGERS = {"Trigger: on a step": "step", "Trigger: on lock": "lock", "Trigger: off": None}
_TRIGGERED = "Triggered: the loop's scopes are held. Reset view lets them run again."
_FRAMES_PER_READING = 8  # about four a second
_LEAST_SIZE = QtCore.QSize(600, 520)
_NARROW_WINDOW = QtCore.QSize(720, 720)  # at this size a narrow window has text of the usual size
_WIDEST_NARROW = 1.35  # times its height: in such a window the controls and the tabs take turns
_PANEL_WIDTH, _TIMELINE_HEIGHT = 21, 7  # in heights of the text


class ReceiverWindow(QtWidgets.QMainWindow):
    """The scopes, readouts and controls of a `Rig`. Call `draw` once a frame."""

    def __init__(self, rig: Rig, command: CommandLine | None = None, card: Card = PortAudioDevice) -> None:
        """`card` makes the device for a sound card that is chosen in the window."""
        super().__init__()
        self.rig, self.frames, self.command = rig, 0, command or CommandLine()
        self.own_plots = PlotPage(self._adopt, lambda: self.scopes.fill(None))
        self.loop, self.equalizer, self.room = LoopScopes(), EqualizerScopes(), RoomScopes()
        self.carrier, self.spectra = CarrierScope(), SpectrumScopes(self._tune_to)
        self.constellation, self.eye = ConstellationScope("Constellation"), EyeScope()
        self.trigger, self.timeline = Trigger(self.loop), Timeline(rig)
        self.readouts = Readouts(rig.count_errors_afresh)
        self.loop_bar = LoopBar(rig.reloader) if rig.reloader else None
        self.controls = ReceiverPanel(rig, self.tell)
        self.sender_panel = SenderPanel(rig.sender, self.tell) if rig.sender else None
        self.cable_panel = CablePanel(rig.sender, self.command, self.tell) if rig.sender else None
        self.text, self.notes = ReceivedText(), Notes()
        self.sweep: SweepWindow | None = None
        self._paused: History | None = None
        self._input = 0
        self._link, self._version = rig.link, 0
        self._link_drawn: Link | None = None
        self._lay_out()
        self._make_tools(FileTools(self, rig, self.command, card, self.tell))
        self.statusBar().setSizeGripEnabled(False)
        self.setMinimumSize(_LEAST_SIZE)
        self.resize(opening_size(self, USUAL_WINDOW))

    def give_the_loop_work(self) -> None:
        """On a perfect cable the loop has nothing to do, so let the demo's sender step its phase."""
        if self.sender_panel is not None:
            self.sender_panel.keep_stepping.setChecked(True)
            self.statusBar().showMessage(
                "The loop follows a phase step each second. Clear Keep stepping to stop them."
            )

    # Layout.

    def _arrange_scopes(self) -> ScopeArea:
        spectra, equalizer, room = self.spectra, self.equalizer, self.room
        self.tabs = QtWidgets.QTabWidget(documentMode=True)
        self._signal_page = grid(
            (24, [self.carrier]),
            (21, [spectra.spectrum]),
            (22, [spectra.waterfall]),
            (33, [self.constellation, self.eye]),
        )
        self.tabs.addTab(self._signal_page, "Signal")
        self._equalizer_page = grid(
            (4, [equalizer.before, equalizer.after]), (3, [equalizer.taps]), (3, [equalizer.response])
        )
        self.tabs.addTab(self._equalizer_page, "Equalizer")
        loop_column = grid(*zip((22, 22, 28, 28), ([scope] for scope in self.loop.all), strict=True))
        self._main_page, share = loop_column, 56
        if self.rig.settings.chain:  # the user's own blocks are what the user has come to see
            self._main_page, share = self.own_plots, 64
            self.tabs.addTab(loop_column, "Carrier loop")
            self.tabs.removeTab(self.tabs.indexOf(self._equalizer_page))
            self.eye.parentWidget().hide()  # these would show our symbols, and pass for the user's
        elif self.loop_bar is not None:
            self.tabs.addTab(self.own_plots, "Your variable")
            self.loop_bar.variable.activated.connect(self._show_the_variable)
        pair = grid((1, [room.before, room.after]))
        self._room_page = grid((1, [room.response, pair]), (1, [room.errors, room.spectra.spectrum]))
        return ScopeArea((share, self._main_page), (100 - share, self.tabs), (100, self._room_page))

    def _lay_out(self) -> None:
        self.scopes = self._arrange_scopes()
        mistake = self.loop_bar.note if self.loop_bar is not None else None
        left = column(mistake, self.scopes, self.timeline, self.notes, self.text, stretched=self.scopes)
        self.panels = QtWidgets.QScrollArea(widgetResizable=True, frameShape=QtWidgets.QFrame.Shape.NoFrame)
        self.panels.setHorizontalScrollBarPolicy(QtCore.Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.panels.setWidget(column(self.controls, self.sender_panel, self.cable_panel))
        both = QtWidgets.QWidget()
        row = QtWidgets.QHBoxLayout(both)
        row.setContentsMargins(0, 0, 0, 0)
        row.addWidget(left, 1)
        row.addWidget(self.panels)
        self.setCentralWidget(column(self.readouts, self.loop_bar, both, stretched=both))
        self.centralWidget().setContentsMargins(4, 2, 4, 0)

    @property
    def _is_narrow(self) -> bool:
        return bool(self.width() < _WIDEST_NARROW * self.height())

    def _show_pages(self) -> None:
        """Show what belongs to the mode, as far as there is room for it."""
        mode, controls = self._history.link.mode, self.tools["Controls"]
        self.scopes.fill(None)
        controls.setVisible(self._is_narrow)
        self.panels.setVisible(controls.isChecked() or not self._is_narrow)
        self.tabs.setVisible(mode.has_loop and not (self._is_narrow and controls.isChecked()))
        self._main_page.setVisible(mode.has_loop)
        self._room_page.setVisible(not mode.has_loop)
        self.eye.setVisible(mode.has_symbols)

    def _show_the_variable(self, choice: int) -> None:
        self.tabs.setCurrentIndex(self.tabs.indexOf(self.own_plots) if choice else 0)
        self.tools["Controls"].setChecked(False)
        self._show_pages()

    def _adopt(self, scope: Scope) -> None:
        self.scopes.adopt(scope)
        scope.set_text_size(max(self.font().pixelSize(), 1))

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        if self._is_narrow != self.tools["Controls"].isVisible():
            self._show_pages()
        self.readouts.set_two_rows(self._is_narrow)
        pixels = scale_text(self, _NARROW_WINDOW if self._is_narrow else USUAL_WINDOW, self._controls_fit)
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
        pixels, needed = self.font().pixelSize(), self.panels.widget().layout().minimumSize()
        self.readouts.set_text_size(pixels)
        scroll_bar = self.panels.verticalScrollBar().sizeHint().width()
        self.panels.setFixedWidth(max(_PANEL_WIDTH * pixels, needed.width() + scroll_bar))
        readouts, toolbar = self.readouts.layout().minimumSize(), self.toolbar.sizeHint()
        if self._is_narrow:  # the controls scroll, and the last tools go behind a button
            return bool(readouts.width() < self.width())
        height = toolbar.height() + readouts.height() + needed.height() + self.statusBar().sizeHint().height()
        return bool(height < self.height() and max(readouts.width(), toolbar.width()) < self.width())

    def keyPressEvent(self, event: Any) -> None:
        if event.key() == QtCore.Qt.Key.Key_Escape:
            self.scopes.fill(None)
        elif event.key() == QtCore.Qt.Key.Key_F11:
            self.setWindowState(self.windowState() ^ QtCore.Qt.WindowState.WindowFullScreen)
        else:
            super().keyPressEvent(event)

    def _make_tools(self, files: FileTools) -> None:
        bar = self.toolbar = self.addToolBar("Tools")
        bar.setMovable(False)
        bar.toggleViewAction().setVisible(False)
        bar.setToolButtonStyle(QtCore.Qt.ToolButtonStyle.ToolButtonTextOnly)
        self.tools: dict[str, Any] = {}

        def tool(text: str, action: Callable[[], object] = lambda: None, switch: bool = False) -> None:
            self.tools[text] = bar.addAction(text)
            self.tools[text].setCheckable(switch)
            self.tools[text].triggered.connect(guarded(action, self.tell, self._refresh_tools))

        tool("Controls", self._show_pages, switch=True)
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
        self._let_go_of_the_old_loop()
        history = self._history
        if self._link_drawn != history.link:
            self._link_drawn = history.link
            self._show_pages()
            self._frame_scopes()
        self._draw_scopes(history)
        if not self.frames % _FRAMES_PER_READING:
            self._show_readings()
        self.frames += 1

    def _let_go_of_the_old_loop(self) -> None:
        """After a reload or a change of mode, a still picture would pass for that of the new loop."""
        link, version = self.rig.link, self.rig.reloader.version if self.rig.reloader else 0
        if (link, version) == (self._link, self._version):
            return
        self._link, self._version, self._paused = link, version, None
        self.tools["Pause"].setChecked(False)
        self._release_trigger()
        if self.sender_panel is not None:
            self.sender_panel.refresh()

    def _release_trigger(self) -> None:
        self.trigger.release(self._history if self.timeline.moment else self.rig.history)
        if self.statusBar().currentMessage() == _TRIGGERED:
            self.statusBar().clearMessage()

    def _show_the_new_input(self) -> None:
        self._input, self._link_drawn, self._paused = self.rig.inputs, None, None
        self.setWindowTitle(printable(f"costaslab: {self.rig.input_name}"))
        self.timeline.start_again()
        self.timeline.setVisible(self.rig.replay is not None)
        self.tools["Pause"].setChecked(False)
        self.trigger_choice.setEnabled(True)

    def _draw_scopes(self, history: History) -> None:
        self.loop.with_textbook = self.loop_bar is not None and self.loop_bar.textbook.isChecked()
        self.loop.without_ramp = self.tools["Remove ramp"].isChecked()
        if not history.link.mode.has_loop:
            self.room.spectra.draw(history)
        elif self.timeline.moment:
            if self.trigger.event:
                self._release_trigger()
            self.loop.draw(history, history.count)
        elif self.trigger.draw(history):
            self.tell(_TRIGGERED)
        # These do not scroll, so every other frame is enough. The audio callback needs the time more.
        is_odd = self.frames % 2
        if self._signal_page.isVisible():
            for scope in (self.carrier, self.spectra) if is_odd else (self.constellation, self.eye):
                scope.draw(history)
        elif self._equalizer_page.isVisible() and is_odd:
            self.equalizer.draw(history)

    def _show_readings(self) -> None:
        rig, moment = self.rig, self.timeline.moment
        snapshot = rig.snapshot(moment)
        self.readouts.put(snapshot.readings, snapshot.clipping)
        self.readouts.reset.setEnabled(not moment)
        self.notes.put(snapshot.notes)
        if moment and rig.replay:
            self.text.replace(rig.replay.text)
        else:
            self.text.add(snapshot.new_text)
        if self.loop_bar is not None:
            self.loop_bar.refresh()
        if not self._paused:
            self.room.put(snapshot.frame, snapshot.frame_errors)
            self.own_plots.put(rig.reloader.plots() if rig.reloader else [])
        for scope in self.scopes.findChildren(Scope):
            is_held = self.trigger.event is not None and scope in self.loop.all
            scope.mark("PAUSED" if self._paused else "HELD" if is_held else "")

    # Tools.

    def reset_view(self) -> None:
        """Undo any zoom, and let a triggered trace run again."""
        self._frame_scopes()
        self.timeline.frame()
        self.tell("")

    def _frame_scopes(self) -> None:
        history = self._history
        self._release_trigger()
        self.room.reset(history.link)
        self.spectra.frame(history.rate)
        for scope in (self.constellation, self.eye, self.equalizer.before, self.equalizer.after):
            scope.frame()
        for fitted in (self.carrier, self.equalizer.taps, self.equalizer.response, *self.own_plots.scopes):
            fitted.zoomed = False

    def _refresh_tools(self) -> None:
        self.tools["Record WAV"].setChecked(self.rig.is_recording)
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
        self._release_trigger()

    def _show_cursors(self) -> None:
        for scope in self.loop.all:
            scope.show_cursors(self.tools["Cursors"].isChecked())

    def _tune_to(self, hz: float) -> None:
        self.rig.look_near(hz)
        self.tell(f"Looking for a signal near {hz:.0f} Hz. Reset the loop to search everywhere again.")

    def _copy_command(self) -> None:
        command = self.command.of_receiver(self.rig)
        QtWidgets.QApplication.clipboard().setText(command)
        self.tell(f"Copied: {command}")

    def _sweep(self) -> None:
        if self.sweep is not None:
            self.sweep.close()
        self.sweep = SweepWindow(self, self.rig.link, self.rig.settings, self.rig.input_name)
        self.sweep.show()
