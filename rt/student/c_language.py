"""A user's loop in C, compiled to WebAssembly by zig and run by wasmtime. pip installs both.

The code runs in a memory of its own and on a ration of instructions, so a wild pointer or an endless loop
ends in a message and not in a crash. The instructions are the same on every computer, and can be counted.
"""

import contextlib
import functools
import importlib.util
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from dsp.core.arrays import Array
from rt.errors import Fault
from rt.student.block import RunningBlock
from rt.student.code import UserCode
from rt.student.contract import Contract, Steps
from rt.student.demodulator import LOOP, trial_signal
from rt.student.source import SourceText

_MODES = ("am", "bpsk", "qpsk")
_BLOCK = 1024  # samples
_RATION = 2 * 10**8  # instructions for `init` or for a block: a tenth of a second, and 200 times the usual
_MOST_MEMORY = 2**27
_COMPILE_SECONDS = 300  # the first time, the compiler also builds its C library
_CHECKS = "array-bounds,null,integer-divide-by-zero"

_BEFORE = """
void init(float rate, float carrier, float bandwidth, float damping, float amplitude, int mode);
__attribute__((noinline)) void step(float x, float *c1, float *c2, float *phi);
"""
_AFTER = """
#include <stdio.h>
static float rows_[%(block)d][5];  /* x, c1, c2, phi, and the watched variable */
__attribute__((export_name("start"))) void *start_(float a_, float b_, float c_, float d_, float e_, int f_) {
    setvbuf(stdout, 0, _IONBF, 0);
    init(a_, b_, c_, d_, e_, f_);
    return rows_;
}
__attribute__((export_name("run"))) void run_(int count_, int watch_) {
    for (float *row_ = rows_[0]; count_--; row_ += 5) {
        step(row_[0], row_ + 1, row_ + 2, row_ + 3);
        switch (watch_) { %(cases)s }
    }
}
"""
# What wasmtime calls a trap, and what it means in C. The compiler's own checks end in "unreachable".
_TRAPS = {
    "fuel": "this never finishes: look for a loop that does not end",
    "out of bounds memory": "a pointer or an index has left the program's memory",
    "stack exhausted": "a function calls itself without end",
    "unreachable": "an index is outside its array, a pointer is null, or an integer is divided by zero",
    "exit": "a loop must not end the program: remove the call of exit",
}


def _variables(text: str) -> tuple[str, ...]:
    """Return the floats and doubles that are declared outside every function, and so can be watched."""
    text = re.sub(r"/\*.*?\*/|//[^\n]*|^\s*#\s*if.*?#\s*endif|^\s*#[^\n]*", "", text, flags=re.S | re.M)
    while (outer := re.sub(r"\{[^{}]*\}", ";", re.sub(r"\([^()]*\)", "@", text))) != text:
        text = outer
    declarations = re.findall(r"(?:^|;)\s*(?:static\s+)?(?:float|double)\s(?!\s*_?[cC]omplex)([^;]*)", text)
    names = (
        part.partition("=")[0].strip() for declaration in declarations for part in declaration.split(",")
    )
    return tuple(dict.fromkeys(name for name in names if name.isidentifier()))


@functools.cache
def _engine() -> Any:
    if not all(map(importlib.util.find_spec, ("ziglang", "wasmtime"))):
        raise Fault("a loop in C needs a compiler: run it with run.py, or install the extra `costaslab[c]`")
    os.environ["WASMTIME_BACKTRACE_DETAILS"] = "1"  # a trap then gives its line
    import wasmtime

    config = wasmtime.Config()
    config.consume_fuel = True
    return wasmtime.Engine(config)


def _module(source: SourceText, checked: bool) -> Any:
    """Compile the user's file. If it is `checked`, every index is tested, which costs instructions."""
    engine, cases = _engine(), enumerate(_variables(source.text))
    after = _AFTER % {
        "block": _BLOCK,
        "cases": " ".join(f"case {k}: row_[4] = {v}; break;" for k, v in cases),
    }
    flags = (
        [f"-fsanitize={_CHECKS}", f"-fsanitize-trap={_CHECKS}", "-fno-sanitize-merge", "-g"]
        if checked
        else []
    )
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        whole = f'{_BEFORE}#line 1 "own.c"\n{source.text}\n#line 1 "costaslab.c"\n{after}'
        Path(folder, "loop.c").write_text(whole, "utf-8")
        command = [sys.executable, "-m", "ziglang", "cc", "--target=wasm32-wasi", "-mexec-model=reactor"]
        command += ["-O2", *flags, "-iquote", os.path.dirname(source.path), "-o", "loop.wasm", "loop.c"]
        try:
            result = subprocess.run(
                command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, timeout=_COMPILE_SECONDS
            )
        except subprocess.TimeoutExpired:
            raise source.mistake(None, "the C compiler did not finish: try again") from None
        if result.returncode == 0:
            from wasmtime import Module

            return Module(engine, Path(folder, "loop.wasm").read_bytes())
    said = result.stderr.decode(errors="replace")
    if error := re.search(r"own\.c:(\d+):\d+: (?:fatal )?error: (.*)", said):
        raise source.mistake(int(error[1]), error[2].strip())
    if missing := re.search(r"undefined symbol: (\w+)", said):
        raise source.mistake(None, f"there is no function `{missing[1]}` here: `costas new` writes a start")
    if "costaslab.c:" in said:  # our part was read as the inside of one of theirs
        raise source.mistake(None, "the file ends too early: look for a missing } or */")
    first = next((line for line in said.splitlines() if "error" in line), "it gave no reason")
    raise source.mistake(None, f"the C compiler failed ({first.strip()})")


