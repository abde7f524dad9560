"""Tells an equalizer what was sent, for as long as a known pattern is heard.

It works on frames of 31 symbols. A frame is trained on only if the frames on both sides of it match the
pattern too, so that no data is ever mistaken for it.
"""

from collections.abc import Callable, Sequence

import numpy as np

from dsp.core.arrays import Array

FRAME = 31
_LEAST_MATCH = 0.55  # three standard deviations of random data; an eye that echoes have closed still has 0.7
_TRAINING_FRAMES = 32  # then the equalizer follows its own decisions
_FRAMES_BEFORE_USE = 12  # by then LMS has converged at the usual step size, even from taps of zero


class PatternTrainer:
    """Runs an equalizer. Until that has been trained, the symbols go around it, and come out as late.

    Args:
        equalize: Takes symbols and the wanted output, which is NaN outside training, and returns its output.
        delay: How many symbols late the wanted output is.
        patterns: One period of each sequence that may be trained on.
        symmetry: In how many rotations the carrier loop can lock.
    """

    def __init__(
        self, equalize: Callable[[Array, Array], Array], delay: int, patterns: Sequence[Array], symmetry: int
    ) -> None:
        self._equalize, self._delay, self._symmetry = equalize, delay, symmetry
        span = np.arange(3 * FRAME)
        self._windows = np.concatenate(
            [pattern.take(np.arange(len(pattern))[:, None] + span, mode="wrap") for pattern in patterns]
        ).astype(complex)
        frames = self._windows.reshape(-1, 3, FRAME)
        self._templates = frames.conj() / np.linalg.norm(frames, axis=2, keepdims=True)
        self._held = np.zeros(FRAME, complex)  # the frame before, and all that waits for the frame after
        self._last_window: Array | None = None
        self._frames_in_run = self._frames_trained = 0

    def process(self, symbols: Array) -> Array:
        """Return the output for each frame that these symbols let through."""
        self._held, outputs = np.concatenate((self._held, symbols)), [np.zeros(0, complex)]
        late = slice(FRAME - self._delay, 2 * FRAME - self._delay)
        while len(self._held) >= 3 * FRAME:
            heard, self._held = self._held[: 3 * FRAME], self._held[FRAME:]
            sent = self._to_train_on(heard)
            self._frames_trained += sent is not None
            output = heard[late]
            if self._frames_trained:
                wanted = np.full(FRAME, np.nan, complex) if sent is None else sent[late]
                equalized = self._equalize(heard[FRAME : 2 * FRAME], wanted)
                output = equalized if self._frames_trained > _FRAMES_BEFORE_USE else output
            outputs.append(output)
        return np.concatenate(outputs)

    def _to_train_on(self, heard: Array) -> Array | None:
        """Return what was sent in these three frames. Training starts afresh after a slip or a pause."""
        sent, last = self._recognise(heard), self._last_window
        goes_on = sent is not None and last is not None and np.allclose(sent[:-FRAME], last[FRAME:])
        self._frames_in_run = self._frames_in_run + 1 if goes_on else 0
        self._last_window = sent
        return sent if self._frames_in_run < _TRAINING_FRAMES else None

    def _recognise(self, heard: Array) -> Array | None:
        """Return the piece of a pattern that all three frames match, turned as the carrier loop has it."""
        frames = heard.reshape(3, FRAME)
        frames = frames / (np.linalg.norm(frames, axis=1, keepdims=True) + 1e-30)
        matches = np.einsum("wfk,fk->wf", self._templates, frames)
        best = int(np.abs(matches.sum(axis=1)).argmax())
        step = 2 * np.pi / self._symmetry
        rotation = np.exp(1j * step * np.round(np.angle(matches[best].sum()) / step))
        if (matches[best] / rotation).real.min() < _LEAST_MATCH:
            return None
        return np.asarray(rotation * self._windows[best])
