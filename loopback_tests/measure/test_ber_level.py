"""The level that a bare loop's gains are made for, when a BER sweep comes over a cable."""

import pytest
import soundfile

from dsp.link.receiver import Receiver
from dsp.link.settings import Link
from rt.measure.ber import heard
from rt.measure.ber.sweep import BerPlan, ber_sweep_audio


def test_the_noise_that_was_sent_is_not_taken_for_signal(costas, monkeypatch):
    """At an Eb/N0 of 0 dB the noise's deviation is twice the amplitude, and the level has room for four."""
    sweep = ber_sweep_audio(BerPlan.counting(Link.of(), [0, 9], bits=200), level=0.9)
    soundfile.write("sweep.wav", 0.3 * sweep, 8000, "FLOAT")
    amplitudes = []

    def noted(link, settings):
        amplitudes.append(settings.amplitude)
        return Receiver(link, settings)

    monkeypatch.setattr(heard, "Receiver", noted)
    costas("ber sweep.wav --bare --bandwidth 20")
    assert amplitudes == pytest.approx([0.3 * 0.9 / (1 + 4 * 2)] * 2, rel=0.05)
