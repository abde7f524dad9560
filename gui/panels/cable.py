"""The simulated cable's controls."""

from pyqtgraph.Qt import QtWidgets

from dsp.channels.cable import MAX_ECHO_SECONDS
from dsp.channels.room import Room
from gui.command import CommandLine
from gui.panels.base import Panel, Tell, put
from rt.rig.sender import Sender
from rt.rig.sounds import load_room

# Each room's reverberation time in seconds, and its direct-to-reverberant ratio in dB.
_ROOMS = {"Office": (0.3, 5), "Classroom": (0.6, -5), "Hall": (1.2, -10)}
_NO_ROOM, _GIVEN, _FROM_FILE = "None", "As in --room", "From a file..."


class CablePanel(Panel):
    def __init__(self, sender: Sender, command: CommandLine, tell: Tell) -> None:
        super().__init__("Cable", tell)
        assert sender.channel
        self._channel, change = sender.channel, sender.change_cable
        self.noise = QtWidgets.QCheckBox("Noise, SNR")
        self.snr = self.number(self.noise, "dB", (-100, 200), 1, lambda db: change(snr=db))
        self.noise.toggled.connect(
            self.slot(lambda: change(snr=self.snr.value() if self.noise.isChecked() else None))
        )
        self.gain = self.number("Gain", "dB", (-140, 60), 3, lambda db: change(gain=db))
        self.echo = self.number("Echo", "", (-1, 1), 0.05, lambda size: change(echo=size))
        self.echo_delay = self.number(
            "Echo delay", "ms", (0, 1000 * MAX_ECHO_SECONDS), 0.5, lambda ms: change(echo_delay=ms / 1000)
        )
        self._sender, self._command, given = sender, command, self._channel.cable.room
        self._rooms: dict[str, Room | None] = {_NO_ROOM: None} | ({_GIVEN: given} if given else {})
        self.room_flags: dict[str, str] = {name: f"{s:g},{db:g}" for name, (s, db) in _ROOMS.items()}
        """What --room would be, for the choices that the window itself offers."""
        self.room = QtWidgets.QComboBox()
        self.room.addItems([*self._rooms, *_ROOMS, _FROM_FILE])
        self.room.setToolTip("\n".join(f"{name} is --room {flag}" for name, flag in self.room_flags.items()))
        self.room.textActivated.connect(self.slot(self._choose_room))
        self.form.addRow("Room", self.room)
        put(self.snr, 10)
        self.refresh()

    def _choose_room(self) -> None:
        name = self.room.currentText()
        if name in _ROOMS:
            self._rooms[name] = Room.synthetic(*_ROOMS[name])
        elif name == _FROM_FILE:
            path = QtWidgets.QFileDialog.getOpenFileName(self, "Open a room's impulse response")[0]
            if not path:
                return
            self._rooms[name], self.room_flags[name] = load_room(path), path
        self._sender.change_cable(room=self._rooms[name])
        self._command.choose_room(None if name == _GIVEN else self.room_flags.get(name, ""))

    def refresh(self) -> None:
        cable = self._channel.cable
        put(self.room, next(name for name, room in self._rooms.items() if room is cable.room))
        put(self.noise, cable.snr is not None)
        put(self.snr, self.snr.value() if cable.snr is None else cable.snr)
        put(self.gain, cable.gain)
        put(self.echo, cable.echo)
        put(self.echo_delay, 1000 * cable.echo_delay)
