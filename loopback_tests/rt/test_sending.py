"""The sender: what it says of its signal, and what its callback may do."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from dsp.link.settings import Link
from dsp.link.transmitter import Transmitter
from loopback_tests.helpers import ROOT, finish, launch, posix_only, tone, wait_for_size

NO_COMPILING = """
from numba.core import event
from dsp.channels.cable import Cable, Channel
from dsp.link.modes import MODES
from dsp.link.settings import Link
from dsp.link.sources import message_source
from dsp.link.transmitter import Transmitter
from rt.devices.cable import SimulatedCable
from rt.engine.sending import Sending

end = SimulatedCable(44100, Channel(44100, Cable())).sender
sending = Sending(Transmitter(Link.of("am")), end, 8000)
sending.start()

def pull():
    # numba takes this lock to compile a kernel, and also to load one from its cache.
    with event.install_recorder("numba:compiler_lock") as recorder:
        assert all(end.pull(count).any() for count in (22050, 701))
    assert not recorder.buffer, sending.signal.link.mode.name

pull()
for mode in MODES:
    link = Link.of(mode)
    sources = [message_source(link, bytes(range(32, 127)) * 3, True, 0)] if link.mode.has_symbols else []
    for source in [None, *sources]:
        sending.replace(Transmitter(link, source=source))
        pull()
        sending.adjust(Transmitter.inject_error)
        sending.adjust(lambda transmitter: transmitter.step_phase(1))
        sending.adjust(lambda transmitter: setattr(transmitter, "carrier", 1900))
        pull()
"""


def test_the_callback_never_compiles():
    """In a new process, where no kernel has been loaded yet."""
    result = subprocess.run(
        [sys.executable, "-c", NO_COMPILING],
        cwd=ROOT,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr


def test_a_file_that_repeats_for_ever_but_is_cut(costas):
    Path("f.bin").write_bytes(data := np.random.default_rng(0).bytes(900))
    (warning,) = costas.json("tx --file f.bin --repeat 0 --to r.wav")["warnings"]
    seconds = warning.partition("--seconds ")[2].split()[0]
    assert costas.json(f"tx --file f.bin --repeat 0 --to r.wav --seconds {seconds}")["warnings"] == []
    costas("rx r.wav --save got.bin")
    assert Path("got.bin").read_bytes() == data


@pytest.mark.parametrize("repeat", [0, 1])
def test_an_am_message_that_is_cut(costas, repeat):
    soundfile.write("m.wav", tone(4, 300, 0.5), 8000)
    result = costas.json(f"tx --mode am --message m.wav --repeat {repeat} --seconds 1 --to r.wav")
    assert ["25%" in warning for warning in result["warnings"]] == [True]


@pytest.mark.parametrize(
    "flags", ["--external-carrier --device nonesuch", "--rate 9000", "--level 2", "--file missing.bin"]
)
def test_a_start_that_fails_leaves_the_old_file(costas, flags):
    Path("old.mp3").write_bytes(b"precious")
    assert costas.run(f"tx --to old.mp3 --seconds 1 {flags}").code in (1, 2)
    assert Path("old.mp3").read_bytes() == b"precious"


@posix_only
def test_a_closed_terminal_leaves_a_whole_file(tmp_path):
    tx = launch("tx --seconds 1e6 --json --to", tmp_path / "r.flac")
    wait_for_size(tmp_path / "r.flac", 10_000)
    tx.send_signal(signal.SIGHUP)
    assert json.loads(finish(tx)[0])["seconds"] == soundfile.info(tmp_path / "r.flac").duration


def test_no_samples_still_make_a_file(costas):
    costas("tx --to r.wav --seconds 1e-9")
    assert soundfile.info("r.wav").frames == 0


@pytest.mark.parametrize(
    ("flags", "fits"),
    [
        ("--mode qpsk --baud 2400", True),
        ("--mode qpsk --baud 2400 --carrier 1500", True),
        ("--mode qpsk --baud 2400 --carrier 1400", False),
        ("--mode qpsk --baud 2400 --carrier 2600", False),
        ("--baud 2000", True),
        ("--carrier 300", False),
        ("--mode ax25 --baud 9600", True),
        ("--mode am --tone 2500", False),
        ("--mode am --message m.wav --repeat 0", True),
        ("--mode am --message m.wav --repeat 0 --carrier 3000", False),
    ],
)
def test_a_signal_that_does_not_fit_the_band(costas, flags, fits):
    soundfile.write("m.wav", tone(0.1, 1500, 0.5), 8000)
    warnings = costas.json(f"tx {flags} --to r.wav --seconds 0.2")["warnings"]
    assert ["does not fit" in warning for warning in warnings] == ([] if fits else [True])


def test_the_report_follows_a_change_of_mode(costas, monkeypatch):
    def window(sender, tick, typed_words):
        sending = sender.sending
        sending.replace(Transmitter(Link.of("qpsk")))
        sending.adjust(lambda transmitter: setattr(transmitter, "carrier", 200))
        sending.start()
        while tick():
            sending.stream.device.finished.wait(0.02)

    monkeypatch.setattr("costaslab.cli.running.use_window", lambda *_, **__: True)
    monkeypatch.setitem(sys.modules, "gui.app", type("App", (), {"run_transmitter": window}))
    said = costas("tx --gui --to r.wav --seconds 0.2").err
    assert "bpsk on 2000 Hz, then qpsk on 200 Hz" in said
    assert "does not fit" in said
    result = costas.json("tx --gui --to r.wav --seconds 0.2")
    assert (result["mode"], result["carrier_hz"]) == ("qpsk", 200)
