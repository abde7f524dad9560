"""Judges the filter, the multiplier and the VCO, which can all be seen whether or not the loop locks."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from costaslab.course.costas.filters import check_arm_filters, check_hilbert_filter
from costaslab.course.costas.forward_path import (
    EXACT,
    LAGS,
    ForwardPath,
    bypasses_multiplier,
    find_forward_path,
    response,
)
from costaslab.course.costas.subject import Run, Subject
from costaslab.course.costas.vco import check_length, check_vco
from costaslab.course.exercise import Check
from costaslab.course.loop_fit import least_squares_fit, rms
from dsp.core.arrays import Array
from rt.student.source import Mistake

_FORMULAS = {"c1": "real·cos(phi) + imag·sin(phi)", "c2": "imag·cos(phi) − real·sin(phi)"}
_PURE = 0.85  # of a tone's power; the ripple of one-pole arm filters takes 0.05, and so can a beating VCO
_TONE_OFFSET_HZ = 70


class PathChecks:
    """The checks of a loop's forward path.

    Args:
        loops: The loop at each setting. Those found to be mirrored are marked so.
        filter_check: The name of the filter's check: "Hilbert filter" or "arm filters".
        rejection_db: What a Hilbert filter must reach.
        ripple: The share of the output that arm filters may leave at twice the carrier.
        required: Whether only the kind of filter that the check is named for will do.
    """

    def __init__(
        self, loops: Sequence[Subject], filter_check: str, rejection_db: float, ripple: float, required: bool
    ) -> None:
        self._loops, self._name = loops, filter_check
        self._rejection_db, self._ripple, self._required = rejection_db, ripple, required
        self.paths = [find_forward_path(loop) for loop in loops[:2]]
        """At each of the two sample rates, if there are two."""

    def checks(self) -> Iterator[Check]:
        """Yield the checks of the filter, the multiplier and the VCO. A failure hides the rest."""
        if _rounds_its_input(self._loops[0]):
            detail = "the input is rounded to whole numbers: a buffer must hold floats"
            yield Check(self._name, False, detail, "filter")
            return
        pairs = list(zip(self._loops, self.paths, strict=False))
        for loop, path in pairs:
            if not (path.is_rotation(loop.nominal) if path.fits else _moves_a_tone_cleanly(loop, path)):
                # A wrong VCO spoils the model too, since phi is then not what the multiplier uses.
                vco = check_length(loop.code, loop.arguments) or check_vco(self._loops)
                yield _unlike_a_loop(loop, path, self._name) if vco.passed else vco
                return
        filters = [self._check_filter(loop, path) for loop, path in pairs]
        failure = next((check for check in filters if not check.passed), None)
        if failure and failure.stage == "multiplier":
            yield failure
            return
        yield (failure or min(filters, key=_margin))._replace(name=self._name)
        for loop in self._loops:
            loop.mirrored = self.paths[0].rotation > 0
        if self.paths[0].vco_turns:
            mirrored = ", with c2 of the opposite sign" if self._loops[0].mirrored else ""
            yield Check("multiplier", True, f"it multiplies by exp(−j·phi){mirrored}")
        yield check_vco(self._loops)

    def _check_filter(self, loop: Subject, path: ForwardPath) -> Check:
        if not path.fits:
            return Check("", True, "not a plain filter, but it moves a tone to 0 Hz with little left over")
        if rms(path.taps) < 1e-100:
            return Check("", False, "c1 and c2 are always zero")
        wants_arms = self._name == "arm filters"
        no_filter = np.count_nonzero(np.abs(path.taps) > 0.01 * np.abs(path.taps).max()) <= 1
        if path.has_arm_filters or (wants_arms and no_filter):
            check, found = check_arm_filters(loop, path, self._ripple), "arm filters"
        else:
            check, found = check_hilbert_filter(loop, path, self._rejection_db), "Hilbert filter"
        if found == self._name or not check.passed:
            return check
        if found == "Hilbert filter":
            structure = "a Hilbert filter, no arm filters"
        else:  # with both kinds, neither model is exact
            structure = "arm filters, no Hilbert filter" if max(path.unexplained) < EXACT else "arm filters"
        if self._required:
            return Check(
                "", False, f"it has {structure}, and this assignment asks for the other kind", "filter"
            )
        return check._replace(detail=f"{structure}: {check.detail}")


def _rounds_its_input(loop: Subject) -> bool:
    below_one = 0.999 * np.cos(np.arange(loop.idle + 64) ** 2)
    return not loop.run(below_one).c.any() and bool(loop.run(2 * below_one).c.any())


def _margin(check: Check) -> float:
    return check.figures.get("rejection_db", math.inf)


def _moves_a_tone_cleanly(loop: Subject, path: ForwardPath) -> bool:
    """Judge a front end that is not linear, such as one with a limiter, or with an AGC that is slow."""
    if max(path.unexplained) > 0.7:  # a hard limiter leaves 0.46
        return False
    phase = loop.radians(_TONE_OFFSET_HZ) * np.arange(loop.patiently().warm_up + 512)
    got = loop.run(loop.carrier(phase))
    c = got.c if path.rotation < 0 else got.c.conj()
    z = (c * np.exp(1j * (got.phi - phase - loop.nominal * np.arange(len(phase)))))[-512:]
    return bool(abs(z.mean()) ** 2 > _PURE * rms(z) ** 2 and rms(_without_input(loop).c) < 0.05 * rms(z))


def _wrong_product(loop: Subject, path: ForwardPath) -> str:
    """Say which of c1 and c2 is wrong, behind a Hilbert filter. Either alone shows an analytic signal."""

    def is_analytic(taps: Array) -> bool:
        return bool(abs(response(taps, -loop.nominal)) < 0.1 * abs(response(taps, loop.nominal)))

    shown = {
        "c1": path.on_cos.real + 1j * path.on_sin.real,
        "c2": 1j * path.on_cos.imag - path.on_sin.imag,
    }
    wrong = [name for name, taps in shown.items() if not is_analytic(taps)]
    if len(wrong) != 1:
        return f"c1 is {_FORMULAS['c1']}, and c2 is {_FORMULAS['c2']}"
    sign = "one of its terms has the wrong sign, and " if is_analytic(shown[wrong[0]].conj()) else ""
    return f"{wrong[0]} is at fault: {sign}it must be {_FORMULAS[wrong[0]]}"


def _unequal_arms(path: ForwardPath, filter_check: str) -> Check:
    """Say whether the two mixers differ or the two arm filters do."""
    i, q = (np.column_stack([part(path.on_cos), part(path.on_sin)]) for part in (np.real, np.imag))
    if min(rms(i), rms(q)) < EXACT * max(rms(i), rms(q)):
        return Check("multiplier", False, f"{'c1' if rms(i) < rms(q) else 'c2'} is always zero")
    # Each arm is one filter's taps times one direction in the plane of cos(φ) and sin(φ).
    (i_taps, _, i_mixer), (q_taps, _, q_mixer) = (np.linalg.svd(arm, full_matrices=False) for arm in (i, q))
    if abs(i_mixer[0] @ q_mixer[0]) > 0.3:
        detail = "the two mixers are not 90° apart: one takes x·cos(phi), and the other −x·sin(phi)"
        return Check("multiplier", False, detail, "multiplier")
    if abs(i_taps[:, 0] @ q_taps[:, 0]) < 0.999:
        return Check(filter_check, False, "the two arms have different filters: they must be alike", "filter")
    return Check(
        "multiplier", False, f"c2's arm has {rms(q) / rms(i):.2g} times the gain of c1's", "multiplier"
    )


def _unlike_a_loop(loop: Subject, path: ForwardPath, filter_check: str) -> Check:
    """Find the part at fault when c1 + j·c2 is not a filtered input times exp(−jφ), yet phi is right."""
    measured = "c1 + j·c2 is not the filtered input times exp(−j·phi)"

    def multiplier(cause: str) -> Check:
        return Check("multiplier", False, f"{measured}; {cause}", "multiplier")

    if path.fits:
        return (
            _unequal_arms(path, filter_check)
            if path.has_arm_filters
            else multiplier(_wrong_product(loop, path))
        )
    if "carrier" in loop.code.asks_for:
        # Another carrier gives another phi, but the same input gives the same z.
        noise, other = loop.noise(loop.warm_up + 256), loop.at(carrier=1.013 * loop.arguments.carrier)
        first, second = loop.run(noise), other.run(noise)

        def same(one: Array, another: Array) -> bool:
            return rms((one - another)[-256:-2]) < 0.05 * rms(one[-256:-2])

        for turn in (1j, -1j):
            for lag in LAGS:
                if same(*(got.c * np.exp(turn * np.roll(got.phi, lag)) for got in (first, second))):
                    detail = "z is not a fixed sum of taps times past inputs: check the sum and its indices"
                    return Check(filter_check, False, detail, "filter")
        magnitudes = np.abs(first.c[-256:])
        like_noise = magnitudes.max() < 8 * np.median(magnitudes) and not same(
            magnitudes, np.roll(magnitudes, 1)
        )
        if like_noise and same(magnitudes, np.abs(second.c[-256:])):
            return multiplier("the multiplier turns z, but not by the phi that step returns")
    if not path.has_arm_filters and min(path.unexplained) < EXACT:  # both arms share the filter
        wrong = "c1" if path.unexplained[0] > EXACT else "c2"
        return multiplier(f"{wrong} is at fault: it must be {_FORMULAS[wrong]}")
    if _has_vco_without_input(loop):
        return multiplier("the VCO reaches the output even with no input, so it is added and not multiplied")
    if path.vco_turns and bypasses_multiplier(loop, len(path.taps)):
        return multiplier("the input reaches the output without being multiplied by the VCO")
    return Check("multiplier", False, f"{measured}, so neither the filter nor the multiplier can be seen")


def _without_input(loop: Subject) -> Run:
    try:
        return Run(*(column[-256:] for column in loop.run(np.zeros(loop.warm_up + 256))))
    except Mistake:  # the code need not allow for exact zeros
        return Run(*np.zeros((3, 256)))


def _has_vco_without_input(loop: Subject) -> bool:
    c, phi, _ = _without_input(loop)
    swing = c - c.mean()
    return rms(swing) > 1e-4 and least_squares_fit([np.cos(phi), np.sin(phi)], swing)[1] < 0.5
