"""The kernel cache is never stale, survives damage, and is not needed."""

import json
import os
import shutil
import subprocess
import sys

import numba
import pytest
from numba.core.compiler import Flags

from dsp.core import cache, first_run, jit
from loopback_tests.helpers import ROOT

MODULES = {
    "gain": "GAIN = 2.0\n",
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
taps = cache.stored("taps", lambda: made.append("taps") or np.arange(500.0))
print(json.dumps([value, taps.sum(), made, cache.health.write_error or cache.health.damaged_entries]))
"""
TAPS_SUM = 499 * 500 / 2


class SmallDsp:
    """A `dsp` package with the real cache and one small kernel, which compiles in a moment."""

    def __init__(self, root):
        self.folder = root / "dsp"
        (self.folder / "core").mkdir(parents=True)
        shutil.copy(ROOT / "dsp" / "__init__.py", self.folder)
        for name in ("__init__", "jit", "cache", "compiler", "first_run"):
            shutil.copy(ROOT / "dsp" / "core" / f"{name}.py", self.folder / "core")
        for name, source in MODULES.items():
            self.write(name, source)

    def write(self, name, source):
        (self.folder / f"{name}.py").write_text(source, encoding="utf-8")

    def entries(self, pattern="*.n[bp][icy]"):
        return sorted(self.folder.parent.rglob(pattern))

    def run(self, before_import=""):
        env = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
        env["LOCALAPPDATA"] = str(self.folder.parent / "user")
        command = [sys.executable, "-B", "-c", PROGRAM.format(before_import=before_import)]
        return json.loads(subprocess.check_output(command, cwd=self.folder.parent, env=env))


@pytest.fixture
def dsp(tmp_path):
    small = SmallDsp(tmp_path)
    assert small.run() == [8, TAPS_SUM, ["kernel", "taps"], 0]
    return small


def refusing(word):
    """Permissions would not stop root, so each trial of a folder with `word` in its path is made to fail."""
    return f"""
touch = pathlib.Path.touch
def refuse(path):
    if {word!r} in str(path):
        raise PermissionError
    touch(path)
pathlib.Path.touch = refuse
"""


def test_an_edit_in_another_file_compiles_a_kernel_again(dsp):
    # The edit lands after the folder has been named, so this run must not store what it compiles there.
    for entry in dsp.entries():
        entry.unlink()
    assert dsp.run("cache._folder(); pathlib.Path('dsp/gain.py').write_text('GAIN = 30.0')")[0] == 120
    assert dsp.entries() == []
    dsp.write("gain", MODULES["gain"])
    assert dsp.run()[0] == 8

    dsp.write("gain", "GAIN = 3.0\n")
    assert dsp.run()[0] == 12
    assert len(dsp.entries("kernels-*")) == 1


def test_damaged_entries_are_made_again(dsp):
    (machine_code,), (index,), (taps,) = (dsp.entries(f"*.{kind}") for kind in ("nbc", "nbi", "npy"))
    content = machine_code.read_bytes()
    machine_code.write_bytes(content[:500] + b"\xff" * 200 + content[700:])
    taps.write_bytes(taps.read_bytes()[:1000])
    assert dsp.run() == [8, TAPS_SUM, ["kernel", "taps"], 2]
    index.write_bytes(b"")
    assert dsp.run() == [8, TAPS_SUM, ["kernel"], 1]
    assert dsp.run() == [8, TAPS_SUM, [], 0]


def test_a_read_only_installation_uses_what_it_has_stored(dsp):
    assert dsp.run(refusing("")) == [8, TAPS_SUM, [], "no cache folder is writable"]
    assert dsp.run(refusing("__pycache__")) == [8, TAPS_SUM, [], 0]
    assert len(list((dsp.folder.parent / "user").rglob("*.nbc"))) == 1


def test_with_no_folder_at_all_it_compiles_and_says_so(tmp_path):
    no_temporary_folder = "import tempfile; tempfile.tempdir = 'no such folder'"
    dsp = SmallDsp(tmp_path)
    result = dsp.run(refusing("") + no_temporary_folder)
    assert result == [8, TAPS_SUM, ["kernel", "taps"], "no cache folder is writable"]
    assert dsp.entries() == []


def test_a_full_disk_costs_only_the_cache(tmp_path):
    """This also fails if numba renames `_cache.save_overload`."""
    fill_the_disk = """
import os
def replace(*_):
    raise OSError(28, "No space left on device")
os.replace = replace
"""
    value, _, _, error = SmallDsp(tmp_path).run(fill_the_disk)
    assert (value, "No space left" in error) == (8, True)


def test_an_inner_kernel_gets_no_machine_code_of_its_own():
    """This fails if numba changes the private names in dsp/core/first_run.py, or if its version moves on."""
    libraries, finalize = [], first_run.LinkedOnce.finalize
    source = {"inner": jit.inner_kernel(lambda x: min(x, 2.0))}
    exec("def outer(x): return 3 * inner(x)", source)  # It has no file, and so is never cached.
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cache, "health", cache.CacheHealth())
        patch.setattr(first_run.LinkedOnce, "finalize", lambda self: (finalize(self), libraries.append(self)))
        assert jit.kernel(source["outer"])(5.0) == 6
    is_inner = {library.name.split(".")[-1]: library._is_inner for library in libraries}
    if numba.version_info.short >= (0, 68):
        assert (is_inner["<lambda>"], is_inner["outer"]) == (True, False)
    flags = Flags()
    flags.nrt = True
    assert flags.values() == {name: getattr(flags, name) for name in flags.options}
