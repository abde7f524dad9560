"""Reloads a user's code into a running station each time that one of its files is saved."""

import contextlib
import copy
import functools
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Self

import numpy as np

from dsp.core.limits import SettingError
from dsp.link.receiver import Receiver
from dsp.link.settings import LoopSettings
from rt.errors import Fault
from rt.plots import Curve, Plot
from rt.student import deadline
from rt.student.block import RunningBlock
from rt.student.code import UserCode, load
from rt.student.demodulator import StudentDemodulator
from rt.student.loop import StudentLoop
from rt.student.source import Mistake, SourceText

if TYPE_CHECKING:
    from rt.rig.station import ReceivingStation

_LOOK_SECONDS = 0.08
_VERSIONS_KEPT = 10
_PLAIN_SHARE = 0.4  # of a sample's time: a slower loop waits for the compiler, which needs the rest
_WATCHED_STEPS = 2000


class Program:
    """One version of all the user's code, by its exercise's name. It runs a loop, and `Modem` the rest."""

    def __init__(self, parts: Mapping[str, UserCode]) -> None:
        self.parts = dict(parts)

    @property
    def codes(self) -> list[UserCode]:
        return list(self.parts.values())

    def with_codes(self, codes: Sequence[UserCode]) -> Self:
        program = copy.copy(self)
        program.parts = dict(zip(self.parts, codes, strict=True))
        return program

    def applied_to(self, settings: LoopSettings) -> LoopSettings:
        """Return settings under which a receiver runs this version."""
        loop = self.parts.get("costas")
        return replace(settings, demodulator=StudentLoop(loop) if loop else None)

    def take_over(self) -> None:
        """Start whatever part of it runs outside the receiver, unless that runs as it should already."""

    def blocks_in(self, chain: object) -> dict[str, RunningBlock]:
        """Return its running blocks by name, apart from the loop."""
        return {}

    def plots(self, chain: object) -> list[Plot]:
        return []


def running_loop(station: "ReceivingStation") -> StudentDemodulator | None:
    """Return the user's loop that the station runs, if it runs one."""
    demodulator = getattr(station.receiver.chain, "demodulator", None)
    return demodulator if isinstance(demodulator, StudentDemodulator) else None


def _stamp(path: str) -> tuple[int, int] | None:
    try:
        info = os.stat(path)
    except OSError:  # some editors remove the file before they write it again
        return None
    return info.st_mtime_ns, info.st_size


def _in_the_background(work: Callable[[], None]) -> threading.Thread:
    thread = threading.Thread(target=work, name="reload", daemon=True)
    thread.start()
    return thread


