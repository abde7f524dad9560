"""The pull-in range's definition, and that any demodulator can be measured by it."""

import json
import math
import tracemalloc

import numpy as np
import pytest

from costaslab import LoopDesign, Trace, experiments
from costaslab.experiments import pull_in
from dsp.analysis.trials import summarise
from dsp.link.chains.demodulators import textbook_loop, tuned_loop
from dsp.link.settings import Link, LoopSettings
from rt.measure.bench import Bench, lanes_of
from rt.measure.pullin.plan import PullInPlan
from rt.measure.pullin.run import measure_pull_in


def curve(mode="bpsk", bandwidth=200, step=50, seed=0, loop=None, phases=None, whole_band=False, **plan):
    link, settings = Link.of(mode), LoopSettings(bandwidth, bare=True, demodulator=loop)
    plan = PullInPlan.spanning(link, step, seed=seed, **{"ramp": 5000} | plan)
    return measure_pull_in(plan, Bench(link, (settings,), phases, whole_band)).curves[0]


@pytest.mark.parametrize("step", [30, 50, 70, 90])
def test_the_range_ends_before_the_trap_at_the_baud_rate_on_any_grid(step):
    got = curve(step=step)
    assert 1500 < got.low_hz <= 1500 + step
    assert 2500 - step <= got.high_hz < 2500
    assert got.outcomes[2500].false_lock


def test_the_widest_loop_has_the_same_range_for_any_seed():
    """With seed 56, one run of symbols fails a sixth of the overlapping trials at 750 Hz."""
    curves = [curve(bandwidth=1000, seed=seed, high=2000) for seed in (0, 1, 2, 3, 56)]
    assert np.ptp([got.low_hz for got in curves]) <= 100


def test_holes_reach_and_shares_are_reported(costas):
    result = costas.json("pullin --bandwidth 200 --step 70 --low 1800 --high 3000 --csv a.csv")
    assert (result["high_hz"], result["holes_hz"]) == (2490, [[2500, 2500]])
    assert result["reach_high_hz"] in (2630, 2700)
    trap = next(point for point in result["traps"] if point["carrier_hz"] == 2500)
    assert 0.3 < trap["share_locked"] < 0.8
    assert trap["settled_hz"] == pytest.approx(2000, abs=1)
    assert result["bounds"] == ["low_hz", "reach_low_hz", "hold_low_hz", "hold_high_hz"]
    assert [w for w in result["warnings"] if "at 1860 Hz" in w and w.endswith("bound: widen --low")]


def test_a_loop_that_never_moves_is_no_false_lock(costas):
    for mode, step in (("bpsk", 250), ("bpsk", 251), ("am", 203)):
        points = costas.json(f"pullin --mode {mode} --bandwidth 0.5 --low 2000 --high 3000 --step {step}")
        assert [(p["locked"], p["false_lock"]) for p in points["points"][1:]] == [(False, False)] * (
            1000 // step
        )


@pytest.mark.parametrize(("bandwidth", "damping"), [(50, 0.707), (200, 0.707), (100, 0.3), (100, 2)])
def test_settling_time_is_the_linear_model_s(costas, bandwidth, damping):
    error = np.abs(LoopDesign(8000, bandwidth, damping).step_response(8000) - 1)
    result = costas.json(f"pullin --bandwidth {bandwidth} --damping {damping} --low 2000 --high 2000")
    assert result["settling_time_s"] == pytest.approx((np.flatnonzero(error > 0.1)[-1] + 2) / 8000, rel=0.1)


def test_hold_in_says_when_the_ramp_was_too_fast(costas):
    result = costas.json("pullin --bandwidth 50 --low 2000 --high 2400 --ramp 5000")
    assert result["hold_high_hz"] < result["high_hz"]
    assert "try a slower --ramp" in result["warnings"][-1]


