"""What an exercise is. One runner, reloader, checker and sheet serve them all.

Each has a folder, whose `__init__.py` defines `EXERCISE`. Beside that lie skeleton.txt, which `costas new`
writes, and answer.py, the worked answer. The answer stands in for a block that a student has not written,
and is the grey reference beside one that they have.
A block other than a Loop has its live plots in scopes.py.
"""

import dataclasses
import functools
import importlib
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

from dsp.core.limits import choice

if TYPE_CHECKING:
    from rt.plots import Plot
    from rt.student.code import UserCode
    from rt.student.contract import Contract

NAMES = ("sender", "costas", "mixer", "timing", "packets", "equalizer", "qam")

S = TypeVar("S")
T = TypeVar("T")


class Check(NamedTuple):
    name: str
    passed: bool
    detail: str
    """What was measured and, after a failure, its cause if the evidence tells."""
    stage: str | None = None
    """After a failure, the part at fault if the evidence tells: one of `Exercise.stages`."""
    plots: Sequence["Plot"] = ()
    """The evidence, beside the right answer."""
    figures: Mapping[str, float] = MappingProxyType({})
    """The main measured values, under names that end in their unit, such as "bandwidth_hz"."""

    def as_json(self) -> dict[str, object]:
        return {"name": self.name, "passed": self.passed, "detail": self.detail}


class Cause(NamedTuple):
    """The cause of a failed check, apart from what was measured."""

    text: str
    """Empty if the evidence does not tell."""
    stage: str | None

    def failure(self, name: str, measured: str, plots: Sequence["Plot"] = (), **figures: float) -> Check:
        detail = f"{measured}; {self.text}" if self.text else measured
        return Check(name, False, detail, self.stage, plots, figures)


def until_failure(checks: Iterable[Check], of: Collection[str] | None = None) -> Iterator[Check]:
    """Yield checks up to the first that fails, and make no more. If names are given, only those stop it."""
    for check in checks:
        yield check
        if not check.passed and (of is None or check.name in of):
            return


class Question(NamedTuple):
    """A question of the guide. Only the instructor's key shows its answer."""

    text: str
    right: str | Callable[[Any, Mapping[str, float]], str]
    """The answer, or a function with the arguments of `answer` if it depends on the student's numbers."""

    def answer(self, settings: Any, figures: Mapping[str, float]) -> str:
        """`figures` are those of the worked answer's checks, at the student's `settings`."""
        return self.right if isinstance(self.right, str) else self.right(settings, figures)


def setting(default: T, meaning: str, allowed: Sequence[Any] = ()) -> T:
    """Declare a field of an exercise's settings, which an assignment may set.

    Args:
        default: Its value without an assignment.
        meaning: A sentence with its unit, for the comment in an assignment's file.
        allowed: For a number, its lowest and highest value. For a word or a tuple of words, the choices.
    """
    return field(default=default, metadata={"meaning": meaning, "allowed": allowed})


@dataclass(frozen=True)
class Exercise(Generic[S]):
    name: str
    title: str
    contract: "Contract"
    settings: S
    """A frozen dataclass of `setting` fields: the signal's numbers, the tolerances, and what is required."""
    stages: tuple[str, ...]
    """The parts of the block, in the order in which the guide builds them."""
    check_names: Callable[[S], Sequence[str]]
    """Gives the name of every check that a right answer goes through."""
    checks: Callable[["UserCode", S], Iterator[Check]]
    """Yields each as it is made, and ends at a failure that hides the rest. May raise a `Mistake`."""
    personal: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """The settings that a new assignment draws for each student, and their ranges."""
    questions: Sequence[Question] = ()

    @property
    def answer(self) -> Path:
        return Path(__file__).parent / self.name / "answer.py"

    @property
    def skeleton(self) -> str:
        """The file that a student starts from. The word FILE stands for its name."""
        return self.answer.with_name("skeleton.txt").read_text("utf-8")

    @property
    def skeleton_in_c(self) -> str | None:
        path = self.answer.with_name("skeleton.c")
        return path.read_text("utf-8") if path.exists() else None

    def with_settings(self, **changes: Any) -> "Exercise[S]":
        settings: Any = self.settings
        return dataclasses.replace(self, settings=dataclasses.replace(settings, **changes))

    def check(
        self, origin: str | Path | type, plain: bool = False, text: str | None = None
    ) -> Iterator[Check]:
        """Check a file or a class in this process. Code that does not run fails the check "runs"."""
        from rt.errors import Fault
        from rt.student.code import load

        try:
            yield from self.checks(load(origin, self.contract, plain, text), self.settings)
        except Fault as fault:
            yield Check("runs", False, str(fault))


def exercise_named(name: str) -> Exercise[Any]:
    module = importlib.import_module(f"costaslab.course.{choice('exercise', name, NAMES)}")
    exercise: Exercise[Any] = module.EXERCISE
    return exercise


@functools.cache
def worked_answer(name: str, plain: bool = True) -> "UserCode":
    """Return an exercise's answer.py, loaded. For a check or a scope, compiling it would not pay."""
    from rt.student.code import load

    exercise = exercise_named(name)
    return load(exercise.answer, exercise.contract, plain)
