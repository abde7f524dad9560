"""The measuring commands lose nothing, drop no setting, and refuse in one line."""

import functools
import json
import multiprocessing
import os
from pathlib import Path

import pytest

from costaslab import LoopDesign
from dsp.link.settings import Link, LoopSettings
from rt.errors import Fault
from rt.measure.ber import curve as ber

QUICK = {
    "pullin": "pullin --low 2000 --high 2100 --dwell 0.2",
    "ber": "ber --ebn0 4 --bits 2000",
    "design": "design",
}


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("design --damping 1e-300", "damping"),
        ("design --bandwidth 1e-300", "too narrow"),
        ("pullin --damping 5e-324", "damping"),
        ("ber --bandwidth 1e-200", "too narrow"),
        ("pullin --dwell 1000", "--dwell must be from 0.1 to 60 seconds"),
        ("pullin --rate 384k --ramp 5 --step 50k", "raise --ramp"),
        ("pullin --step 1e-300", "--step"),
        ("tx --sweep --carrier 1e-9 --to a.wav", "carrier"),
        ("signoff --to a.pdf", ".html"),
        ("signoff --bandwidth 100 --bandwidth 200", "one loop"),
        ("signoff --damping 1 --damping 2", "one loop"),
        ("ber --csv a.xlsx", ".csv"),
    ],
)
def test_a_refusal_names_its_cause(costas, line, words):
    assert words in costas.refuses(2, line)
    assert not list(Path().iterdir())


@pytest.mark.parametrize("extreme", ["--damping 0.001 --bandwidth 1e-5", "--damping 100 --bandwidth 1e-5"])
def test_the_narrowest_designs_are_still_stable(costas, extreme):
    assert costas.json(f"design {extreme}")["stable"]


@pytest.mark.parametrize("value", ["x", None])
def test_a_design_refuses_what_is_not_a_number(value):
    for method in (LoopDesign.frequency_response, LoopDesign.bandwidth_at):
        with pytest.raises(ValueError, match="number"):
            method(LoopDesign(8000, 100), value)


@pytest.mark.parametrize(("command", "key"), [("pullin", "curves"), ("ber", "curves"), ("design", "designs")])
def test_repeated_bandwidths_and_dampings_are_all_used(costas, command, key):
    line = f"{QUICK[command]} --bandwidth 20 --bandwidth 0.05k --damping 0.5 --damping 1"
    each = costas.json(f"{line} --csv a.csv --plot a.svg")[key]
    assert [(one["bandwidth_hz"], one["damping"]) for one in each] == [(20, 0.5), (50, 0.5), (20, 1), (50, 1)]
    alone = costas.json(f"{QUICK[command]} --bandwidth 50 --damping 1")
    assert each[-1] == {name: alone[name] for name in each[-1]}
    assert "50 Hz, damping 1" in costas(line).out


@pytest.mark.parametrize("command", QUICK)
def test_a_table_that_cannot_be_written_costs_neither_the_result_nor_the_figure(costas, monkeypatch, command):
    def locked(path, _rows):
        raise Fault(f"cannot write {path}")

    monkeypatch.setattr("rt.files.tables.write_table", locked)
    result = costas.run(f"{QUICK[command]} --csv a.csv --plot a.svg --json")
    assert (result.code, "a.csv" in result.err, Path("a.svg").exists()) == (1, True, True)
    assert "bandwidth_hz" in json.loads(result.out)


def test_ber_reports_the_bits_that_it_did_not_count(costas):
    result = costas.json("ber --ebn0 -15 --ebn0 10 --bits 3000")
    hopeless, easy = result["points"]
    assert hopeless["bits"] + hopeless["uncounted_bits"] >= 2 * 3000 + 4000
    assert 0 < easy["uncounted_bits"] < 500
    assert [f"{hopeless['uncounted_bits']} of" in warning for warning in result["warnings"]] == [True]


def test_ber_counts_the_same_on_two_cores_as_on_one(monkeypatch):
    monkeypatch.setattr(ber, "_WORTH_PROCESSES", 0)
    monkeypatch.setattr(ber.os, "cpu_count", lambda: 2)
    on_one, on_two = (
        list(ber.BerSweep(Link.of(), [LoopSettings()], [4, 5, 6], 20_000).run(in_parallel))[-1].rows()
        for in_parallel in (False, True)
    )
    assert on_two == on_one
    assert all(row["bit_errors"] for row in on_two)


def test_a_killed_ber_worker_is_an_error(monkeypatch):
    monkeypatch.setattr(ber, "_WORTH_PROCESSES", 0)
    monkeypatch.setattr(ber.os, "cpu_count", lambda: 2)
    monkeypatch.setattr(ber, "_prepare_worker", functools.partial(os._exit, 9))
    others = set(multiprocessing.active_children())
    with pytest.raises(Fault, match="worker process was killed"):
        list(ber.BerSweep(Link.of(), [LoopSettings()], [4, 5, 6], 100_000).run())
    assert set(multiprocessing.active_children()) == others


def test_the_sign_off_agrees_with_pullin_and_times_the_whole_callback(costas, monkeypatch):
    """The clock is one that only the station's handling of its input moves."""
    from rt.engine.stream import Stream

    now, callback = [0.0], Stream.callback

    def slow_callback(*arguments):
        now[0] += 256e-6
        return callback(*arguments)

    monkeypatch.setattr(Stream, "callback", slow_callback)
    monkeypatch.setattr("rt.measure.signoff.perf_counter", lambda: now[0])
    for sheet in costas.json("signoff --bandwidth 100 --seed 2")["modes"]:
        alone = costas.json(f"pullin --mode {sheet['mode']} --bandwidth 100 --seed 2")
        assert (sheet["low_hz"], sheet["high_hz"]) == (alone["low_hz"], alone["high_hz"])
        assert (sheet["time_per_sample_s"], sheet["loop_time_per_sample_s"]) == (pytest.approx(1e-6), 0)
