"""Finds out why an Equalizer, or the function least_squares, has failed a check."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from costaslab.course.equalizer.trials import TURN, Trials, decibels
from costaslab.course.exercise import Cause
from costaslab.course.inside import held_by
from costaslab.course.symbol_rate import nearest_points
from dsp.channels.noise import complex_noise
from dsp.core.arrays import Array
from dsp.equalizers.least_squares import LeastSquaresEqualizer

_TOO_LARGE = 1e60  # to work with: its fourth power is near the end of floating point
_UPDATE = "add mu·(wanted − y)·conj(past[k]) to each tap (step 2)"
_CONJUGATES = "the conjugates in the filter and in the update do not match"
_FILTER = "y is the sum of taps[k]·past[k], where past[k] is the input of k symbols ago (step 1)"


def _same(first: Array | complex, second: Array | complex) -> bool:
    """Whether they agree as well as numbers of 32 bits would."""
    return bool(np.linalg.norm(first - second) <= 1e-3 * np.linalg.norm(second))


def _sequences_held(trials: Trials) -> list[Array]:
    return [held for held in held_by(trials.block).values() if held.ndim]


class _Probe(NamedTuple):
    """A short run on random numbers, with what the Equalizer held before and after its last step."""

    r: Array
    wanted: Array
    y: Array
    before: list[Array]
    after: list[Array]

    @classmethod
    def of(cls, trials: Trials, seed: int) -> "_Probe":
        """`seed` chooses `wanted`. The input is always the same."""
        count = trials.settings.length + 4
        r, wanted = (complex_noise(np.random.default_rng(s), count, 1) for s in (0, seed))
        trials.block.reset()
        first, before = trials.block.stepper.run(r[:-1], wanted[:-1]), _sequences_held(trials)
        y = np.append(first.values, trials.block.stepper.run(r[-1:], wanted[-1:]).values)
        return cls(r, wanted, y, before, _sequences_held(trials))

    def past(self, length: int, lag: int = 0) -> Array:
        return self.r[::-1][lag : lag + length]

    def remembers(self, count: int) -> bool:
        """Whether it holds the last `count` inputs, or their real parts, in any order."""
        return any(
            np.isclose(held.real[:, None], self.past(count).real).any(axis=0).all() for held in self.after
        )


def _possible_taps(probe: _Probe, other: _Probe, length: int) -> Iterator[Array]:
    """Yield each sequence that is learnt from `wanted`, in each convention. Its rows are before and after."""
    learnt = [
        np.array([before, after])
        for before, after, otherwise in zip(probe.before, probe.after, other.after, strict=False)
        if len(before) == len(after) == len(otherwise) == length and not np.array_equal(after, otherwise)
    ]
    for taps in [*learnt, *(i + 1j * q for i, q in itertools.permutations(learnt, 2))]:
        yield from (taps, taps.conj(), taps[:, ::-1], taps[:, ::-1].conj())


def _rules_that_fit(probe: _Probe, taps: Array, lag: int) -> Iterator[tuple[Cause, float]]:
    """Yield each rule that gives the direction of the taps' last change, and the step size that it takes."""
    (before, after), x, wanted, y = taps, probe.past(taps.shape[1], lag), probe.wanted[-1], probe.y[-1]
    error, change = wanted - y, after - before
    right = error * x.conj()
    rules = [
        ("update", "", right, change),
        ("update", "the step has the wrong sign", -right, change),
        ("update", "the taps are set to their step", right, after),
        ("update", "the input is not conjugated", error * x, change),
        ("update", "the error is conjugated too", np.conj(error * x), change),
        ("update", "the error is wanted + y", (wanted + y) * x.conj(), change),
        ("update", "the error is wanted − r", (wanted - probe.r[-1]) * x.conj(), change),
        ("update", "only the real part of the step is taken", right.real, change),
        ("update", "the newest input moves every tap", np.full(len(x), right[0]), change),
        (None, _CONJUGATES, right.conj(), change),
        (None, "the filter and the update take the inputs in opposite orders", right[::-1], change),
    ]
    shifted = error * probe.past(len(x), 1 - lag).conj()
    rules.append((None, "the filter and the update see inputs one symbol apart", shifted, change))
    for old in probe.wanted[:-1]:
        rules.append(("update", "`wanted` is delayed, but it is meant for now", (old - y) * x.conj(), change))
    for stage, text, direction, seen in rules:
        size = np.vdot(direction, seen).real / np.vdot(direction, direction).real
        if size > 0 and _same(size * direction, seen):
            yield Cause(text, stage), float(size)


