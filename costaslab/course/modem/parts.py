"""A student's files as the parts of one modem. The worked answers stand in for the parts that are missing."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from costaslab.course.exercise import exercise_named, worked_answer
from costaslab.course.modem.chain import TeachingChain
from costaslab.course.modem.sender import OwnTransmitter
from costaslab.course.modem.watching import Watcher
from costaslab.course.reading import exercises_in
from dsp.core.limits import SettingError
from dsp.core.spelling import spelt
from dsp.framing.course import DATA_BYTES, SYNC
from dsp.link.settings import Link, LoopSettings
from rt.plots import Plot
from rt.rig.reloading import Program
from rt.student.block import RunningBlock
from rt.student.code import UserCode, load
from rt.student.source import Mistake, SourceText

PARTS = ("sender", "costas", "timing", "qam", "equalizer", "packets")
"""The exercises with a place in the modem, in the signal's order. A mixer loop takes that of "costas"."""

_LOOP_BANDWIDTH = 0.1  # of the baud rate: it pulls in 100 Hz at 500 baud, and its jitter costs 0.2 dB


class Modem(Program):
    """Give it as `LoopSettings.chain`, by way of `first_settings`.

    Args:
        parts: The student's code, by its exercise's name.
        name: What to call it in a table.
        left_out: The receiver's blocks that are not to run at all.
        hurried: Whether there is so much to receive that even the worked answers are worth compiling.
    """

    def __init__(
        self,
        parts: Mapping[str, UserCode],
        name: str = "",
        left_out: Sequence[str] = (),
        hurried: bool = False,
    ) -> None:
        super().__init__(parts)
        self.name, self._left_out, self._hurried = name, left_out, hurried
        self._first_version = self  # it makes the transmitter, which the later versions take over
        self._transmitter: OwnTransmitter | None = None
        self._watchers: dict[RunningBlock, Watcher] = {}

    @classmethod
    def of(cls, origins: Sequence[str | type], plain: bool = False) -> "Modem":
        """Load every exercise's class that these files define. A class itself is known by its name."""
        parts: dict[str, UserCode] = {}
        contracts = {name: exercise_named(name).contract for name in PARTS}
        for origin in dict.fromkeys(origins):
            if isinstance(origin, type):
                title, text = origin.__name__, None
                names = [name for name in PARTS if contracts[name].class_name == title]
            else:
                title, text = origin, SourceText(origin).text
                names = [exercise.name for exercise in exercises_in(text, origin)]
            if not names:
                classes = ", ".join(contract.class_name for contract in contracts.values())
                raise Mistake(f"{title}: none of the classes {classes} is here: `costas new` writes one")
            for name in names:
                if name in parts:
                    raise SettingError(
                        f"{parts[name].source.name} and {title} both have a class "
                        f"{contracts[name].class_name}: give one of them"
                    )
                parts[name] = load(origin, contracts[name], plain, text)
        return cls({name: parts[name] for name in PARTS if name in parts and parts[name].has_class})

    def __reduce__(self) -> tuple[object, ...]:
        """A worker process is sent only the code, and nothing that is running."""
        return Modem, (self.parts, self.name, self._left_out, self._hurried)

    # The two ends of the cable.

    def transmitter(self, link: Link, level: float) -> OwnTransmitter | None:
        """Return the student's sender, if there is one."""
        if "sender" not in self.parts:
            return None
        if link.mode.name != "bpsk":
            raise SettingError(f"a Sender sends BPSK: leave out {spelt('mode', link.mode.name)}")
        self._transmitter = OwnTransmitter(link, level, self.parts["sender"])
        return self._transmitter

    def applied_to(self, settings: LoopSettings) -> LoopSettings:
        return replace(super().applied_to(settings), chain=self)

    def first_settings(
        self, link: Link, settings: LoopSettings, amplitude_given: bool = False
    ) -> LoopSettings:
        """Return `applied_to(settings)`, with a bandwidth and a level where the user has chosen none."""
        usual = exercise_named("qam").settings.bandwidth if self._by_synchronizer(link) else _LOOP_BANDWIDTH
        settings = replace(settings, bandwidth=settings.bandwidth or usual * link.baud)
        return self.applied_to(
            settings if amplitude_given else replace(settings, amplitude=1.0, levelled=True)
        )

    def _by_synchronizer(self, link: Link) -> bool:
        """Return whether the carrier is recovered once a symbol, and not by a Loop."""
        return link.mode.equalized and "costas" not in self.parts

    def __call__(self, link: Link, settings: LoopSettings) -> TeachingChain:
        if "pattern" not in link.mode.carries:
            raise SettingError(
                f"your own blocks do not work in mode {link.mode.name}: use bpsk, qpsk, 8psk or 16qam"
            )
        by_synchronizer = self._by_synchronizer(link)
        wanted = ["timing", "equalizer"]
        wanted += ["qam"] if by_synchronizer or "qam" in self.parts else []
        wanted += [] if link.mode.equalized else ["packets"]
        arguments = _arguments_for(link, settings, by_synchronizer)
        blocks = {name: self._start(name, arguments[name]) for name in wanted if name not in self._left_out}
        return TeachingChain(link, settings, blocks, arguments["equalizer"]["length"] // 2)

    def _start(self, name: str, arguments: Mapping[str, Any]) -> RunningBlock:
        code = self.parts.get(name) or worked_answer(name, plain=not self._hurried)
        block = code.start(arguments)
        block.on_mistake = code.on_mistake
        return block

    def compared(self, has_echo: bool) -> list["Modem"]:
        """Return the modems that show what each part costs: all of them, each alone, and none."""
        parts = {name: code for name, code in self.parts.items() if name != "packets"}
        if not parts:
            raise SettingError("bit errors are counted before Packets: measure that with `costas check`")
        left_out = ["packets"] if has_echo or "equalizer" in parts else ["packets", "equalizer"]
        rows = {"all of yours": parts} if len(parts) > 1 else {}
        rows |= {f"your {code.contract.class_name}": {name: code} for name, code in parts.items()}
        rows["worked answers"] = {}
        return [Modem(chosen, name, left_out, hurried=True) for name, chosen in rows.items()]

    # For the `Reloader`.

    def take_over(self) -> None:
        if transmitter := self._first_version._transmitter:
            transmitter.use(self.parts["sender"])

    def blocks_in(self, chain: object) -> dict[str, RunningBlock]:
        running = dict(chain.blocks) if isinstance(chain, TeachingChain) else {}
        if transmitter := self._first_version._transmitter:
            running["sender"] = transmitter.block
        return {name: running[name] for name in self.parts if name in running}

    def plots(self, chain: object) -> list[Plot]:
        self._watchers = {
            block: self._watchers.get(block) or Watcher(name, block)
            for name, block in self.blocks_in(chain).items()
        }
        return [plot for watcher in self._watchers.values() for plot in watcher.plots()]


def _arguments_for(link: Link, settings: LoopSettings, by_synchronizer: bool) -> dict[str, Mapping[str, Any]]:
    """Return what each block's `__init__` may ask for. The user's bandwidth is that of the carrier's loop."""
    timing, qam, equalizer = (exercise_named(name).settings for name in ("timing", "qam", "equalizer"))
    period, points = link.samples_per_symbol, np.array(link.constellation.points, complex)
    matched = np.array(link.receive_taps(), float)
    if by_synchronizer and settings.bandwidth:
        qam = replace(qam, bandwidth=settings.bandwidth / link.baud, damping=settings.damping)
    return {
        "timing": {
            "samples_per_symbol": int(period) if period.is_integer() else period,
            "taps": matched / np.sum(matched**2),  # the pulse, at the height that it has in z
            "bandwidth": timing.bandwidth,
            "damping": timing.damping,
        },
        "qam": {"points": points, "bandwidth": qam.bandwidth, "damping": qam.damping},
        "equalizer": {"length": equalizer.length, "mu": equalizer.mu, "points": points},
        "packets": {"sync": list(SYNC), "data_bits": 8 * DATA_BYTES},
    }
