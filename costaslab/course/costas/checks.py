"""The checks of one loop, in the order in which the lab builds it."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

from costaslab.course.costas import feedback, locking
from costaslab.course.costas.front_end import (
    BAND_HZ,
    LEAST_REJECTION_DB,
    FrontEnd,
    free_running_hz,
    measure_front_end,
)
from costaslab.course.costas.gains import likely_cause
from costaslab.course.exercise import Check
from dsp.carrier.loop_design import DAMPING
from dsp.costas import TextbookDemodulator
from rt.measure.pullin.trials import CORRELATION
from rt.student.demodulator import Arguments, too_slow
from rt.student.loop import StudentLoop
from rt.student.source import Mistake

TOLERANCE = 0.2
"""Of BL and ζ. Textbooks' formulas differ by under 10% here; half the gain costs 29% or more."""
_STEADY_DEGREES = 1.0
_OUTPUT_OFFSET_HZ = 20

# Rate, carrier, bandwidth, damping and amplitude. In loops this narrow, a sample's delay hardly matters.
_SETTINGS = (
    (8000, 2000.0, 100.0, DAMPING, 1.0),
    (16_000, 2000.0, 100.0, DAMPING, 0.5),
    (8000, 1800.0, 250.0, 1.0, 0.5),
    (16_000, 2400.0, 400.0, DAMPING, 1.0),
)
_USUAL = {"carrier": 2000.0, "damping": DAMPING, "amplitude": 1.0}  # for a loop that does not ask for them


def _khz(arguments: Arguments) -> str:
    return f"{arguments.rate / 1000:g} kHz"


