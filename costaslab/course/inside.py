"""Looks inside a student's block: at the numbers that it keeps, and at how often each of its lines runs.

Two mistakes can give the same output, such as a wrong gain and a right gain that is wrongly used, or a symbol
clock that never strikes and a shift register full of zeros. A look inside can tell them apart, however the
code is laid out. It serves to name a cause, and never to pass or fail.
"""

import contextlib
import sys
from collections import Counter, deque
from numbers import Number
from types import FrameType
from typing import Any

import numpy as np

from dsp.core.arrays import Array
from rt.student.block import RunningBlock
from rt.student.plain import PlainStepper


def held_by(block: RunningBlock) -> dict[str, Array]:
    """Return a copy of each number or sequence of numbers in a block and its helper objects, by name."""
    stepper = block.stepper
    if not isinstance(stepper, PlainStepper):  # compiled code shows its variables only while it steps
        traces = {name: stepper.run(np.zeros(1), watch=name).watched for name in stepper.attributes}
        return {name: trace[0] for name, trace in traces.items() if trace is not None}
    held, owners = {}, {"self": stepper.instance} | getattr(stepper.instance, "__dict__", {})
    for owner, instance in owners.items():
        for name, value in getattr(instance, "__dict__", {}).items():
            value = value.ravel().tolist() if isinstance(value, np.ndarray) else value
            items = value if isinstance(value, list | tuple | deque) else [value]
            if items and all(isinstance(item, Number) for item in items):
                with contextlib.suppress(OverflowError):  # an integer may have grown beyond any float
                    held[f"{owner}.{name}"] = np.array(value, complex)
    return held


def line_counts(block: RunningBlock, inputs: Array) -> Counter[int]:
    """Run a plain block on these inputs. The result has every line of each function that was called."""
    counts = Counter[int]()

    def on_line(frame: FrameType, event: str, _: object) -> Any:
        counts[frame.f_lineno] += event == "line"
        return on_line

    def on_call(frame: FrameType, event: str, _: object) -> Any:
        code = frame.f_code
        if code.co_filename != block.source.path:
            return None
        counts.update({line: 0 for _, _, line in code.co_lines() if line and line > code.co_firstlineno})
        return on_line

    earlier = sys.gettrace()
    sys.settrace(on_call)
    try:
        block.run(inputs)
    finally:
        sys.settrace(earlier)
    return counts
