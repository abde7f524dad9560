"""One loop's pull-in results, and the ranges that follow from them."""

import itertools
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from dsp.carrier.loop_design import LoopDesign
from dsp.core.spelling import spelt
from rt.measure.pullin.plan import DOWN, UP, PullInPlan
from rt.measure.pullin.tracking import Hold, Steady
from rt.measure.pullin.trials import Outcome

_SIDES = {DOWN: "lower", UP: "upper"}
_NOTEWORTHY_LOSS_DB = 1.0  # this takes a tenth off the gain of a BPSK loop, and a fifth in AM
_END_SETTINGS = {DOWN: "low", UP: "high"}


class Edge(NamedTuple):
    """One end of a range."""

    carrier: float | None
    """The last carrier known to be inside it."""
    limit: Literal["failure", "end of sweep", "not measured"]
    """What lies just beyond."""

    @property
    def hz(self) -> float | None:
        """The end itself, or None if a missing step hides it."""
        return None if self.limit == "not measured" else self.carrier


def _span(low: Edge, high: Edge) -> str:
    def word(edge: Edge, beyond: str) -> str:
        if edge.hz is None:
            return "?"
        return f"{edge.hz:g} or {beyond}" if edge.limit == "end of sweep" else f"{edge.hz:g}"

    if low.hz is None and high.hz is None:
        return "unknown" if "not measured" in (low.limit, high.limit) else "none"
    return f"{word(low, 'lower')} to {word(high, 'higher')}"


def runs_text(runs: list[tuple[float, float]], most: int = 6) -> str:
    """Return runs of carriers as "100 to 250, 400", cut short after `most` of them."""
    words = [f"{low:g}" if low == high else f"{low:g} to {high:g}" for low, high in runs[:most]]
    return ", ".join(words) + (f" and {len(runs) - most} more" if runs[most:] else "")


def runs_of(chosen: set[float], carriers: list[float]) -> list[tuple[float, float]]:
    """Return the first and last of each run of neighbouring `carriers` that are all in `chosen`."""
    runs = [list(run) for inside, run in itertools.groupby(sorted(carriers), chosen.__contains__) if inside]
    return [(run[0], run[-1]) for run in runs]


