"""The supervisor's decisions, from evidence alone."""

import pytest

from dsp.link.lock.supervisor import Carrier, Evidence, Pace, State, Supervisor
from dsp.link.modes import MODES

HERE, ELSEWHERE = Carrier(2000, tolerance=20, power=1), Carrier(1200, tolerance=20, power=1)
GOOD = Evidence(HERE, vco=2000, alignment=0.95)
NOISE = Evidence(None, vco=2000, alignment=0.0)


def symbols_until(supervisor, evidence, done, most=5000):
    """Feed the same evidence until `done(state)`. Return how many symbols that took, or None."""
    symbols = 0
    while symbols < most:
        symbols += supervisor.interval
        supervisor.decide(evidence)
        if done(supervisor.state):
            return symbols
    return None


def to_lock(supervisor, evidence):
    return symbols_until(supervisor, evidence, lambda state: state.is_lock)


def to_loss(supervisor, evidence):
    return symbols_until(supervisor, evidence, lambda state: not state.is_lock)


def locked(mode="bpsk"):
    supervisor = Supervisor(MODES[mode], Pace())
    assert to_lock(supervisor, GOOD)
    return supervisor


def test_the_vco_jumps_to_a_carrier_and_locks_48_symbols_later():
    supervisor = Supervisor(MODES["bpsk"], Pace())
    assert (supervisor.decide(NOISE), supervisor.state) == (None, State.SEARCHING)
    assert (supervisor.decide(GOOD._replace(vco=1500)), supervisor.state) == (HERE, State.PULLING_IN)
    assert to_lock(supervisor, GOOD) == 48


@pytest.mark.parametrize(
    "evidence",
    [
        GOOD._replace(vco=2250),
        GOOD._replace(alignment=0.25),
        GOOD._replace(carrier=None),
        GOOD._replace(carrier=HERE._replace(is_certain=False)),
        GOOD._replace(carrier=HERE._replace(is_clear=True), alignment=0.5),
    ],
    ids=["half a baud off", "not aligned", "no carrier", "only a band", "strong but smeared"],
)
def test_one_piece_of_evidence_is_not_enough(evidence):
    assert to_lock(Supervisor(MODES["bpsk"], Pace()), evidence) is None


def test_a_weak_signal_locks_but_not_while_the_loop_is_ahead_of_a_burst():
    weak = GOOD._replace(alignment=0.4)
    assert to_lock(Supervisor(MODES["bpsk"], Pace()), weak) == 64
    assert to_lock(Supervisor(MODES["ax25"], Pace()), weak) > MODES["ax25"].lookahead


def test_known_symbols_lock_at_once():
    supervisor = Supervisor(MODES["qpsk"], Pace(32, 320))
    assert to_lock(supervisor, Evidence(HERE, 2000, 0.0, known_symbols_fit=True)) == 32


def test_one_poor_interval_is_held_through_and_two_are_not():
    supervisor = locked()
    supervisor.decide(NOISE)
    assert (supervisor.state, supervisor.coasting) == (State.HOLDING, True)
    supervisor.decide(GOOD)
    assert (supervisor.state, supervisor.coasting) == (State.LOCKED, False)
    assert to_loss(supervisor, NOISE) == 128


def test_a_disputed_frequency_ends_the_lock_after_one_window_and_not_before():
    """The output stays aligned in a false lock. After a true step, the search needs a window to catch up."""
    supervisor = locked()
    assert 128 < to_loss(supervisor, GOOD._replace(carrier=ELSEWHERE)) <= 256
    assert (supervisor.state, supervisor.carrier) == (State.PULLING_IN, ELSEWHERE)


def test_a_new_signal_takes_over_at_once():
    assert locked().decide(GOOD._replace(carrier=ELSEWHERE, level_changed=True)) == ELSEWHERE


def test_am_waits_through_a_pause_unless_its_level_has_been_steady():
    whistle = NOISE._replace(carrier=ELSEWHERE._replace(is_tone=True, power=5), level_changed=True)
    speech = locked("am")
    assert to_loss(speech, whistle) == pytest.approx(1.5 * 500, abs=64)
    assert speech.state is State.SEARCHING
    assert to_loss(locked("am"), NOISE._replace(quiet_intervals=8)) == 128


def test_a_fall_from_the_usual_alignment_ends_a_lock_that_a_weak_signal_would_keep():
    poor = GOOD._replace(alignment=0.25)
    assert to_loss(locked(), poor) == 128
    weak = Supervisor(MODES["bpsk"], Pace())
    assert to_lock(weak, GOOD._replace(alignment=0.4))
    assert to_loss(weak, poor) is None


def test_a_line_in_the_same_band_does_not_end_an_aligned_lock_at_once():
    line = Carrier(2250, tolerance=20, power=2, reach=375)
    assert to_loss(locked(), GOOD._replace(carrier=line, level_changed=True)) > 256
    assert to_loss(locked(), GOOD._replace(carrier=line, alignment=0.0)) == 64
