"""`costas new` and `costas check`: right loops of any style pass, and each classic mistake is named."""

import csv
import json
import os

import pytest

from costaslab.course.costas.checks import check_loop, check_names
from loopback_tests.student.loops import ANSWER, DEQUE, RIGHT, WRONG, changed, write
from rt.student.loop import StudentLoop


def checks_of(path, *modes):
    return check_loop(StudentLoop(path, plain=True), modes)


def first_failure(path, mode):
    return next(check for check in checks_of(path, mode) if not check.passed)


@pytest.mark.parametrize("style", RIGHT)
def test_a_right_loop_passes(tmp_path, style):
    modes = (
        ["am", "bpsk", "qpsk"]
        if RIGHT[style] == ANSWER
        else ["am" if list(RIGHT).index(style) % 2 else "bpsk"]
    )
    checks = list(checks_of(write(tmp_path, RIGHT[style]), *modes))
    assert [check for check in checks if not check.passed] == []
    assert [check.name for check in checks] == check_names(modes)


@pytest.mark.parametrize(("changes", "name", "words"), WRONG, ids=[row[0][1] or row[2] for row in WRONG])
def test_a_classic_mistake_is_named(tmp_path, changes, name, words):
    for mode in ("am",) if name in ("Hilbert filter", "VCO") else ("am", "bpsk"):
        failure = first_failure(write(tmp_path, changed(*changes)), mode)
        assert failure.name == f"{mode} {name}"
        assert words in failure.detail


def test_the_figures_are_those_of_the_loop_and_not_those_asked_for(tmp_path):
    text = changed("2 * bandwidth / rate", "2.3 * bandwidth / rate")
    detail = {check.name: check.detail for check in checks_of(write(tmp_path, text), "bpsk")}[
        "bpsk step response"
    ]
    measured, asked = (float(detail.split()[k]) for k in (1, 4))
    assert measured == pytest.approx(1.15 * asked, rel=0.01)


def test_a_loop_with_no_integrator_keeps_the_error_that_theory_gives(tmp_path):
    checks = checks_of(write(tmp_path, changed(" + self.integrator", "")), "bpsk")
    steady = next(check for check in checks if check.name == "bpsk steady error")
    assert not steady.passed
    assert float(steady.detail.partition("°")[0]) == pytest.approx(10.05, abs=0.1)  # asin(10° in radians)


def test_new_writes_a_skeleton_that_runs_and_never_overwrites(costas, tmp_path):
    assert "costas check mine.py" in costas("new mine.py").err
    assert "imaginary arm is zero" in first_failure("mine.py", "am").detail
    write(tmp_path, "mine", "mine.py")
    assert "exists" in costas.refuses(1, "new mine.py")
    assert (tmp_path / "mine.py").read_text("utf-8") == "mine"
    assert ".py" in costas.refuses(2, "new mine.wav")
    assert "cannot write" in costas.refuses(1, "new nowhere/mine.py")


def test_one_bad_file_in_a_folder_costs_only_its_own_row(costas, tmp_path):
    (tmp_path / "=class").mkdir()
    files = {
        "crash.py": "import os\nos._exit(7)",
        "good.py": "import sys\nprint('hello')\nsys.stdout.write('{')\n" + DEQUE,
        "random.py": "raise ValueError('\\x1b[2J,\"=1+1')",
    }
    for name, text in files.items():
        write(tmp_path / "=class", text, name)
    result = costas.run("check =class --mode am --csv marks.csv --json")
    crash, good, message = json.loads(result.out)["submissions"]
    assert result.code == 1
    assert "2 of 3 files fail" in result.err
    assert (good["file"], good["passed"]) == (os.path.join("=class", "good.py"), True)
    assert set(good["checks"][0]) == {"name", "passed", "detail"}
    assert "exit code 7" in crash["checks"][0]["detail"]
    assert "random.py, line 1: ValueError" in message["checks"][0]["detail"]
    with open("marks.csv", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["result"] for row in rows] == ["FAIL", "pass", "FAIL"]
    assert all(row["file"].startswith("'=class") for row in rows)
    assert '\\x1b[2J,"=1+1' in rows[2]["first failure"]
    assert rows[1]["am detector"] == "pass: q = c1·c2"


def test_the_time_limit_and_bad_arguments(costas, tmp_path):
    write(tmp_path, "import time\ntime.sleep(60)")
    result = costas.run("check loop.py --time-limit 0.2")
    assert (result.code, "stopped after 0.2 s" in result.out) == (1, True)
    assert "--mode" in costas.refuses(2, "check loop.py --mode 16qam")
    (tmp_path / "empty").mkdir()
    assert "no .py file" in costas.refuses(2, "check empty")
    costas.refuses(2, "check loop.py --csv loop.py")
