"""The tools that save, record, and choose the input. None of them touches a file that is in use."""

import functools
from collections.abc import Callable
from typing import Any

from pyqtgraph.Qt import QtWidgets

from dsp.core.limits import MIN_RATE, SettingError
from dsp.core.spelling import spelt
from gui.command import CommandLine, Words
from gui.panels.base import Tell
from gui.saving import ask_where, save_picture
from rt.devices.base import Device
from rt.devices.file import FileDevice
from rt.devices.portaudio import rescan_inputs
from rt.errors import Fault
from rt.files.output import write_whole
from rt.files.paths import check_outputs
from rt.files.reader import AudioReader
from rt.rig.rig import OpenFile, Rig
from rt.sinks.history import History
from rt.text import printable

Card = Callable[[str], Device]
"""Makes the device for the sound card of this name or number."""


class FileTools:
    def __init__(self, window: Any, rig: Rig, command: CommandLine, card: Card, tell: Tell) -> None:
        self._window, self._rig, self._command, self._tell = window, rig, command, tell
        self._card = card

    def _listen_to(self, device: Device, flags: Words, open_file: OpenFile | None = None) -> None:
        leaving_demo = self._rig.sender is not None
        self._rig.listen_to(device, open_file)
        self._command.choose_input(flags, leaving_demo)

    def _ask_where(self, name: str, any_extension: bool = False) -> str | None:
        path = ask_where(self._window, name, self._rig.input_name, any_extension=any_extension)
        if path:
            self._refuse_an_output(path)
        return path

    def _refuse_an_output(self, path: str) -> None:
        for name, output in self._rig.outputs.items():
            try:
                check_outputs({name: output}, path)
            except SettingError:
                raise SettingError(f"{path} is in use for {name}: choose another file") from None
            except Fault:  # that output's own trouble is for its sink to report
                pass

    def save_png(self) -> None:
        if path := self._ask_where("scopes.png"):
            save_picture(self._window, path)
            self._tell(f"Saved {path}")

    def save_csv(self, history: History) -> None:
        if path := self._ask_where("trace.csv"):
            write_whole(path, history.csv())
            self._tell(f"Saved {path}")

    def record(self) -> None:
        if finished := self._rig.stop_recording():
            self._tell(f"Saved {finished}")
        elif self._rig.ended:
            self._tell("The input has ended, so there is nothing to record.")
        elif path := self._ask_where("recording.wav", any_extension=True):
            self._rig.record(path)
            self._tell(f"Recording the input to {path}")

    def choose_device(self) -> None:
        cards = {printable(card.label): card for card in rescan_inputs()}
        if not cards:
            raise Fault("there is no sound input: plug one in, and try again")
        name, chosen = QtWidgets.QInputDialog.getItem(
            self._window, "Choose a device", "Listen to", list(cards), 0, False
        )
        if chosen:
            number = str(cards[name].number)
            self._listen_to(self._card(number), {"--input-device": ["--input-device", number]})

    def open_file(self) -> None:
        if not (path := QtWidgets.QFileDialog.getOpenFileName(self._window, "Open a recording")[0]):
            return
        self._refuse_an_output(path)
        flags = {"FILE": [path]}
        open_it: OpenFile = functools.partial(AudioReader, path)
        try:
            reader = open_it()
        except SettingError as error:
            if spelt("raw_rate") not in str(error):
                raise
            if (rate := self._ask_for_the_rate()) is None:
                return
            flags["--raw-rate"] = ["--raw-rate", str(rate)]
            open_it = functools.partial(AudioReader, path, raw_rate=rate)
            reader = open_it()
        if reader.iq and not self._rig.link.iq:
            reader.close()
            raise SettingError(f"{path} holds I and Q: open it with `costas rx FILE --gui`")
        self._listen_to(FileDevice(reader, paced=True), flags, None if reader.is_pipe else open_it)

    def _ask_for_the_rate(self) -> int | None:
        question = "The file does not give its sample rate. In Hz, it is"
        rate, given = QtWidgets.QInputDialog.getInt(
            self._window, "Sample rate", question, self._rig.link.rate, MIN_RATE, 2**31 - 1
        )
        return rate if given else None
