"""An assignment: an exercise with an instructor's settings and points, as one TOML file.

A student's `numbers.toml` has the same format. It holds their own numbers in place of the secret and the
ranges that those were drawn from.
"""

import contextlib
import dataclasses
import hmac
import json
import math
import re
import secrets
import textwrap
import tomllib
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from costaslab.course.exercise import Exercise, exercise_named
from dsp.core.encoding import text_of
from dsp.core.limits import SettingError, choice, number, whole
from rt.errors import as_fault

FORMAT = 1
_LARGEST_FILE = 10**6  # bytes
_WORDS = ("title", "secret", "student", "skeleton")
_TABLES = ("settings", "personal", "points")
_KEYS = ("format", "exercise", *_WORDS, "mystery_level", "due", *_TABLES)


def plain_id(student: str) -> str:
    """Return an ID without what a spreadsheet or a typist may change: case, spaces and leading zeros."""
    return "".join(student.casefold().split()).lstrip("0")


@dataclass(frozen=True)
class Assignment:
    exercise: Exercise[Any]
    title: str = ""
    secret: str = ""
    student: str = ""
    """The ID for which the numbers have been drawn, if they have."""
    skeleton: str = ""
    """The name of the file that is handed out."""
    mystery_level: int = 1
    due: datetime | None = None
    personal: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    points: Mapping[str, float] = field(default_factory=dict)

    @property
    def worth(self) -> dict[str, float]:
        """The points for each check."""
        return {name: self.points.get(name, 1) for name in self.exercise.check_names(self.exercise.settings)}

    def for_student(self, student: str) -> "Assignment":
        """Return this with the student's own numbers drawn, and with no secret."""
        numbers = {name: self._draw(student, name, *ends) for name, ends in self.personal.items()}
        exercise = self.exercise.with_settings(**numbers)
        return replace(self, exercise=exercise, secret="", student=self.student or student, personal={})

    def _draw(self, student: str, name: str, low: float, high: float) -> float:
        """This is a part of the format: handouts that are out there must go on matching their marks."""
        digest = hmac.digest(self.secret.encode(), f"{plain_id(student)}\n{name}".encode(), "sha256")
        share = int.from_bytes(digest[:6], "big") / 2**48
        if isinstance(low, int):
            return low + math.floor(share * (high - low + 1))
        decimals = 2 - math.floor(math.log10(high - low or 1))  # so the range holds 100 to 1000 values
        return min(max(round(low + share * (high - low), decimals), low), high)


def setting_value(exercise: Exercise[Any], name: str, value: Any) -> Any:
    """Return `value` as the type of that setting, or raise a `SettingError` if it is not allowed."""
    fields = {entry.name: entry for entry in dataclasses.fields(exercise.settings)}
    if name not in fields:
        raise SettingError(f"{name} is no setting of {exercise.name}, which has {', '.join(fields)}")
    usual, allowed = fields[name].default, fields[name].metadata["allowed"]
    if not isinstance(usual, tuple):
        return _like(usual, name, value, allowed)
    values = value if isinstance(value, list | tuple) else [value]
    if usual and not values:
        raise SettingError(f"{name} must be a list with something in it, like {_toml(usual)}")
    return tuple(dict.fromkeys(_like((usual or allowed)[0], name, one, allowed) for one in values))


def _like(usual: Any, name: str, value: Any, allowed: Any = ()) -> Any:
    kinds = {bool: "true or false", str: "text in quotation marks"}
    if (kind := kinds.get(type(usual))) != kinds.get(type(value)):
        raise SettingError(f"{name} must be {kind or 'a number with no quotation marks'}, not {_toml(value)}")
    if kind:
        return choice(name, value, allowed) if allowed else value
    return (whole if isinstance(usual, int) else number)(name, value, *allowed or (-(2**53), 2**53))


def _toml(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, default=str)  # TOML writes these values as JSON does


