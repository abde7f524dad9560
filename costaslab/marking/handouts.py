"""A folder for each student, and the instructor's key."""

import dataclasses
import functools
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from costaslab.course.assignment import Assignment, numbers_text
from costaslab.course.modem.mystery import recording
from costaslab.course.skeletons import skeleton_for
from costaslab.marking import worker
from costaslab.marking.batch import Running, run_jobs
from costaslab.marking.spreadsheets import Roster, Student, file_names, write_spreadsheet
from costaslab.marking.wheel import wheel, wheel_name
from rt.errors import as_fault
from rt.files.output import write_whole
from rt.files.writer import open_writer

NUMBERS = "numbers.toml"
_TIME_LIMIT = 600  # seconds of processor time, where a worked answer takes a few


class Handouts:
    """`write` makes the folders, and `write_key` lists those that it has made."""

    def __init__(self, assignment: Assignment, roster: Roster, folder: Path) -> None:
        self._assignment, self._students, self._folder = assignment, roster.students, folder
        self._skeleton = skeleton_for(assignment.exercise, assignment.skeleton, NUMBERS)
        self._rows: dict[int, dict[str, object]] = {}
        self.done, self.total = 0, len(self._students)
        self.warnings: list[str] = []

    def write(self) -> Iterator["Handouts"]:
        """Measure the worked answer with each student's numbers, and write their folder."""
        owns = [self._assignment.for_student(student.id) for student in self._students]
        names = file_names(student.id for student in self._students)
        settings = list(dict.fromkeys(own.exercise.settings for own in owns))  # each is measured once
        name = self._assignment.exercise.name
        jobs = [worker.Job(functools.partial(worker.answering, name, one)) for one in settings]
        with as_fault(f"write {self._folder}"):
            self._folder.mkdir(parents=True, exist_ok=True)
        write_whole(self._folder / wheel_name(), wheel())
        with closing(run_jobs(jobs, _TIME_LIMIT)) as states:
            for running in states:
                ended = {settings[number]: job for number, job in running.items() if job.is_over}
                for n, (student, own) in enumerate(zip(self._students, owns, strict=True)):
                    if job := ended.get(own.exercise.settings):
                        row = self._write_folder(student, own, self._folder / names[n])
                        self._rows[n] = row | self._measured(student, job)
                        self.done += 1
                yield self

    def _write_folder(self, student: Student, own: Assignment, folder: Path) -> dict[str, object]:
        with as_fault(f"write {folder}"):
            folder.mkdir()
        write_whole(folder / own.skeleton, self._skeleton.encode())
        write_whole(folder / NUMBERS, numbers_text(own).encode())
        row: dict[str, object] = {"id": student.id, "name": student.name, "folder": folder.name}
        values = dataclasses.asdict(own.exercise.settings)
        row |= {name: values[name] for name in self._assignment.personal}
        if own.mystery_level:
            mystery = recording(student.id, own.mystery_level, self._assignment.secret)
            with closing(open_writer(str(folder / "mystery.wav"), mystery.rate, floats=False)) as writer:
                writer.write(mystery.audio)
            row["mystery"] = mystery.text
        return row

    def _measured(self, student: Student, job: Running) -> dict[str, object]:
        failures = [job.problem] if job.problem else job.values("failures")[0]
        if failures:
            self.warnings.append(f"the worked answer fails with the numbers of {student.id} ({failures[0]})")
            return {"warning": self.warnings[-1]}
        answers = {f"Q{number}": text for number, text in enumerate(job.values("answers")[0], 1)}
        return {name: float(f"{value:.4g}") for name, value in job.values("figures")[0].items()} | answers

    def write_key(self) -> None:
        if self._rows:
            write_spreadsheet(self._folder / "key.csv", [self._rows[n] for n in sorted(self._rows)])
