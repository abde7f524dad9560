"""Named state that a compiled kernel can change in place.

A block declares its state as a class of annotated fields, and `record` turns that class into a
C structure. Python and numba both reach the fields by name:

    class LoopState:
        phase: float
        integrator: float

    state = record(LoopState)
    state.integrator += beta * error

numpy's records would do too, but each costs several microseconds whenever it is passed to a kernel.
"""

import ctypes
import functools
from typing import Any, ClassVar, TypeVar, cast

import dsp.core.compiler  # noqa: F401 (it must come before numba)

# isort: split
import numba
import numpy as np
from numba.extending import typeof_impl

State = TypeVar("State")

_C_TYPES = {float: ctypes.c_double, int: ctypes.c_int64, complex: ctypes.c_double * 2, bool: ctypes.c_bool}


class _Record(ctypes.Structure):
    declaration: ClassVar[type]
    data = property(memoryview, doc="numba reaches a record's bytes through this, as it does numpy's.")

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (self.declaration, bytes(self))


typeof_impl.register(_Record, lambda state, _context: numba.from_dtype(record_dtype(state.declaration)))


def record_dtype(fields: type) -> np.dtype[Any]:
    """Return the type for an array of such records."""
    return np.dtype((np.record, np.dtype(list(fields.__annotations__.items()), align=True)))


def _complex_field(parts: str) -> property:
    """ctypes has no complex type, so such a field is stored as its two parts."""
    return property(
        lambda state: complex(*getattr(state, parts)),
        lambda state, value: setattr(state, parts, (value.real, value.imag)),
    )


@functools.cache
def _structure(fields: type) -> type[_Record]:
    kinds = fields.__annotations__.items()
    columns = [(f"_{name}" if kind is complex else name, _C_TYPES[kind]) for name, kind in kinds]
    members = {name: _complex_field(f"_{name}") for name, kind in kinds if kind is complex}
    return type(fields.__name__, (_Record,), {"_fields_": columns, "declaration": fields, **members})


def _restored(fields: type, content: bytes) -> _Record:
    return _structure(fields).from_buffer_copy(content)


def record(fields: type[State], **values: complex) -> State:
    """Return a new record with the fields of the class `fields`, which are zero unless given."""
    return cast(State, _structure(cast(type, fields))(**values))