class _File:
    """The text of an assignment, for messages that give the line."""

    def __init__(self, path: str | Path) -> None:
        with as_fault(f"read {path}"), open(path, "rb") as file:
            data = file.read(_LARGEST_FILE + 1)
        if len(data) > _LARGEST_FILE or (text := text_of(data)) is None:
            raise SettingError(f"{path} is not an assignment in UTF-8: `costas new lab.toml` writes one")
        self._path, self._lines = path, re.split(r"\r\n?|\n", text)
        try:
            self.values = tomllib.loads("\n".join(self._lines))
        except tomllib.TOMLDecodeError as error:
            place = re.search(r" \(at line (\d+).*", str(error))
            line = int(place[1]) if place else len(text.rstrip().splitlines())
            remedy = (
                "give each key and each [table] only once"
                if str(error).startswith("Cannot")
                else 'write key = value, with text in straight "quotation marks" and numbers like 0.5'
            )
            raise self._mistake(
                line, f"`{self._lines[line - 1].strip()[:80]}` is not TOML: {remedy}"
            ) from None

    def _mistake(self, line: int | None, message: str) -> SettingError:
        return SettingError(f"{self._path}{f', line {line}' if line else ''}: {message}")

    @contextlib.contextmanager
    def at(self, key: str, table: str = "") -> Iterator[None]:
        """Give the key's line to any `SettingError` that is raised inside."""
        try:
            yield
        except SettingError as error:
            current = ""
            for line, text in enumerate(self._lines, 1):
                heading = re.match(r"\s*\[\s*([\w-]+)\s*\]", text)
                current = heading[1] if heading else current
                here = current == table and re.match(rf"""\s*["']?{re.escape(key)}["']?\s*[=.]""", text)
                if here or (heading and not table and current == key):
                    raise self._mistake(line, str(error)) from None
            raise self._mistake(None, str(error)) from None

    def table(self, name: str) -> Mapping[str, Any]:
        with self.at(name):
            if not isinstance(table := self.values.get(name, {}), dict):
                raise SettingError(f"{name} must be a table: write [{name}] on a line of its own")
            return table


def _require_one_of(key: str, known: Collection[str], what: str) -> None:
    if key not in known:
        raise SettingError(f"{key!r} is not {what}: delete the line, or use one of {', '.join(known)}")


def _range(exercise: Exercise[Any], name: str, ends: Any) -> tuple[float, float]:
    if isinstance(ends, list) and len(ends) == 2:
        low, high = (setting_value(exercise, name, end) for end in ends)
        if type(low) in (int, float) and low <= high:
            return low, high
    raise SettingError(f"{name} must be two numbers, [lowest, highest]; a fixed value goes under [settings]")


def load_assignment(path: str | Path) -> Assignment:
    """Read an assignment, or a student's numbers. A `SettingError` gives the line of any mistake."""
    file = _File(path)
    values, given = file.values, dict[str, Any]()
    with file.at("format"):
        if _like(FORMAT, "format", values.get("format", FORMAT)) != FORMAT:
            raise SettingError(f"this version reads format = {FORMAT} only: install a newer costaslab")
    with file.at("exercise"):
        if "exercise" not in values:
            raise SettingError('it needs a line like exercise = "costas" above the first [table]')
        exercise = exercise_named(_like("", "exercise", values["exercise"]))
    for key, value in values.items():
        with file.at(key):
            _require_one_of(key, _KEYS, "a key of an assignment")
            if key in _WORDS:
                given[key] = _like("", key, value)
            elif key == "mystery_level":
                given[key] = _like(1, key, value, (0, 3))
            elif key == "due":
                if not isinstance(value, datetime) or value.tzinfo:
                    raise SettingError("due must be a local time like 2030-03-01 17:00:00, with no quotes")
                given[key] = value
    with file.at("skeleton"):
        if not re.fullmatch(r"\w+\.(py|c|ipynb)", given.setdefault("skeleton", usual_name(exercise))):
            raise SettingError("skeleton must be a plain name that ends in .py, .c or .ipynb")
    settings, personal, points = {}, {}, {}
    for name, value in file.table("settings").items():
        with file.at(name, "settings"):
            settings[name] = setting_value(exercise, name, value)
    with file.at("settings"):
        exercise = exercise.with_settings(**settings)
    for name, ends in file.table("personal").items():
        with file.at(name, "personal"):
            personal[name] = _range(exercise, name, ends)
            if name in settings:
                raise SettingError(f"{name} is under [settings] too: delete one of the two lines")
            if not given.get("secret"):
                raise SettingError('personal numbers need a line secret = "..." above the first [table]')
    for name, value in file.table("points").items():
        with file.at(name, "points"):
            _require_one_of(name, exercise.check_names(exercise.settings), "a check with these settings")
            points[name] = _like(1.0, name, value, (0, 1000))
    return Assignment(exercise, personal=personal, points=points, **given)