@dataclass
class LoopResults:
    """What is known so far about one loop. Frequencies are the planned ones, in Hz."""

    plan: PullInPlan
    design: LoopDesign
    name: str
    outcomes: dict[float, Outcome] = field(default_factory=dict)
    """By carrier, traps included."""
    holds: dict[int, Hold] = field(default_factory=dict)
    """By direction."""
    steady: Steady | None = None
    losses_db: dict[float, float] = field(default_factory=dict)
    """Over a cable, how much weaker each carrier arrived than the amplitude that the gains are made for."""

    def pull_in(self, direction: int) -> Edge:
        """Return the last carrier of the grid before the first carrier, or trap, that fails."""
        last = None
        for carrier in self.plan.outward(direction):
            if carrier not in self.outcomes:
                return Edge(last, "not measured")
            if not self.outcomes[carrier].locked:
                return Edge(last, "failure")
            if carrier in self.plan.grid:
                last = carrier
        return Edge(last, "end of sweep")

    def reach(self, direction: int) -> Edge:
        """Return the outermost carrier that locks, whatever holes lie on the way to it."""
        inward = self.plan.outward(direction)[::-1]
        for carrier in inward:
            if carrier not in self.outcomes:
                return Edge(None, "not measured")
            if self.outcomes[carrier].locked:
                return Edge(carrier, "end of sweep" if carrier == inward[0] else "failure")
        return Edge(None, "failure")

    def hold_in(self, direction: int) -> Edge:
        if direction not in self.holds:
            return Edge(None, "not measured")
        carrier, limit = self.holds[direction]
        return Edge(carrier, "end of sweep" if limit == "end of sweep" else "failure")

    @property
    def low_hz(self) -> float | None:
        return self.pull_in(DOWN).hz

    @property
    def high_hz(self) -> float | None:
        return self.pull_in(UP).hz

    @property
    def holes(self) -> list[tuple[float, float]]:
        """The runs of carriers that fail although some carrier on each side of them locks."""
        outcomes = dict(self.outcomes)
        locked = [hz for hz, outcome in outcomes.items() if outcome.locked]
        low, high = min(locked, default=0), max(locked, default=0)
        failed = {hz for hz, outcome in outcomes.items() if low < hz < high and not outcome.locked}
        return runs_of(failed, self.plan.carriers)

    @property
    def pull_in_text(self) -> str:
        return _span(self.pull_in(DOWN), self.pull_in(UP))

    @property
    def reach_text(self) -> str:
        return _span(self.reach(DOWN), self.reach(UP))

    @property
    def hold_in_text(self) -> str:
        return _span(self.hold_in(DOWN), self.hold_in(UP))

    def range_warnings(self) -> list[str]:
        """Say why the pull-in range is missing, or is only a bound."""
        nominal, found = self.outcomes.get(self.plan.link.carrier), []
        if nominal and not nominal.locked:
            found.append(
                f"only {nominal.share_text} of the trials lock on the nominal carrier within "
                f"{self.plan.seconds:g} s, so there is no pull-in range"
            )
        for way in (DOWN, UP):
            if self.pull_in(way).limit == "failure":
                failed = next(hz for hz in self.plan.outward(way) if not self.outcomes[hz].locked)
                if (loss := self.losses_db.get(failed, 0.0)) > _NOTEWORTHY_LOSS_DB:
                    found.append(
                        f"the range ends at {failed:g} Hz, where the signal arrives {loss:.1f} dB weaker, "
                        f"which narrows the loop: try {spelt('device_rate', 48000)} at both ends"
                    )
        bounds = [way for way in (DOWN, UP) if self.pull_in(way).limit == "end of sweep"]
        if bounds:
            ends = " and ".join(dict.fromkeys(f"{self.plan.end(way):g}" for way in bounds))
            found.append(
                f"the loop still locks where the sweep ends, at {ends} Hz, so the pull-in range is only "
                f"a bound: widen {' and '.join(spelt(_END_SETTINGS[way]) for way in bounds)}"
            )
        low, high = (self.pull_in(way).carrier or 0 for way in (DOWN, UP))
        if any(low < trap < high for trap in self.plan.traps.difference(self.plan.carriers)):
            found.append("a sweep of format 1 tries no traps between its steps: the range may read too wide")
        for direction in (DOWN, UP):
            edge = self.pull_in(direction)
            if edge.limit == "not measured" and edge.carrier is not None:
                found.append(
                    f"the {_SIDES[direction]} end of the pull-in range is unknown: the loop locks as far "
                    f"as {edge.carrier:g} Hz, and the next step was not measured"
                )
            found += self._close_call(direction)
        return found

    def _close_call(self, direction: int) -> list[str]:
        """Name a carrier whose verdict is a matter of chance, if it would move the range's end far."""
        outward = self.plan.outward(direction)
        outcomes = [self.outcomes.get(hz) for hz in outward]
        for place, outcome in enumerate(outcomes):
            beyond = outcomes[place + 1 : place + 3]
            if outcome and outcome.marginal and len(beyond) == 2 and all(o and o.locked for o in beyond):
                return [
                    f"the {_SIDES[direction]} end of the pull-in range hangs on {outward[place]:g} Hz, where "
                    f"{outcome.share_text} of the trials lock: another {spelt('seed')} may move it far"
                ]
            if not (outcome and outcome.locked):
                break
        return []

    def warnings(self) -> list[str]:
        """Say which figures are bounds or are missing, and why."""
        found = self.range_warnings()
        if self.steady and self.steady.jitter is None:
            found.append("there is no jitter or settling time, since the loop did not stay locked for them")
        elif self.steady and self.steady.settling_time is None:
            found.append(
                f"the loop had not settled after the phase step: try a longer {spelt('dwell')}, or less noise"
            )
        for direction in (DOWN, UP):
            found += self._short_hold(direction, self.pull_in(direction).carrier)
        return found

    def _short_hold(self, direction: int, pulled_in: float | None) -> list[str]:
        """In theory hold-in is never narrower than pull-in, so when it is, the ramp is the cause."""
        hold = self.holds.get(direction)
        if hold is None or pulled_in is None or self.plan.end(direction) == self.plan.link.carrier:
            return []
        if hold.carrier is None:
            return [f"the loop had not locked when the ramp to the {_SIDES[direction]} end began"]
        if (pulled_in - hold.carrier) * direction < 1:
            return []
        cause = (
            "the VCO still followed, but the output was too distorted or noisy to pass"
            if hold.limit == "distortion"
            else f"the loop could not keep up with {self.plan.ramp:g} Hz/s; try a slower {spelt('ramp')}"
        )
        return [f"hold-in ends at {hold.carrier:g} Hz, inside the pull-in range: {cause}"]

    def points(self, on_grid: bool = True) -> list[dict[str, Any]]:
        """Return a row for each measured carrier of the grid, or else for each trap off the grid."""
        return [
            {
                "carrier_hz": hz,
                "locked": outcome.locked,
                "false_lock": outcome.false_lock,
                "lock_time_s": outcome.lock_time,
                "settled_hz": outcome.settled_at,
                "share_locked": outcome.share,
                "trials": outcome.trials,
            }
            for hz, outcome in sorted(dict(self.outcomes).items())
            if (hz in self.plan.grid) == on_grid
        ]

    def as_json(self) -> dict[str, Any]:
        edges = {
            f"{prefix}{side}_hz": find(direction)
            for prefix, find in (("", self.pull_in), ("reach_", self.reach), ("hold_", self.hold_in))
            for side, direction in (("low", DOWN), ("high", UP))
        }
        steady = self.steady or Steady()
        return {
            "bandwidth_hz": self.design.bandwidth,
            "damping": self.design.damping,
            **{key: edge.hz for key, edge in edges.items()},
            "bounds": [key for key, edge in edges.items() if edge.limit == "end of sweep"],
            "holes_hz": [list(hole) for hole in self.holes],
            "jitter_rad": steady.jitter,
            "settling_time_s": steady.settling_time,
            "points": self.points(),
            "traps": self.points(on_grid=False),
        }
