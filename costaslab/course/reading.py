"""Reads a student's file without running it: its code, and which exercises that answers."""

import ast
import json
import os
import re
import symtable
import warnings
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

from costaslab.course.exercise import NAMES, Exercise, exercise_named
from rt.errors import Fault, as_fault
from rt.student.source import decoded, is_c

LARGEST_FILE = 50 * 10**6
"""In bytes. A notebook holds its figures and its sound."""
_DEFINITIONS = (ast.ClassDef, ast.FunctionDef)
_IMPORTS = (ast.Import, ast.ImportFrom)


class Code(NamedTuple):
    origin: str
    """The path by which messages name it. Its neighbours are in the same folder."""
    text: str


def parsed(text: str) -> ast.Module | None:
    """Return the tree of Python code, or None if the text is not valid Python."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(text)
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return None


def _defined(text: str, imports_count: bool) -> set[str]:
    if (tree := parsed(text)) is None:  # a file with a syntax error still shows what it is meant to be
        return set(re.findall(r"^[ \t]*(?:class|def)[ \t]+(\w+)", text, re.MULTILINE))
    names, nodes = set(), list[ast.AST](tree.body)
    while nodes:
        if isinstance(node := nodes.pop(), _DEFINITIONS):
            names.add(node.name)
            continue
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            names.add(node.id)
        elif isinstance(node, ast.alias) and imports_count and (node.asname or node.name)[0].isupper():
            names.add(node.asname or node.name)  # only a class: scipy has a least_squares too
        nodes += ast.iter_child_nodes(node)
    return names


def all_exercises() -> list[Exercise[Any]]:
    return [exercise_named(name) for name in NAMES]


def exercises_in(text: str, name: str = "", imports_count: bool = True) -> list[Exercise[Any]]:
    """Return the exercises whose classes or functions a text defines, in the course's order.

    Where two exercises share a class, as `Loop`, the first has it.

    Args:
        text: The code, which is not run and need not be valid.
        name: Its file's name. A file in C answers the exercise that has a skeleton in C.
        imports_count: Whether `from other import Loop` counts as a definition.
    """
    if is_c(name):
        return [exercise for exercise in all_exercises() if exercise.skeleton_in_c]
    defined, found = _defined(text, imports_count), dict[str, Exercise[Any]]()
    for exercise in all_exercises():
        if defined & {exercise.contract.class_name, *exercise.contract.functions}:
            found.setdefault(exercise.contract.class_name, exercise)
    return list(found.values())


def as_meant(exercise: Exercise[Any], text: str) -> Exercise[Any]:
    """Return the exercise of the same class that the file's own `costas check` line names, if it has one."""
    named = re.findall(r"costas check .*--exercise (\w+)", text)
    alike = (other for other in all_exercises() if other.contract.class_name == exercise.contract.class_name)
    return next((other for other in alike if other.name in named), exercise)


def imported_names(text: str) -> set[str]:
    """Return every word of the text's import statements."""
    tree = parsed(text)
    imports = [node for node in ast.walk(tree) if isinstance(node, _IMPORTS)] if tree else []
    return set(re.findall(r"\w+", " ".join(map(ast.unparse, imports))))


def bare_code(text: str) -> str:
    """Return a text that is the same for any two that differ only in comments, annotations and layout."""
    if (tree := parsed(text)) is None:
        return "".join(re.sub(r"/\*.*?\*/|//[^\n]*", "", text, flags=re.DOTALL).split())
    for node in ast.walk(tree):
        if isinstance(node, (ast.Module, *_DEFINITIONS)) and ast.get_docstring(node) is not None:
            del node.body[0]
        if isinstance(node, ast.FunctionDef):
            node.returns = None
        elif isinstance(node, ast.arg):
            node.annotation = None
    return ast.dump(tree)


def _globals_read(text: str) -> set[str]:
    try:
        names, tables = set[str](), [symtable.symtable(text, "", "exec")]
    except SyntaxError:  # such as a `return` outside a function, which running the code will report
        return set()
    while tables:
        table = tables.pop()
        names |= {s.get_name() for s in table.get_symbols() if s.is_global() and s.is_referenced()}
        tables += table.get_children()
    return names