def plain_lms_step(trials: Trials) -> float | None:
    """Return the step size, if the outputs answer a change of `wanted` as those of plain LMS do."""
    r, sizes = trials.received[: 3 * trials.settings.length], []
    past = np.lib.stride_tricks.sliding_window_view(r, trials.settings.length)
    for lag, scale in itertools.product((0, 1), (1, 0.5)):  # a normalised step would change with the scale
        outputs = []
        for change in (0, 1):
            trials.block.reset()
            outputs.append(trials.outputs(scale * r, change * (np.arange(len(r)) == len(r) - 2))[-1])
        sizes.append((outputs[1] - outputs[0]) / np.vdot(past[-2 - lag], past[-1 - lag]) / scale**2)
    steps = [full.real for full, half in (sizes[:2], sizes[2:]) if _same(half, full.real)]
    return float(steps[0]) if steps else None


def _why_updated_wrongly(trials: Trials, probes: Sequence[_Probe], taps: Sequence[Array], lag: int) -> Cause:
    """A rule counts only if it explains both probes, with the same step size."""
    fitting = (_rules_that_fit(probe, own, lag) for probe, own in zip(probes, taps, strict=True))
    for (rule, size), (other_rule, other_size) in itertools.product(*fitting):
        if rule != other_rule or not _same(size, other_size):
            continue
        text, stage = rule
        if not text and (step := plain_lms_step(trials)) and not _same(step, trials.settings.mu):
            text = f"the step size is {step:.2g}, and not mu"
        if text and (trials.link.is_complex or "conjugate" not in text):  # a real channel needs none
            return Cause(f"{text}: {_UPDATE if stage else 'compare steps 1 and 2'}", stage)
    # Whatever the algorithm, the taps' change must be in proportion to the error, and not to its conjugate.
    changes, errors = [after - before for before, after in taps], [p.wanted[-1] - p.y[-1] for p in probes]
    follows_conjugate = _same(changes[0] * np.conj(errors[1]), changes[1] * np.conj(errors[0]))
    if follows_conjugate and changes[0].any() and trials.link.is_complex:
        return Cause(f"{_CONJUGATES}: compare steps 1 and 2", None)
    return Cause("the filter is right, so look at the update (step 2)", "update")


def why_not_learnt(trials: Trials) -> Cause:
    length, probe, other = trials.settings.length, _Probe.of(trials, 1), _Probe.of(trials, 2)
    has_delay_line = probe.remembers(length - 1)
    if np.array_equal(probe.y, probe.r) and not has_delay_line:
        return Cause(f"each symbol comes out as it went in: {_FILTER}", "filter")
    if not np.isfinite(probe.y[0]):
        return Cause(f"the very first output is not finite: {_FILTER}", "filter")
    if not abs(probe.y[-1]) < _TOO_LARGE:
        return Cause("the output runs away within a few symbols", None)
    pairs = list(
        zip(_possible_taps(probe, other, length), _possible_taps(other, probe, length), strict=False)
    )
    for (taps, other_taps), lag in itertools.product(pairs, (0, 1)):
        explained = any(_same(row @ probe.past(length, lag), probe.y[-1]) for row in taps)
        if explained and has_delay_line and probe.y[-1]:
            return _why_updated_wrongly(trials, (probe, other), (taps, other_taps), lag)
    if pairs:
        return Cause(f"the taps change, but the output is not theirs: {_FILTER}", "filter")
    if not np.array_equal(probe.y, other.y):
        return Cause("", None)
    if has_delay_line:
        return Cause(f"the taps never change: {_UPDATE}", "update")
    return Cause("the output does not depend on `wanted`: keep the taps and the past inputs in self", None)


