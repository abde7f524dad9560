"""A laptop's own loudspeaker and microphone: the desk's echoes, and the system's speech processing."""

import numpy as np
import pytest
from scipy import signal

import costaslab
from loopback_tests.helpers import am, bpsk, noise
from rt.errors import Fault
from rt.measure.card import chirp
from rt.measure.desk import BAUDS, best_link, path_of

CHIRP = chirp(8000, 0.25, 0.8, (700, 3300))


def suppressed(audio, after, fall_db, over=0.4):
    """The gain sinks by `fall_db` from `after` seconds on, as that of a noise suppressor does."""
    share = np.clip((np.arange(len(audio)) / 8000 - after) / over, 0, 1)
    return audio * 10 ** (-fall_db * share / 20)


def echoes(*paths):
    response = np.zeros(4000)
    for milliseconds, gain in paths:
        response[800 + 8 * milliseconds] = gain
    return response


@pytest.mark.parametrize(
    "paths", [[(0, 1), (3, -0.9)], [(0, 0.3), (7, 0.25), (19, -0.15)], [(0, 0.05), (1, -0.05)]]
)
def test_the_link_that_is_picked_for_a_desk_has_no_errors_where_the_usual_one_fails(paths):
    def heard(audio):
        audio = signal.fftconvolve(np.pad(audio, (0, 8000)), echoes(*paths))
        return audio + noise(len(audio), 0.002)

    def works(carrier, baud):
        audio = heard(bpsk(800 / baud, carrier=carrier, baud=baud))[: round(8000 * 800 / baud)]
        amplitude = 2**0.5 * audio.std()
        got = costaslab.receive(
            audio, carrier=carrier, baud=baud, bare=True, bandwidth=baud / 5, amplitude=amplitude
        )
        return got.bits > 500 and not got.bit_errors

    path = path_of(CHIRP, heard(CHIRP), 8000)
    assert works(*best_link(path, range(2000, 2500, 10), BAUDS))
    assert not works(2000, 500)


def test_a_microphone_that_hears_only_noise_is_named():
    with pytest.raises(Fault, match="does not hear the loudspeaker"):
        path_of(CHIRP, noise(20_000, 0.01), 8000)


@pytest.mark.parametrize(("mode", "make", "fall"), [("bpsk", bpsk, 12), ("bpsk", bpsk, 21), ("am", am, 15)])
def test_a_suppressors_fade_is_named_with_its_depth(mode, make, fall):
    audio = suppressed(np.pad(make(6, carrier=1700), (5000, 0)) + noise(53_000, 0.003), 2.2, fall)
    (warning,) = costaslab.receive(audio, mode).warnings
    assert "noise suppression" in warning
    assert int(warning.split()[4]) == pytest.approx(fall, abs=1)


def test_a_switched_gain_a_passing_fade_and_an_ending_are_not_blamed_on_a_suppressor():
    audio = bpsk(7) + noise(56_000, 0.003)
    for other in (
        suppressed(audio, 2, 20, over=1e-3),
        suppressed(suppressed(audio, 2, 20), 4.5, -20),
        suppressed(bpsk(7), 4, 200, over=3) + noise(56_000, 0.003),
    ):
        assert "suppression" not in str(costaslab.receive(other).warnings)


@pytest.mark.parametrize("mode", ["bpsk", "air"])
def test_a_gate_is_named_and_the_loudspeaker_is_not_blamed(mode):
    audio = np.pad(
        suppressed(costaslab.transmit(mode, seconds=4, level=0.05), 0.02, 200, over=0.3), (4000, 0)
    )
    (warning,) = costaslab.receive(audio + noise(len(audio), 1e-5), mode).warnings
    assert "gate the input" in warning


@pytest.mark.parametrize("after", [0.5, 1.0, 1.9])
def test_an_air_file_keeps_its_first_frame_behind_a_suppressor(after):
    data, room = np.random.default_rng(0).bytes(600), costaslab.Room.synthetic(0.4, 0)
    audio = costaslab.Channel(8000, costaslab.Cable(room=room)).process(
        np.pad(costaslab.transmit("air", data), 800)
    )
    assert costaslab.receive(suppressed(audio + noise(len(audio), 0.01), after, 20), "air").files == [data]
