import json
import os
import sys
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

os.environ["QT_QPA_PLATFORM"] = "offscreen"
if sys.platform == "win32":  # there the offscreen platform finds no fonts by itself
    os.environ.setdefault("QT_QPA_FONTDIR", os.path.expandvars(r"%WINDIR%\Fonts"))
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
for name in ("DISPLAY", "WAYLAND_DISPLAY"):
    os.environ.pop(name, None)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def checked_on_every_call(function):
    """Stands in for `fixed_kernel`, which would misread an argument whose type had changed."""
    from dsp.core.jit import kernel

    dispatcher = kernel(function)

    def call(*arguments):
        result = dispatcher(*arguments)
        assert len(getattr(dispatcher, "signatures", ())) <= 1, f"{function.__name__} got other types"
        return result

    return call


def pytest_configure(config):
    import dsp.core.jit

    dsp.core.jit.fixed_kernel = checked_on_every_call  # the commands that tests launch have the real one
    # Compile once, before the workers start, rather than in each of them.
    if getattr(config.option, "numprocesses", None) and not hasattr(config, "workerinput"):
        from dsp.link.modes import MODES
        from rt.engine.warm_up import warm_up

        warm_up(*MODES, bare=True)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("COSTAS_NO_SKIPS"):
        report.outcome, report.longrepr = (
            "failed",
            f"skipped, which COSTAS_NO_SKIPS forbids: {report.longrepr}",
        )
    return report


class Result(NamedTuple):
    code: int
    out: str
    err: str


class Costas:
    """Runs the command in this process, in the test's own folder."""

    def __init__(self, capture):
        self._capture = capture

    def run(self, line, *more):
        from costaslab.cli import run

        self._capture.readouterr()
        code = run([*line.split(), *map(str, more)])
        out, err = self._capture.readouterr()
        return Result(code, out, "".join(text for text in err.splitlines(True) if "Compiling" not in text))

    def __call__(self, line, *more):
        result = self.run(line, *more)
        assert result.code == 0, result.err
        return result

    def json(self, line, *more):
        return json.loads(self(line, *more, "--json").out, parse_constant=pytest.fail)

    def refuses(self, code, line, *more):
        """Returns the one line that it printed."""
        result = self.run(line, *more)
        assert (result.code, result.out) == (code, ""), result
        assert len(result.err.splitlines()) == 1, result.err
        return result.err


@pytest.fixture
def costas(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if sys.platform != "linux":  # these always have a screen, so a window would open unasked
        monkeypatch.setattr("costaslab.cli.running.screen_present", lambda: False)
    return Costas(capfd)


@pytest.fixture
def qtbot(qtbot):
    """pytest-qt's fixture, but holding each window until it has been closed.

    pytest-qt keeps only a weak reference, and paints once more after the test has returned. If the
    garbage collector frees the window in the middle of that paint, the process crashes.
    """
    add_weakly, held = qtbot.addWidget, []

    def add(widget):
        held.append(widget)
        add_weakly(widget)

    qtbot.addWidget = add
    return qtbot