class _Checks:
    """One method for each check in one mode. Each returns whether it passed, and its detail."""

    def __init__(self, student: StudentLoop, mode: str) -> None:
        fixed: dict[str, Any] = {
            name: value for name, value in _USUAL.items() if name not in student.asks_for
        }
        self._student, self._mode = student, mode
        self.loops = [student.demodulator(Arguments(*row, mode)._replace(**fixed)) for row in _SETTINGS]
        self._at_each_rate = self.loops[:2]

    @cached_property
    def _front_ends(self) -> list[FrontEnd]:
        return [measure_front_end(loop) for loop in self._at_each_rate]

    @cached_property
    def _rejections(self) -> list[float]:
        pairs = zip(self._front_ends, self._at_each_rate, strict=True)
        return [front.rejection_db(loop.arguments.rate, loop.arguments.carrier) for front, loop in pairs]

    @property
    def _mirrored(self) -> bool:
        """Whether c2 is the negative of ours. That is only a convention, if the detector allows for it."""
        return self._front_ends[0].rotation > 0 and self._rejections[0] < 0

    def _not_asked(self, *names: str) -> str:
        missing = [name for name in names if name not in self._student.asks_for]
        return f" (__init__ does not ask for {' or '.join(missing)})" if missing else ""

    def hilbert_filter(self) -> tuple[bool, str]:
        if not all(front.consistent for front in self._front_ends):
            return False, (
                "c1 + j·c2 is not a filtered input times exp(−j·phi), so the filter cannot be seen: "
                "phi must be the VCO's whole phase in radians, with the carrier's part, and c1 and c2 "
                "come straight from the multiplier (not sign(c1)); a numpy buffer must hold floats"
            )
        rejections = [-value if self._mirrored else value for value in self._rejections]
        figures = [
            f"{value:.0f} dB at {_khz(x.arguments)}" for value, x in zip(rejections, self.loops, strict=False)
        ]
        measured = f"image rejection {' and '.join(figures)}, within {BAND_HZ} Hz of the carrier"
        worst = rejections.index(min(rejections))
        if rejections[worst] >= LEAST_REJECTION_DB:
            return True, measured
        if max(rejections) <= -LEAST_REJECTION_DB:
            cause = (
                "the filter has the wrong sign and keeps the negative frequencies: "
                "h[n] goes with the input of n samples ago"
            )
        else:
            cause = self._front_ends[worst].likely_fault(*self.loops[worst].arguments[:2])
        return False, f"{measured}, where {LEAST_REJECTION_DB:g} dB is needed; {cause}"

    def vco(self) -> tuple[bool, str]:
        for loop in self.loops:
            (hz, jump), carrier = free_running_hz(loop), loop.arguments.carrier
            if jump > 0.1:
                cause = f"phi jumps by {math.degrees(jump):.0f}°: wrap it by 2π, or not at all"
            elif abs(hz - carrier) < 1:
                continue
            elif abs(hz) < 1:
                cause = "it stands still: add 2π·carrier/rate to phi in each step, and keep phi in self"
            elif abs(hz + carrier) < 1:
                cause = "phi has the wrong sign: it must grow, and the multiplier is exp(−j·phi)"
            else:
                cause = "phi must grow by 2π·carrier/rate in each step" + self._not_asked("rate")
            return (
                False,
                f"with no input it runs at {hz:.0f} Hz, for a carrier of {carrier:g} Hz "
                f"at {_khz(loop.arguments)}; {cause}",
            )
        if self._front_ends[0].rotation > 0 and not self._mirrored:
            return False, "the multiplier has the wrong sign: it is z·exp(+j·phi), and must be z·exp(−j·phi)"
        return True, "with no input it runs at the nominal carrier"

    def detector(self) -> tuple[bool, str]:
        arguments, got = self.loops[0].arguments, self._front_ends[0].noise_run
        right, moved = feedback.FORMULAS[self._mode], feedback.drive_rms(arguments, got)
        if moved < 1e-9:
            return (
                False,
                f"the loop is open, for the input never moves the VCO: "
                f"it needs q = {right}, the gains and the loop filter",
            )
        if moved > 1:  # a right loop has 0.01, and a phase that is thrown about at random has 1.8
            return (
                False,
                "it cannot be seen, for the gains are far too large: "
                "θ = 2·bandwidth/rate / (ζ + 1/(4ζ)) is well below 1",
            )
        found = feedback.identify_detector(arguments, got)
        if found is None:
            return True, f"q is not simply {right}, so it is judged by what it does"
        if found == self._mode:
            return True, f"q = {right}"
        return (
            False,
            f"the wrong detector: q is {feedback.FORMULAS[found]}, which is for {found}, "
            f"and {self._mode} needs {right}{self._not_asked('mode')}",
        )

    def step_response(self) -> tuple[bool, str]:
        responses = [feedback.measure_step_response(loop, self._mirrored) for loop in self.loops]

        def distance(response: feedback.StepResponse) -> float:
            if not response.second_order:
                return math.inf
            asked = response.arguments
            return max(
                abs(response.bandwidth / asked.bandwidth - 1), abs(response.damping / asked.damping - 1)
            )

        worst = max(responses, key=distance)
        asked, passed = worst.arguments, distance(worst) <= TOLERANCE
        cause = "" if passed else likely_cause(responses) + self._not_asked("rate", "bandwidth")
        if not worst.second_order:
            return False, cause
        measured = (
            f"bandwidth {worst.bandwidth:.0f} Hz for {asked.bandwidth:g} and damping {worst.damping:.2f} for "
            f"{asked.damping:.2f}, at {_khz(asked)} and amplitude {asked.amplitude:g} "
            f"(the worst of {len(responses)} settings)"
        )
        return passed, measured if passed else f"{measured}; {cause}"

    def steady_error(self) -> tuple[bool, str]:
        worst = max(map(feedback.measure_steady_error, self._at_each_rate), key=lambda error: error.degrees)
        measured = f"{worst.degrees:.1f}° with the carrier {worst.offset_hz:.1f} Hz off"
        if worst.degrees <= _STEADY_DEGREES:
            return True, measured
        return False, (
            f"{measured}, where an integrator leaves under {_STEADY_DEGREES:g}° and a loop without one "
            f"{worst.degrees_without_integrator:.0f}°"
        )

    @cached_property
    def _trials(self) -> list[locking.Trials]:
        return [locking.Trials(loop, loop.arguments) for loop in self._at_each_rate]

    def output(self) -> tuple[bool, str]:
        worst = min(trials.correlation(_OUTPUT_OFFSET_HZ, self._mirrored) for trials in self._trials)
        measured = f"correlation {worst:.3f} with the message, with the carrier {_OUTPUT_OFFSET_HZ} Hz off"
        if worst > CORRELATION:
            return True, measured
        return (
            False,
            f"{measured}, where {CORRELATION:g} is needed: the loop does not lock with the message in c1",
        )

    def pull_in(self) -> tuple[bool, str]:
        a = self.loops[0].arguments
        textbook = locking.Trials(TextbookDemodulator(a.rate, a.carrier, a.bandwidth, a.mode), a)
        reaches = [self._trials[0].reach(direction, self._mirrored) for direction in (-1, 1)]
        usual = [textbook.reach(direction) for direction in (-1, 1)]
        passed = all(own >= theirs / 2 for own, theirs in zip(reaches, usual, strict=True))
        reach = f"−{reaches[0]} to +{reaches[1]} Hz" if any(reaches) else f"not even ±{locking.STEP_HZ} Hz"
        return passed, (
            f"{reach} within {locking.TRIAL_SECONDS / 2:g} s "
            f"at a bandwidth of {a.bandwidth:g} Hz; the textbook loop has −{usual[0]} to +{usual[1]}"
            + ("" if passed else ", and half of that is needed")
        )

    def time_per_sample(self) -> tuple[bool, str]:
        loop = self.loops[0]
        seconds, budget = loop.best_time(), 1 / loop.arguments.rate
        if seconds > budget:
            return False, str(too_slow(loop, seconds))
        how = f"as plain Python ({loop.why_plain})" if loop.why_plain else "compiled"
        return (
            True,
            f"{1e6 * seconds:.2f} µs of the {1e6 * budget:g} µs at {_khz(loop.arguments)}, {how}",
        )


# A check's name, its method, and whether the later ones mean anything after it has failed.
_STAGES = (
    ("Hilbert filter", _Checks.hilbert_filter, False),
    ("VCO", _Checks.vco, False),
    ("detector", _Checks.detector, False),
    ("step response", _Checks.step_response, True),
    ("steady error", _Checks.steady_error, True),
    ("output", _Checks.output, True),
    ("pull-in", _Checks.pull_in, True),
    ("time per sample", _Checks.time_per_sample, True),
)


def check_names(modes: Sequence[str]) -> list[str]:
    """Return the name of every check that a right loop goes through."""
    return [f"{mode} {name}" for mode in modes for name, _, _ in _STAGES]


def check_loop(student: StudentLoop, modes: Sequence[str]) -> Iterator[Check]:
    """Yield each check as it is made. A mode's checks end early at a failure that hides the rest."""
    for mode in modes:
        try:
            checks = _Checks(student, mode)
            for name, method, go_on in _STAGES:
                passed, detail = method(checks)
                yield Check(f"{mode} {name}", bool(passed), detail)
                if not (passed or go_on):
                    break
        except Mistake as mistake:
            yield Check(f"{mode} runs", False, str(mistake))
