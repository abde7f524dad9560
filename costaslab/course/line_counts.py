"""Counts how often each line of a user's code runs.

Some mistakes give the same output: a symbol clock that never strikes, and a shift register full of zeros.
Whether any line runs once a symbol tells them apart, however the code is laid out.
"""

import sys
from collections import Counter
from types import FrameType
from typing import Any

from dsp.core.arrays import Array
from rt.student.block import RunningBlock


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
