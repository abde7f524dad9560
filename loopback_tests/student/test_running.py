"""--loop in each command, and reloading while a station runs."""

import json
import os
import pickle
import time

import numpy as np
import pytest
import soundfile

import costaslab
from costaslab.course.costas import EXERCISE
from dsp.channels.cable import Cable, Channel
from dsp.link.settings import Link, LoopSettings
from dsp.link.transmitter import Transmitter
from loopback_tests.helpers import finish, launch
from loopback_tests.student.loops import ANSWER, changed, in_step, line_of, write
from rt.devices.cable import SimulatedCable
from rt.engine.sending import Sending
from rt.rig.reloading import Program, Reloader
from rt.rig.station import ReceivingStation
from rt.sinks.history import History
from rt.student import deadline
from rt.student.loop import StudentLoop

LONG_FILTER = changed("TAPS = 33", "TAPS = 41")
NAN_LATER = in_step("if self.n > 5000: return math.nan, 0.0, 0.0")


def test_the_receiver_works_on_the_output_of_the_users_loop(costas, tmp_path):
    write(tmp_path, "print('hello')\n" + LONG_FILTER)
    line = "demo --loop loop.py --plain --bandwidth 100 --offset 30 --fast --seconds 2"
    got = costas.json(line, "--record", "cable.wav")
    assert got["locked"]
    assert got["carrier_hz"] == pytest.approx(2030, abs=0.5)
    assert (got["bits"] > 500, got["bit_errors"]) == (True, 0)
    assert got["loop"]["time_per_sample_s"] > 0
    result = costas("rx cable.wav --loop loop.py --plain --bandwidth 100 --amplitude 0.5")
    assert "held at the end" in result.out
    assert "printed: hello" in result.err
    write(tmp_path, EXERCISE.skeleton)
    assert not costas.json(line)["locked"]


def test_a_late_mistake_ends_the_command_and_leaves_the_recording_valid(costas, tmp_path):
    write(tmp_path, NAN_LATER)
    result = costas.run("demo --loop loop.py --plain --fast --seconds 2 --record cable.wav")
    assert result.code == 1
    assert result.err.splitlines()[-1].startswith("costas: loop.py, line ")
    assert "c1 = nan" in result.err
    assert len(soundfile.read("cable.wav")[0]) > 5000


def test_a_step_that_blocks_the_callback_is_named(costas, tmp_path, monkeypatch):
    monkeypatch.setattr(deadline, "STEP_SECONDS", 1.0)
    text = in_step("if self.n == 3000: __import__('threading').Event().wait(20)")
    write(tmp_path, text)
    result = costas.run("demo --loop loop.py --plain --no-gui --record cable.wav")
    assert result.code == 1
    assert f"line {line_of(text, 'if self.n')}: this never finishes" in result.err
    assert len(soundfile.read("cable.wav")[0]) >= 3000


def test_refusals(costas, tmp_path):
    write(tmp_path, in_step("__import__('time').sleep(0.0003)"), "slow.py")
    write(tmp_path, ANSWER)
    assert "too slow" in costas.refuses(1, "demo --loop slow.py --plain --no-gui --seconds 1")
    assert "cannot read" in costas.refuses(1, "demo --loop nothing.py --fast")
    assert "16qam" in costas.refuses(2, "demo --loop loop.py --mode 16qam --fast")
    assert "--acquire" in costas.refuses(2, "pullin --loop loop.py --acquire")
    assert "--loop" in costas.refuses(2, "ber --plain")
    assert "also the input" in costas.refuses(2, "demo --loop loop.py --trace loop.py --fast")


def test_measurements_are_of_the_users_loop(costas, tmp_path):
    write(tmp_path, ANSWER)
    write(tmp_path, changed(" + self.integrator", ""), "first_order.py")
    sweep = "pullin --bandwidth 50 --low 2000 --high 2050 --dwell 0.25 --ramp 200 --phases 2"
    assert costas.json(sweep, "--loop", "loop.py", "--plain")["high_hz"] == 2050
    assert costas.json(sweep, "--loop", "first_order.py", "--plain")["high_hz"] == 2000
    ber = "ber --bandwidth 20 --ebn0 3 --bits 3000"
    own = costas.json(ber, "--loop", "loop.py", "--plain")["points"][0]
    ours = costas.json(ber, "--bare", "--hilbert", "hamming")["points"][0]
    assert own["bit_errors"] == pytest.approx(ours["bit_errors"], abs=3)
    assert own["bit_errors"] > 30


