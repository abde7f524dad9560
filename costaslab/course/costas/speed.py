"""Whether a loop can keep up with its input."""

from costaslab.course.costas.subject import Subject
from costaslab.course.exercise import Check
from rt.student.demodulator import too_slow

_MARGIN = 1.5  # even the quickest of many runs is this much slower on a busy machine
_TIMINGS = 8


def check_time(loop: Subject) -> Check:
    """Time it again and again before it fails, so that the verdict does not depend on the machine's load."""
    demodulator, block, budget = loop.demodulator, loop.demodulator.block, 1 / loop.arguments.rate
    seconds = block.best_time(loop.noise(256), seconds=0.01)
    for _ in range(_TIMINGS):
        if seconds > budget:
            seconds = min(seconds, demodulator.best_time())
    figures = {"time_per_sample_s": seconds}
    if seconds > _MARGIN * budget:
        return Check("time per sample", False, str(too_slow(demodulator, seconds)), figures=figures)
    if block.instructions_per_step:
        how = f"in {block.instructions_per_step} instructions"
        figures["instructions_per_sample"] = block.instructions_per_step
    elif block.why_plain is None:
        how = "compiled"
    else:
        how = f"as plain Python ({block.why_plain})" if loop.tried_compiling else "even as plain Python"
    detail = f"{1e6 * seconds:.2f} µs of the {1e6 * budget:.3g} µs at {loop.khz}, {how}"
    detail += "; it may not keep up" if seconds > budget else ""
    return Check("time per sample", True, detail, figures=figures)