def test_the_ramp_runs_in_pieces():
    curve(low=2000, high=2000)  # compiling is not to be counted
    tracemalloc.start()
    got = curve(step=1000, low=2000, ramp=5, phases=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert got.holds[1].carrier == 3000
    assert peak < 40e6  # the ramp's 1.6 million samples took over 100 MB when they were held at once


class PlainLoop:
    """A student's loop, sharing nothing with ours: a 41-tap Hilbert filter and per-sample Python."""

    runs = 0

    def __init__(self, link, settings):
        n = np.arange(-20, 21)
        self.taps = (n == 0) + 1j * np.where(n % 2, 2 / (np.pi * np.where(n, n, 1)), 0) * np.hamming(41)
        theta = 2 * settings.bandwidth / link.rate / (0.707 + 0.25 / 0.707)
        self.alpha, self.beta, self.link = 2 * 0.707 * theta, theta**2, link
        self.reset()

    def reset(self):
        PlainLoop.runs += 1
        self.past, self.n, self.phase, self.sum = np.zeros(40), 0, 0.0, 0.0

    def process(self, audio):
        joined, rows = np.concatenate((self.past, audio)), []
        self.past = joined[-40:]
        for z in np.convolve(joined, self.taps, "valid").tolist():
            phi = math.tau * self.link.carrier / self.link.rate * self.n + self.phase
            y = z * complex(math.cos(phi), -math.sin(phi))
            error = y.imag if y.real > 0 else -y.imag
            self.sum += self.beta * error
            drive = self.alpha * error + self.sum
            rows.append((y.real, y.imag, self.phase, drive * self.link.rate / math.tau))
            self.n, self.phase = self.n + 1, self.phase + drive
        return Trace(*np.array(rows).T)


def test_a_slow_loop_with_another_filter_gets_the_same_range_in_few_runs():
    PlainLoop.runs = 0
    theirs, ours = curve(loop=PlainLoop, phases=1), curve()
    assert (theirs.low_hz, theirs.high_hz) == (ours.low_hz, ours.high_hz) == (1550, 2450)
    assert PlainLoop.runs < 200
    assert theirs.steady.settling_time == pytest.approx(ours.steady.settling_time, rel=0.1)
    assert theirs.as_json()["reach_high_hz"] is None  # it did not look past the range


def test_the_textbook_loop_measures_as_the_tuned_one_does():
    textbook, tuned = (
        curve("am", 100, loop=loop, ramp=200, low=1500, high=2500) for loop in (textbook_loop, None)
    )
    assert (textbook.low_hz, textbook.high_hz, textbook.holds) == (tuned.low_hz, tuned.high_hz, tuned.holds)
    assert textbook.steady == pytest.approx(tuned.steady, rel=0.02)


def test_a_vco_that_is_never_steered_does_not_lock_even_on_the_nominal_carrier():
    def open_loop(link, settings):
        loop = PlainLoop(link, settings)
        loop.alpha = loop.beta = 0
        return loop

    got = curve(loop=open_loop, phases=1, seconds=0.1, low=1900, high=2100)
    assert (got.low_hz, got.high_hz) == (None, None)
    assert "no pull-in range" in got.warnings()[0]


def test_the_lab_fails_a_loop_that_pulls_in_only_50_hz(costas, monkeypatch):
    monkeypatch.setattr(pull_in, "BANDWIDTHS", (50, 50, 50, 50, 50))
    monkeypatch.setattr(pull_in, "RANGES", {"am": pull_in.RANGES["am"]})
    name = next(name for name in experiments.NAMES if name.startswith("pull"))
    result = costas.run(f"lab {name} --json --report out")
    assert result.code == 1
    checks = json.loads(result.out)["experiments"][0]["checks"]
    assert [check["passed"] for check in checks] == [True] * 2 + [False] * 8


@pytest.mark.parametrize(("mode", "hilbert"), [("am", "hamming"), ("bpsk", "remez")])
def test_each_lane_gives_what_the_loop_gives_alone(mode, hilbert):
    link, settings = Link.of(mode), LoopSettings(300, bare=True, hilbert=hilbert)
    plan, lanes = PullInPlan.spanning(link, 50), lanes_of(link, settings)
    audio = np.array([plan.step_audio(carrier)[:5001] for carrier in (2000, 2060, 1930)])
    together = lanes.process(lanes.filtered(audio))
    for row, signal in enumerate(audio):
        alone = tuned_loop(link, settings).process(signal)
        for name, tolerance in (("i", 1e-4), ("q", 1e-4), ("phase", 1e-4), ("drive", 0.1)):
            np.testing.assert_allclose(getattr(together, name)[row], getattr(alone, name), atol=tolerance)


def test_trials_run_at_once_in_threads_end_as_those_run_in_turn():
    plan = {"low": 1900, "high": 2520, "phases": 4, "whole_band": True, "bandwidth": 100, "step": 20}
    at_once, in_turn = curve(**plan), curve(loop=tuned_loop, **plan)
    assert {outcome.verdict for outcome in at_once.outcomes.values()} >= {"locked", "false lock"}
    for carrier, outcome in in_turn.outcomes.items():
        assert at_once.outcomes[carrier] == pytest.approx(outcome, abs=0.01)


def test_a_trial_locks_when_its_phase_error_falls_below_18_degrees():
    message = np.repeat(np.random.default_rng(0).choice([-1.0, 1.0], 500), 16)
    error = np.radians(80) * np.exp(-np.arange(8000) / 400)
    (run,) = summarise(Trace(message * np.cos(error), message * np.sin(error), -error, 0 * error), message, 8)
    assert run.samples_to_lock == pytest.approx(400 * np.log(80 / 18), abs=16)