def _globals_changed(node: ast.AST, modules: Collection[str]) -> set[str]:
    """Return the names that a statement binds, or changes as `h[n] = 0` and `h.append(0)` do."""
    if isinstance(node, _DEFINITIONS):
        return {node.name}
    if isinstance(node, ast.alias):
        return {(node.asname or node.name).partition(".")[0]}
    if isinstance(node, ast.comprehension):  # its variable is its own
        return set()
    is_call = isinstance(node, ast.Expr) and isinstance(node.value, ast.Call)
    target: Any = node.value.func if is_call else node  # type: ignore[attr-defined]
    if isinstance(getattr(target, "ctx", None), ast.Store) or (is_call and isinstance(target, ast.Attribute)):
        while isinstance(target, ast.Attribute | ast.Subscript):
            target = target.value
        if isinstance(target, ast.Name):
            return {target.id}.difference(modules)
    return set().union(*(_globals_changed(child, modules) for child in ast.iter_child_nodes(node)))


def needed_code(cells: list[str]) -> str:
    """Return the skeletons' classes and functions in a notebook's cells, and what they depend on.

    The rest plots, plays and uploads, and is not for us to run. A name that is defined twice has the
    later meaning, as it would after "Run all".
    """
    skeletons = "\n".join(exercise.skeleton for exercise in all_exercises())
    wanted = set(re.findall(r"^(?:class|def) (\w+)", skeletons, re.MULTILINE))
    statements: list[tuple[str, ast.stmt]] = []
    broken: dict[str, str] = {}  # the cells that are not valid Python, by the class that they last define
    for cell in cells:
        cell = cell if parsed(cell) else re.sub(r"^([ \t]*)[%!].*", r"\1pass", cell, flags=re.MULTILINE)
        tree, lines = parsed(cell), cell.split("\n")
        for name in _defined(cell, imports_count=True) & wanted:
            broken[name] = "" if tree else cell
        for node in tree.body if tree else ():
            decorators = ["@" + ast.unparse(decorator) for decorator in getattr(node, "decorator_list", ())]
            whole = lines[node.lineno - 1 : node.end_lineno]
            text = "\n".join(decorators + whole) if len(whole) > 1 else ast.unparse(node)
            statements.append((text, node))
    modules = set().union(*(_globals_changed(s, ()) for _, s in statements if isinstance(s, _IMPORTS)))
    changes = [_globals_changed(node, modules) for _, node in statements]
    needed, kept = wanted | {"*"}, set[int]()
    while more := {n for n, changed in enumerate(changes) if changed & needed} - kept:
        kept |= more
        needed = needed.union(*(_globals_read(statements[n][0]) for n in more))
    return "\n".join([*(statements[n][0] for n in sorted(kept)), *filter(None, broken.values()), ""])


def restored_name(name: str) -> str:
    """Undo what editors and upload forms do to the name of a file of code: LOOP.PY, my_loop.py.txt."""
    return re.sub(r"(?i)\.(py|c|h|ipynb)(\.txt)?$", lambda match: "." + match[1].lower(), name)


def is_code(name: str) -> bool:
    return restored_name(name).endswith((".py", ".c", ".ipynb"))


def read_code(path: str | Path, name: str | None = None) -> Code:
    """Return the code in a file or a notebook, whose proper name may be given. Raises a `Fault`."""
    origin = restored_name(os.fspath(path)) if name is None else name
    with as_fault(f"read {origin}"), open(path, "rb") as file:
        data = file.read(LARGEST_FILE + 1)
    if len(data) > LARGEST_FILE:
        raise Fault(f"{origin} is over {LARGEST_FILE // 10**6} MB: give the code without its data or outputs")
    text = decoded(data)
    if origin.endswith(".ipynb"):
        try:
            cells = ["".join(c["source"]) for c in json.loads(text)["cells"] if c["cell_type"] == "code"]
        except (ValueError, LookupError, TypeError, RecursionError):
            raise Fault(f"{origin} is not a notebook that Jupyter can open: download it again") from None
        return Code(f"{origin} (its code)", needed_code([cell.replace("\r\n", "\n") for cell in cells]))
    return Code(origin, text)
