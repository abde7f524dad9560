"""Runs a receiver over a `Recording`, to show any moment of it as it was.

A loop's state depends on all that came before, so a moment can only be reached by running up to it.
To keep that short, the first run saves the receiver's state at a few places, and later runs start there.
"""

import copy
import threading
from typing import NamedTuple

from dsp.core.limits import SettingError
from dsp.framing.base import Message
from dsp.link.back_end import BackEnd
from dsp.link.receiver import Receiver
from dsp.link.reception import Reception
from dsp.link.settings import Link, LoopSettings
from rt.errors import Fault
from rt.rig.recording import Recording
from rt.sinks.base import Block
from rt.sinks.history import SECONDS, History
from rt.sinks.transcript import Transcript

_BLOCK_SAMPLES = 2**15
_MOST_STATES = 16
MOST_CHARACTERS = 50_000
"""How much of the received text is kept."""


class LockChange(NamedTuple):
    sample: int
    locked: bool


class Moment:
    """A receiver that has taken the recording up to sample `position`, with its scopes' history."""

    dropouts = 0

    def __init__(self, back_end: BackEnd, position: int) -> None:
        self.back_end, self.position = back_end, position
        self.history = History(back_end.receiver.link, back_end.receiver.settings, find_steps=False)

    def advance(self, recording: Recording, towards: int, keep: bool) -> tuple[Reception, list[Message]]:
        """Take one block. It goes into the history if `keep` is true."""
        receiver, start = self.back_end.receiver, self.position
        reception = receiver.process(recording.read(start, min(start + _BLOCK_SAMPLES, towards)))
        reception.shift = recording.shifts(start, start + len(reception.input))
        messages = self.back_end.process(reception)
        if keep:
            self.history.take(Block(reception, receiver.description, start))
        self.position += len(reception.input)
        return reception, messages


class Replay:
    """One set-up's view of a recording. It works in a thread of its own until it is closed.

    Args:
        recording: The input.
        link: The signal.
        settings: The loop and its aids.
        near: If given, the receiver takes the signal near this frequency in Hz.

    Attributes:
        wanted: The sample to show, or None. Set it, and `moment` follows.
        moment: The last moment that was reached.
        surveyed: How many samples the first run has covered.
        changes: Each lock and each loss that it has met.
        text: The end of the text that it has received.
        problem: What stopped the receiver, if anything did.
    """

    def __init__(self, recording: Recording, link: Link, settings: LoopSettings, near: float | None) -> None:
        self.recording, self.set_up = recording, (link, settings, near)
        self.wanted: int | None = None
        self.moment: Moment | None = None
        self.surveyed, self.text, self.problem = 0, "", ""
        self.changes: list[LockChange] = []
        self._transcript = Transcript(may_skip=True, erase="\b")
        self._states: dict[int, BackEnd] = {}  # copies, each with its receiver, by their sample
        self._seeking: Moment | None = None
        self._kept_from = 0  # the sample from which its history is whole
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._run, name="replay", daemon=True)
        self._thread.start()

    @property
    def survey_done(self) -> bool:
        return self.recording.complete.is_set() and self.surveyed == self.recording.length

    def close(self) -> None:
        self._closed.set()
        self._thread.join(1)  # a user's loop may be slow to finish its block

    def _run(self) -> None:
        try:
            survey = self._from_the_start()
            while not self._closed.is_set():
                if self._step_towards_wanted():
                    continue
                if self.recording.complete.is_set() and not self.survey_done:
                    self._survey_a_block(survey)
                else:
                    self._closed.wait(0.01)
        except (Fault, SettingError) as error:
            self.problem = str(error)

    def _from_the_start(self) -> Moment:
        link, settings, near = self.set_up
        receiver = Receiver(link, settings)
        if near is not None:
            receiver.look_near(near)
        return Moment(BackEnd(receiver), 0)

    def _step_towards_wanted(self) -> bool:
        """Take one block towards `wanted`, and return whether there was anything to do."""
        if (wanted := self.wanted) is None:
            return False
        wanted, moment = min(wanted, self.recording.length), self._seeking
        history_start = wanted - SECONDS * self.recording.rate
        saved_at = max((at for at in self._states if at <= history_start), default=0)
        # A moment that was on its way further on may have skipped what the history now needs.
        can_go_on = (
            moment and saved_at <= moment.position <= wanted and self._kept_from <= max(history_start, 0)
        )
        if moment is None or not (can_go_on or moment.position == 0):
            saved = self._states.get(saved_at)
            moment = self._seeking = (
                Moment(copy.deepcopy(saved), saved_at) if saved else self._from_the_start()
            )
            self._kept_from = saved_at
        if moment.position == wanted:
            self.moment = moment
            return False
        keep = moment.position + _BLOCK_SAMPLES > history_start
        moment.advance(self.recording, wanted, keep)
        if not keep:
            self._kept_from = moment.position
        if moment.position == wanted:
            self.moment = moment
        return True

    def _survey_a_block(self, survey: Moment) -> None:
        back_end, length = survey.back_end, self.recording.length
        reception, messages = survey.advance(self.recording, length, keep=False)
        changes = [LockChange(change.sample, change.state.is_lock) for change in reception.changes]
        if back_end.block_stage:
            changes = [LockChange(survey.position, back_end.status.locked)]
        for change in changes:
            if change.locked != (bool(self.changes) and self.changes[-1].locked):
                self.changes.append(change)
        if survey.position == length:
            messages += back_end.receive_rest()
        else:
            self._save_state(survey)
        for message in messages:
            if isinstance(message, self._transcript.takes):
                self._transcript.take(message)
                first, *after_backspaces = self._transcript.read().split("\b")
                self.text = (self.text + first)[-MOST_CHARACTERS:]
                for piece in after_backspaces:
                    self.text = self.text[:-1] + piece
        self.surveyed = survey.position

    def _save_state(self, survey: Moment) -> None:
        spacing = max(self.recording.length // _MOST_STATES, SECONDS * self.recording.rate)
        # A user's code may hold anything, so it cannot be saved and always runs from the start.
        is_users = self.set_up[1].demodulator or self.set_up[1].chain
        if survey.position >= max(self._states, default=0) + spacing and not is_users:
            self._states[survey.position] = copy.deepcopy(survey.back_end)