def why_not_tracked(trials: Trials) -> Cause:
    """Give it, as `wanted`, what each wrong rule would decide. Under its own rule nothing changes."""
    points, trained, count = trials.link.points, 300, 400
    r = trials.received[:count] * np.where(np.arange(count) < trained, 1, TURN)

    def outputs(later: Array) -> Array:
        trials.block.reset()
        return trials.outputs(r, np.append(trials.wanted[:trained], later))[trained:]

    y = outputs(np.full(count - trained, np.nan))
    corners = np.sign(y.real) + 1j * np.sign(y.imag)
    for text, decisions in (
        ("", nearest_points(points, y)),
        ("it stops learning when training ends", y),
        ("the decision is made on r, and not on y", nearest_points(points, r[trained:])),
        ("it takes the farthest point", nearest_points(points, -1e3 * y)),
        ("it takes the point opposite to the nearest", nearest_points(points, -y)),
        ("the decisions are those of BPSK", np.sign(y.real)),
        ("the decisions are those of QPSK", corners / 2**0.5),
        ("the decisions are ±1 ± j", corners),
        ("None is taken for 0", 0 * y),
    ):
        if np.allclose(outputs(decisions), y, 1e-5, 1e-5):
            if not text:
                return Cause("its decisions are right, but by then the taps no longer follow them", "update")
            return Cause(
                f"{text}: without `wanted`, use the one of `points` nearest to y (step 3)", "decisions"
            )
    return Cause("it learns while `wanted` is given, so look at what it does without (step 3)", "decisions")


def filter_error_db(taps: Array, received: Array, sent: Array, delay: int) -> float:
    """Return the mean squared error of the filtered signal, away from its ends."""
    error = np.convolve(received, taps)[: len(received)] - np.roll(sent, delay)
    return decibels(error[2 * len(taps) : -2 * len(taps)])


def why_not_least(taps: Array, received: Array, sent: Array, delay: int) -> str:
    length = len(taps)
    best = LeastSquaresEqualizer(received, sent, length, delay).taps
    rows = np.lib.stride_tricks.sliding_window_view(received, length)[:, ::-1]
    wanted = np.array([np.roll(sent, d)[length - 1 :] for d in range(-length, 2 * length)]).T
    by_delay = dict(zip(range(-length, 2 * length), np.linalg.lstsq(rows, wanted)[0].T, strict=True))
    unconjugated = np.linalg.solve(rows.T @ rows, rows.T @ wanted[:, length + delay])
    mistakes = [
        ("the taps are all 0", 0 * best),
        ("the taps are in reverse order: taps[k] multiplies received[n − k]", best[::-1]),
        ("the taps have the wrong sign", -best),
        ("the taps are conjugated: the filter is the sum of taps[k]·received[n − k]", best.conj()),
        ("the imaginary parts are lost: a numpy array must be made with dtype complex", best.real),
        ("the normal equations need the conjugate transpose of R, and not R.T", unconjugated),
        *(
            (f"these are the taps for a delay of {d}: the right side is sent[n − delay]", f)
            for d, f in by_delay.items()
        ),
    ]
    for text, mistaken in mistakes:  # other ways to treat the signal's ends change the taps by less than 2%
        if np.linalg.norm(taps - mistaken) <= 0.02 * np.linalg.norm(mistaken) and not _same(mistaken, best):
            return f"{text} (step 4)"
    return ""
