"""The two ways out of the callback: a ring to the worker, and a bridge to an output."""

import contextlib
import queue
import threading
from collections import deque
from typing import Generic, TypeVar

import numpy as np

from dsp.core.arrays import Array, joined
from dsp.filters.resample import Resampler

T = TypeVar("T")

_FIRST_RESERVE_SECONDS = 0.06  # about four blocks; it doubles after each dropout, up to a second
_MOST_RATE_CHANGE = 0.005  # five times the error of a poor card's clock, and too little to hear
_RATE_CHANGE_PER_SECOND_OF_EXCESS = 0.2  # an excess then drains with a time constant of 5 s


class Ring(Generic[T]):
    """A bounded queue from the callback to one reader.

    Args:
        capacity: How many items it holds.
        wait: What `put` does when the ring is full. A file waits for room. A sound card cannot, so
            its item is lost and counted in `overruns`.
    """

    def __init__(self, capacity: int, wait: bool) -> None:
        self.capacity, self.wait = capacity, wait
        self._items: deque[T] = deque()
        self._bell: queue.SimpleQueue[None] = queue.SimpleQueue()  # unlike an Event, ringing it never waits
        self._room = threading.Event()
        self.overruns = 0
        self.waiting = False
        """Whether `put` is waiting for room."""
        self.closed = False
        """Set it to end that wait for good."""

    def put(self, item: T, wake: bool = True) -> bool:
        """Add `item` if there is room, and return whether there was.

        Without `wake` the reader is left asleep until its timeout, so that it does not compete with
        the rest of the callback for the interpreter.
        """
        while self.wait and len(self._items) >= self.capacity and not self.closed:
            self.waiting = True
            self._room.wait(0.05)
            self._room.clear()
        self.waiting = False
        if len(self._items) >= self.capacity and not self.closed:
            self.overruns += 1
            return False
        self.force(item, wake)
        return True

    def force(self, item: T, wake: bool = True) -> None:
        """Add `item` even if the ring is full."""
        self._items.append(item)
        if wake:
            self.wake()

    def wake(self) -> None:
        """End the reader's wait."""
        self._bell.put(None)

    def take(self, timeout: float) -> list[T]:
        """Return everything there is, after waiting up to `timeout` seconds if there is nothing."""
        with contextlib.suppress(queue.Empty):
            self._bell.get(block=not self._items, timeout=timeout)
            while True:
                self._bell.get_nowait()
        items = [self._items.popleft() for _ in range(len(self._items))]
        if self.wait:
            self._room.set()
        return items


class Bridge:
    """Carries audio from an input's callback to an output's.

    Args:
        rate: The sample rate in Hz.
        drifting: Whether the two run on different clocks. The bridge then keeps a small reserve, and
            resamples by up to 0.5% to hold it steady. On one clock it adds no delay.
    """

    def __init__(self, rate: int, drifting: bool) -> None:
        self._rate = rate
        self._blocks: deque[Array] = deque(maxlen=4096)
        self._held = np.zeros(0, np.float32)
        self._resampler = Resampler(rate, rate) if drifting else None
        self._reserve, self._filling = _FIRST_RESERVE_SECONDS * rate, True
        self._excess_seconds = 0.0
        self.dropouts = 0

    def push(self, audio: Array) -> None:
        self._blocks.append(audio)

    def pull(self, count: int) -> Array:
        """Return the next `count` samples, with silence for those that have not come."""
        fresh, resampler = [self._blocks.popleft() for _ in range(len(self._blocks))], self._resampler
        held = joined(self._held, *(map(resampler.process, fresh) if resampler else fresh))
        if resampler:
            wanted = count + round(self._reserve)
            if self._filling and len(held) >= wanted:
                held, self._filling, self._excess_seconds = held[-wanted:], False, 0.0
            elif not self._filling and not count <= len(held) < wanted + self._rate:
                self.dropouts, self._filling = self.dropouts + 1, True
                self._reserve = min(2 * self._reserve, self._rate)
            if self._filling:
                self._held = held
                return np.zeros(count, np.float32)
            self._steer(resampler, excess=len(held) - wanted, count=count)
        if len(held) < count:  # only while a resampler before us fills
            held = np.concatenate((np.zeros(count - len(held), np.float32), held))
        self._held = held[count:]
        return held[:count]

    def _steer(self, resampler: Resampler, excess: int, count: int) -> None:
        """Resample a little faster if too much was held over the last second, and slower if too little."""
        self._excess_seconds += (excess / self._rate - self._excess_seconds) * min(count / self._rate, 1)
        change = _RATE_CHANGE_PER_SECOND_OF_EXCESS * self._excess_seconds
        resampler.step = 1 + min(max(change, -_MOST_RATE_CHANGE), _MOST_RATE_CHANGE)
