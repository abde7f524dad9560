"""Measures the parts of a timing loop one by one, with the loop open, and says what is wrong with each."""

import math
from functools import cached_property

import numpy as np

from costaslab.course.exercise import Cause, Check
from costaslab.course.timing.probe import Probe, SCurve, SeenStrobes
from costaslab.course.timing.signals import Case, signal_of
from rt.plots import Curve, Plot

DETECTOR_NAMES = {
    "gardner": "Gardner's detector",
    "early-late": "the early-late detector",
    "mueller-muller": "Mueller and Müller's detector",
}

_QUIET = 1e-12  # a level that opens even a loop that takes no notice of its bandwidth
_LARGEST_FILTER_LOSS_DB = 0.5
_UNEVEN_SAMPLES_PER_SYMBOL = 4.37  # its strobes fall everywhere between the samples
# In samples rms. Taking the nearest sample gives 0.29, and interpolating the wrong way 0.58.
_INTERPOLATED, _NEAREST = 0.2, 0.33
_STEADY_GAIN = 0.03
_LARGEST_DISTORTION = 0.04  # rms, in I; a linear interpolator leaves 0.015


def _period(strobes: SeenStrobes) -> float:
    return (
        float(np.polyfit(np.arange(len(strobes.at)), strobes.at, 1)[0]) if len(strobes.at) > 4 else math.inf
    )


def _keeps_time(strobes: SeenStrobes) -> bool:
    """Whether the period is so nearly right that an integrator could make up for the rest."""
    return abs(_period(strobes) / strobes.signal.case.samples_per_symbol - 1) < 0.015


