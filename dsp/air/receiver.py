"""The air mode's receiver: real audio in, and a report of each frame out.

    audio -> mix down -> resample to two samples a symbol -> find trainings -> receive each frame

It works on whole frames, for some tens of milliseconds at a time, so it belongs in a worker thread.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from dsp.air import finder, turbo
from dsp.air.blanker import levelled
from dsp.air.diagnosis import report
from dsp.air.finder import Sighting, TrainingFinder
from dsp.coding.bcjr import coded_bit_ratios
from dsp.core.arrays import Array, vector
from dsp.core.limits import below_nyquist, positive
from dsp.filters.resample import Resampler
from dsp.framing.air import frame
from dsp.framing.air.report import FrameReport

_HOP_SYMBOLS = 128  # the audio is taken this much at a time, however it is cut, so the cuts change nothing
_HISTORY = turbo.END + 2 * finder.WINDOW
_ECHO_SAMPLES = 2 * len(frame.TRAINING)  # two trainings cannot be closer than this
_FLAT_TOP = 0.97  # a sample this near its hop's peak counts as clipped; in a room, 0.5% are there by chance


class AirReceiver:
    """Receives frames of format version 2, in memory that does not grow.

    Args:
        rate: The audio's sample rate in Hz.
        carrier: The carrier in Hz.
        baud: The symbol rate.
        rolloff: The pulse's excess bandwidth.
    """

    def __init__(self, rate: float, carrier: float = 2000, baud: float = 2000, rolloff: float = 0.25) -> None:
        self._rate, self._baud = positive("rate", rate), positive("baud", baud)
        self._carrier = below_nyquist("carrier", carrier, rate)
        self._band = (1 + positive("rolloff", rolloff, 1)) / 4  # in cycles a baseband sample
        self._hop = math.ceil(_HOP_SYMBOLS * rate / baud)
        self._finder = TrainingFinder(self._band)
        # Load the decoders' kernels now. Doing it at the first frame would hold up a live audio callback.
        frame.CODE.decode(coded_bit_ratios(frame.CODE, np.zeros(frame.coded_length(1))))
        self.reset()

    def reset(self) -> None:
        """Forget the input so far."""
        self._waiting = np.zeros(0, np.float32)
        self._audio_count = 0
        self._resamplers = [Resampler(self._rate, 2 * self._baud) for _ in "IQ"]
        # The latest baseband samples, and the share of the audio that was clipped around each.
        self._baseband, self._clipped = np.zeros(_HISTORY, complex), np.zeros(_HISTORY)
        self._count = 0
        self._next_search = -finder.MARGIN - finder.STEP
        self._sightings: list[Sighting] = []

    @property
    def seconds(self) -> float:
        """How much of the input has been worked on."""
        return self._audio_count / self._rate

    @property
    def hears_training(self) -> bool:
        """Whether a training has been heard whose frame is still arriving."""
        return bool(self._sightings)

    def process(self, audio: ArrayLike) -> list[FrameReport]:
        """Return the frames that end within `audio`."""
        samples = np.concatenate((self._waiting, vector("audio", audio, np.float32)))
        whole = len(samples) - len(samples) % self._hop
        self._waiting = samples[whole:].copy()
        return [found for hop in samples[:whole].reshape(-1, self._hop) for found in self._take(hop)]

    def flush(self) -> list[FrameReport]:
        """Return the frames that the end of the input has cut short, as if silence followed."""
        silence = math.ceil(finder.WINDOW / 2 / _HOP_SYMBOLS) * self._hop
        reports = self.process(np.zeros(silence, np.float32))
        while self._sightings:
            reports += self.process(np.zeros(self._hop, np.float32))
        return reports

    def _take(self, audio: Array) -> list[FrameReport]:
        cycles = (self._audio_count + np.arange(len(audio))) * (self._carrier / self._rate)
        mixed = audio * np.exp(-2j * np.pi * (cycles % 1))
        self._audio_count += len(audio)
        new = self._resamplers[0].process(mixed.real) + 1j * self._resamplers[1].process(mixed.imag)
        swing = audio - audio.mean()
        clipped = np.mean(swing > _FLAT_TOP * swing.max()) + np.mean(swing < _FLAT_TOP * swing.min())
        self._baseband = np.concatenate((self._baseband[len(new) :], new))
        self._clipped = np.concatenate((self._clipped[len(new) :], np.full(len(new), clipped)))
        self._count += len(new)

        while self._next_search + finder.WINDOW <= self._count:
            window = self._baseband[self._span(self._next_search, finder.WINDOW)]
            self._note(self._finder.search(window, self._next_search))
            self._next_search += finder.STEP
        reports = []
        while self._sightings and self._sightings[0].start - turbo.START + turbo.END <= self._count:
            reports += self._receive(self._sightings.pop(0))
        return reports

    def _span(self, first: int, count: int) -> slice:
        """Return where in the history the `count` samples from number `first` are."""
        start = first - self._count + _HISTORY
        return slice(start, start + count)

    def _note(self, sighting: Sighting | None) -> None:
        """Keep a sighting, unless it is a weaker echo of another."""
        if sighting is None:
            return
        same = [old for old in self._sightings if abs(old.start - sighting.start) < _ECHO_SAMPLES]
        if all(old.strength < sighting.strength for old in same):
            self._sightings = sorted({*self._sightings, sighting} - {*same})

    def _receive(self, sighting: Sighting) -> list[FrameReport]:
        span = self._span(sighting.start - turbo.START, turbo.END)
        samples = self._baseband[span]
        attempt = None if turbo.falls_silent(samples) else self._attempt(samples, sighting, span)
        # Levelling would cost a frame that a clap has hit, so it is only the second try.
        if not (attempt and attempt[1].data is not None) and samples[turbo.END // 2 :].any():
            retry = self._attempt(levelled(samples), sighting, span)
            if retry and retry[1].data is not None:
                attempt, retry[1].esn0 = retry, None  # the noise was not steady
        if attempt is None:
            return []
        receiver, result = attempt
        if receiver.has_second_training and receiver.is_within_reach:
            late = np.interp(2 * turbo.SECOND.start, receiver.track.times, receiver.track.delay)
            following = sighting.start + 2 * frame.PERIOD + round(late)
            # Whatever was sighted inside this frame is false. The finder, which does not know the room,
            # may also have missed the true training that follows.
            self._sightings = [s for s in self._sightings if s.start > following - _ECHO_SAMPLES]
            self._note(Sighting(following, sighting.frequency, strength=0.0))
        return [result]

    def _attempt(
        self, samples: Array, sighting: Sighting, span: slice
    ) -> tuple[turbo.FrameReceiver, FrameReport] | None:
        receiver = turbo.FrameReceiver(samples, sighting.frequency, self._baud, self._carrier, self._band)
        if not receiver.is_frame():
            return None
        start, clipped = sighting.start / (2 * self._baud), float(self._clipped[span][turbo.FRAME].mean())
        return receiver, report(receiver, samples, start, self._baud, self._band, clipped)
