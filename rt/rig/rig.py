"""A running station that takes plain commands and gives snapshots. The window is a view of one."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from dsp.core.limits import SettingError
from dsp.framing.air.decoder import FrameErrors
from dsp.framing.air.report import FrameReport
from dsp.link.meters import Status
from dsp.link.modes import MODES
from dsp.link.settings import Link, LoopSettings
from rt.devices.base import Device
from rt.files.reader import AudioReader
from rt.rig.readings import STARTING_SECONDS, ber_text, readings, warnings
from rt.rig.recording import Recording
from rt.rig.reloading import Reloader
from rt.rig.replay import Moment, Replay
from rt.rig.sender import Sender, relinked
from rt.rig.station import ReceivingStation
from rt.sinks.adviser import Adviser
from rt.sinks.audio import Recorder
from rt.sinks.error_count import ErrorCount
from rt.sinks.history import Event, History
from rt.sinks.transcript import Transcript

OpenFile = Callable[[], AudioReader]

_SETTLING_SECONDS = 0.5  # for the loop and the equalizer after a change, before bit errors count again
_LEAST_AMPLITUDE = 1e-7  # the least that a loop's gains can be made for


class Snapshot(NamedTuple):
    """What a rig has to say at one moment. The signals themselves are in its `history`."""

    readings: dict[str, str]
    """Short texts by name: see `rt.rig.readings.readings`."""
    clipping: bool
    """Whether the input has clipped since the last snapshot."""
    notes: list[str]
    """The hints and warnings that hold now."""
    new_text: str
    """What has been received since the last snapshot."""
    frame: FrameReport | None
    frame_errors: tuple[FrameErrors, ...]
    """In mode `air`, the latest frame, and the errors in each frame."""


class Rig:
    """A receiving station with a history for scopes and, if its input is a file, a `Replay` of that.

    Use it from one thread. A command that will not do raises `SettingError` or `Fault`, and changes nothing.

    Args:
        station: Not yet started. The caller closes it.
        sender: The demo's.
        reloader: That of a user's own code. The caller polls it.
        open_file: Opens the station's input afresh, if that is a file.
        channel: The channel of that file that the station was told to take, if any.
    """

    def __init__(
        self,
        station: ReceivingStation,
        sender: Sender | None = None,
        reloader: Reloader | None = None,
        open_file: OpenFile | None = None,
        channel: int | None = None,
    ) -> None:
        self.station, self.sender, self.reloader = station, sender, reloader
        # Through a sound card, only the loop itself can tell when a step arrives.
        self.history = History(station.link, station.settings, sender is None or station.device.live)
        self._transcript = Transcript(may_skip=True, erase="\b")
        self._errors, self._adviser = ErrorCount(lambda: station.back_end.decoder.counts), Adviser()
        for sink in (self.history, self._transcript, self._errors, self._adviser):
            station.add(sink)
        self._open_file, self._channel, self._clipped = open_file, channel, 0
        self.near: float | None = None
        """The frequency in Hz that the user has clicked on, if any."""
        self.replay: Replay | None = None
        self.inputs = 1
        """How many inputs there have been, the present one included."""
        self._set_up = self._present_set_up()
        if sender:
            sender.on_step = self._note_step

    # What it is doing.

    @property
    def link(self) -> Link:
        return self.station.link

    @property
    def settings(self) -> LoopSettings:
        return self.station.settings

    @property
    def input_name(self) -> str:
        return self.station.device.name

    @property
    def input_seconds(self) -> float:
        """How much of the present input has been received."""
        return self.station.stream.frames / self.station.device.rate

    @property
    def ended(self) -> bool:
        return self.station.ended

    @property
    def outputs(self) -> dict[str, str]:
        """The files that are being written, by what they are for."""
        return self.station.paths()

    @property
    def is_recording(self) -> bool:
        return self.station.find(Recorder) is not None

    def snapshot(self, moment: Moment | None = None) -> Snapshot:
        """Return the station's state or, if one is given, that of a moment of the replay."""
        shown = moment or self.station
        status, stage = shown.back_end.status, shown.back_end.block_stage
        values = readings(shown, status)
        if not moment:
            values["BER"] = ber_text(self._errors.counts)
            values["load"] = f"{self.station.recent_load:.0%}"
        earlier, self._clipped = self._clipped, self.station.stream.clipped
        return Snapshot(
            readings=values,
            clipping=not moment and self._clipped > earlier + 1,
            notes=self._hints(status) + self._warnings(moment, status),
            new_text=self._transcript.read(),
            frame=stage.latest if stage else None,
            frame_errors=stage.decoder.errors if stage else (),
        )

    def _hints(self, status: Status) -> list[str]:
        if status.missed_carrier is not None and status.vco is not None:
            return [
                f"false lock: the VCO is steady at {status.vco:.0f} Hz, but the carrier is at "
                f"{status.missed_carrier:.0f} Hz; widen the loop, or move the carrier nearer"
            ]
        if self.reloader:  # the adviser would blame the settings for a mistake in the user's code
            return [self.reloader.hint] if self.reloader.hint else []
        self._adviser.poll(self.station.back_end)
        return list(self._adviser.hints)

    def _warnings(self, moment: Moment | None, status: Status) -> list[str]:
        found = []
        if moment:
            found += self.station.device.warnings + moment.back_end.warnings(status)
        elif self.station.seconds > STARTING_SECONDS:
            found += warnings(self.station, status)
        if self.replay:
            found += filter(None, (self.replay.problem, self.replay.recording.problem))
        elif self.ended:
            found.append("the input has ended")
        return found

    # Commands.

    def change(self, **settings: Any) -> None:
        """Change these fields of the loop's settings."""
        self.station.configure(replace(self.settings, **settings))

    def change_mode(self, mode: str, baud: float | None = None) -> None:
        """Take the receiver, and the demo's sender, to another mode or baud rate."""
        old, new = self.link.mode, MODES[mode]
        # A baud rate that was chosen carries over to a mode with the same format and the same pulses.
        if baud is None and (new.framing, new.pulse) == (old.framing, old.pulse):
            baud = self.link.baud
        link, open_loop = relinked(self.link, mode, baud), self.settings.open_loop and new.has_loop
        self.station.configure(replace(self.settings, open_loop=open_loop), link)
        if self.sender:
            self.sender.use(link)

    def match_amplitude(self) -> None:
        """Make the loop's gains for the amplitude that arrives."""
        back_end = ((self.replay and self.replay.moment) or self.station).back_end
        if back_end.status.level is None or (amplitude := back_end.measured_amplitude()) < _LEAST_AMPLITUDE:
            raise SettingError("there is no signal to measure: start the sender, and try again")
        self.change(amplitude=float(f"{amplitude:.3g}"))

    def look_near(self, hz: float) -> None:
        self.near = hz
        self.station.look_near(hz)

    def restart(self) -> None:
        self.near = None
        self.station.restart()

    def count_errors_afresh(self) -> None:
        self._errors.restart()

    def record(self, path: str) -> None:
        self.station.add(Recorder(path))

    def stop_recording(self) -> str | None:
        """Return the path of the finished file, or None if nothing was being recorded."""
        if recorder := self.station.find(Recorder):
            self.station.remove(recorder)
        return recorder.path if recorder else None

    def listen_to(self, device: Device, open_file: OpenFile | None = None) -> None:
        """Leave the present input for `device`. If that is a file, `open_file` opens it afresh."""
        self.station.listen_to(device)
        self.close()
        self._open_file, self._channel, self.near = open_file, None, None
        self.sender, self.history.find_steps = None, True
        self.inputs += 1

    # From start to close.

    def start(self) -> None:
        if self.sender:
            self.sender.sending.start()
        self.station.start()

    def poll(self) -> None:
        """Notice the end of the input, and raise the station's fault if it has one."""
        if not self.station.running():
            self.station.end_input()

    def notice_changes(self) -> None:
        """If a setting has changed, start again whatever rested on the old one. Call it once a frame."""
        if self.sender:
            self.sender.repeat_step()
        earlier, self._set_up = self._set_up, self._present_set_up()
        if self._set_up != earlier:
            settling = round(_SETTLING_SECONDS * self.link.rate)
            self._errors.restart(after=self.station.receiver.description.symbol_delay + settling)
            self._adviser.start_again()
        if self._open_file and not (self.replay and self.replay.set_up == self._set_up[:3]):
            self._replay_afresh(self._open_file)

    def _present_set_up(self) -> tuple[object, ...]:
        sender = self.sender
        sent = sender and (sender.carrier, sender.level, sender.channel and sender.channel.cable)
        return (self.link, self.settings, self.near, self.inputs, sent)

    def _replay_afresh(self, open_file: OpenFile) -> None:
        link, settings = self.link, self.settings
        if self.replay and link.iq and link != self.replay.set_up[0]:  # the tuner's output goes by the mode
            self.close()
        if self.replay:
            self.replay.close()
            recording = self.replay.recording
        else:
            recording = Recording(open_file, link, settings, self._channel)
        self.replay = Replay(recording, link, settings, self.near)

    def _note_step(self, sent: int, radians: float, hz: float) -> None:
        if self.sender and self.sender.channel and not self.station.device.live:
            at = self.sender.channel.arrival(sent) + self.station.receiver.description.delay
            self.history.events["step"] = Event("step", at, radians, hz, self.settings.design(self.link))

    def close(self) -> None:
        """End the replay, and delete its temporary file."""
        if replay := self.replay:
            self.replay = None
            replay.close()
            replay.recording.discard()
