"""Rosters as course systems and spreadsheets save them, and tables that a spreadsheet can safely open."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from costaslab.course.assignment import plain_id
from dsp.core.encoding import text_of
from dsp.core.limits import SettingError
from rt.errors import as_fault
from rt.files.tables import write_table
from rt.text import printable

_LARGEST_ROSTER = 10**7  # bytes
# Headings, in lower case and with letters only. Canvas's and Blackboard's downloads carry the first two.
_IDS = (
    *("id", "username", "studentid", "idnumber", "studentnumber", "studentno", "sid", "sisuserid", "userid"),
    *("sisloginid", "netid", "login", "emailaddress", "email", "identifier"),
)
_WHOLE_NAMES = ("student", "fullname", "name", "studentname")
_NAME_PARTS = ("firstname", "givenname", "lastname", "surname", "familyname")
_KEPT = (*_IDS, *_WHOLE_NAMES, *_NAME_PARTS, "section")
# Excel is told to keep an ID's zeros by ="007" or '007, and pandas writes 7 as 7.0.
_ID_DRESSING = re.compile(r"""^="(.*)"$|^(\d+)[.,]0$|^'(?=[\d=+\-@])""")
_CANVAS_OWN_ROWS = ("pointspossible", "studenttest", "teststudent")


def _letters(text: str) -> str:
    """Return only the letters and digits, in lower case and without their accents."""
    return "".join(c for c in unicodedata.normalize("NFKD", text.casefold()) if c.isalnum())


def _name_keys(name: str) -> set[str]:
    """Return a name as it stands and with its words in order, so "Last, First" meets "First Last"."""
    return {_letters(name), "".join(sorted(map(_letters, re.split(r"[\s,_]+", name))))} - {""}


class Student(NamedTuple):
    id: str
    name: str
    columns: Mapping[str, str]
    """The roster's cells that say who this is, by which a gradebook knows them."""
    late: bool
    """As Moodle's grading worksheet has it."""