def usual_name(exercise: Exercise[Any]) -> str:
    return f"my_{exercise.contract.class_name.lower()}.py"


def _settings_lines(exercise: Exercise[Any], drawn: Collection[str]) -> Iterator[str]:
    for entry in dataclasses.fields(exercise.settings):
        value, allowed = getattr(exercise.settings, entry.name), entry.metadata["allowed"]
        comment = entry.metadata["meaning"]
        if allowed and isinstance(allowed[0], str):
            comment += f" The choices are {', '.join(allowed)}."
        elif allowed:
            comment += f" From {allowed[0]:g} to {allowed[1]:g}."
        yield from textwrap.wrap(comment, 100, initial_indent="# ", subsequent_indent="# ")
        line = f"{entry.name} = {_toml(value)}"
        yield (
            f"# {line}  (drawn for each student, under [personal])\n" if entry.name in drawn else line + "\n"
        )


def _text(assignment: Assignment, comment: str, keys: str) -> str:
    lines = [comment, f"format = {FORMAT}", f"exercise = {_toml(assignment.exercise.name)}"]
    lines += [f"title = {_toml(assignment.title)}", keys, "\n[settings]"]
    lines += _settings_lines(assignment.exercise, assignment.personal)
    if assignment.secret:
        lines += ["[personal]", "# Each student's own value is drawn from [lowest, highest]."]
        lines += [f"{name} = {_toml(ends)}" for name, ends in assignment.personal.items()] + [""]
    lines += ["[points]", "# What each check is worth. One that is not listed is worth 1."]
    lines += [f"{_toml(name)} = {points:g}" for name, points in assignment.worth.items()]
    return "\n".join(lines) + "\n"


def new_assignment_text(exercise: Exercise[Any]) -> str:
    assignment = Assignment(exercise, exercise.title, secrets.token_hex(16), personal=exercise.personal)
    keys = f"""
# Each student's numbers and mystery recording follow from this and their ID. Keep this file from them,
# and leave the secret and the ranges as they are once the handouts have gone out.
secret = "{assignment.secret}"

# The file that each student starts from. A name that ends in .ipynb gives a notebook, and .c a loop in C.
skeleton = "{usual_name(exercise)}"

# The mystery recording: 1 has an offset and noise, 2 adds clock error and drift, 3 an echo. 0 is none.
mystery_level = 1

# Blackboard's attempts after this time are flagged late. Canvas and Moodle say so themselves.
# due = 2030-03-01 17:00:00"""
    return _text(assignment, "# An assignment, for `costas handouts`, `check` and `autograder`.", keys)


def numbers_text(own: Assignment) -> str:
    """Return the `numbers.toml` of an assignment that `for_student` gave."""
    comment = "# Your own numbers. Give `--assignment numbers.toml` to `costas check` and `costas signoff`."
    return _text(own, comment, f"student = {_toml(own.student)}")
