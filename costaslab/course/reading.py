"""Reads a student's file without running it: which exercises it answers, and the code in a notebook."""

import ast
import re
import warnings
from pathlib import Path
from typing import Any

from costaslab.course.exercise import NAMES, Exercise, exercise_named


def parsed(text: str) -> ast.Module | None:
    """Return the tree of Python code, or None if the text is not valid Python."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(text)
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return None


def _defined(text: str, imports_count: bool) -> set[str]:
    if (tree := parsed(text)) is None:  # a file with a syntax error still shows what it is meant to be
        return set(re.findall(r"^[ \t]*class[ \t]+(\w+)", text, re.MULTILINE))
    names = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.ClassDef):
            names.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            names.add(node.id)
        elif isinstance(node, ast.alias) and imports_count:
            names.add(node.asname or node.name)
    return names


def exercises_in(text: str, name: str = "", imports_count: bool = True) -> list[Exercise[Any]]:
    """Return the exercises whose classes a text defines, in the course's order.

    Where two exercises share a class, as `Loop`, the first has it.

    Args:
        text: The code, which is not run and need not be valid.
        name: Its file's name. A file in C answers the exercise that has a skeleton in C.
        imports_count: Whether `from other import Loop` counts as a definition.
    """
    exercises = [
        exercise_named(name) for name in NAMES if (Path(__file__).parent / name / "answer.py").exists()
    ]
    if name.lower().endswith(".c"):
        return [exercise for exercise in exercises if exercise.answer.with_name("skeleton.c").exists()]
    defined, found = _defined(text, imports_count), dict[str, Exercise[Any]]()
    for exercise in exercises:
        if exercise.contract.class_name in defined:
            found.setdefault(exercise.contract.class_name, exercise)
    return list(found.values())