class Roster:
    """The students in a CSV file. Raises a `SettingError` with the line at fault."""

    def __init__(self, path: str | Path) -> None:
        self._path = path
        headings, rows = self._table()
        keys = [_letters(heading) for heading in headings]
        people = {}
        for line, row in rows:
            cells = dict(zip(keys, row + [""] * len(keys), strict=False))
            name = " ".join(filter(None, map(cells.get, _NAME_PARTS)))
            name = name or next(filter(None, map(cells.get, _WHOLE_NAMES)), "")
            is_heading = [_letters(cell) for cell in row] == keys  # two lists have been pasted together
            if (
                (name or any(map(cells.get, _IDS)))
                and not is_heading
                and _letters(name) not in _CANVAS_OWN_ROWS
            ):
                people[line] = name, cells
        if not people:
            raise SettingError(f"{path} has headings but no student: export the roster again")
        candidates = [key for key in _IDS if any(cells.get(key) for _, cells in people.values())]
        filled = [key for key in candidates if all(cells[key] for _, cells in people.values())]
        key = next(iter(filled + candidates), None)
        self.id_heading = headings[keys.index(key)] if key else "the names"
        self.students: list[Student] = []
        self._by_id, self._by_other = dict[str, Student](), dict[str, list[Student]]()
        for line, (name, cells) in people.items():
            columns = {h: cells[k] for h, k in zip(headings, keys, strict=True) if k in _KEPT}
            late = re.search(r"\blate\b", cells.get("status", ""), re.IGNORECASE)
            student = Student(cells[key] if key else name, name, columns, bool(late))
            self._add(line, student, {plain_id(cells[k]) for k in candidates if cells[k]} | _name_keys(name))

    def _table(self) -> tuple[list[str], list[tuple[int, list[str]]]]:
        """Return the headings, and the rows below them with their lines. Titles may stand above."""
        with as_fault(f"read {self._path}"), open(self._path, "rb") as file:
            data = file.read(_LARGEST_ROSTER + 1)
        if len(data) > _LARGEST_ROSTER or data.startswith(b"PK\3\4") or (text := text_of(data)) is None:
            raise SettingError(f"{self._path} is not a CSV file of under 10 MB: save it as CSV UTF-8")
        most_known, headings, below = 0, list[str](), list[tuple[int, list[str]]]()
        for delimiter in ",;\t|":
            rows = list(self._rows(text, delimiter))
            for n, (_, row) in enumerate(rows[:20]):
                if (known := len(set(map(_letters, row)) & set(_KEPT))) > most_known:
                    most_known, headings, below = known, row, rows[n + 1 :]
        if not most_known:
            raise SettingError(f"{self._path} has no column of IDs: give it a first line like `id,name`")
        return headings, below

    def _rows(self, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
        reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
        try:
            for row in reader:
                cells = (" ".join(cell.replace("\u200b", "").replace("\ufeff", "").split()) for cell in row)
                yield reader.line_num, [_ID_DRESSING.sub(r"\1\2", cell) for cell in cells]
        except csv.Error:
            raise SettingError(f"{self._path}, line {reader.line_num}: look for an unclosed quote") from None

    def _add(self, line: int, student: Student, other_keys: Iterable[str]) -> None:
        place = f"{self._path}, line {line}"
        if not student.id:
            raise SettingError(
                f"{place}: {student.name} has no {self.id_heading}: add it, or delete the line"
            )
        if re.fullmatch(r"\d+([.,]\d+)?E\+\d+|\d+[.,]0+|\d{1,3}([., ']\d{3})+", student.id, re.IGNORECASE):
            raise SettingError(
                f"{place}: a spreadsheet has made the ID {student.id} a number: "
                "export the roster again, or format that column as text"
            )
        first = self._by_id.setdefault(plain_id(student.id), student)
        if first is student:
            self.students.append(student)
            for key in other_keys:
                self._by_other.setdefault(key, []).append(student)
        elif first.name != student.name:  # one student may well be listed in two sections
            raise SettingError(f"{place}: {student.name} has the ID of {first.name}, {first.id}: correct one")

    def find(self, clues: Iterable[str]) -> Student | None:
        """Return the student that the first telling clue means: an ID, an email address or a name."""
        for clue in clues:
            if plain_id(clue) in self._by_id:
                return self._by_id[plain_id(clue)]
            for key in (plain_id(clue), *sorted(_name_keys(clue))):
                if len(found := self._by_other.get(key, [])) == 1:
                    return found[0]
        return None


def _cell(value: object) -> object:
    """Keep a spreadsheet from taking text for a formula, also where it splits cells at semicolons."""
    if isinstance(value, str):
        return re.sub(r"""(^|;)(?=[\s"]*[=+\-@])""", r"\1'", printable(value))
    return f"{value:g}" if isinstance(value, float) else value


def write_spreadsheet(path: str | Path, rows: Sequence[Mapping[str, object]]) -> None:
    """Write a CSV file with a column for every key of any row."""
    headings = list(dict.fromkeys(heading for row in rows for heading in row))
    # The byte order mark before the first heading tells Excel that the Greek letters are in UTF-8.
    written = ["\ufeff" * (n == 0) + str(_cell(heading)) for n, heading in enumerate(headings)]
    pairs = list(zip(written, headings, strict=True))
    write_table(path, [{safe: _cell(row.get(heading, "")) for safe, heading in pairs} for row in rows])


def file_names(names: Iterable[str]) -> list[str]:
    """Return a different name for each, which any system takes for a file or a folder."""
    taken: dict[str, str] = {}
    for name in names:
        stem = re.sub(r"[^\w.@-]+", "_", name)[:80].strip(".-") or "_"
        # These names are Windows' own, and "key" is ours.
        stem = re.sub(r"(?i)^(?=(con|prn|aux|nul|com\d|lpt\d|key)(\.|$))", "_", stem)
        candidate, count = stem, 1
        while candidate.casefold() in taken:
            count += 1
            candidate = f"{stem}-{count}"
        taken[candidate.casefold()] = candidate
    return list(taken.values())
