"""Works out the type of each attribute of a user's loop, from the values that a plain run leaves in it.

An attribute gets the narrowest type that holds every value it was seen with. So `self.phi = 0`
becomes a float as soon as a float is added to it, and a circular buffer's index stays an integer.
"""

import ast
import inspect
from typing import Any

import numba
import numpy as np
from numba import types

from rt.student.source import SourceText

_NUMBERS = [types.boolean, types.int64, types.float64, types.complex128]  # each holds those before it
_NUMBER_OF_KIND = dict(zip("biufc", [*_NUMBERS[:2], *_NUMBERS[1:]], strict=True))


class CannotCompile(Exception):
    """The loop has to run as plain Python, because of this line."""

    def __init__(self, line: int | None, reason: str) -> None:
        super().__init__(reason)
        self.line, self.reason = line, reason


def number_type(numba_type: Any) -> Any:
    """Return the one of our four number types that holds `numba_type`, or None if that is no number."""
    numba_type = types.unliteral(numba_type)
    classes = (types.Boolean, types.Integer, types.Float, types.Complex)
    return next(
        (ours for kind, ours in zip(classes, _NUMBERS, strict=True) if isinstance(numba_type, kind)), None
    )


def wider(first: Any, second: Any) -> Any:
    """Return a type that holds the values of both, or None if there is none."""
    if first == second:
        return first
    if first in _NUMBERS and second in _NUMBERS:
        return max(first, second, key=_NUMBERS.index)
    if isinstance(first, types.List) and isinstance(second, types.List):
        return types.List(wider(first.dtype, second.dtype))
    if isinstance(first, types.Array) and isinstance(second, types.Array) and first.ndim == second.ndim:
        dtype = numba.from_dtype(np.result_type(str(first.dtype), str(second.dtype)))
        return types.Array(dtype, first.ndim, first.layout if first.layout == second.layout else "A")
    if (
        isinstance(first, types.BaseTuple)
        and isinstance(second, types.BaseTuple)
        and len(first) == len(second)
    ):
        members = [wider(*pair) for pair in zip(first, second, strict=True)]
        return None if None in members else types.BaseTuple.from_types(members)
    return None


def type_of(value: object) -> Any:
    """Return numba's type for a number, a string, or an array, list or tuple of numbers. Otherwise None."""
    if isinstance(value, str):
        return types.unicode_type
    if isinstance(value, int | float | complex | np.number | np.bool_):
        return _NUMBER_OF_KIND.get(np.asarray(value).dtype.kind)
    if type(value) is np.ndarray and value.dtype.kind in "biufc" and value.dtype.char not in "egG":
        return types.Array(
            numba.from_dtype(value.dtype), value.ndim, "C" if value.flags.c_contiguous else "A"
        )
    if type(value) in (list, tuple):
        assert isinstance(value, list | tuple)
        members = [type_of(member) for member in value]
        if all(member in _NUMBERS for member in members):
            if isinstance(value, tuple):
                return types.BaseTuple.from_types(members)
            # Even [0] * 33 is a list of floats, since numba would round a float that is put among integers.
            return types.List(types.complex128 if types.complex128 in members else types.float64)
    return None


def converted(value: Any, numba_type: Any) -> Any:
    """Return a copy of `value` that has exactly this type. A list is handed over as an array."""
    if isinstance(numba_type, types.Array | types.List):
        return np.array(value, str(numba_type.dtype), order="C")
    if isinstance(numba_type, types.BaseTuple):
        return tuple(map(converted, value, numba_type))
    return str(value) if numba_type == types.unicode_type else np.dtype(str(numba_type)).type(value)


class Fields:
    """The attributes and methods that `step` can reach, in the loop and in the helper objects that it holds.

    Whatever only `__init__` uses is left out, so `__init__` may use any library.
    """

    def __init__(self, source: SourceText) -> None:
        self._source = source
        self.types: dict[str, dict[str, Any]] = {}
        """For each class's name, the type of each attribute. That of a helper object is its class's name."""
        self.classes: dict[str, type] = {}
        self.functions: list[ast.FunctionDef] = []
        """Those that `step` may call, and itself."""
        self.names = self._reachable_names()
        """Every name that is mentioned in `step`, or in a function that it may call."""

    def _reachable_names(self) -> set[str]:
        functions = [node for node in ast.walk(self._source.tree) if isinstance(node, ast.FunctionDef)]
        names = {"step"}
        while reached := [function for function in functions if function.name in names]:
            functions = [function for function in functions if function not in reached]
            self.functions += reached
            for node in (node for function in reached for node in ast.walk(function)):
                if isinstance(node, ast.Attribute | ast.Name):
                    names.add(node.attr if isinstance(node, ast.Attribute) else node.id)
        return names

    def observe(self, instance: object, seen: set[int] | None = None) -> str:
        """Widen the types to hold what is in `instance` now, and return its class's name."""
        seen = set() if seen is None else seen
        owner = type(instance)
        self.classes.setdefault(owner.__name__, owner)
        known = self.types.setdefault(owner.__name__, {})
        for name in sorted(self.names.intersection(dir(instance))):
            value = inspect.getattr_static(instance, name)
            is_method = inspect.isfunction(value) or isinstance(value, staticmethod | property)
            if is_method and name not in getattr(instance, "__dict__", ()):
                continue
            if not hasattr(instance, name):  # an empty slot
                continue
            value = getattr(instance, name)
            is_helper = type(value).__module__ == owner.__module__
            if is_helper or isinstance(value, list | np.ndarray):
                if id(value) in seen:
                    raise self._refusal(
                        name, "is also known by another name, and the two would be copied apart"
                    )
                seen.add(id(value))
            found = self.observe(value, seen) if is_helper else type_of(value)
            if found is None:
                kind = "None" if value is None else f"a {type(value).__name__}"
                raise self._refusal(name, f"is {kind}, not a number or a list or array of numbers")
            known[name] = wider(known.get(name, found), found)
            if known[name] is None:
                raise self._refusal(name, "changes from one kind of value to another")
        return owner.__name__

    def _refusal(self, name: str, reason: str) -> CannotCompile:
        lines = [
            node.lineno
            for node in ast.walk(self._source.tree)
            if isinstance(node, ast.Attribute) and node.attr == name
        ]
        return CannotCompile(min(lines, default=None), f"self.{name} {reason}")
