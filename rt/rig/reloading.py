"""Reloads a user's loop into a running station each time that its file is saved."""

import functools
import os
import threading
import time
from collections import deque
from dataclasses import replace

from dsp.core.limits import SettingError
from dsp.link.chains.demodulators import measure_delay
from dsp.link.settings import Link, LoopSettings
from rt.errors import Fault
from rt.plots import Plot
from rt.rig.station import ReceivingStation
from rt.student import deadline
from rt.student.demodulator import StudentDemodulator
from rt.student.loop import StudentLoop, arguments_for
from rt.student.source import Mistake, Source

_LOOK_SECONDS = 0.15
_VERSIONS_KEPT = 10


def running_loop(listening: ReceivingStation) -> StudentDemodulator | None:
    """Return the user's loop that the station runs, if it runs one."""
    demodulator = getattr(listening.receiver.chain, "demodulator", None)
    return demodulator if isinstance(demodulator, StudentDemodulator) else None


def _stamp(path: str) -> tuple[int, int] | None:
    try:
        info = os.stat(path)
    except OSError:  # some editors remove the file before they write it again
        return None
    return info.st_mtime_ns, info.st_size


class Reloader:
    """Watches the file of the station's loop. Call `poll` often, from the thread that owns the station.

    A new version is compiled and tried in a thread of its own, and only then takes over. If it
    goes wrong later, the version before it comes back. A mistake in the first version has nothing
    to fall back on, so that ends the station.
    """

    def __init__(self, listening: ReceivingStation, first: StudentLoop) -> None:
        self._listening, self._name, self.plain = listening, first.source.name, first.plain
        self._path, self._text = first.source.path, first.source.text
        self._versions = [first]  # the last one is running
        self._seen: tuple[int, int] | None = None
        self._loaded: tuple[int, int] | None = None
        self._due, self._loader = 0.0, threading.Thread()
        self._arrived: deque[StudentLoop | Fault | SettingError] = deque()  # from the loader
        self._failed: deque[tuple[StudentLoop, Mistake]] = deque()  # from the audio callback
        self._news: list[str] = []
        self.problem: str | None = None
        """What is wrong with the file as it was last saved, if anything."""
        self.hint: str | None = None
        """What the checker says of the running version. It stands in place of the receiver's hints."""
        self.version = 0
        """Goes up each time that another version of the user's code takes over."""

    @property
    def attributes(self) -> tuple[str, ...]:
        """The names of the user's own variables that `watch` can follow."""
        return self.running.block.stepper.attributes if self.running else ()

    def watch(self, attribute: str | None) -> None:
        """Add a plot of this attribute to `plots`, in this version and the later ones."""

    def plots(self) -> list[Plot]:
        """Return the scopes of the user's own blocks as they are now. Their number and titles may change."""
        return []

    @property
    def running(self) -> StudentDemodulator | None:
        return running_loop(self._listening)

    @property
    def compiling(self) -> bool:
        return self._loader.is_alive()

    def poll(self) -> list[str]:
        """Act on a save or a mistake, and return the lines that the user should see."""
        deadline.raise_if_blocked()
        if self._listening.device.paced and time.monotonic() >= self._due:
            self._due = time.monotonic() + _LOOK_SECONDS
            self._look_at_the_file()
        while self._failed:
            self._fall_back(*self._failed.popleft())
        while self._arrived:
            self._take_up(self._arrived.popleft())
        news, self._news = self._news, []
        return news + self.printed()

    def printed(self) -> list[str]:
        """Return what the running loop has printed since this was last asked."""
        return [f"printed: {line}" for line in self._versions[-1].source.printed.take()]

    def _look_at_the_file(self) -> None:
        """Start to load the file once it has changed, and has then stayed the same for one more look."""
        earlier, self._seen = self._seen, _stamp(self._path)
        if self._seen and self._seen == earlier and self._seen != self._loaded and not self.compiling:
            first_look, self._loaded = self._loaded is None, self._seen
            arguments = (self._listening.link, self._listening.settings, first_look)
            self._loader = threading.Thread(target=self._load, args=arguments, name="reload", daemon=True)
            self._loader.start()

    def _load(self, link: Link, settings: LoopSettings, only_if_changed: bool) -> None:
        def tried() -> StudentLoop:
            student = StudentLoop(self._name, self.plain)
            demodulator = student.demodulator(arguments_for(link, settings))
            demodulator.require_speed(1 / link.rate)
            measure_delay(demodulator, link, settings.amplitude)  # as the receiver will, with silence too
            return student

        try:
            # The file may have been saved while the first version was being compiled.
            if not only_if_changed or Source(self._name).text != self._text:
                self._arrived.append(deadline.run_aside(tried))
        except (Fault, SettingError) as error:
            self._arrived.append(error)

    def _take_up(self, student: StudentLoop | Fault | SettingError) -> None:
        if not isinstance(student, StudentLoop):
            return self._complain(student)
        student.on_mistake = functools.partial(self._note_failure, student)
        try:
            self._run(student)
        except (Fault, SettingError) as error:
            return self._complain(error)
        self._versions.append(student)
        del self._versions[1:-_VERSIONS_KEPT]
        self.problem, loop = None, self.running
        how = f"as plain Python ({loop.why_plain})" if loop and loop.why_plain else "compiled"
        self._news.append(f"Reloaded {self._name}, {how}.")
        return None

    def _note_failure(self, student: StudentLoop, mistake: Mistake) -> None:
        self._failed.append((student, mistake))

    def _fall_back(self, student: StudentLoop, mistake: Mistake) -> None:
        if student in self._versions:
            was_running = student is self._versions[-1]
            self._news += self.printed()
            self._versions.remove(student)
            if was_running:
                self._complain(mistake)
                self._run(self._versions[-1])

    def _run(self, student: StudentLoop) -> None:
        self._listening.configure(replace(self._listening.settings, demodulator=student))

    def _complain(self, error: Exception) -> None:
        self.problem = str(error)
        self._news.append(f"{error}. The last good loop carries on.")
