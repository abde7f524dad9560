"""Measures a checker as the receiver is measured: on right answers, and on one-token mistakes in them.

Each exercise has a folder here, with right answers in `right/*.py` and a module `oracle`. In an answer,
a line that ends in `# stage: NAME` belongs to that stage, and only such lines are edited. So the stage
at fault is known from where the edit fell.

Some edits are harmless, and the checker itself cannot be asked which. `oracle.verdict(text)` runs the
code on signals of its own, and says "right", "wrong", or "marginal" for one that lies near a tolerance.
"""

import ast
import importlib
import io
import random
import re
import tokenize
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from costaslab.course.exercise import exercise_named
from rt.student import deadline
from rt.student.source import Mistake, SourceText

_ORACLE_SECONDS = 20  # of the processor; a right answer takes a few at most
_SWAPS = {
    **{"+": ["-"], "-": ["+", ""], "*": ["/", "+"], "/": ["*"], "//": ["*"], "**": ["*"], "%": ["*"]},
    **{"+=": ["-=", "="], "-=": ["+=", "="], "*=": ["="], "/=": ["*="], "^": ["|", "&"], "|": ["&"]},
    **{
        "<": [">"],
        ">": ["<"],
        "<=": [">"],
        ">=": ["<"],
        "==": ["!="],
        "!=": ["=="],
        "<<": [">>"],
        ">>": ["<<"],
    },
    **{"sin": ["cos"], "cos": ["sin"], "real": ["imag"], "imag": ["real"], "pi": ["tau"], "tau": ["pi"]},
    **{"c1": ["c2"], "c2": ["c1"], "alpha": ["beta"], "beta": ["alpha"], "conj": ["array"], "abs": [""]},
    **{"conjugate": ["__pos__"], "min": ["max"], "max": ["min"], "argmin": ["argmax"], "not": [""]},
}


class Mutant(NamedTuple):
    label: str
    stage: str
    text: str


def right_answers(name):
    return {
        path.stem: path.read_text("utf-8")
        for path in sorted(Path(__file__).parent.glob(f"{name}/right/*.py"))
    }


def _replacements(token):
    if token.type != tokenize.NUMBER:
        return _SWAPS.get(token.string, [])
    value = ast.literal_eval(token.string)
    return [repr(other) for other in dict.fromkeys((value + 1, 2 * value, 0 * value)) if other != value]


def mutants_of(label, text):
    lines = text.splitlines(keepends=True)
    for token in tokenize.generate_tokens(io.StringIO(text).readline):
        (row, start), (_, end) = token.start, token.end
        if not (stage := re.search(r"# stage: (.+)", token.line)):
            continue
        for other in _replacements(token):
            line = lines[row - 1][:start] + other + lines[row - 1][end:]
            edited = "".join([*lines[: row - 1], line, *lines[row:]])
            try:
                ast.parse(edited)
            except SyntaxError:
                continue
            yield Mutant(f"{label}:{row}: {line.partition('#')[0].strip()}", stage[1].strip(), edited)


def drawn(name, count, seed, without=()):
    """Return `count` of an exercise's mutants, or all if there are fewer. None of them is in `without`."""
    every = [mutant for label, text in right_answers(name).items() for mutant in mutants_of(label, text)]
    every = [mutant for mutant in every if mutant not in without]
    return random.Random(seed).sample(every, min(count, len(every)))


def first_failure(name, text):
    checks = exercise_named(name).check("student.py", plain=True, text=text)
    return next((check for check in checks if not check.passed), None)


def verdict_on(name, text, seconds=_ORACLE_SECONDS):
    """Return the oracle's verdict. Code that keeps it busy for longer than this is wrong."""
    oracle, source = (
        importlib.import_module(f"loopback_tests.course.{name}.oracle"),
        SourceText("student.py", text),
    )
    try:
        with deadline.users_code(source, seconds):
            return oracle.verdict(text)
    except Mistake as mistake:
        if isinstance(mistake.__context__, TimeoutError):
            return "wrong"
        raise


def outcome(name, mutant):
    """Return what became of one mutant, and the check that it failed."""
    verdict = verdict_on(name, mutant.text)
    if verdict == "marginal":
        return verdict, None
    failure = first_failure(name, mutant.text)
    if verdict == "right":
        return "right, failed" if failure else "right, passed", failure
    if failure is None:
        return "wrong, passed", None
    if failure.name.endswith("runs") and failure.stage is None and ", line " in failure.detail:
        return "raised", failure  # the message gives the line, and so needs no stage
    return (
        "unnamed" if failure.stage is None else "named" if failure.stage == mutant.stage else "misnamed",
        failure,
    )


def shares(outcomes):
    """Return the counts, and the shares of the wrong answers that ran with the right and a wrong stage."""
    counts = Counter(outcomes)
    ran = max(sum(counts[kind] for kind in ("named", "misnamed", "unnamed", "wrong, passed")), 1)
    return counts, counts["named"] / ran, counts["misnamed"] / ran