class Reloader:
    """Watches the user's files. Call `poll` often, from the thread that owns the station.

    A new version is tried in a thread of its own, and then takes over as plain Python. It is compiled
    meanwhile, and the compiled form carries on from the same state. If it goes wrong later, the version
    before it comes back. A mistake in the first version has nothing to fall back on, and ends the station.

    Args:
        station: The receiver, or None if there is only a sender.
        first: The version that runs now.
        diagnose: Takes the files and the mode, and returns the checker's first failure. It may be slow.
    """

    def __init__(
        self,
        station: "ReceivingStation | None",
        first: Program,
        diagnose: Callable[[Sequence[str], str], str | None] | None = None,
    ) -> None:
        self._station, self._diagnose = station, diagnose
        self._versions = [first]  # the last one is running
        self.names = tuple(dict.fromkeys(code.source.name for code in first.codes))
        self.plain = all(code.plain for code in first.codes)
        self._seen: list[tuple[int, int] | None] = []
        self._loaded: list[tuple[int, int] | None] = []
        self._due, self._loader, self._compiler, self._checker = 0.0, *[threading.Thread()] * 3
        self._arrived: deque[Program | Fault | SettingError] = deque()  # from the loader
        self._failed: deque[tuple[UserCode, Mistake]] = deque()  # from the audio callback
        self._news: deque[str] = deque()
        self._watched: str | None = None
        self._checked: tuple[int, str] | None = None  # the version and the mode that were last checked
        self._hint: tuple[tuple[int, str] | None, str | None] = (None, None)
        self.problem: str | None = None
        """What is wrong with the file as it was last saved, if anything."""
        self.version = 0
        """Goes up each time that another version of the user's code takes over."""

    @property
    def running(self) -> StudentDemodulator | None:
        return running_loop(self._station) if self._station else None

    @property
    def compiling(self) -> bool:
        return self._loader.is_alive() or self._compiler.is_alive()

    @property
    def hint(self) -> str | None:
        """What the checker says of the running version. It stands in place of the receiver's hints."""
        subject, hint = self._hint
        return hint if subject == self._subject else None

    @property
    def _subject(self) -> tuple[int, str]:
        return self.version, self._station.link.mode.detector if self._station else "bpsk"

    def poll(self) -> list[str]:
        """Act on a save or a mistake, and return the lines that the user should see."""
        deadline.raise_if_blocked()
        if (self._station is None or self._station.device.paced) and time.monotonic() >= self._due:
            self._due = time.monotonic() + _LOOK_SECONDS
            self._look_at_the_files()
            self._keep_up()
        while self._failed:
            self._fall_back(*self._failed.popleft())
        while self._arrived:
            self._take_up(self._arrived.popleft())
        self._versions[-1].take_over()  # a sender's carrier or level may have been changed
        return [self._news.popleft() for _ in range(len(self._news))] + self.printed()

    def printed(self) -> list[str]:
        """Return what the running code has printed since this was last asked."""
        return [
            f"printed: {line}" for code in self._versions[-1].codes for line in code.source.printed.take()
        ]

    # The scopes.

    @property
    def _chain(self) -> object:
        return self._station.receiver.chain if self._station else None

    def _variables(self) -> dict[str, tuple[RunningBlock, str]]:
        blocks = [self.running.block] if self.running else []
        blocks += self._versions[-1].blocks_in(self._chain).values()
        return {
            f"{block.contract.class_name}.{name}" if blocks[1:] else name: (block, name)
            for block in blocks
            for name in sorted(block.stepper.attributes)
        }

    @property
    def attributes(self) -> tuple[str, ...]:
        """The names of the user's own variables that `watch` can follow."""
        return tuple(self._variables())

    def watch(self, attribute: str | None) -> None:
        """Add a plot of this attribute to `plots`, in this version and the later ones."""
        self._watched = attribute

    def plots(self) -> list[Plot]:
        """Return the scopes of the user's own blocks as they are now. Their number and titles may change."""
        plots = self._versions[-1].plots(self._chain)
        if self._watched in (variables := self._variables()):
            block, name = variables[self._watched]
            values = block.follow(name, _WATCHED_STEPS)
            title = f"{self._watched} = {values[-1]:.4g}" if len(values) else self._watched
            plots.append(Plot(title, "steps ago", name, [Curve(name, np.arange(-len(values), 0), values)]))
        return plots

    # From a save to a running version.

    def _look_at_the_files(self) -> None:
        """Start to load once a file has changed, and has then stayed the same for one more look."""
        earlier, self._seen = self._seen, [_stamp(name) for name in self.names]
        if all(self._seen) and earlier == self._seen != self._loaded and not self._loader.is_alive():
            loaded, self._loaded = self._loaded, self._seen
            saved = [
                name for name, old, new in zip(self.names, loaded, self._seen, strict=False) if old != new
            ]
            self._loader = _in_the_background(functools.partial(self._load, saved))

    def _load(self, saved: list[str]) -> None:
        """A file's text is compared too, since it may have been saved while the first version started."""

        def tried() -> Program | None:
            running = self._versions[-1]
            codes = [
                load(code.source.name, code.contract, code.plain)
                if code.source.name in saved or SourceText(code.source.name).text != code.source.text
                else code
                for code in running.codes
            ]
            fresh = [code for code in codes if code not in running.codes]
            if not fresh:
                return None
            for code in fresh:
                code.waiting = []
            program = running.with_codes(codes)
            if not self._keeps_up(program, _PLAIN_SHARE):
                for code in fresh:
                    code.waiting = None
                self._keeps_up(program, None)
            for code in fresh:
                code.waiting = None if code.waiting is None else []  # the trial's blocks need no successor
            return program

        try:
            if program := deadline.run_aside(tried):
                self._arrived.append(program)
        except (Fault, SettingError) as error:
            self._arrived.append(error)

    def _keeps_up(self, program: Program, share: float | None) -> bool:
        """Try a version in a receiver of its own. With no `share`, a loop that is too slow is a mistake."""
        if self._station is None:
            return True
        link = self._station.link
        loop = getattr(Receiver(link, program.applied_to(self._station.settings)).chain, "demodulator", None)
        if not isinstance(loop, StudentDemodulator):
            return True
        if share is None:
            loop.require_speed(1 / link.rate)
        return share is None or loop.block.seconds_per_step * link.rate < share

    def _take_up(self, program: Program | Fault | SettingError) -> None:
        if isinstance(program, Fault | SettingError):
            return self._complain(program)
        fresh = [code for code in program.codes if code not in self._versions[-1].codes]
        for code in fresh:
            code.on_mistake = functools.partial(self._note_failure, code)
        try:
            self._run(program)
        except (Fault, SettingError) as error:
            return self._complain(error)
        self._versions.append(program)
        del self._versions[1:-_VERSIONS_KEPT]
        self.problem = None
        self._news.append(f"Reloaded {', '.join(dict.fromkeys(code.source.name for code in fresh))}.")
        return None

    def _keep_up(self) -> None:
        """Compile and then check the running version. One that has been saved over meanwhile is skipped."""
        waiting = [code for code in self._versions[-1].codes if code.waiting is not None]
        if waiting and not self._compiler.is_alive():
            self._compiler = _in_the_background(functools.partial(self._compile, waiting[0]))
        if self._diagnose and self._checked != self._subject and not self._checker.is_alive():
            self._checked = self._subject
            self._checker = _in_the_background(functools.partial(self._check, self._diagnose, self._checked))

    def _compile(self, code: UserCode) -> None:
        with contextlib.suppress(Mistake):  # the running version meets it too, and tells of it
            if why_plain := code.compile_waiting():
                self._news.append(
                    f"It stays plain Python, which is slower. What stopped the compiler: {why_plain}"
                )

    def _check(self, diagnose: Callable[[Sequence[str], str], str | None], subject: tuple[int, str]) -> None:
        self._hint = subject, diagnose(self.names, subject[1])
        if self.hint:
            self._news.append(self.hint)

    def _note_failure(self, code: UserCode, mistake: Mistake) -> None:
        self._failed.append((code, mistake))

    def _fall_back(self, code: UserCode, mistake: Mistake) -> None:
        was_running = code in self._versions[-1].codes
        self._news += self.printed()
        self._versions = [version for version in self._versions if code not in version.codes]
        if was_running:
            self._complain(mistake)
            self._run(self._versions[-1])

    def _run(self, program: Program) -> None:
        if self._station:
            self._station.configure(program.applied_to(self._station.settings))
        program.take_over()
        self.version += 1

    def _complain(self, error: Exception) -> None:
        self.problem = str(error)
        self._news.append(f"{error}. The last good version carries on.")
