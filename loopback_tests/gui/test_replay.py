"""Seeking in a recording, against one plain run of the receiver over the same samples."""

import gc
import tracemalloc

import numpy as np
import pytest
import soundfile

import costaslab
from dsp.link.modes import MODES
from dsp.link.receiver import Receiver
from dsp.link.settings import Link, LoopSettings
from loopback_tests.helpers import noise, wait_for
from rt.files.reader import AudioReader
from rt.rig.recording import Recording
from rt.rig.replay import Replay


@pytest.fixture
def replay_of(tmp_path):
    made = []

    def make(audio, link, settings=None):
        path, settings = str(tmp_path / "take.wav"), settings or LoopSettings()
        if audio is not None:
            soundfile.write(path, audio, link.rate, "FLOAT")
        recording = Recording(lambda: AudioReader(path), link, settings, None)
        made.append(replay := Replay(recording, link, settings, None))
        wait_for(lambda: replay.survey_done)
        return replay

    yield make
    for replay in made:
        replay.close()
        replay.recording.discard()


def go_to(replay, sample):
    replay.wanted = sample
    wait_for(lambda: replay.moment and replay.moment.position == sample)
    return replay.moment


@pytest.mark.parametrize(("mode", "bare"), [*((mode, False) for mode in MODES), ("bpsk", True)])
def test_any_moment_is_as_in_one_run_from_the_start(replay_of, mode, bare):
    link, settings = Link.of(mode), LoopSettings(bare=bare)
    sent = costaslab.transmit(mode, seconds=22 if link.mode.has_loop else 4, carrier=link.carrier + 7)
    audio = noise(22 * link.rate, 0.02).astype(np.float32)
    audio[-len(sent) :] += sent
    whole = Receiver(link, settings).process(audio)
    replay = replay_of(audio, link, settings)
    assert replay.changes[0].locked
    for seconds in (21.5, 1.25, 9.0):  # from a saved state, backwards, and onwards
        end = round(seconds * link.rate)
        history, start = go_to(replay, end).history, max(end - 8 * link.rate, 0)
        assert history.count == end
        np.testing.assert_allclose(history.read("output", start, end), whole.output[start:end], atol=2e-3)


def test_memory_does_not_grow_with_the_recording(replay_of, tmp_path):
    link, held = Link.of("am"), []
    tone = costaslab.transmit("am", seconds=10)
    for minutes in (3, 12):  # from three minutes on, nearly all the places for saved states are taken
        with soundfile.SoundFile(tmp_path / "take.wav", "w", 8000, 1, "FLOAT") as file:
            for _ in range(6 * minutes):
                file.write(tone)
        tracemalloc.start()
        replay = replay_of(None, link)
        assert go_to(replay, minutes * 60 * 8000 - 5).back_end.status.locked
        gc.collect()
        held.append(tracemalloc.get_traced_memory()[0])
        tracemalloc.stop()
        places, extremes = replay.recording.envelope(0, replay.recording.length, 600)
        assert 600 <= len(places) < 1200
        np.testing.assert_allclose(extremes, np.tile((tone.min(), tone.max()), (len(places), 1)), atol=0.01)
    assert held[1] - held[0] < 8e6  # the nine more minutes are 17 MB of audio, and 220 MB of signals
