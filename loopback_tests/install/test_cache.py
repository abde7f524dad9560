"""The kernel cache is never stale, survives damage, and is not needed."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from loopback_tests.helpers import ROOT

MODULES = {
    "gain": "GAIN = 2.0\n",
    "unrelated": "OTHER = 1\n",
    "pair": "from typing import NamedTuple\nclass Pair(NamedTuple):\n    first: float\n    second: float\n",
    "scaling": """
from dsp import (
    gain,
)
from dsp.core.jit import inner_kernel
@inner_kernel
def scale(x):
    return gain.GAIN * x
""",
    "block": """
from dsp.core.jit import kernel
from dsp.scaling import scale
@kernel
def difference(pair):
    return scale(pair.first - pair.second)
""",
}

PROGRAM = """
import json, pathlib, numpy as np
from dsp.core import cache, jit
{before_import}
from dsp.block import difference
from dsp.pair import Pair
made = []
jit.on_compile(lambda: "kernel" in made or made.append("kernel"))
value = difference(Pair(first=5.0, second=1.0))
taps = jit.stored_beside(difference, "taps", lambda: made.append("taps") or np.arange(500.0))
print(json.dumps([value, taps.sum(), made, cache.health.write_error or cache.health.damaged_entries]))
"""
TAPS_SUM = 499 * 500 / 2


class SmallDsp:
    """A `dsp` package with the real cache and one small kernel, which compiles in a moment."""

    def __init__(self, root):
        self.folder = root / "dsp"
        (self.folder / "core").mkdir(parents=True)
        for name in ("__init__.py", "core/__init__.py", "core/jit.py", "core/cache.py", "core/compiler.py"):
            shutil.copy(ROOT / "dsp" / name, self.folder / name)
        for name, source in MODULES.items():
            self.write(name, source)

    def write(self, name, source):
        (self.folder / f"{name}.py").write_text(source, encoding="utf-8")

    def entries(self):
        return sorted(self.folder.rglob("*.cached"))

    def run(self, before_import=""):
        env = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
        command = [sys.executable, "-B", "-c", PROGRAM.format(before_import=before_import)]
        return json.loads(subprocess.check_output(command, cwd=self.folder.parent, env=env))


@pytest.fixture
def dsp(tmp_path):
    small = SmallDsp(tmp_path)
    assert small.run() == [8, TAPS_SUM, ["kernel", "taps"], 0]
    return small


def test_only_an_edit_that_a_kernel_depends_on_compiles_it_again(dsp):
    dsp.write("unrelated", "OTHER = 2\n")
    assert dsp.run() == [8, TAPS_SUM, [], 0]

    # A constant, two imports away. Its edit lands after Python has loaded the old value, so
    # the first of these runs must not store what it compiles under the new sources' name.
    edit = "import dsp.gain; pathlib.Path(dsp.gain.__file__).write_text('GAIN = 30.0')"
    assert dsp.run(before_import=edit)[0] == 8
    assert dsp.run()[0] == 120
    assert len(dsp.entries()) == 2

    # The fields of an argument change places, in a file that the kernel does not import.
    dsp.write("pair", MODULES["pair"].replace("first: float\n    second", "second: float\n    first"))
    assert dsp.run()[0] == 120


def test_damaged_entries_are_made_again(dsp):
    taps, machine_code = sorted(dsp.entries(), key=lambda path: b"difference" in path.read_bytes())
    content = machine_code.read_bytes()
    machine_code.write_bytes(content[:500] + bytes(200) + content[700:])
    taps.write_bytes(b"")
    assert dsp.run() == [8, TAPS_SUM, ["kernel", "taps"], 2]
    assert dsp.run() == [8, TAPS_SUM, [], 0]


def test_with_no_writable_folder_it_compiles_and_says_so(tmp_path):
    """Permissions would not stop root, so numba's test of each folder is made to fail instead."""
    refuse = """
import tempfile
def refuse(**_):
    raise PermissionError
tempfile.TemporaryFile = refuse
"""
    dsp = SmallDsp(tmp_path)
    assert dsp.run(refuse) == [8, TAPS_SUM, ["kernel", "taps"], "no cache folder is writable"]
    assert dsp.entries() == []
