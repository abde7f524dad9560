"""Loads numba, and mends faults of its packaging that our users would otherwise meet."""

import ctypes
import os
import sys
from importlib.util import find_spec
from pathlib import Path

_RUNTIME = "MSVCP140.dll"
RUNTIME_REMEDY = "install Microsoft's Visual C++ runtime from https://aka.ms/vs/17/release/vc_redist.x64.exe"


def _load_cpp_runtime() -> bool:
    """numba's Windows wheel needs a library that it does not bring. Return whether Qt's copy stands in.

    That copy is old, and would break some newer libraries, so it is the last resort.
    """
    if sys.platform == "win32":
        qt = find_spec("PyQt5")
        folders = qt.submodule_search_locations or [] if qt else []
        for library in (_RUNTIME, *(str(Path(folder, "Qt5", "bin", _RUNTIME)) for folder in folders)):
            try:
                ctypes.WinDLL(library)
            except OSError:
                continue
            return library != _RUNTIME
        remedy = RUNTIME_REMEDY.replace("x64", "arm64") if "ARM64" in sys.version else RUNTIME_REMEDY
        raise ImportError(f"Windows lacks {_RUNTIME}, which numba needs: {remedy}", name=_RUNTIME)
    return False


def _free_pass_managers() -> None:
    """llvmlite's pass managers inherit a destructor that does nothing, ahead of their own.

    Each compile makes hundreds of them, so every save of a user's loop would keep 12 MB for good.
    """
    import llvmlite.binding

    if module := getattr(llvmlite.binding, "newpassmanagers", None):
        for manager in (module.FunctionPassManager, module.ModulePassManager):
            manager._dispose = getattr(module.NewPassManager, "_dispose", manager._dispose)


RUNTIME_IS_BORROWED = _load_cpp_runtime()
_free_pass_managers()
# numba colours a message for every statement that it compiles, and swaps sys.stdout each time to do so.
os.environ.setdefault("NUMBA_DISABLE_ERROR_MESSAGE_HIGHLIGHTING", "1")