class _WasmStepper:
    """A `Stepper` that runs one instance of a compiled module."""

    def __init__(self, source: SourceText, module: Any, arguments: Mapping[str, Any]) -> None:
        self._source, self._module, self.attributes = source, module, _variables(source.text)
        *numbers, mode = (arguments[name] for name in LOOP.arguments)
        self._arguments = (*map(float, numbers), _MODES.index(mode))
        self.instructions = 0
        """How many the latest call ran."""
        self.reset()

    @contextlib.contextmanager
    def _on_a_ration(self) -> Iterator[None]:
        from wasmtime import Trap, WasmtimeError

        self._store.set_fuel(_RATION)
        try:
            yield
        except (Trap, WasmtimeError) as trap:
            said = str(trap)
            lines = [int(line) for line in re.findall(r"own\.c:(\d+)", said) if int(line)]
            meaning = next((_TRAPS[words] for words in _TRAPS if words in said), said.strip().split("\n")[-1])
            raise self._source.mistake(lines[0] if lines else None, meaning.strip()) from None
        self.instructions = _RATION - self._store.get_fuel()

    def _print(self, data: bytes) -> None:
        self._source.printed.write(data.decode(errors="replace"))

    def reset(self) -> None:
        import wasmtime

        system, linker = wasmtime.WasiConfig(), wasmtime.Linker(_engine())  # it can reach no file
        system.stdout_custom = system.stderr_custom = self._print
        linker.define_wasi()
        self._store = wasmtime.Store(_engine())
        self._store.set_wasi(system)
        self._store.set_limits(memory_size=_MOST_MEMORY)
        with self._on_a_ration():
            exports: Any = linker.instantiate(self._store, self._module).exports(self._store)
            exports["_initialize"](self._store)
            self._address = exports["start"](self._store, *self._arguments)
        self._run, self._memory = exports["run"], exports["memory"]

    def _rows(self, count: int) -> Array:
        """Return the module's own buffer. It moves when the memory grows, so it is not kept."""
        memory = self._memory.get_buffer_ptr(self._store)
        return np.frombuffer(memory, np.float32, 5 * count, self._address).reshape(count, 5)

    def run(self, *inputs: Array, watch: str | None = None) -> Steps:
        rows = np.empty((len(inputs[0]), 5))
        number = self.attributes.index(watch) if watch in self.attributes else -1
        for start in range(0, len(rows), _BLOCK):
            audio = inputs[0][start : start + _BLOCK]
            self._rows(len(audio))[:, 0] = audio
            with self._on_a_ration():
                self._run(self._store, len(audio), number)
            rows[start : start + _BLOCK] = self._rows(len(audio))
        return Steps(rows[:, 1:4], np.arange(len(rows)), rows[:, 4] if number >= 0 else None)


class CCode(UserCode):
    """A file with the functions `init` and `step`. There is no plain way to run it."""

    def __init__(self, path: str | Path, contract: Contract, text: str | None = None) -> None:
        self.source, self.contract, self.plain = SourceText(path, text), contract, False
        if contract != LOOP:
            raise self.source.mistake(None, "only a carrier loop can be in C: write this block in Python")
        self.asks_for, self.names, self.has_class = list(contract.arguments), {}, True
        self._checked, self._unchecked = _module(self.source, True), _module(self.source, False)

    def start(self, arguments: Mapping[str, Any], plain: bool = False) -> RunningBlock:
        signal = trial_signal(arguments, _BLOCK)
        block = RunningBlock(
            self.source, LOOP, arguments, _WasmStepper(self.source, self._checked, arguments)
        )
        block.run(signal)  # a fault is met here first, where its line is known
        block.reset()
        counted = _WasmStepper(self.source, self._unchecked, arguments)
        counted.run(signal)
        block.instructions_per_step = round(counted.instructions / _BLOCK)
        return block
