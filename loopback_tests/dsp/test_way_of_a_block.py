"""`BackEnd.receive` is the whole diagram in one thread. A live station runs its two halves."""

import pytest

from costaslab import transmit
from dsp.link.back_end import decode
from dsp.link.settings import Link
from loopback_tests.helpers import Run, noise


@pytest.mark.parametrize("mode", ["bpsk", "16qam", "ax25", "psk31", "air"])
def test_one_function_gives_what_the_two_halves_give(mode):
    audio = transmit(mode, "the same either way")
    audio += noise(len(audio), 0.005)
    whole, messages = decode(audio, None, Link.of(mode))
    halves = Run(audio, Link.of(mode), block=256)
    assert messages
    assert "".join(map(repr, messages)) == "".join(map(repr, halves.messages))
    assert whole.status.lock_time == halves.status.lock_time
    assert whole.status.snr == pytest.approx(halves.status.snr, abs=0.01)
