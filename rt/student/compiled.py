"""Compiles a user's `step` with numba.

`__init__` always runs as plain Python. The attributes that it leaves are copied into a `jitclass`,
which has the types from fields.py and the user's own methods.
"""

import ast
import contextlib
import inspect
import pickle
import re
import warnings
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import ir
from numba.experimental import jitclass

from dsp.core.arrays import Array
from rt.student.contract import Contract, Steps
from rt.student.fields import CannotCompile, Fields, converted, number_type, type_of, wider
from rt.student.plain import real_attributes
from rt.student.rewrite import LINE, rewritten
from rt.student.source import SourceText

# What numba says, and what that means to someone who has not asked for numba.
_REASONS = {
    r"Untyped global name '(\w+)'": "numba cannot use {}",
    r"unsupported NumPy function '([\w.]+)'": "numba does not have {}",
    r"Unknown attribute '(\w+)'": "numba does not know .{} here",
    r"No implementation of function Function\(<[^>]*?function (\w+)": "numba cannot do {} on these types",
    r"Cannot unify .* for '([A-Za-z_]\w*)": "{} holds different kinds of value",
    r"name '(\w+)' is not defined": "{} is not defined",
}


def _block_runner(contract: Contract, attributes: tuple[str, ...]) -> Callable[..., int]:
    """Return the function that steps through a block. It fills a `Steps`, and counts its rows."""
    cells = ", ".join(f"values[count, {column}]" for column in range(len(contract.gives)))
    watching = "".join(f"\n        if watch == {k}: watched[n] = block.{a}" for k, a in enumerate(attributes))
    text = f"""
def run_block(block, inputs, values, at, watch, watched):
    count = 0
    for n in range(len(inputs)):
        result = block.step({"inputs[n]" if contract.takes else ""}){watching}
        if result is not None:
            {cells} = result
            at[count] = n
            count += 1
    return count"""
    namespace: dict[str, Callable[..., int]] = {}
    exec(text, namespace)
    return namespace["run_block"]


