"""Sorts files into submissions. Every file is marked, used as a helper, or listed with a reason."""

import functools
import glob
import os
import re
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path, PurePosixPath
from typing import Any

from costaslab.course.assignment import Assignment
from costaslab.course.exercise import Check, Exercise
from costaslab.course.reading import (
    Code,
    as_meant,
    bare_code,
    exercises_in,
    imported_names,
    is_code,
    needed_code,
    read_code,
    restored_name,
)
from costaslab.course.submission import Part, Submission
from costaslab.marking.downloads import Author, Lister, Skipped, Upload, with_authors
from costaslab.marking.spreadsheets import Roster
from rt.errors import Fault, as_fault

_SKELETON = "the untouched skeleton"
_MOST_NAMED = 5  # of the students who handed in the same code


@functools.cache
def _our_own(answer: Path) -> dict[str, str]:
    """Return what each file of an exercise is called in a note, by its bare code."""
    known: dict[str, str] = {}
    for path in (answer, *answer.parent.glob("skeleton.*")):
        text, what = path.read_text("utf-8"), "the worked answer" if path == answer else _SKELETON
        known |= {bare_code(text): what, bare_code(needed_code([text])): what}
    return known


class Gatherer:
    """Makes submissions of the paths that `costas check` is given.

    Args:
        scratch: A folder that lasts until the submissions have been checked.
        usual: What a file is checked by if its classes do not tell, or if `only` is true.
        only: Whether to check that one exercise alone.
        folders_are_students: Whether each folder inside a path is one submission, and not each file.
        roster: Gives each student the ID of their handout.
    """

    def __init__(
        self, scratch: Path, usual: Assignment, only: bool, folders_are_students: bool, roster: Roster | None
    ) -> None:
        self._scratch, self._usual, self._only, self._roster = scratch, usual, only, roster
        self._folders_are_students = folders_are_students
        self._lister = Lister(scratch)
        self._texts: dict[Upload, str] = {}
        self._unreadable: dict[Upload, str] = {}
        self._uses: dict[Upload, str] = {}  # "" for a file that is marked
        self._submissions: list[Submission] = []
        self.files: list[Upload] = []
        self.strangers: list[str] = []
        """The students whom the roster does not tell."""

    def gather(self, paths: Sequence[str], author: Author | None) -> tuple[list[Submission], list[Skipped]]:
        """Return the submissions, and the files that are not checked. All are any given `author`'s."""
        named: set[Path] = set()
        for given in paths:  # Windows' shells leave wildcards to the program
            for path in [given] if os.path.exists(given) else sorted(glob.glob(given)) or [given]:
                if os.path.isdir(path) or path.lower().endswith(".zip"):
                    self.files += self._lister.files_in(path)
                else:
                    self.files.append(Upload(Path(path), path, os.path.basename(path)))
                    named.add(Path(path))
        self.files = list({file.shown: file for file in self.files}.values())
        self.files = [
            file if file.path in named and not self._folders_are_students else renamed
            for file, renamed in zip(self.files, with_authors(self.files, self._usual.due), strict=True)
        ]
        for file in self.files:
            try:
                if file.path in named or is_code(file.name):
                    self._texts[file] = read_code(file.path, restored_name(file.name)).text
            except Fault as fault:
                self._unreadable[file] = str(fault)

        by_author: dict[str, tuple[Author, list[Upload]]] = {author.id: (author, [])} if author else {}
        loose: dict[str, list[Upload]] = {}  # by folder
        for file in self.files:
            whose = author or file.author or self._owner_of_folder(file)
            if whose:
                by_author.setdefault(whose.id, (whose, []))[1].append(file)
            else:
                loose.setdefault(os.path.dirname(file.shown), []).append(file)
        for whose, files in by_author.values():
            self._add_student(whose, files)
        for files in loose.values():
            self._add_each(files, named)
        self._note_identical()
        listed = {skipped.file for skipped in self._lister.skipped}
        unmarked = [file for file in self.files if self._uses.get(file) != "" and file.shown not in listed]
        return self._submissions, self._lister.skipped + [Skipped(f.shown, self._why(f)) for f in unmarked]

    @property
    def inputs(self) -> list[Path]:
        """The code and its helpers. An earlier run's table in the same folder is not one of them."""
        return [file.path for file in (*self._texts, *self._uses)]

    def _owner_of_folder(self, file: Upload) -> Author | None:
        folder, inside, _ = file.name.partition("/")
        return Author.called(folder) if inside and self._folders_are_students else None

    def _why(self, file: Upload) -> str:
        if file in self._uses or file in self._unreadable:
            return self._uses.get(file) or self._unreadable[file]
        if file not in self._texts:
            return "it is not a .py file, a .c file or a notebook"
        return f"it defines no class {self._usual.exercise.contract.class_name if self._only else 'to check'}"

    def _exercises(self, file: Upload, imports_count: bool = False) -> list[Exercise[Any]]:
        found = (
            exercises_in(self._texts[file], restored_name(file.name), imports_count)
            if file in self._texts
            else []
        )
        usual = self._usual.exercise
        is_usual = [exercise.contract.class_name == usual.contract.class_name for exercise in found]
        if self._only:
            return [usual] * any(is_usual)
        meant = as_meant(usual, self._texts.get(file, ""))
        return [meant if same else exercise for exercise, same in zip(found, is_usual, strict=True)]

    def _helpers(self, file: Upload, neighbours: Sequence[Upload]) -> list[Upload]:
        """Return the files that this one imports or names, and those that they do, the latest of each."""
        found, waiting = {file.name: file}, [file]
        while waiting:
            text = self._texts.get(waiting.pop(), "")
            imported = imported_names(text)
            for other in sorted(neighbours, key=lambda one: -one.upload):
                name = PurePosixPath(other.name)
                module = name.parent.name if name.stem == "__init__" else name.stem
                is_named = not is_code(name.name) and re.search(rf"""[/"']{re.escape(name.name)}["']""", text)
                if other.name not in found and (module in imported if name.suffix == ".py" else is_named):
                    found[other.name] = other
                    waiting.append(other)
        return list(found.values())[1:]

    def _answers(self, files: Sequence[Upload]) -> dict[Upload, list[Exercise[Any]]]:
        """Return the files that are worth checking, with their exercises.

        One that has a method `step` and is nobody's helper is an answer whose class is misnamed.
        """
        answers = {file: self._exercises(file) for file in files}
        helpers = {helper for file in files if answers[file] for helper in self._helpers(file, files)}
        for file in (file for file in files if not answers[file] and file not in helpers):
            text = self._texts.get(file, "")
            if re.search(r"\bdef\s+step\b", text) and not exercises_in(text, imports_count=False):
                answers[file] = [self._usual.exercise]
        return {file: exercises for file, exercises in answers.items() if exercises}

    def _add_each(self, files: Sequence[Upload], named: set[Path]) -> None:
        """Make a submission of each answer in one folder, and of each file that was asked for by name."""
        answers = self._answers(files)
        for file in files:
            if file.path in named:
                answers[file] = self._exercises(file, imports_count=True) or [self._usual.exercise]
            if file in answers:
                author = Author.called(str(PurePosixPath(file.name).with_suffix("")))
                self._add(author, [(file, exercise) for exercise in answers[file]], files)

    def _add_student(self, author: Author, files: Sequence[Upload]) -> None:
        """Make one submission of a student's files, with the best claim to each exercise."""
        answers = self._answers(files)
        helpers = {helper for file in answers for helper in self._helpers(file, files)}

        def claim(file: Upload) -> tuple[int, ...]:
            ours = _our_own(answers[file][0].answer).get(bare_code(self._texts[file]))
            is_handout = PurePosixPath(file.name).name == self._usual.skeleton
            return (
                bool(self._exercises(file)),
                ours != _SKELETON,
                file not in helpers,
                file.upload,
                is_handout,
            )

        chosen: dict[str, tuple[Upload, Exercise[Any]]] = {}
        for file in sorted(answers, key=claim, reverse=True):
            for exercise in answers[file]:
                first = chosen.setdefault(exercise.name, (file, exercise))[0]
                self._uses.setdefault(file, f"{first.shown} is marked in its place")
        submission = self._add(author, list(chosen.values()), files)
        if others := [file.name for file in answers if self._uses[file].endswith("in its place")]:
            submission.notes.append(f"also handed in, and not marked: {', '.join(others)}")

    def _add(
        self, author: Author, chosen: Sequence[tuple[Upload, Exercise[Any]]], files: Sequence[Upload]
    ) -> Submission:
        listed = self._roster.find(author.clues) if self._roster else None
        own_id = self._usual.student or (listed.id if listed else author.id)
        marked = [file for file, _ in chosen] or files
        late = any(file.late for file in marked) or bool(listed and listed.late)
        submission = Submission(marked[0].shown if marked else "", [], author.name, own_id, late)
        if self._roster and not listed:
            submission.notes.append("not found on the roster, or not just once")
            self.strangers.append(author.name)
        own = self._usual.for_student(own_id)
        for file, exercise in chosen:
            part = Part(own if exercise is self._usual.exercise else Assignment(exercise), None)
            try:
                part.code = self._code_to_run(file, self._helpers(file, files))
            except Fault as fault:
                part.checks.append(Check("runs", False, str(fault)))
            submission.parts.append(part)
        if not chosen:
            reasons = dict(self._lister.skipped)
            whys = [f"{file.name}: {reasons.get(file.shown) or self._why(file)}" for file in files[:5]]
            detail = f"there is nothing to check ({'; '.join(whys) or 'no file'})"
            submission.parts.append(Part(own, None, [Check("runs", False, detail)]))
        self._submissions.append(submission)
        return submission

    def _code_to_run(self, file: Upload, helpers: Sequence[Upload]) -> Code:
        """Return the file's code. One that was renamed or zipped gets a folder, with its helpers."""
        self._uses[file] = ""
        for helper in helpers:
            if self._uses.get(helper) != "":
                self._uses[helper] = f"it is a helper of {file.shown}"
        if file in self._unreadable:
            raise Fault(self._unreadable[file])
        if not (file.author or self._scratch in file.path.parents):
            return read_code(file.path)
        folder = Path(tempfile.mkdtemp(dir=self._scratch))
        places = {one: folder / re.sub(r'[<>:"|?*\\\0-\x1f]|\.\.', "_", one.name) for one in (file, *helpers)}
        for one, place in places.items():
            with as_fault(f"copy {one.name}"):
                place.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(one.path, place)
        return read_code(places[file])

    def _note_identical(self) -> None:
        """Note code that is the same as ours or another's, apart from its comments and layout."""
        groups: dict[str, list[Submission]] = {}
        for submission in self._submissions:
            for text in {bare_code(part.code.text) for part in submission.parts if part.code}:
                groups.setdefault(text, []).append(submission)
        for text, group in groups.items():
            ours = [_our_own(part.assignment.exercise.answer).get(text) for part in group[0].parts]
            for submission in group:
                others = [other.student for other in group if other is not submission]
                more = f" and {len(others) - _MOST_NAMED} more" * (len(others) > _MOST_NAMED)
                if same := next(filter(None, ours), ", ".join(others[:_MOST_NAMED]) + more):
                    submission.notes.append(f"identical to {same}")

    def absent(self) -> list[Submission]:
        """Return a submission with no file for each student on the roster who has none."""
        present, absent = {submission.id for submission in self._submissions}, []
        for student in self._roster.students if self._roster else ():
            if student.id not in present:
                nothing = [Check("runs", False, "nothing was handed in")]
                part = Part(self._usual.for_student(student.id), None, nothing)
                absent.append(Submission("", [part], student.name or student.id, student.id))
        return absent
