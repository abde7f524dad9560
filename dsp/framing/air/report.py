"""What the receiver in dsp/air/ tells the decoder and the scopes about each frame."""

import enum
from dataclasses import dataclass

import numpy as np

from dsp.core.arrays import Array
from dsp.framing.air import frame

EARLIEST, LATEST = -256, 1792
"""The response's reach in samples from its strongest path: at 2000 baud, 64 ms before to 448 ms after."""
DELAYS = np.arange(EARLIEST, LATEST)


class WhyLost(enum.Enum):
    """Why a frame was lost. Each value says what to change."""

    NOISE = "noise is to blame: turn the loudspeaker up or move closer"
    ECHO = "echo is to blame: move the microphone closer to the loudspeaker"
    MOTION = "a changing echo is to blame: put both ends down or move them closer"
    CLIPPING = "clipping is to blame: turn down the microphone's gain or the loudspeaker"
    BREAK = "the sound broke off or lost samples: let the sender finish, and close busy programs"

    @property
    def yields_to_lower_baud(self) -> bool:
        return self in (WhyLost.NOISE, WhyLost.ECHO, WhyLost.MOTION)


@dataclass
class FrameReport:
    """One frame that was heard, whether or not it decoded."""

    start: float
    """When its first training began, in seconds from the start of the input."""
    data: bytes | None
    """The block without its CRC, or None if the CRC was wrong."""
    cause: WhyLost | None
    """What is to blame, if it was wrong."""
    response: Array
    """The room's complex impulse response, at each of `DELAYS`."""
    before: Array
    """The body's symbols as the strongest path brings them, with the phase and the timing put right."""
    after: Array
    """The same symbols after the equalizer, without any help from the decoder."""
    sinr: float
    """The ratio of signal to noise and echo in `after`, in dB."""
    ratios: Array
    """The soft bits that the Viterbi decoder was last given."""
    passes: int
    offset: float | None
    """The carrier offset in Hz. This and the next two are None unless the frame decoded."""
    clock_ppm: float | None
    """How much faster the sender's clock runs. None also if the distance was changing, which looks alike."""
    esn0: float | None
    """Es/N0 in dB. None also if what the signal leaves unexplained is not steady white noise."""

    def errors_before_decoding(self, data: bytes) -> int:
        """Return how many of the body's bits the equalizer got wrong, if the frame carried `data`."""
        return int(np.sum(self.after[~frame.IS_PILOT].view(float) * frame.body_signs(data) < 0))
