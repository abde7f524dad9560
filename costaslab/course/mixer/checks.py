"""The checks of a mixer loop. Its filters, VCO and detector are measured as the Costas exercise's are."""

import math
from collections.abc import Iterator

import numpy as np

from costaslab.course.costas.checks import failure_to_run
from costaslab.course.costas.detector import PRODUCT, Feedback, check_detector
from costaslab.course.costas.forward_path import ForwardPath, response
from costaslab.course.costas.front_end import PathChecks
from costaslab.course.costas.gains import wrong_level, wrong_sign
from costaslab.course.costas.locking import PullInTrials, best_match, pull_in_plot, reach_figures, reach_text
from costaslab.course.costas.reference import ideal_phases
from costaslab.course.costas.settings import Settings as CostasSettings
from costaslab.course.costas.speed import check_time
from costaslab.course.costas.subject import Run, Subject, message, with_patience
from costaslab.course.costas.vco import changing_length, check_length
from costaslab.course.exercise import Cause, Check, until_failure
from costaslab.course.loop_fit import LoopFit, rms
from costaslab.course.mixer import coding
from costaslab.course.mixer.settings import Settings
from dsp.carrier.loop_design import DAMPING
from dsp.core.arrays import Array
from rt.plots import Curve, Plot
from rt.student.code import UserCode
from rt.student.demodulator import Arguments
from rt.student.source import Mistake

NAMES = (
    "arm filters",
    "multiplier",
    "VCO",
    "VCO length",
    "detector",
    "lock",
    "pull-in",
    "data",
    "time per sample",
)
_PARTS = NAMES[:5]  # a failure of one of these hides the rest

_START_PHASES = (np.arange(8) + 0.25) * math.pi / 4  # two of them are 11° from where the loop cannot lock
_STRETCH_SECONDS = 0.05
_LOCKED = 0.8  # the mean of cos(2·error), which allows an error of 18°
_LEAST_DRIFT = 0.002  # of the level in a quarter of a second; rounding to 32 bits gives 0.0001