class MachineCode:
    """The machine code for one set of attribute types. It serves any settings that give those types.

    Args:
        source: The user's file.
        contract: What `step` takes and gives.
        fields: What a plain run showed. An integer that the code could give a float is widened here.
        instance: A plain loop, at rest.

    Raises:
        CannotCompile: With the line that stopped the compiler.
    """

    def __init__(self, source: SourceText, contract: Contract, fields: Fields, instance: object) -> None:
        self.contract = contract
        self.source, self._fields, self._root = source, fields, type(instance).__name__
        try:
            with warnings.catch_warnings(action="ignore"):  # numba's advice on speed is not for this reader
                self._compile(instance)
                while self._widen_fields():
                    self._compile(instance)
        except CannotCompile:
            raise
        except Exception as error:  # numba raises many kinds, and the loop can always run plain
            raise self._explain(error) from None

    def _compile(self, instance: object) -> None:
        self._jitclasses: dict[str, Any] = {}
        self._helpers: dict[FunctionType, Any] = {}
        self._jitclass(self._root)
        fields = self._fields.types[self._root]
        self.attributes = tuple(name for name in fields if fields[name] in (types.int64, types.float64))
        self._run_block = numba.njit(nogil=True)(_block_runner(self.contract, self.attributes))
        loop = self.copy_of(instance)
        self.run(loop, np.zeros(0), None)
        getattr(loop, LINE)  # reading an attribute compiles too, which must not happen in the callback

    def run(self, block: Any, inputs: Array, watch: str | None) -> Steps:
        kind, length = self.contract.kind, len(inputs)
        values: Array = np.empty((length, len(self.contract.gives)), kind)
        at, watched = np.empty(length, np.int64), np.empty(length)
        number = self.attributes.index(watch) if watch in self.attributes else -1
        count = self._run_block(block, np.array(inputs, kind), values, at, number, watched)
        return Steps(values[:count], at[:count], watched if number >= 0 else None)

    def copy_of(self, instance: object, class_name: str | None = None) -> Any:
        """Return a compiled object in the same state as a plain one."""
        class_name = class_name or self._root
        values = []
        for name, kind in self._fields.types[class_name].items():
            if isinstance(kind, str):
                values.append(self.copy_of(getattr(instance, name), kind))
            elif hasattr(instance, name):
                values.append(converted(getattr(instance, name), kind))
            else:  # `step` makes this attribute, and the plain run has shown that it does so in time
                shape = (0,) * getattr(kind, "ndim", 1) if isinstance(kind, types.Array | types.List) else ()
                values.append(
                    converted(np.zeros(len(kind) if isinstance(kind, types.BaseTuple) else shape), kind)
                )
        return self._jitclasses[class_name](*values)

    def _jitclass(self, class_name: str) -> Any:
        if class_name in self._jitclasses:
            return self._jitclasses[class_name]
        fields, owner = self._fields.types[class_name], self._fields.classes[class_name]
        spec = {
            name: self._jitclass(kind).class_type.instance_type if isinstance(kind, str) else kind
            for name, kind in fields.items()
        }
        members: dict[str, Any] = {"__init__": _copying_init(spec)}
        for name in self._fields.names.intersection(dir(owner)) - set(fields) - {"__init__"}:
            member = inspect.getattr_static(owner, name)
            if isinstance(member, staticmethod):
                members[name] = staticmethod(self._function(member.__func__))
            elif isinstance(member, property):
                members[name] = property(self._function(member.fget))
            elif inspect.isfunction(member):
                members[name] = self._function(member, note_lines=class_name == self._root)

        class Prototype:
            """From Python 3.13 on, jitclass needs attributes that only a class statement gives."""

        Prototype.__name__ = class_name
        for name, member in members.items():
            setattr(Prototype, name, member)
        compiled = jitclass(Prototype, spec | {LINE: types.int64})
        for method in _methods(compiled):
            method.targetoptions["boundscheck"] = True  # a wrong index must raise, as it does in Python
        self._jitclasses[class_name] = compiled
        return compiled

    def _function(self, original: Any, note_lines: bool = False) -> FunctionType:
        """Return a rewritten copy of a user's function, with globals that numba can use."""
        code = original.__code__
        tree = self.source.function_at(code.co_firstlineno) if code.co_filename == self.source.path else None
        if tree is None or tree.name != code.co_name or code.co_freevars:
            line = code.co_firstlineno if code.co_filename == self.source.path else None
            raise CannotCompile(line, f"{code.co_name} is not an ordinary function of this file")
        module = compile(ast.Module([rewritten(tree, note_lines)], []), self.source.path, "exec")
        code = next(c for c in module.co_consts if isinstance(c, CodeType) and c.co_name == tree.name)
        namespace = dict(original.__globals__)
        for name in {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)} & namespace.keys():
            if name not in code.co_varnames:
                namespace[name] = self._global(namespace[name])
        return FunctionType(code, namespace, tree.name, original.__defaults__)

    def _global(self, value: Any) -> Any:
        value = getattr(value, "py_func", value)  # the user's own @njit would have none of our checks
        if inspect.isfunction(value) and value.__code__.co_filename == self.source.path:
            if value not in self._helpers:
                self._helpers[value] = None  # a function that calls itself is not compiled
                self._helpers[value] = numba.njit(boundscheck=True)(self._function(value))
            return self._helpers[value]
        return np.array(value) if isinstance(value, list) and type_of(value) else value

    def _widen_fields(self) -> bool:
        """Find stores that would round a value, widen their attributes, and return whether there were any.

        numba rounds in silence, and the plain run cannot see a branch that is first taken after it ended.
        """
        widened = False
        methods = [method for compiled in self._jitclasses.values() for method in _methods(compiled)]
        for statement, type_named in _typed_statements([*methods, *self._helpers.values()]):
            if not isinstance(statement, ir.SetAttr | ir.SetItem | ir.StaticSetItem):
                continue
            target, stored = type_named[statement.target.name], type_named[statement.value.name]
            if isinstance(statement, ir.SetAttr) and statement.attr != LINE:
                fields = self._fields.types[target.classname]
                needed = _holding(fields[statement.attr], stored)
                widened |= needed != fields[statement.attr]
                fields[statement.attr] = needed
            elif isinstance(target, types.List) and _holding(target.dtype, stored) != target.dtype:
                raise CannotCompile(statement.loc.line, "this list was made of integers: start it with 0.0")
        return widened

    def _explain(self, error: Exception) -> CannotCompile:
        text = re.sub(r"\x1b\[\d*m", "", str(error))
        # numba names the innermost place first. It writes a file's path relative to the working folder.
        name = re.escape(re.split(r"[\\/]", self.source.path)[-1])
        places = re.findall(rf'File "(?:[^"\n]*[\\/])?{name}", line (\d+)|{name} \((\d+)\)', text)
        if not places:  # numba names a line for all that it refuses, so this failure is its own or ours
            return CannotCompile(
                None,
                f"nothing is wrong with your code, but costaslab failed to use numba {numba.__version__} "
                f"({type(error).__name__}): install the versions in constraints.txt, or report it",
            )
        line = int("".join(places[0]))
        for pattern, reason in _REASONS.items():
            if match := re.search(pattern, text):
                return CannotCompile(line, reason.format(match[1]))
        return CannotCompile(line, "numba cannot compile this")