class PartChecks:
    def __init__(self, probe: Probe, cases: list[Case]) -> None:
        self._probe, self._cases = probe, cases
        self.gain = 1.0
        """The size of a symbol that comes out, for one of unit size. `matched_filter` measures it."""
        self.stray_gain: float | None = None
        """The same on a pulse for which it is far from 1, if there is one."""
        self._filter_loss_db = 0.0
        self.interpolates = False
        """Whether `interpolator` has seen strobes between the samples."""

    def _free_running(self, case: Case) -> SeenStrobes:
        """Return the strobes on a quiet signal or, if they keep better time there, on a loud one."""
        runs = (
            self._probe.strobes(signal_of(case._replace(level=level), np.zeros(150)))
            for level in (_QUIET, 1.0)
        )
        return min(
            runs, key=lambda strobes: round(min(abs(_period(strobes) / case.samples_per_symbol - 1), 9), 3)
        )

    @cached_property
    def _open(self) -> list[SeenStrobes]:
        return [self._free_running(case) for case in self._cases]

    def _why_the_period_is_wrong(self, case: Case, period: float) -> Cause:
        asked = case.samples_per_symbol
        closed = self._probe.strobes(signal_of(case._replace(level=_QUIET), np.zeros(150)), None)
        if _keeps_time(closed):
            return Cause("a gain grows as the bandwidth falls, where it should shrink", "loop")
        if period == math.inf and len(self._probe.start(case).run(signal_of(case, np.zeros(150)).z).at) > 8:
            return Cause("that is on a faint signal only, so look for a division by a small number", None)
        if period == math.inf:
            return Cause("step 1 counts the samples down to each strobe", "clock")
        if abs(period / asked - 0.5) < 0.005:
            return Cause("a symbol has two strobes, half a period apart, and only one is returned", "clock")
        # A drive that is stuck changes the period too, but by a small part of it, and by no round number.
        is_round = (
            min(abs(math.remainder(period, 1)), abs(math.remainder(period, asked / 12)))
            < 0.01 + 0.002 * period
        )
        is_miscount = is_round and (abs(period / asked - 1) > 0.3 or abs(period - asked) < 2.1)
        return Cause("", "clock" if is_miscount else None)

    def clock(self) -> Check:
        for case, strobes in zip(self._cases, self._open, strict=True):
            if not _keeps_time(strobes):
                period, asked = _period(strobes), case.samples_per_symbol
                measured = f"a symbol comes every {period:.4g} samples, in place of {asked:g}"
                measured = f"with the loop open, {measured}" if period < math.inf else "no symbols come"
                return self._why_the_period_is_wrong(case, period).failure("clock", measured)
        return Check("clock", True, f"a symbol every {self._cases[0].samples_per_symbol:g} samples")

    def matched_filter(self) -> Check:
        plots, losses = list[Plot](), list[float]()
        for case, strobes in zip(self._cases, self._open, strict=True):
            # With many samples a symbol, the interpolator hardly shows in the response.
            period = round(self._cases[0].samples_per_symbol)
            case = case._replace(samples_per_symbol=period, level=strobes.signal.case.level)
            response, taps = self._probe.impulse_response(case), case.matched_taps
            if np.abs(response).max() < 1e-4:
                detail = "the symbols do not follow the input's Q: each is a complex sum of h[n]·past[n]"
                return Check("matched filter", False, detail)
            matches = np.correlate(np.tile(response, 2), taps)[: len(response)]
            best = int(np.abs(matches).argmax())
            gain = matches[best] / (taps @ taps)
            efficiency = matches[best] ** 2 / (taps @ taps) / (response @ response)
            self.gain = self.gain if plots else abs(gain)
            if not 0.8 < abs(gain) < 1.25:
                self.stray_gain = abs(gain)
            losses.append(-10 * math.log10(efficiency))
            shown = np.arange(-period, len(taps) + period)
            curves = [
                Curve("the matched filter", shown, np.pad(taps, period), True),
                Curve("yours", shown, response.take(best + shown, mode="wrap"), style="dots"),
            ]
            plots.append(Plot(f"Filter for {case}", "samples", "tap", curves))
            if losses[-1] > _LARGEST_FILTER_LOSS_DB:
                detail = f"on {case}, the filter costs {losses[-1]:.1f} dB against the matched one"
                if np.sum(np.abs(response) > 1e-3 * np.abs(response).max()) <= 4:
                    detail += (
                        "; there is no filter, for each symbol is a single sample: step 2 sums h[n]·past[n]"
                    )
                elif len(plots) > 1:
                    detail += "; it suits rectangles, but must be made from `taps`"
                return Check("matched filter", False, detail, "filter", plots)
        self._filter_loss_db = abs(max(losses))
        detail = f"its response is the pulse, to within {self._filter_loss_db:.2f} dB"
        return Check("matched filter", True, detail, None, plots)

    @cached_property
    def _uneven(self) -> SeenStrobes:
        level = self._open[0].signal.case.level
        case = self._cases[-1]._replace(samples_per_symbol=_UNEVEN_SAMPLES_PER_SYMBOL, level=level)
        return self._probe.strobes(signal_of(case, np.zeros(200)))

    @property
    def keeps_remainder(self) -> bool:
        return _keeps_time(self._uneven)

    def takes_nearest_sample(self, case: Case) -> bool:
        strobes = self._probe.strobes(signal_of(case, np.linspace(0, 0.5, 500)), None)
        steps = np.diff(strobes.times)
        return strobes.are_seen and np.allclose(steps, np.round(steps))

    def interpolator(self) -> Check:
        strobes = self._uneven
        if not self.keeps_remainder:
            detail = f"not seen, as your clock cannot keep {_UNEVEN_SAMPLES_PER_SYMBOL} samples a symbol"
            return Check("interpolator", True, detail)
        if not strobes.gain.all() or np.std(np.diff(np.log(np.abs(strobes.gain)))) > _STEADY_GAIN:
            detail = (
                "a constant comes out at a size that depends on mu; the samples' weights must add up to 1"
            )
            return Check("interpolator", False, detail, "interpolator")
        if not strobes.are_seen:
            return Check("interpolator", False, "a ramp does not come out as a ramp: x must be linear in z")
        n = np.arange(len(strobes.at))
        errors = strobes.times - np.polyval(np.polyfit(n, strobes.times, 1), n)
        due, ends = (strobes.times - errors) % 1, np.array([0, 1])
        curves = [Curve("right", ends, ends, True), Curve("yours", due, due + errors, style="dots")]
        plots = [Plot("Strobes between two samples", "where it was due", "where it fell", curves)]
        spread = float(np.std(errors))
        self.interpolates = spread < _INTERPOLATED
        detail = f"the strobes lie {spread:.2f} samples rms from where they are due"
        if spread > _NEAREST:
            detail += "; mu is 0 at the older sample and 1 at the newer, and x = older + mu·(newer − older)"
            return Check("interpolator", False, detail, "interpolator", plots)
        if strobes.signal.case.pulse.shape != "rect":  # on corners, right interpolators differ
            allowed = _LARGEST_DISTORTION + 2 * math.sqrt(1 - 10 ** (-self._filter_loss_db / 10))
            own = strobes.symbols / strobes.gain / strobes.signal.case.level
            errors = own - strobes.signal.filtered_at(strobes.times).real
            if abs(errors.mean()) > max(allowed, 10 * errors.std()):
                return Check("interpolator", False, "a constant is added to the filter's output", "filter")
            if errors.std() > allowed:
                detail = "the strobes come at the right times, but x is not the filter's output there"
                return Check("interpolator", False, detail, "interpolator")
        if not self.interpolates:
            detail += ", as when the nearest sample is taken; step 3 would do better"
        return Check("interpolator", True, detail, None, plots)

    def _why_at_the_crossings(self, case: Case) -> Cause:
        detector = self._probe.detector(case)
        if detector and detector.name == "gardner" and detector.weight < 0:
            reason = "Gardner's detector is fed back with the wrong sign"
        else:
            reason = "either it returns the strobe between the symbols, or its feedback has the wrong sign"
        return Cause(f"it samples at the crossings: {reason}", "loop")

    def _why_with_this_s_curve(self, case: Case, s_curve: SCurve) -> Cause:
        lateness, drive = s_curve
        sine = float(2 * np.mean(drive * np.sin(math.tau * lateness)))  # a detector's curve is mostly this
        if np.std(drive) < 1e-4 or abs(sine) < max(abs(np.mean(drive)), np.std(drive)):
            return Cause("the drive does not tell early from late: compare your detector with step 4", "loop")
        if sine < 0:
            return self._why_at_the_crossings(case)
        slope = math.tau * sine
        if 0.25 < slope < 4:
            return Cause("the detector and α are about right, so look at the integrator and β", "loop")
        measured = f"the proportional gain is about {slope:.2g} times what the bandwidth asks for"
        if not 0.8 < self.gain < 1.25 and 0.5 < slope / self.gain**2 < 2:
            return Cause(f"{measured}, since the symbols come out {self.gain:.2g} times their size", "filter")
        if 0.5 < slope * case.samples_per_symbol < 2:
            measured += ", as when a drive in symbols is taken off a clock that counts samples"
        return Cause(measured, "loop")

    def why_the_loop_fails(self, case: Case, s_curve: SCurve | None) -> Cause:
        """The clock, the filter and the interpolator have shown no fault."""
        closed = self._probe.strobes(signal_of(case, np.full(800, 0.3)), None)
        if closed.are_seen and np.ptp(closed.moves) < 1e-9 and self.keeps_remainder:
            return Cause("nothing moves the strobes: step 4 feeds α·e back to the clock", "loop")
        if _UNEVEN_SAMPLES_PER_SYMBOL + 0.5 < _period(self._uneven) < math.inf:
            return Cause(
                "the clock rounds each wait up to whole samples: it must keep the remainder", "clock"
            )
        if closed.are_seen and np.mean(np.cos(math.tau * closed.lateness[-300:])) < -0.8:
            return self._why_at_the_crossings(case)
        if not (self.keeps_remainder and self._uneven.are_seen):
            return Cause("", None)
        return self._why_with_this_s_curve(case, s_curve) if s_curve else Cause("", "loop")