class _Mixer:
    """The checks that follow those of the front end."""

    def __init__(self, loop: Subject, settings: Settings, path: ForwardPath, feedback: Feedback) -> None:
        self._settings, self._path = settings, path
        self._delay = round(path.delay_in_loop)
        self._asked = np.array([4 * loop.arguments.bandwidth / loop.arguments.rate, 0])
        """k1·α and k1·β of a first-order loop with the bandwidth that was asked for."""
        self._level = float(abs(response(path.taps, 0.0 if path.has_arm_filters else loop.nominal))) / 2
        self._gains: tuple[float, float] | None = None
        """Its own k1·α and k1·β, if its detector is known."""
        if feedback.shape and path.fits:
            k1 = feedback.shape.slope(np.array([self._level * loop.size]))
            self._gains = (
                k1 * feedback.alpha,
                k1 * feedback.beta * (abs(feedback.beta) > feedback.resolution[1]),
            )

    def _cause(self, loop: Subject) -> Cause:
        """Explain a failure to lock by the gain that the detector's sweep showed, if that would cause it."""
        if not self._gains:
            return Cause("", None)
        (gain, integral), delay = self._gains, self._delay + 1
        if gain < 0 and integral <= 0:
            return wrong_sign(loop)
        if gain <= 0 or integral < 0 or integral > max(gain**2, gain / (2 * delay)):
            return Cause("the drive's sum of q is too large beside its gain·q, or of the other sign", "gains")
        # A first-order loop oscillates when gain·delay reaches π/2, and holds an offset of up to gain/2.
        too_high = gain * delay > 1.2
        if not (too_high or gain / 2 < 1.3 * loop.radians(self._settings.pull_in_hz)):
            return Cause("", None)
        if not 0.4 < self._level < 1.2:
            return wrong_level(self._level, self._path)
        bandwidth = f"it gives a bandwidth of {gain * loop.arguments.rate / 4:.3g} Hz"
        if not too_high:
            return Cause(f"the gain is too low: {bandwidth}", "gains")
        stage = "filter" if gain < 1.3 * self._asked[0] else "gains"
        return Cause(
            f"the gain is too high for the arm filters' delay of {self._delay} samples: {bandwidth}", stage
        )

    def _explained(self, loop: Subject, check: Check) -> Check:
        if check.passed:
            return check
        return self._cause(loop).failure(check.name, check.detail, check.plots, **check.figures)

    def _lock_plot(self, loop: Subject, baseband: Array, runs: list[Run]) -> Plot:
        shown = loop.samples(_STRETCH_SECONDS)
        milliseconds = np.append(1000 * np.arange(shown) / loop.arguments.rate, np.nan)

        def curve(label: str, phases: Array, is_reference: bool) -> Curve:
            errors = np.pad(np.degrees(_START_PHASES - phases), ((0, 1), (0, 0)), constant_values=np.nan)
            return Curve(label, np.tile(milliseconds, len(runs)), errors.T.ravel(), is_reference)

        curves = [
            curve("right", ideal_phases(baseband[:shown], PRODUCT, self._asked, self._delay), True),
            curve("yours", np.column_stack([np.cumsum(run.drive[:shown]) for run in runs]), False),
        ]
        return Plot("Lock from eight phases", "time (ms)", "phase error (degrees)", curves)

    def lock(self, loop: Subject) -> Check:
        seconds = self._settings.lock_seconds
        sent = message(loop.arguments, loop.samples(seconds), self._settings.baud)
        baseband = np.outer(sent, np.exp(1j * _START_PHASES))
        runs = [loop.run(loop.ready(column), from_rest=False) for column in baseband.T]
        ends = [run.c[-loop.samples(_STRETCH_SECONDS) :] for run in runs]
        locks = sum(bool(np.mean(c**2).real > _LOCKED * rms(c) ** 2) for c in ends)
        detail, figures = f"it locks from {locks} of {len(runs)} phases within {seconds:g} s", {}
        if locks == len(runs) and self._gains and self._gains[0] > 0:
            figures["bandwidth_hz"] = loop.arguments.rate * LoopFit(*self._gains, 0).bandwidth
            detail += f", and its gains are those for a bandwidth of {figures['bandwidth_hz']:.0f} Hz"
        plots = [self._lock_plot(loop, baseband, runs)]
        return self._explained(loop, Check("lock", locks == len(runs), detail, None, plots, figures))

    def pull_in(self, loop: Subject) -> Check:
        settings, step_hz = self._settings, self._settings.pull_in_hz
        stretches = round(settings.lock_seconds / _STRETCH_SECONDS) + 1
        trials = PullInTrials(loop.arguments, 2, loop.samples(_STRETCH_SECONDS), stretches, settings.baud)
        times, offsets_hz = trials.lock_times(loop, step_hz), np.arange(1.0, 50)
        below, above = (
            trials.ideal_lock_times(PRODUCT, self._asked, self._delay, side * offsets_hz) for side in (-1, 1)
        )
        check = Check(
            "pull-in",
            -step_hz in times and step_hz in times,
            f"{reach_text(times, step_hz)}, where ±{step_hz:g} Hz is needed",
            plots=[pull_in_plot(times, offsets_hz, below, above)],
            figures=reach_figures(times),
        )
        return self._explained(loop, check)

    def _received(self, loop: Subject, line: list[int]) -> list[int]:
        """Return the line bits as the signs of c1 give them, after a lead-in for the loop to lock on."""
        settings = self._settings
        symbol = loop.arguments.rate / settings.baud
        lead_in = math.ceil((loop.warm_up + loop.samples(settings.lock_seconds)) / symbol)
        bits = np.array([n // 2 % 2 for n in range(lead_in)] + line)
        longest_delay = len(self._path.taps)
        n = np.arange(round(len(bits) * symbol) + longest_delay)
        sent = loop.arguments.amplitude * (2 * bits - 1)[np.minimum(n / symbol, len(bits) - 1).astype(int)]
        c = loop.run(loop.modulated(sent * np.exp(1j * (1 + loop.radians(settings.pull_in_hz / 2) * n)))).c
        instants = ((np.arange(lead_in, len(bits)) + 0.5) * symbol).astype(int)
        _, delay = best_match(c, sent, instants, 2, longest_delay)
        return [int(value > 0) for value in c.real[instants + delay]]

    def data(self, loop: Subject) -> Check:
        """With right coding, the data is right if the line bits come through in either polarity."""
        code, line = loop.code, coding.DATA[0]
        has_coding = self._settings.require_coding or any(name in code.names for name in coding.FUNCTIONS)
        if has_coding:
            if missing := [name for name in coding.FUNCTIONS if name not in code.names]:
                return Check(
                    "data", False, f"there is no `def {missing[0]}(bits)` beside the class", "coding"
                )
            if fault := coding.coding_fault(code):
                return Check("data", False, fault, "coding")
            line = coding.bits_from(code, "encode_data", line)
        for sent in (line, coding.inverted(line)):
            wrong = np.count_nonzero(np.not_equal(self._received(loop, sent), sent))
            if errors := min(wrong, len(sent) - wrong):
                return Check("data", False, f"the signs of c1 give {errors} of {len(sent)} bits wrong")
        whose = (
            "with your differential coding"
            if has_coding
            else "if it is coded differentially (the file has no coding)"
        )
        return Check("data", True, f"the data is right in both polarities, {whose}")


def _check_vco_length(loop: Subject, settings: Settings) -> Check:
    """The output's level follows the VCO's length. An AGC's drift dies away, and the VCO's does not."""
    quarter = loop.samples(0.25)
    got = loop.run(loop.carrier(1 + loop.radians(settings.pull_in_hz) * np.arange(loop.idle + 6 * quarter)))
    stays_near = rms(got.drive[-quarter:]) < loop.radians(100)  # a VCO that runs off loses the signal too
    changes = np.diff(np.log([rms(part) + 1e-300 for part in np.split(got.c[-5 * quarter :], 5)]))
    drift = float(changes.mean())
    if abs(drift) > _LEAST_DRIFT:
        if stays_near and np.allclose(changes, drift, 0.2, 0):
            return changing_length(math.expm1(4 * drift), "in a second")._replace(name="VCO length")
        # So much growth can unsettle the loop, and then the level is no guide.
        if abs(drift) > 0.1 and (failure := check_length(loop.code, loop.arguments)):
            return failure._replace(name="VCO length")
    return Check("VCO length", True, "the output's level does not grow or shrink steadily")


def _check_loop(loop: Subject, settings: Settings) -> Iterator[Check]:
    rejection_db = CostasSettings.rejection_db
    front_end = PathChecks([loop], "arm filters", rejection_db, settings.ripple, settings.require_arm_filters)
    yield from front_end.checks()
    yield _check_vco_length(loop, settings)
    check, feedback = check_detector(loop, PRODUCT)
    yield check
    mixer = _Mixer(loop, settings, front_end.paths[0], feedback)
    for measure in (mixer.lock, mixer.pull_in, mixer.data):
        yield with_patience(measure, loop)
    yield check_time(loop)


def _checks_at(code: UserCode, arguments: Arguments, settings: Settings) -> Iterator[Check]:
    try:
        yield from until_failure(_check_loop(Subject(code, arguments), settings), of=_PARTS)
    except Mistake as mistake:
        yield failure_to_run(code, arguments, mistake)


def _has_fixed_gain(code: UserCode, arguments: Arguments) -> bool:
    if "bandwidth" not in code.asks_for:
        return True
    try:
        loop = Subject(code, arguments)
        narrower, noise = loop.at(bandwidth=arguments.bandwidth / 2), loop.noise(loop.warm_up)
        got = loop.run(noise)
        return np.ptp(got.drive) > 1e-9 and np.array_equal(got.phi, narrower.run(noise).phi)
    except Mistake:
        return False


def all_checks(code: UserCode, settings: Settings) -> Iterator[Check]:
    """A fixed gain and fixed filters suit only one carrier, so such a loop may pass at either of two."""
    arguments = Arguments(
        settings.rate, settings.carrier, settings.bandwidth, DAMPING, settings.amplitude, "bpsk"
    )
    if not (settings.allow_low_carrier and _has_fixed_gain(code, arguments)):
        yield from _checks_at(code, arguments, settings)
        return
    usual = list(_checks_at(code, arguments, settings))
    if all(check.passed for check in usual):
        yield from usual
        return
    low = list(_checks_at(code, arguments._replace(carrier=settings.rate / 16), settings))
    if _passes_in_a_row(low) <= _passes_in_a_row(usual):
        yield from usual
        return
    where = f"at a carrier of {settings.rate / 16:g} Hz, which suits it better than {settings.carrier:g} Hz"
    yield low[0]._replace(detail=f"{where}: {low[0].detail}")
    yield from low[1:]


def _passes_in_a_row(checks: list[Check]) -> int:
    return next((number for number, check in enumerate(checks) if not check.passed), len(checks))
