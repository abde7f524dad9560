"""Shortens the first run, by having LLVM optimise and translate each kernel only once.

numba makes a library of every function that a kernel calls, down to `min` and `np.empty`. It optimises
each one and translates it to machine code. Then it copies the library into the caller, and does both
again. The first machine code never runs, so here it is left out.

This leans on numba's private names, and so is done only on the version that is tested.
"""

import functools
from types import SimpleNamespace
from typing import Any

import numba
from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary, JITCPUCodegen
from numba.core.lowering import BaseLower
from numba.core.targetconfig import TargetConfig

_TESTED_VERSION = (0, 68)
# How the names begin of a function that numba compiled, and of its entrance from Python.
_COMPILED, _FROM_PYTHON = "_ZN", "_ZN7cpython"


def _defined(module: Any) -> list[Any]:
    return [function for function in module.functions if not function.is_declaration]


class LinkedOnce(JITCodeLibrary):  # type: ignore[misc]
    """A library that leaves the work to its caller's, if only compiled code can call it."""

    in_a_kernel = False
    """Set while one of our kernels is being compiled. Other code is compiled as numba would."""
    _is_inner = False

    def _optimize_functions(self, module: Any) -> None:
        """Simplify each function by itself, apart from declarations and entrances, which gain nothing."""
        if self.in_a_kernel:
            module.data_layout = str(self.codegen.target_data)
            bodies = [f for f in _defined(module) if not f.name.startswith(_FROM_PYTHON)]
            module = SimpleNamespace(functions=bodies)
        super()._optimize_functions(module)

    def finalize(self) -> None:
        names = [f.name for f in _defined(self._final_module) if f.linkage == Linkage.external]
        is_compiled = bool(names) and all(name.startswith(_COMPILED) for name in names)
        has_an_entrance = any(name.startswith(_FROM_PYTHON) for name in names)
        self._is_inner = self.in_a_kernel and is_compiled and not has_an_entrance
        super().finalize()

    def _optimize_final_module(self) -> None:
        if not self._is_inner:
            super()._optimize_final_module()

    def _finalize_final_module(self) -> None:
        if self._is_inner:
            self._finalized = True
            self._get_module_for_linking()  # a copy for the callers, made before the change
            for function in _defined(self._final_module):
                function.linkage = Linkage.available_externally  # LLVM makes no machine code for these.
        super()._finalize_final_module()


def _create_c_entrance(lowering: Any, usual: Any = BaseLower.create_cfunc_wrapper) -> None:
    """numba would give its own `min` and `np.empty` an entrance for C, which nothing uses."""
    if not LinkedOnce.in_a_kernel:
        usual(lowering)


@functools.cache
def _defaults(kind: Any) -> dict[str, Any]:
    return {name: option.default for name, option in kind.options.items()}


def _flag_values(flags: Any) -> dict[str, Any]:
    """numba compares its flags thousands of times for each kernel, and would fetch each one by itself."""
    return {**_defaults(flags.__class__), **flags._values}


if numba.version_info.short == _TESTED_VERSION:
    JITCPUCodegen._library_class = LinkedOnce
    BaseLower.create_cfunc_wrapper = _create_c_entrance
    TargetConfig.values = _flag_values
