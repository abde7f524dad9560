"""The air mode's block stage, which runs in the worker: it receives whole frames, and keeps the readings."""

import math
from collections import deque

import numpy as np

from dsp.air.receiver import AirReceiver
from dsp.core.spelling import spelt
from dsp.framing.air import frame
from dsp.framing.air.decoder import AirDecoder
from dsp.framing.air.report import FrameReport
from dsp.framing.base import Decoder, Message
from dsp.link.meters import Status
from dsp.link.meters.level import LevelMeter
from dsp.link.reception import Reception
from dsp.link.settings import Link

_LEVEL_SECONDS = 0.2
_FRAMES_AVERAGED = 3
# Steady movement looks like a clock error. Clocks do not change, so frames that differ by more than this
# have seen movement. The reading of a single frame scatters by about 2 ppm.
_CLOCK_AGREEMENT_PPM = 15.0
_NO_FRAME = "no frame has decoded"


class AirStage:
    """One thread calls `process` and `finish`. Any thread may read the attributes and the `status`.

    The receiver counts as locked from the end of a frame that decodes until the next one fails or is overdue.

    Attributes:
        latest: The last frame that was heard, for the scopes.
    """

    def __init__(self, link: Link, decoder: Decoder, levels: LevelMeter) -> None:
        self._levels = levels
        self._signal_level: float | None = None
        self._shift = 0.0
        assert isinstance(decoder, AirDecoder)
        self._link, self.decoder = link, decoder
        self._receiver = AirReceiver(link.rate, link.carrier, link.baud, link.rolloff)
        self._recent_input = np.zeros(0, np.float32)
        self._decoded: deque[FrameReport] = deque(maxlen=_FRAMES_AVERAGED)
        self.latest: FrameReport | None = None
        self.lock_time: float | None = None
        self._losses, self._seconds, self._finished = 0, 0.0, False

    def process(self, reception: Reception) -> list[Message]:
        self._seconds += len(reception.input) / self._link.rate
        if len(reception.input):
            self._shift = reception.shift_at(reception.start)
        kept = round(_LEVEL_SECONDS * self._link.rate)
        self._recent_input = np.concatenate((self._recent_input, reception.input[-kept:]))[-kept:]
        return self._take(self._receiver.process(reception.input))

    def finish(self) -> list[Message]:
        """Return what was still held back when the input ended."""
        self._finished = True
        messages = []
        for report in self._receiver.flush():
            # Stopping in the middle of a test frame, or of a repeat that is not needed, is no loss.
            if report.data is not None or self._end_of(report) <= self._seconds or self.decoder.wants_more:
                messages += self._take([report])
        return messages + self.decoder.finish()

    def _end_of(self, report: FrameReport) -> float:
        return report.start + (frame.PERIOD + len(frame.TRAINING)) / self._link.baud

    def _locked_at(self, seconds: float) -> bool:
        latest = self.latest
        overdue = (frame.PERIOD + len(frame.TRAINING) // 2) / self._link.baud
        return latest is not None and latest.data is not None and seconds < self._end_of(latest) + overdue

    def _take(self, reports: list[FrameReport]) -> list[Message]:
        for report in reports:
            was_locked = self._locked_at(self._end_of(report))
            had_lock = self.latest is not None and self.latest.data is not None
            self._losses += had_lock and (report.data is None or not was_locked)
            if report.data is not None:
                end = min(report.start + frame.PERIOD / self._link.baud, self._seconds)
                self._signal_level = self._levels.level_between(max(end - 1, report.start), end)
                earlier = self._decoded if was_locked else []
                self._decoded = deque([*earlier, report], maxlen=_FRAMES_AVERAGED)
                if self.lock_time is None:
                    self.lock_time = min(self._end_of(report), self._seconds)
            self.latest = report
        return self.decoder.take(reports, self._receiver.seconds)

    @property
    def status(self) -> Status:
        link, decoded, reasons = self._link, self._decoded, {"vco": "this mode has no VCO"}
        power = 2 * float(self._recent_input.var(dtype=float)) if len(self._recent_input) else 0.0
        if power <= 1e-20:
            reasons["level"] = "the input is silent"
        carrier = snr = clock_ppm = None
        if not decoded:
            reasons |= dict.fromkeys(("lock_time", "carrier", "signal_level", "snr", "clock_ppm"), _NO_FRAME)
        else:
            carrier = link.carrier + self._shift + (decoded[-1].offset or 0.0)
            if (esn0 := decoded[-1].esn0) is None:
                reasons["snr"] = "echo, bursts or uneven noise hide the noise floor"
            else:
                snr = esn0 - 10 * math.log10(link.samples_per_symbol / 2)
            clocks = [report.clock_ppm for report in decoded if report.clock_ppm is not None]
            if len(clocks) < len(decoded) or np.ptp(clocks) > _CLOCK_AGREEMENT_PPM:
                reasons["clock_ppm"] = "the distance is changing, which looks like a clock error"
            else:
                clock_ppm = float(np.mean(clocks))
        locked = self._locked_at(self._seconds)
        return Status(
            locked=locked,
            carrier_detected=locked or self._receiver.hears_training,
            lock_time=self.lock_time,
            losses=self._losses + (not locked and self.latest is not None and self.latest.data is not None),
            carrier=carrier,
            level=None if "level" in reasons else 10 * math.log10(power),
            signal_level=self._signal_level,
            snr=snr,
            clock_ppm=clock_ppm,
            reasons=reasons,
        )

    def warnings(self) -> list[str]:
        if self._finished and self.latest is None:
            return [
                f"no frame was heard: give both ends {spelt('mode', 'air')} "
                f"and the same {spelt('baud')} and {spelt('carrier')}; "
                "if they have them, noise or echo is to blame, so turn the loudspeaker up or move closer"
            ]
        return self.decoder.warnings()