def test_a_worker_process_gets_the_version_that_was_loaded(tmp_path):
    student = StudentLoop(write(tmp_path, LONG_FILTER), plain=True)
    sent = pickle.dumps(student)
    write(tmp_path, "half written")
    assert pickle.loads(sent).code.source.text == LONG_FILTER


def test_the_sheet_is_the_students_own(costas, tmp_path):
    write(tmp_path, LONG_FILTER + "# <script>\n")
    for mode in ("am", "bpsk"):
        costas(f"tx --sweep --mode {mode} --low 1900 --high 2100 --step 100 --dwell 0.25 --to {mode}.wav")
    got = costas.json("signoff am.wav bpsk.wav --loop loop.py --bandwidth 200")
    for mode in got["modes"]:
        assert (mode["works"], mode["low_hz"], mode["high_hz"]) == (True, 1900, 2100)
        assert min(mode["plain_time_per_sample_s"], mode["compiled_time_per_sample_s"]) > 0
    assert [check["passed"] for check in got["checks"]] == [True] * len(
        EXERCISE.check_names(EXERCISE.settings)
    )
    page = (tmp_path / "signoff.html").read_text("utf-8")
    for text in ("TAPS = 41", "&lt;script&gt;", "from the recording bpsk.wav", "plain, ", "image rejection"):
        assert text in page
    assert "<script>" not in page


def test_saving_reloads_and_the_last_good_loop_carries_on(tmp_path):
    link, path = Link.of("am"), write(tmp_path, EXERCISE.skeleton)
    transmitter, student = Transmitter(link), StudentLoop(path, plain=True)
    wire = SimulatedCable(link.rate, Channel(link.rate, Cable(offset=20), transmitter.power), paced=True)
    settings = LoopSettings(100, amplitude=0.5, demodulator=student)
    with ReceivingStation(link, settings, wire.listener) as listening:
        reloader, history, news = (
            Reloader(listening, Program({"costas": student.code})),
            History(listening.link, listening.settings),
            [],
        )
        listening.add(history)
        Sending(transmitter, wire.sender, link.rate).start()
        listening.start()

        def until(condition):
            end = time.monotonic() + 60
            while not condition():
                assert listening.running()
                assert time.monotonic() < end, news
                news.extend(reloader.poll())
                time.sleep(0.02)

        def locked_on_the_long_filter():
            return listening.back_end.receiver is listening.receiver and listening.back_end.status.locked

        write(tmp_path, LONG_FILTER)
        until(lambda: news and locked_on_the_long_filter())
        assert (news[0].startswith("Reloaded"), listening.receiver.delay) == (True, 20)

        # The textbook loop beside it has 33 taps, and is lined up with it all the same.
        settled = history.count + 2000
        until(lambda: history.count > settled)
        own, textbook = (
            history.read(name, settled - 400, settled - 50) for name in ("phase", "textbook phase")
        )
        assert np.abs(np.sin(own - textbook)).max() < 0.02

        broken = changed("imag = 0.0", "imag = = 0")
        write(tmp_path, broken)
        until(lambda: reloader.problem)
        assert f"line {line_of(broken, 'imag = =')}: SyntaxError" in reloader.problem
        assert locked_on_the_long_filter()

        write(tmp_path, NAN_LATER)
        until(lambda: "nan" in (reloader.problem or ""))
        until(locked_on_the_long_filter)
        assert listening.receiver.delay == 20


def test_nothing_that_a_loop_or_its_neighbour_writes_reaches_the_json_or_acts_on_the_terminal(tmp_path):
    write(tmp_path, "print('from next door')", "taps.py")
    noisy = "import sys, warnings, taps\nsys.stdout.write('\\x1b[2Jout')\nwarnings.warn('\\x1b[31mred')\n"
    write(tmp_path, noisy + in_step("sys.stderr.write('\\x1b]0;step\\n')"))
    out, err = finish(launch("demo --loop loop.py --fast --seconds 1 --json", cwd=tmp_path))
    assert json.loads(out)["locked"]
    assert "\x1b" not in err
    assert all(words in err for words in ("printed: from next door", "[2Jout", "[31mred", "0;step"))


def test_a_loop_that_plots_leaves_the_callers_backend_alone(tmp_path, monkeypatch):
    from matplotlib import pyplot

    monkeypatch.delenv("MPLBACKEND", raising=False)
    pyplot.switch_backend("svg")
    path = write(tmp_path, "from matplotlib import pyplot\nassert pyplot.get_backend() == 'agg'\n" + ANSWER)
    assert costaslab.receive(costaslab.transmit(seconds=1), loop=path, amplitude=0.5).locked
    assert (pyplot.get_backend(), os.environ.get("MPLBACKEND")) == ("svg", None)
