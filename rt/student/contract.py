"""What a user's class must offer: its name, its arguments, and what its `step` takes and gives."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from dsp.core.arrays import Array


@dataclass(frozen=True)
class Contract:
    class_name: str
    arguments: tuple[str, ...]
    """What `__init__` may ask for, by name."""
    takes: tuple[str, ...]
    """The arguments of `step`."""
    gives: tuple[str, ...]
    """The names of what `step` returns: one value, or a tuple of several."""
    promise: str
    """The same in words, to follow "step must return"."""
    kind: type = float
    """float, complex or bytes."""
    optional: bool = False
    """Whether `step` may return None, when it has nothing to give yet."""
    functions: tuple[str, ...] = ()
    """Functions that belong to the same exercise. A file may define one of these without the class."""
    trial: Callable[[Mapping[str, Any], int], Array] | None = None
    """Makes that many inputs, on which the compiled class must agree with the plain one.

    A block that steps once a symbol is quick enough as plain Python. It has no trial, and is not compiled.
    """


class Steps(NamedTuple):
    """What `step` returned over a block of input."""

    values: Array
    """A row for each call that gave something, and a column for each name in `Contract.gives`."""
    at: Array
    """For each row, the index in the block of the input that gave it."""
    watched: Array | None = None
    """The watched attribute after each call, if there is one."""


class Stepper(Protocol):
    """One instance of a user's class: plain, compiled by numba, or compiled from C."""

    attributes: tuple[str, ...]
    """The attributes that hold one real number, and so can be watched."""

    def run(self, *inputs: Array, watch: str | None = None) -> Steps:
        """Call `step` once for each entry of the inputs, in which a NaN stands for None.

        A `step` that takes nothing is given one input all the same, for its length.

        Raises:
            Mistake: With the line at fault.
        """

    def reset(self) -> None:
        """Go back to the state that `__init__` left."""
