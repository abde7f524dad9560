"""Missing libraries, full disks, closed pipes and signals, in real processes."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from dsp.core import cache
from gui import availability
from gui.binding import chosen_binding
from loopback_tests.helpers import ROOT, bpsk, finish, finish_json, launch, wait_for_size
from rt.files.reader import AudioReader

linux = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's devices and limits")


def test_importing_loads_neither_qt_nor_portaudio():
    code = "from costaslab import *; import sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "numba" in loaded
    assert not {"sounddevice", "pyqtgraph", "PyQt5", "PySide6", "av", "matplotlib"} & set(loaded)


@pytest.mark.parametrize("mode", ["am", "bpsk", "16qam", "ax25", "psk31"])
def test_no_kernel_is_first_needed_in_the_callback(mode):
    """Compiling one there, or even loading it, would be a dropout."""
    code = f"""
import gc, numba, numpy as np, costaslab
from dsp.framing.base import Source
from dsp.link.receiver import Receiver
from dsp.link.settings import Link
from dsp.link.sources import message_source
from dsp.link.transmitter import Transmitter
from rt.engine.warm_up import warm_up
def loaded():
    return sum(len(k.signatures) for k in gc.get_objects() if type(k) is numba.core.registry.CPUDispatcher)
warm_up({mode!r})
before = loaded()
link = Link.of({mode!r}, 16000, baud=250 if {mode!r} == "psk31" else None)
receiver, transmitter, random = Receiver(link), Transmitter(link), np.random.default_rng(0)
if link.mode.equalized:  # data that it does not know, well off tune, and then packets
    unknown = Source(iter([random.choice(link.constellation.points, 900)]), 900)
    for source in (unknown, message_source(link, b"x" * 600)):
        sender = Transmitter(link, source=source)
        sender.carrier += 200
        assert receiver.process(sender.generate(sender.length)).symbols.locked.any()
for n in range(900):
    x = transmitter.generate(int(random.choice([1, 2, 33, 256])))
    reception = receiver.process(x * (n % 450 > 50) + random.normal(0, 0.01, len(x)))
    assert len(reception.output) == len(reception.error) == len(x)  # as a loudspeaker and a scope read them
print(before, loaded(), reception.locked)
"""
    before, after, locked = subprocess.check_output([sys.executable, "-c", code]).split()
    assert 0 < int(before) == int(after)
    assert locked == b"True"


def test_a_first_run_leaves_the_search_to_a_second_process(tmp_path):
    code = """
import gc, os, numba, costaslab
from rt.engine.warm_up import warm_up
os.cpu_count = lambda: 2
warm_up("am")
kernels = [k for k in gc.get_objects() if type(k) is numba.core.registry.CPUDispatcher]
print(*(k.__name__ for k in kernels if k.stats.cache_hits))
print(*(k.__name__ for k in kernels if k.stats.cache_misses))
"""
    (tmp_path / "numpy.py").write_text("raise SystemExit('a file of the user was run')", "utf-8")
    env = os.environ | {"NUMBA_CACHE_DIR": "kernels", "PYTHONPATH": str(ROOT)}
    lines = subprocess.check_output([sys.executable, "-P", "-c", code], env=env, cwd=tmp_path, text=True)
    loaded, compiled = (line.split() for line in lines.splitlines())
    assert "search_sidebands" in set(loaded) - set(compiled)
    assert "_run_path" in compiled


def test_without_portaudio(tmp_path):
    (tmp_path / "sounddevice.py").write_text("raise OSError('PortAudio library not found')", "utf-8")
    env = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT)])}
    assert finish_json(launch("demo --seconds 1 --json", env=env))["locked"]
    for command in ("devices", "rx", "tx"):
        assert "libportaudio2" in finish(launch(command, env=env), 1)[1].splitlines()[-1]


@linux
def test_without_a_display_or_qt_s_libraries_it_uses_the_terminal(costas, monkeypatch, tmp_path):
    monkeypatch.delenv("QT_QPA_PLATFORM")
    assert "no display" in costas("demo --gui --seconds 0.3").err
    (tmp_path / f"{chosen_binding()}.py").write_bytes(b"raise ImportError('libGL.so.1: cannot open it')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    result = costas("demo --gui --seconds 0.3")
    assert "apt install libgl1" in result.err
    assert "held at the end" in result.out
    assert "libgl1" in availability.qt_problem()


def test_doctor(costas, monkeypatch):
    def checks():
        return {check["name"]: check for check in costas.json("doctor")["checks"]}

    monkeypatch.setattr(cache, "health", cache.CacheHealth())
    found = checks()
    assert found["kernels"]["ok"]
    assert found["cache"]["ok"]
    assert found["Qt"]["ok"] == (chosen_binding() is not None)
    assert "PortAudio" in found

    cache.health.write_error = "no cache folder is writable"
    found = checks()
    assert not found["cache"]["ok"]
    assert "NUMBA_CACHE_DIR" in found["cache"]["detail"]


@linux
@pytest.mark.parametrize(
    "line", ["tx --to /dev/full", "demo --fast --record /dev/full", "design --csv /dev/full --json"]
)
def test_a_full_disk(costas, line):
    result = costas.run(line)
    assert result.code == 1
    assert "free some space" in result.err.splitlines()[-1]


@linux
def test_a_disk_that_fills_up_leaves_a_valid_recording(tmp_path):
    import resource

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1_000_001, 1_000_001))

    err = finish(launch("demo --fast --record raw.wav", cwd=tmp_path, preexec_fn=limit), 1)[1]
    assert "cannot write raw.wav" in err
    x = soundfile.read(tmp_path / "raw.wav")[0]
    np.testing.assert_allclose(x, bpsk(len(x) / 8000, phase=0), atol=1e-5)
    assert len(x) > 200_000


@pytest.mark.parametrize("line", ["tx --to -", "demo --fast --trace -", "demo --fast --mode ax25", "design"])
def test_a_closed_pipe(line):
    reading, writing = os.pipe()
    os.close(reading)
    process = launch(line, stdout=writing)
    os.close(writing)
    assert "has stopped" in finish(process, 1)[1].splitlines()[-1]


@linux
@pytest.mark.parametrize("name", ["raw.wav", "raw.flac"])
@pytest.mark.parametrize(("how", "code"), [("SIGINT", 0), ("SIGTERM", 0), ("SIGKILL", -9)])
def test_a_signal_leaves_the_recording_playable(tmp_path, how, code, name):
    process = launch(f"demo --record {name} --out c1.wav", cwd=tmp_path)
    wait_for_size(tmp_path / "c1.wav", 64_000)
    process.send_signal(getattr(signal, how))
    out = finish(process, code)[0]
    assert code or b"held at the end" in out
    x = AudioReader(str(tmp_path / name)).read(10**6)[:, 0]
    assert len(x) > soundfile.info(tmp_path / "c1.wav").frames - 8000
    assert name != "raw.wav" or soundfile.info(Path(tmp_path, name)).frames > len(x) - 200
    np.testing.assert_allclose(x, bpsk(len(x) / 8000, phase=0), atol=1e-5)