_programs: dict[object, MachineCode | CannotCompile] = {}


def program_for(source: SourceText, contract: Contract, fields: Fields, at_rest: object) -> MachineCode:
    """Return the `MachineCode` for this code. It is compiled only if this process has not met it before."""
    key = (source.path, repr(fields.types), _fingerprint(fields))
    if key not in _programs:
        try:
            _programs[key] = MachineCode(source, contract, fields, at_rest)
        except CannotCompile as stop:
            _programs[key] = CannotCompile(stop.line, stop.reason)  # without its traceback's frames
    if isinstance(program := _programs[key], CannotCompile):
        raise CannotCompile(program.line, program.reason)
    return program


def _fingerprint(fields: Fields) -> tuple[object, ...]:
    """Return what the machine code depends on: the functions that `step` reaches, and their constants."""

    def described(value: Any, depth: int = 0) -> object:
        if inspect.ismodule(value):  # a constant may be a neighbouring file's, as in taps.GAIN
            members = sorted(fields.names.intersection(vars(value))) if depth < 2 else []
            return value.__name__, *(described(vars(value)[name], depth + 1) for name in members)
        if inspect.isfunction(value := getattr(value, "py_func", value)):
            return value.__code__, described(value.__defaults__)
        return pickle.dumps(value) if type_of(value) or type(value) in (list, tuple) else repr(value)

    methods = [vars(base) for owner in fields.classes.values() for base in owner.__mro__[:-1]]
    step = getattr(next(iter(fields.classes.values())), "step", None)
    parts: list[object] = [ast.dump(function, include_attributes=True) for function in fields.functions]
    for namespace in (getattr(step, "__globals__", {}), *methods):
        for name in sorted(fields.names.intersection(namespace)):
            with contextlib.suppress(pickle.PicklingError, TypeError, AttributeError):  # nor can numba use it
                parts.append((name, described(getattr(namespace[name], "__func__", namespace[name]))))
    return tuple(parts)


def _holding(declared: Any, stored: Any) -> Any:
    """Return the type `declared`, widened if need be to hold a number or a tuple of the type `stored`."""
    if isinstance(declared, types.BaseTuple) and isinstance(stored, types.BaseTuple):
        return types.BaseTuple.from_types(list(map(_holding, declared, stored)))
    return wider(declared, number_type(stored)) or declared


def _copying_init(spec: dict[str, Any]) -> Callable[..., None]:
    """Return an `__init__` that takes a value for each attribute, in order."""
    lines = [f"def __init__(self, {', '.join(f'value{k}' for k in range(len(spec)))}):", f"self.{LINE} = 0"]
    for k, (name, kind) in enumerate(spec.items()):
        lines.append(f"self.{name} = " + (f"list(value{k})" if isinstance(kind, types.List) else f"value{k}"))
    namespace: dict[str, Callable[..., None]] = {}
    exec("\n    ".join(lines), namespace)
    return namespace["__init__"]


def _methods(compiled: Any) -> list[Any]:
    class_type = compiled.class_type
    getters = [accessors["get"] for accessors in class_type.jit_props.values()]
    return [*class_type.jit_methods.values(), *class_type.jit_static_methods.values(), *getters]


def _typed_statements(functions: list[Any]) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Yield each statement that numba compiled, with the type of each variable in its function."""
    for function in functions:
        for result in function.overloads.values():
            for block in result.type_annotation.blocks.values():
                for statement in block.body:
                    yield statement, result.type_annotation.typemap


class CompiledStepper:
    """A `Stepper` that runs `program`, from the state of the plain loop `at_rest`."""

    def __init__(self, program: MachineCode, source: SourceText, at_rest: object) -> None:
        self._program, self._source, self._at_rest = program, source, at_rest
        # What `step` never mentions is not compiled, and keeps the value that `__init__` gave it.
        self._constants = {
            name: value for name, value in real_attributes(at_rest).items() if name not in program.attributes
        }
        self.attributes = (*program.attributes, *self._constants)
        self.reset()

    def reset(self) -> None:
        self.resume(self._at_rest)

    def resume(self, instance: object) -> None:
        """Go on from the state of a plain object."""
        self._loop = self._program.copy_of(instance)

    def run(self, *inputs: Array, watch: str | None = None) -> Steps:
        try:
            steps = self._program.run(self._loop, inputs[0], watch)
        except Exception as error:
            raise self._source.explain(error, getattr(self._loop, LINE)) from None
        if watch in self._constants:
            return steps._replace(watched=np.full(len(inputs[0]), self._constants[watch]))
        return steps
